//! The scratch folder: a copy of the project and empty temporary folders, each under its own
//! absolute path. Links to the real files stand beside the way down to the project.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, DirBuilder, File, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, symlink};
use std::path::{Path, PathBuf};

use crate::confine::folders::{SCRATCH_PREFIX, remove_tree, temporary_folders};
use crate::confine::{COPIED_BYTES, COPIED_SIZE, SCRATCH_BYTES, SCRATCH_FILES, Step};

pub(super) struct Scratch {
    root: PathBuf,
    project: PathBuf,
    temporary: BTreeSet<PathBuf>,
    /// Every entry as it was at the start.
    original: BTreeMap<PathBuf, State>,
    copied_bytes: u64,
    /// Whether a call may have changed something since the last refresh.
    is_changed: bool,
    /// The entries of the temporary folders that such a call has named. Until then, a real one of
    /// the same name can be read.
    claimed: BTreeSet<PathBuf>,
}

/// A copy has the time of its original, so any write changes its state.
#[derive(PartialEq, Eq)]
struct State {
    inode: u64,
    rights: (u32, u32, u32),
    /// The size and the time, which for a folder change with its entries.
    content: Option<(u64, i64, i64)>,
}

impl Scratch {
    pub fn build(root: &Path, project: &Path) -> io::Result<Scratch> {
        let made = DirBuilder::new().mode(0o700).create(root);
        made.step_at("make", root)?;
        let mut scratch = Scratch {
            root: root.to_owned(),
            project: project.to_owned(),
            temporary: temporary_folders(project),
            original: BTreeMap::new(),
            copied_bytes: 0,
            is_changed: false,
            claimed: BTreeSet::new(),
        };
        scratch.temporary.insert("/dev/shm".into());

        for folder in scratch.temporary.iter().chain([&scratch.project]) {
            fs::create_dir_all(scratch.inside(folder))?;
        }
        scratch.link_surroundings();
        scratch.copy(project).step("copy the project")?;

        let mut original = BTreeMap::new();
        walk(root, &mut |path, metadata| {
            original.insert(path.to_owned(), State::of(metadata));
            Ok(true)
        })?;
        scratch.original = original;
        Ok(scratch)
    }

    pub fn holds(&self, path: &Path) -> bool {
        path.starts_with(&self.root) && path != self.root
    }

    /// Where a path is in the scratch folder, if it belongs there. Any other stays as it is.
    pub fn lead(&self, path: &Path) -> PathBuf {
        let mut replaced = self.temporary.iter().chain([&self.project]);
        if !path.starts_with(&self.root) && replaced.any(|folder| path.starts_with(folder)) {
            self.inside(path)
        } else {
            path.to_owned()
        }
    }

    /// Like [`Scratch::lead`], for a call that is about to use the path.
    pub fn lead_call(&mut self, path: &Path, writes: bool) -> PathBuf {
        self.is_changed |= writes;
        let is_entry = |entry: &&Path| {
            entry
                .parent()
                .is_some_and(|folder| self.temporary.contains(folder))
        };
        if let Some(entry) = path.ancestors().find(is_entry)
            && !path.starts_with(&self.project)
        {
            let exists = |path: &Path| path.symlink_metadata().is_ok();
            if writes {
                self.claimed.insert(entry.to_owned());
            } else if !self.claimed.contains(entry) && !exists(&self.inside(entry)) && exists(entry)
            {
                return path.to_owned();
            }
        }
        self.lead(path)
    }

    /// The path by which the command knows one in the scratch folder.
    pub fn as_seen<'a>(&self, path: &'a [u8]) -> Option<&'a [u8]> {
        path.strip_prefix(self.root.as_os_str().as_bytes())
            .filter(|rest| rest.starts_with(b"/"))
    }

    pub fn note_change(&mut self) {
        self.is_changed = true;
    }

    /// Removes what is new, and says whether all else is as it was at the start.
    pub fn refresh(&mut self) -> bool {
        if !self.is_changed {
            return true;
        }
        let mut unchanged = 0;
        let walked = walk(&self.root, &mut |path, metadata| {
            let Some(state) = self.original.get(path) else {
                remove_tree(path)?;
                return Ok(false);
            };
            unchanged += usize::from(*state == State::of(metadata));
            Ok(true)
        });
        self.claimed.clear();
        self.is_changed = walked.is_err() || unchanged != self.original.len();
        !self.is_changed
    }

    pub fn is_overfull(&self) -> bool {
        if !self.is_changed {
            return false;
        }
        let (mut bytes, mut files) = (0, 0);
        let _ = walk(&self.root, &mut |_, metadata| {
            bytes += metadata.blocks() * 512;
            files += 1;
            Ok(true)
        });
        bytes > SCRATCH_BYTES + self.copied_bytes
            || files > SCRATCH_FILES + self.original.len() as u64
    }

    /// Joins the text, since a final slash or dot means something to the kernel.
    fn inside(&self, path: &Path) -> PathBuf {
        let mut text = OsString::from(&self.root);
        text.push(path);
        text.into()
    }

    /// Lets a path such as `../fixtures` be read.
    fn link_surroundings(&self) {
        let above = self.project.ancestors().skip(1);
        for folder in above.filter(|folder| !self.temporary.contains(*folder)) {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                // This fails for the folders that have been made already.
                let _ = symlink(entry.path(), self.inside(&entry.path()));
            }
        }
    }

    /// What cannot be read is left out, as are sockets, FIFOs and devices.
    fn copy(&mut self, folder: &Path) -> io::Result<()> {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let (real, name) = (entry.path(), entry.file_name());
            let Ok(metadata) = entry.metadata() else {
                continue;
            };
            let copy = self.inside(&real);
            let has_room = self.copied_bytes < COPIED_BYTES;

            if let Ok(target) = real.read_link() {
                symlink(self.lead(&target), copy)?;
            } else if name == ".git" || name.as_bytes().starts_with(SCRATCH_PREFIX.as_bytes()) {
                symlink(real, copy)?;
            } else if metadata.is_dir() {
                fs::create_dir_all(&copy)?;
                self.copy(&real)?;
            } else if metadata.is_file() && has_room && metadata.len() <= COPIED_SIZE {
                if fs::copy(&real, &copy).is_ok() {
                    File::open(&copy)?.set_modified(metadata.modified()?)?;
                    self.copied_bytes += metadata.blocks() * 512;
                }
            } else if metadata.is_file() {
                symlink(real, copy)?;
            }
        }
        fs::set_permissions(self.inside(folder), fs::metadata(folder)?.permissions())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = remove_tree(&self.root);
    }
}

impl State {
    fn of(metadata: &Metadata) -> State {
        let content = (metadata.len(), metadata.mtime(), metadata.mtime_nsec());
        State {
            inode: metadata.ino(),
            rights: (metadata.mode(), metadata.uid(), metadata.gid()),
            content: (!metadata.is_dir()).then_some(content),
        }
    }
}

/// Visits all below a folder. `visit` says whether to go on below an entry.
fn walk(
    folder: &Path,
    visit: &mut dyn FnMut(&Path, &Metadata) -> io::Result<bool>,
) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, metadata) = (entry.path(), entry.metadata()?);
        if visit(&path, &metadata)? && metadata.is_dir() {
            walk(&path, visit)?;
        }
    }
    Ok(())
}
