//! `--watch`: a round of tests after each change to the files that the build reads.
//!
//! The kernel's events only say when to look. Whether anything changed is decided by comparing the files' stamps, so
//! it does not matter how an editor saves, or whether the file system sends events at all.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use mach_runtime::run::RunOptions;
use notify::{RecommendedWatcher, RecursiveMode, Watcher};

use super::args::Args;
use super::{Round, suite};
use crate::driver::Session;
use crate::exit::{self, Status};

/// How often the stamps are compared when no event comes, and while tests run.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// A save is several operations, so a round starts only when the stamps have stayed the same for this long.
const SETTLE_TIME: Duration = Duration::from_millis(15);
/// How long a round may go on after a change, so that a quick one ends in peace and one that hangs does not block.
const PATIENCE: Duration = Duration::from_secs(2);

pub fn run(args: &Args, options: &RunOptions) -> Status {
    let (mut inputs, mut alarm) = (Inputs::default(), Alarm::new());
    for count in 0.. {
        inputs.begin(args);
        let mut session = Session::new(&args.build);
        let status = match Round::new(args, &mut session, options) {
            Ok(mut round) => {
                round.only_changed |= count > 0;
                round.watched = Some(&mut inputs);
                round.test().unwrap_or_else(|stop| round.stopped(stop))
            }
            Err(stop) => return stop.report(&mut session),
        };
        if status > exit::ERROR || inputs.seen.is_empty() {
            return status;
        }
        alarm.watch(&inputs);
        session
            .console
            .status("watching for changes; press Ctrl-C to stop");
        drop(session);
        inputs.wait_for_change(&alarm);
    }
    exit::SUCCESS
}

/// The inode, size and time of the last change of each file, or nothing for one that is missing.
type Stamps = BTreeMap<PathBuf, Option<(u64, u64, i64, i64)>>;

/// The files that a round depends on.
#[derive(Default)]
pub struct Inputs {
    source_folders: Vec<PathBuf>,
    /// Those that are not found by listing a source folder.
    files: BTreeSet<PathBuf>,
    /// As the round found them.
    seen: Stamps,
    last_compared: Cell<Option<Instant>>,
    changed_at: Cell<Option<Instant>>,
}

impl Inputs {
    /// Adds files that the build turned out to read.
    pub fn add(&mut self, files: impl IntoIterator<Item = PathBuf>) {
        for file in files {
            if let std::collections::btree_map::Entry::Vacant(entry) = self.seen.entry(file) {
                self.files.insert(entry.key().clone());
                let stamp = stamp(entry.key());
                entry.insert(stamp);
            }
        }
    }

    /// Whether the running tests should be stopped, because the files changed a while ago.
    pub fn is_outdated(&self) -> bool {
        let now = Instant::now();
        let last = self.last_compared.get().unwrap_or(now);
        let is_due = now - last >= POLL_INTERVAL && self.changed_at.get().is_none();
        self.last_compared
            .set(Some(if is_due { now } else { last }));
        if is_due && self.stamps() != self.seen {
            self.changed_at.set(Some(now));
        }
        self.changed_at
            .get()
            .is_some_and(|changed| now - changed >= PATIENCE)
    }

    /// Stamps the files before the round reads them, so that a save during the round is not lost.
    fn begin(&mut self, args: &Args) {
        // If the project does not open, the round says why, and the folders of the last one that did are kept.
        let mut session = Session::new(&args.build);
        if let Ok(project) = suite::open(&mut session, args) {
            // A single file's folder may be anything, and only what the file imports matters.
            let packages = project.packages.iter().filter(|_| project.file.is_none());
            self.source_folders = packages.map(|package| package.src.clone()).collect();
            self.files.extend(
                project
                    .file
                    .into_iter()
                    .chain([project.root.join("mach.toml")]),
            );
        }
        self.files
            .extend(session.sources.files().iter().map(|file| file.path.clone()));
        self.seen = self.stamps();
        self.last_compared.set(None);
        self.changed_at.set(None);
    }

    fn wait_for_change(&self, alarm: &Alarm) {
        let mut stamps = self.stamps();
        while stamps == self.seen {
            alarm.wait();
            stamps = self.stamps();
        }
        let deadline = Instant::now() + POLL_INTERVAL;
        while Instant::now() < deadline {
            std::thread::sleep(SETTLE_TIME);
            if std::mem::replace(&mut stamps, self.stamps()) == stamps {
                break;
            }
        }
    }

    fn stamps(&self) -> Stamps {
        let mut files = Vec::from_iter(self.files.iter().cloned());
        for folder in &self.source_folders {
            // A folder that cannot be read is a build error, and its files going missing is the change.
            let _ = mach_frontend::source_files(folder, &mut files);
        }
        files
            .into_iter()
            .map(|file| (stamp(&file), file))
            .map(|(stamp, file)| (file, stamp))
            .collect()
    }
}

fn stamp(file: &Path) -> Option<(u64, u64, i64, i64)> {
    file.metadata()
        .ok()
        .map(|it| (it.ino(), it.size(), it.ctime(), it.ctime_nsec()))
}

/// Wakes us when something is written in a folder that holds an input.
struct Alarm {
    /// Absent if the kernel has no more to give, which only makes us slower to notice.
    watcher: Option<RecommendedWatcher>,
    rings: Receiver<()>,
    /// Keeps the channel open without a watcher.
    _sender: mpsc::SyncSender<()>,
}

impl Alarm {
    fn new() -> Alarm {
        let (sender, rings) = mpsc::sync_channel(1);
        let bell = sender.clone();
        let handler = move |event: notify::Result<notify::Event>| {
            // Our own reading makes events too.
            if !event.is_ok_and(|event| event.kind.is_access()) {
                let _ = bell.try_send(());
            }
        };
        Alarm {
            watcher: notify::recommended_watcher(handler).ok(),
            rings,
            _sender: sender,
        }
    }

    fn watch(&mut self, inputs: &Inputs) {
        let Some(watcher) = &mut self.watcher else {
            return;
        };
        let folders: BTreeSet<&Path> = inputs
            .seen
            .keys()
            .filter_map(|file| file.parent())
            .collect();
        folders
            .into_iter()
            .for_each(|folder| _ = watcher.watch(folder, RecursiveMode::NonRecursive));
    }

    fn wait(&self) {
        let _ = self.rings.recv_timeout(POLL_INTERVAL);
    }
}
