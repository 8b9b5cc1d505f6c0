//! Asks `/proc` what a confined program and all its processes are doing.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::DirEntryExt;
use std::path::Path;
use std::time::Duration;

use rustix::process::{Pid, getpid};

/// The unit of the times in `/proc`, on every target.
const CLOCK_TICK: Duration = Duration::from_millis(10);

/// What a tree of processes is doing.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    /// One of its threads is running, or waits for a processor or the disk.
    pub is_runnable: bool,
    /// With that of the children that it has waited for.
    pub processor_time: Duration,
    pub resident_bytes: u64,
}

/// Finds the processes below another, which `/proc` does not list.
#[derive(Default)]
pub(super) struct ProcessTable {
    /// The id of each process that was found outside the tree, with the inode of its folder, which
    /// tells it from a later one with that id. It cannot be in a later tree either.
    strangers: HashSet<(u32, u64)>,
}

/// The part of `/proc/ID/stat` that matters here.
struct Status {
    id: u32,
    parent: u32,
    threads: u64,
    is_runnable: bool,
    processor_time: Duration,
}

impl ProcessTable {
    /// Absent where `/proc` is missing, or is that of another PID namespace.
    pub fn usage_below(&mut self, root: Pid) -> Option<Usage> {
        let mut total = Usage::default();
        for process in self.tree(root)? {
            total.is_runnable |= process.is_runnable || process.has_runnable_thread();
            total.processor_time += process.processor_time;
            total.resident_bytes += process.resident_bytes().unwrap_or(0);
        }
        Some(total)
    }

    /// How many calls that read were made by the youngest process of a tree, and by the children
    /// that it has waited for.
    pub fn reads_below(&mut self, root: Pid) -> Option<u64> {
        self.tree(root)?.last()?.number_in("io", "syscr:")
    }

    /// Each process comes after its parent.
    fn tree(&mut self, root: Pid) -> Option<Vec<Status>> {
        if fs::read_link("/proc/self").ok()? != Path::new(&getpid().as_raw_pid().to_string()) {
            return None;
        }
        let root_id = root.as_raw_pid() as u32;
        let mut tree = vec![Status::read(&format!("/proc/{root_id}"), root_id)?];

        let mut strangers = HashSet::new();
        let mut unplaced = Vec::new();
        for entry in fs::read_dir("/proc").ok()?.flatten() {
            let Some(id) = entry.file_name().to_str().and_then(|it| it.parse().ok()) else {
                continue;
            };
            let key = (id, entry.ino());
            if self.strangers.contains(&key) {
                strangers.insert(key);
            } else if id != root_id {
                unplaced.extend(Status::read(&format!("/proc/{id}"), id).map(|it| (key, it)));
            }
        }

        let mut next = 0;
        while let Some(parent) = tree.get(next).map(|it| it.id) {
            let children = unplaced.extract_if(.., |(_, it)| it.parent == parent);
            tree.extend(children.map(|(_, child)| child));
            next += 1;
        }

        // A process whose parent has just ended may be on its way to a new one in the tree.
        let mut known: HashSet<u32> = strangers.iter().map(|&(id, _)| id).collect();
        for (key, process) in unplaced {
            if process.parent == 0 || known.contains(&process.parent) {
                known.insert(process.id);
                strangers.insert(key);
            }
        }
        self.strangers = strangers;
        Some(tree)
    }
}

impl Status {
    fn read(folder: &str, id: u32) -> Option<Status> {
        let line = fs::read(format!("{folder}/stat")).ok()?;
        // The line is `pid (name) state parent ...`, and the name may hold any bytes.
        let after_name = line.rsplit(|&byte| byte == b')').next()?;
        let fields: Vec<&str> = str::from_utf8(after_name).ok()?.split(' ').collect();
        // proc(5) counts from 1, and the state is its field 3.
        let field = |number: usize| fields.get(number - 2).copied();
        let count = |number: usize| field(number)?.parse::<u64>().ok();

        let ticks: u64 = (14..=17).map(count).sum::<Option<u64>>()?;
        Some(Status {
            id,
            parent: count(4)? as u32,
            threads: count(20)?,
            is_runnable: matches!(field(3)?, "R" | "D"),
            processor_time: CLOCK_TICK * ticks as u32,
        })
    }

    fn resident_bytes(&self) -> Option<u64> {
        Some(self.number_in("status", "VmRSS:")? << 10)
    }

    /// The number after a key, in one of the process's files that has a key on each line.
    fn number_in(&self, file: &str, key: &str) -> Option<u64> {
        let bytes = fs::read(format!("/proc/{}/{file}", self.id)).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
        rest.split_whitespace().next()?.parse().ok()
    }

    fn has_runnable_thread(&self) -> bool {
        if self.threads == 1 {
            return false;
        }
        let threads = fs::read_dir(format!("/proc/{}/task", self.id));
        threads.into_iter().flatten().flatten().any(|thread| {
            let status = Status::read(&thread.path().to_string_lossy(), self.id);
            status.is_some_and(|it| it.is_runnable)
        })
    }
}
