//! The paths that a build depends on, and waiting until one of them changes.
//!
//! The kernel's events only say when to look. Whether anything changed is decided by comparing the
//! files' stamps, so it does not matter how an editor saves, or whether the file system sends
//! events.

mod alarm;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use mach_frontend::dialect::Rule;
use mach_frontend::project::{
    BuildStep, DEPENDENCY_FOLDER, LOCK_FILE, MANIFEST_FILE, Project, Request, Source, normalize,
};
use mach_frontend::source::Sources;
use rustc_hash::{FxHashMap, FxHashSet};

use super::pattern;
use alarm::{Alarm, Writing};

/// How often the stamps are compared when no event comes, and while tests run.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// A save is several operations, so a round starts only once the stamps have held for this long.
const SETTLE_TIME: Duration = Duration::from_millis(15);
/// It is enough that nothing happens for this long, if the kernel has said that each changed file
/// is complete.
const GLANCE_TIME: Duration = Duration::from_millis(1);
/// Events that come this close together are taken in before the stamps are compared.
const EVENT_GAP: Duration = Duration::from_micros(100);
/// How long a round may go on after a change. A quick one can finish, and one that hangs is
/// stopped.
const PATIENCE: Duration = Duration::from_secs(2);

/// All that the rounds of `mach test --watch` have read or looked for.
///
/// Put it in [`Session::watched`](super::Session::watched) for each round, and the session adds to
/// it.
pub struct WatchedInputs {
    /// Single paths, whether or not they exist.
    files: FxHashSet<PathBuf>,
    source_folders: BTreeSet<PathBuf>,
    /// Each with the folder that it starts from.
    patterns: BTreeSet<(PathBuf, PathBuf)>,
    /// As the round found them.
    seen: Stamps,
    /// Waiting has just taken those stamps, for the coming round.
    is_stamped: bool,
    /// The files that started the round so soon after their last write that another could leave
    /// their stamps as they are. The clock of a file system ticks only every few milliseconds.
    just_saved: Vec<PathBuf>,
    round_started: SystemTime,
    last_compared: Cell<Instant>,
    /// When a comparison during the round first showed a change.
    changed_at: Cell<Option<Instant>>,
    alarm: Alarm,
}

/// A path that does not exist has no entry.
type Stamps = FxHashMap<PathBuf, Stamp>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stamp {
    /// A folder counts by being there.
    Folder,
    File {
        inode: u64,
        size: u64,
        /// The time of the last change of content or permissions, which a program cannot set.
        changed: Duration,
    },
    /// It changed after the round began and before we knew of it, so we may have read either
    /// version.
    Unsure,
}

impl Default for WatchedInputs {
    fn default() -> WatchedInputs {
        WatchedInputs {
            files: FxHashSet::default(),
            source_folders: BTreeSet::new(),
            patterns: BTreeSet::new(),
            seen: Stamps::default(),
            is_stamped: false,
            just_saved: Vec::new(),
            round_started: SystemTime::now(),
            last_compared: Cell::new(Instant::now()),
            changed_at: Cell::new(None),
            alarm: Alarm::new(),
        }
    }
}

impl WatchedInputs {
    /// Stamps the known paths before a round reads them, so that a save during the round is not
    /// lost.
    pub fn begin_round(&mut self) {
        if !std::mem::take(&mut self.is_stamped) {
            self.round_started = SystemTime::now();
            self.seen = self.stamps();
        }
        self.last_compared.set(Instant::now());
        self.changed_at.set(None);
    }

    /// Whether there is nothing to wait for, because no project was found.
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Returns when a path differs from how the last round found it, and the writing has stopped.
    pub fn wait_for_change(&mut self) {
        let existing = self.seen.keys().chain(&self.files);
        self.alarm
            .watch(existing.filter_map(|file| file.parent()).collect());

        self.alarm.listen(Duration::ZERO);
        let mut stamps = loop {
            self.doubt_rewritten_files();
            let stamps = self.stamps_for_round();
            if stamps != self.seen {
                break stamps;
            }
            // Other files of these folders may come and go for days.
            self.alarm.forget(|path| self.seen.contains_key(path));
            if self.alarm.listen(POLL_INTERVAL) {
                self.let_writers_finish();
            }
        };

        let deadline = Instant::now() + POLL_INTERVAL;
        let mut steady_since = Instant::now();
        while Instant::now() < deadline && steady_since.elapsed() < SETTLE_TIME {
            let is_saved = self.is_saved(&stamps);
            let mut pause = GLANCE_TIME;
            if is_saved {
                pause = GLANCE_TIME.saturating_sub(self.alarm.silence());
            }
            if self.alarm.listen(pause) {
                self.let_writers_finish();
            } else if is_saved {
                break;
            }

            let later = self.stamps_for_round();
            if later != stamps {
                (stamps, steady_since) = (later, Instant::now());
            }
        }

        let is_soon = steady_since.elapsed() < SETTLE_TIME;
        let is_recent = |path: &&PathBuf| is_soon && self.seen.get(*path) != stamps.get(*path);
        self.just_saved = Vec::from_iter(self.alarm.heard().keys().filter(is_recent).cloned());
        self.alarm.forget(|_| false);
        (self.seen, self.is_stamped) = (stamps, true);
    }

    /// The stamps that the next round starts from, unless later ones replace them.
    fn stamps_for_round(&mut self) -> Stamps {
        self.round_started = SystemTime::now();
        self.stamps()
    }

    /// Counts a file that was just saved as changed, whatever its stamp, once it is written again.
    fn doubt_rewritten_files(&mut self) {
        for file in &self.just_saved {
            if self.alarm.heard().contains_key(file) {
                self.seen.insert(file.clone(), Stamp::Unsure);
            }
        }
    }

    /// Listens until the events pause and no input is half written, but not for long.
    fn let_writers_finish(&mut self) {
        let deadline = Instant::now() + SETTLE_TIME;
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            let is_half_written = (self.alarm.heard().iter())
                .any(|(path, &writing)| writing == Writing::Begun && self.seen.contains_key(path));
            if !self
                .alarm
                .listen(if is_half_written { left } else { EVENT_GAP })
            {
                return;
            }
        }
    }

    /// Whether no file has gone, and each that has changed was then closed or moved into place.
    fn is_saved(&self, stamps: &Stamps) -> bool {
        let is_complete = |path| self.alarm.heard().get(path) == Some(&Writing::Complete);
        let mut files = stamps.iter();
        files.all(|(path, stamp)| self.seen.get(path) == Some(stamp) || is_complete(path))
            && self.seen.keys().all(|path| stamps.contains_key(path))
    }

    /// Whether the running tests should be stopped, because the files changed a while ago.
    pub(super) fn is_outdated(&self) -> bool {
        if let Some(changed) = self.changed_at.get() {
            return changed.elapsed() >= PATIENCE;
        }
        if self.last_compared.get().elapsed() >= POLL_INTERVAL {
            self.last_compared.set(Instant::now());
            if self.stamps() != self.seen {
                self.changed_at.set(Some(Instant::now()));
            }
        }
        false
    }

    /// Adds the manifests and source folders of a project, as far as it opens, and every place
    /// where a dependency may appear.
    pub(super) fn add_project(&mut self, path: Option<&Path>) {
        // The round opens the project again, and reports these errors itself.
        let (mut manifests, mut errors) = (Sources::default(), Vec::new());

        if let Some(mut project) = Project::open_alone(path, &mut manifests, &mut errors) {
            let root = project.root.clone();
            let is_flat = project.dialect().has(Rule::DependencyKeysAreIds);
            let mut find = |request: &Request<'_>| {
                self.add_files(manifest_candidates(&root, request));
                if is_flat {
                    request.find_stored(&root)
                } else {
                    request.find(&root)
                }
            };
            project.resolve(&mut find, &mut manifests, &mut errors);

            self.add_files([root.join(MANIFEST_FILE), root.join(LOCK_FILE)]);
            match &project.file {
                // A single file's folder may hold anything, and only what the file imports matters.
                Some(file) => self.add_files([file]),
                None => {
                    for package in &project.packages {
                        self.add_source_folder(&package.src);
                    }
                }
            }
        }
        self.add_files(manifests.files().iter().map(|file| &file.path));
    }

    /// Adds files that the build reads or looks for.
    pub(super) fn add_files(&mut self, files: impl IntoIterator<Item = impl AsRef<Path>>) {
        for file in files {
            let file = file.as_ref();
            if !self.files.contains(file) {
                self.files.insert(file.to_owned());
                self.stamp_new(file.to_owned());
            }
        }
    }

    /// Adds the files that match a pattern, now or later.
    pub(super) fn add_pattern(&mut self, folder: &Path, pattern: &Path) {
        if self.patterns.insert((folder.into(), pattern.into())) {
            for file in pattern::matches(folder, pattern) {
                self.stamp_new(file);
            }
        }
    }

    /// Adds what a step reads and writes, before it runs.
    pub(super) fn add_step(&mut self, step: &BuildStep) {
        for pattern in &step.inputs {
            self.add_pattern(&step.folder, pattern);
        }
        self.add_files(&step.outputs);
    }

    /// Takes what a step wrote as seen, since the round is about to read it.
    pub(super) fn step_ended(&mut self, step: &BuildStep, succeeded: bool) {
        let mut files = step.outputs.clone();
        // The fault may be in a script that the command names and `in` does not.
        if !succeeded {
            let words = shlex::bytes::split(step.command.as_bytes()).unwrap_or_default();
            let named = words.iter().map(|word| {
                let word = word.strip_suffix(b";").unwrap_or(word);
                normalize(&step.folder.join(OsStr::from_bytes(word)))
            });
            // Devices and the files of other programs change by themselves.
            files.extend(named.filter(|path| path.starts_with(&step.folder)));
        }

        for file in files {
            self.take_as_seen(file);
        }
    }

    /// Adds a file as it is at this moment, because the round itself has just written it.
    pub(super) fn take_as_seen(&mut self, file: PathBuf) {
        match stamp(&file) {
            Some(stamp) => self.seen.insert(file.clone(), stamp),
            None => self.seen.remove(&file),
        };
        self.just_saved.retain(|saved| *saved != file);
        self.files.insert(file);
    }

    fn add_source_folder(&mut self, folder: &Path) {
        self.add_files([folder]);
        if self.source_folders.insert(folder.to_owned()) {
            for file in source_files(folder) {
                self.stamp_new(file);
            }
        }
    }

    /// Stamps a file that `begin_round` may not have known.
    fn stamp_new(&mut self, file: PathBuf) {
        if self.seen.contains_key(&file) {
            return;
        }
        let started = self.round_started.duration_since(SystemTime::UNIX_EPOCH);
        let stamp = match stamp(&file) {
            None => return,
            Some(Stamp::File { changed, .. })
                if changed >= started.unwrap_or_default() && !self.has_seen_as(&file) =>
            {
                Stamp::Unsure
            }
            Some(stamp) => stamp,
        };
        self.seen.insert(file, stamp);
    }

    /// Whether this very version of a file is known under another spelling, as a step's output may
    /// be.
    fn has_seen_as(&self, file: &Path) -> bool {
        self.seen.get(&normalize(file)).copied() == stamp(file)
    }

    fn stamps(&self) -> Stamps {
        let (files, folders, patterns) = (&self.files, &self.source_folders, &self.patterns);
        let list = || {
            let sources = folders.iter().flat_map(|folder| source_files(folder));
            let matches = (patterns.iter()).flat_map(|(from, it)| pattern::matches(from, it));
            Vec::from_iter(sources.chain(matches).filter(|path| !files.contains(path)))
        };
        let with_stamp = |path: &PathBuf| Some((path.clone(), stamp(path)?));
        let stamp_known = || Stamps::from_iter(files.iter().filter_map(with_stamp));

        // A round waits for this, so it uses the threads of the build once those have started.
        let (mut stamps, others) = match rayon::current_thread_index() {
            Some(_) => rayon::join(stamp_known, list),
            None => (stamp_known(), list()),
        };
        stamps.extend(others.iter().filter_map(with_stamp));
        stamps
    }
}

/// Every place where the manifest of a dependency is looked for.
fn manifest_candidates(root: &Path, request: &Request<'_>) -> Vec<PathBuf> {
    let in_store = |root: &Path| root.join(DEPENDENCY_FOLDER).join(&request.dependency.name);
    let mut folders = vec![in_store(root), in_store(request.from)];
    if let Source::Path(path) = &request.dependency.source {
        folders.push(request.from.join(path));
    }
    let manifests = folders.iter().map(|folder| folder.join(MANIFEST_FILE));
    manifests.collect()
}

fn source_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    // A folder that cannot be read is a build error, and its files going missing is the change.
    let _ = mach_frontend::source_files(folder, &mut files);
    files
}

fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = path.metadata().ok()?;
    if metadata.is_dir() {
        return Some(Stamp::Folder);
    }
    Some(Stamp::File {
        inode: metadata.ino(),
        size: metadata.size(),
        changed: Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32),
    })
}
