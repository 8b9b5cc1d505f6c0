//! Hears from the kernel what is written in the folders that hold inputs.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use rustc_hash::FxHashMap;

pub struct Alarm {
    /// Absent if the kernel has no more to give, which only makes us slower to notice.
    watcher: Option<RecommendedWatcher>,
    rings: Receiver<Ring>,
    /// Keeps the channel open without a watcher.
    _sender: Sender<Ring>,
    /// How far each file has come that was heard of since [`Alarm::forget`].
    heard: FxHashMap<PathBuf, Writing>,
    last_ring: Instant,
}

/// Something has happened, which may be a step in writing a file.
type Ring = Option<(PathBuf, Writing)>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Writing {
    /// It is being written, or has been moved away.
    Begun,
    /// It was then closed, or moved into place.
    Complete,
}

impl Alarm {
    pub fn new() -> Alarm {
        let (sender, rings) = mpsc::channel();
        let bell = sender.clone();
        let handler = move |event: notify::Result<notify::Event>| {
            if let Some(ring) = event.map_or(Some(None), ring_for) {
                let _ = bell.send(ring);
            }
        };
        Alarm {
            watcher: notify::recommended_watcher(handler).ok(),
            rings,
            _sender: sender,
            heard: FxHashMap::default(),
            last_ring: Instant::now(),
        }
    }

    pub fn watch(&mut self, folders: BTreeSet<&Path>) {
        if let Some(watcher) = &mut self.watcher {
            for folder in folders {
                let _ = watcher.watch(folder, RecursiveMode::NonRecursive);
            }
        }
    }

    /// Waits at most `limit` for something to happen, takes in all that has, and says if any has.
    pub fn listen(&mut self, limit: Duration) -> bool {
        let Ok(first) = self.rings.recv_timeout(limit) else {
            return false;
        };
        let rings = [first].into_iter().chain(self.rings.try_iter());
        self.heard.extend(rings.flatten());
        self.last_ring = Instant::now();
        true
    }

    /// How long ago [`Alarm::listen`] last heard something.
    pub fn silence(&self) -> Duration {
        self.last_ring.elapsed()
    }

    pub fn heard(&self) -> &FxHashMap<PathBuf, Writing> {
        &self.heard
    }

    /// Forgets the files that were heard of, but for those that `keep` picks.
    pub fn forget(&mut self, keep: impl Fn(&Path) -> bool) {
        self.heard.retain(|path, _| keep(path));
    }
}

/// `None` for an event that changes nothing, such as our own reading.
fn ring_for(mut event: notify::Event) -> Option<Ring> {
    let writing = match event.kind {
        EventKind::Access(AccessKind::Close(AccessMode::Write))
        | EventKind::Modify(ModifyKind::Name(RenameMode::To)) => Writing::Complete,
        // Each half of a renaming has had an event of its own.
        EventKind::Access(_) | EventKind::Modify(ModifyKind::Name(RenameMode::Both)) => {
            return None;
        }
        EventKind::Modify(ModifyKind::Metadata(_)) => return Some(None),
        _ => Writing::Begun,
    };
    Some(event.paths.pop().map(|path| (path, writing)))
}
