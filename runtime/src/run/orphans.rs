//! Finds and ends the processes that tests leave outside their process groups.

use std::fs;
use std::time::{Duration, Instant};

use rustix::process::{
    Pid, Signal, WaitOptions, getpid, kill_process, set_child_subreaper, waitpid,
};

use super::channel;

/// How long killed processes may take to go, and how long to wait before looking again.
pub(super) const SWEEP_LIMIT: Duration = Duration::from_secs(2);
pub(super) const SWEEP_PAUSE: Duration = Duration::from_micros(500);

/// Makes orphans our children, for a run that has no fork server to adopt them. Dropping it kills them.
pub(super) struct Adoption {
    /// The children that a shell handed us along with its process, such as the reader of our output.
    spared: Vec<Pid>,
}

impl Adoption {
    pub fn begin() -> Adoption {
        let _ = set_child_subreaper(Some(getpid()));
        Adoption {
            spared: children(std::process::id()).collect(),
        }
    }
}

impl Drop for Adoption {
    fn drop(&mut self) {
        let deadline = Instant::now() + SWEEP_LIMIT;
        while Instant::now() < deadline {
            let strays: Vec<Pid> = children(std::process::id())
                .filter(|child| !self.spared.contains(child))
                .collect();
            if strays.is_empty() {
                break;
            }
            strays
                .iter()
                .for_each(|&stray| _ = kill_process(stray, Signal::KILL));
            std::thread::sleep(SWEEP_PAUSE);
            strays
                .iter()
                .for_each(|&stray| _ = waitpid(Some(stray), WaitOptions::NOHANG));
        }
        let _ = set_child_subreaper(None);
    }
}

pub(super) fn children(parent: u32) -> impl Iterator<Item = Pid> {
    fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(move |entry| {
            let pid = channel::pid(entry.file_name().to_str()?.parse().ok()?)?;
            // The line is `pid (name) state parent ...`, and the name may hold any bytes.
            let stat = fs::read(entry.path().join("stat")).ok()?;
            let after_name = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
            (after_name.split_whitespace().nth(1)?.parse() == Ok(parent)).then_some(pid)
        })
}
