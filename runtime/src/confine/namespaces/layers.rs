//! Notices changes to the overlays of a view, and undoes those that can be undone.
//!
//! An overlay keeps every change in its *upper* folder. While it is mounted, that folder may be
//! read but not written, so a new file is removed through the view. A change to a file that was
//! there before cannot be undone that way.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The overlays of a view.
#[derive(Default)]
pub(super) struct Layers {
    overlays: Vec<Overlay>,
    /// The folders whose own state must not change: the top of each upper folder, and any other.
    tops: Vec<Watched>,
    /// The folders that were copied up only to hold a change which has been undone since.
    copies: Vec<Watched>,
}

struct Overlay {
    lower: PathBuf,
    upper: PathBuf,
    merged: PathBuf,
}

/// A folder in memory, whose size there counts its entries. So one `stat` shows any change to it.
struct Watched {
    path: PathBuf,
    state: Option<State>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct State {
    inode: u64,
    size: u64,
    rights: Rights,
}

/// The mode, the owner and the group.
type Rights = (u32, u32, u32);

impl Layers {
    pub fn add(&mut self, lower: PathBuf, upper: PathBuf, merged: PathBuf) {
        self.watch(upper.clone());
        self.overlays.push(Overlay {
            lower,
            upper,
            merged,
        });
    }

    /// Makes any change to the folder a reason for a new confinement.
    pub fn watch(&mut self, folder: PathBuf) {
        self.tops.push(Watched::new(folder));
    }

    /// Undoes what it can, and says whether the view is as it was at the start.
    pub fn refresh(&mut self) -> bool {
        if self
            .tops
            .iter()
            .chain(&self.copies)
            .all(Watched::is_unchanged)
        {
            return true;
        }

        let mut copies = Vec::new();
        for top in &mut self.tops {
            let overlay = self
                .overlays
                .iter()
                .find(|overlay| overlay.upper == top.path);
            let Some(overlay) = overlay else {
                if top.is_unchanged() {
                    continue;
                }
                return false;
            };
            let rights = |top: &Watched| top.state.map(|state| state.rights);
            if rights(top) != rights(&Watched::new(top.path.clone()))
                || !matches!(overlay.undo(Path::new(""), &mut copies), Ok(true))
            {
                return false;
            }
            *top = Watched::new(top.path.clone());
        }
        self.copies = copies;
        true
    }
}

impl Overlay {
    /// Removes what is new in a folder, and says whether nothing else in it has changed.
    fn undo(&self, folder: &Path, copies: &mut Vec<Watched>) -> io::Result<bool> {
        let entries: Vec<_> = fs::read_dir(self.upper.join(folder))?.collect();
        for entry in entries {
            let entry = entry?;
            let (path, changed) = (folder.join(entry.file_name()), entry.metadata()?);
            let (upper, merged) = (self.upper.join(&path), self.merged.join(&path));

            match self.lower.join(&path).symlink_metadata() {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                Err(_) if changed.is_dir() => fs::remove_dir_all(merged)?,
                Err(_) => fs::remove_file(merged)?,
                Ok(original) => {
                    let is_copy = changed.is_dir()
                        && rights_of(&changed) == rights_of(&original)
                        && !is_opaque(&upper);
                    if !is_copy || !self.undo(&path, copies)? {
                        return Ok(false);
                    }
                    copies.push(Watched::new(upper));
                }
            }
        }
        Ok(true)
    }
}

/// Whether the folder was removed and made again, so that it hides the entries of the original.
fn is_opaque(folder: &Path) -> bool {
    let mut value = [0_u8; 1];
    rustix::fs::lgetxattr(folder, "user.overlay.opaque", &mut value).is_ok()
}

impl Watched {
    fn new(path: PathBuf) -> Watched {
        let state = state_of(&path);
        Watched { path, state }
    }

    fn is_unchanged(&self) -> bool {
        state_of(&self.path) == self.state
    }
}

fn state_of(folder: &Path) -> Option<State> {
    let metadata = folder.symlink_metadata().ok()?;
    Some(State {
        inode: metadata.ino(),
        size: metadata.size(),
        rights: rights_of(&metadata),
    })
}

fn rights_of(metadata: &Metadata) -> Rights {
    (metadata.mode(), metadata.uid(), metadata.gid())
}
