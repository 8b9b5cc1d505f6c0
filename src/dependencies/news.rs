//! What a change to the dependencies tells its caller as it goes.

use std::fmt;
use std::path::PathBuf;

use mach_frontend::project::Source;

use super::git::short;

/// One thing that happened to a dependency. It displays as a line for the user.
#[derive(Debug)]
#[non_exhaustive]
pub struct News {
    /// The dependency's name.
    pub name: String,
    /// What happened to it.
    pub change: Change,
}

/// What can happen to a dependency. A commit is given by its full hash.
#[derive(Debug)]
#[non_exhaustive]
pub enum Change {
    /// It was cloned at this commit.
    Fetched(String),
    /// Its checkout moved to a new pin.
    Updated(Transition),
    /// Its checkout moved back to its pin.
    Repaired(Transition),
    /// This many files of its checkout were gone, and were written again.
    Restored(usize),
    /// The uncommitted changes in its checkout were discarded.
    Reset,
    /// The manifest has another `ref` than the one that was pinned.
    NewRef(Transition),
    /// The manifest has another `git` than the one that was pinned.
    NewUrl(Transition),
    /// Its checkout's `origin` had another URL than the manifest.
    NewOrigin(Transition),
    /// Its place under `dep/` became a link to this folder.
    Linked(PathBuf),
    /// Its copy under `dep/` was made or refreshed from this folder.
    Copied(PathBuf),
    /// Its place under `dep/` was a link to this folder, and the link was replaced.
    Unlinked(PathBuf),
    /// Nothing requires it from git, so its pin of this commit left the lock.
    Unpinned(String),
    /// It was added to the manifest.
    Added(Source),
    /// It was removed from the manifest.
    Removed,
    /// It was removed from the manifest, and another dependency requires it.
    StillRequired,
}

/// An old value and the one that replaced it.
#[derive(Debug)]
pub struct Transition {
    /// The value before.
    pub old: String,
    /// The value after.
    pub new: String,
}

impl Transition {
    pub(super) fn new(old: &str, new: &str) -> Transition {
        Transition {
            old: old.to_string(),
            new: new.to_string(),
        }
    }
}

impl News {
    /// Whether this is a side effect to take note of, and not the result that was asked for.
    pub fn is_remark(&self) -> bool {
        matches!(
            self.change,
            Change::NewOrigin(_) | Change::Unlinked(_) | Change::Unpinned(_)
        )
    }
}

impl fmt::Display for News {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        match &self.change {
            Change::Fetched(commit) => write!(f, "fetched {name} at {}", short(commit)),
            Change::Updated(Transition { old, new }) => {
                write!(f, "updated {name} ({} -> {})", short(old), short(new))
            }
            Change::Repaired(Transition { old, new }) => {
                let (old, new) = (short(old), short(new));
                write!(f, "repaired the drift of {name} ({old} -> {new})")
            }
            Change::Restored(1) => write!(f, "restored 1 missing file of {name}"),
            Change::Restored(count) => write!(f, "restored {count} missing files of {name}"),
            Change::Reset => write!(f, "discarded the uncommitted changes of {name}"),
            Change::NewRef(Transition { old, new }) => {
                write!(
                    f,
                    "re-resolved {name} (manifest ref changed: {old} → {new})"
                )
            }
            Change::NewUrl(Transition { old, new }) => {
                write!(
                    f,
                    "re-resolved {name} (manifest url changed: {old} → {new})"
                )
            }
            Change::NewOrigin(Transition { old, new }) => {
                write!(f, "changed the origin of {name} from {old} to {new}")
            }
            Change::Linked(folder) => write!(f, "linked {name} to {}", folder.display()),
            Change::Copied(folder) => write!(f, "copied {name} from {}", folder.display()),
            Change::Unlinked(folder) => {
                write!(f, "replaced the link from {name} to {}", folder.display())
            }
            Change::Unpinned(commit) => write!(f, "dropped the pin of {name}, which was {commit}"),
            Change::Added(source) => write!(f, "added {name} ({source})"),
            Change::Removed => write!(f, "removed {name}"),
            Change::StillRequired => write!(
                f,
                "removed {name} from the manifest; it stays on disk, since a dependency requires it"
            ),
        }
    }
}
