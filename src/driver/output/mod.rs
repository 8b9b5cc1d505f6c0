//! The output folder, in which a build replaces only what a build made.
//!
//! A manifest can put the folder anywhere, also among the user's files. So every file is entered in
//! the folder's [`ledger`] before it is written, and a file that is neither in the ledger nor one
//! that we [`recognise`] is left alone.

pub mod ledger;
pub mod recognise;
mod replace;

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{MANIFEST_FILE, diagnostic, normalize};
use rustc_hash::FxHashSet;

pub use replace::{Mode, lock, unwritable, write_user_file};

/// `{project.out}` of one target and profile.
pub struct OutputFolder {
    path: PathBuf,
    /// The folder in it that holds the caches.
    caches: &'static str,
    /// The ledger's entries, absolute. They are read when first needed.
    made: Mutex<Option<FxHashSet<PathBuf>>>,
}

impl OutputFolder {
    pub(super) fn new(path: PathBuf) -> OutputFolder {
        OutputFolder {
            path,
            caches: "cache",
            made: Mutex::new(None),
        }
    }

    /// The folder itself, absolute. It may not exist yet.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The absolute path of something in the folder.
    pub fn join(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.path.join(relative)
    }

    /// The absolute path of a cache.
    pub(super) fn cache(&self, name: &str) -> PathBuf {
        self.path.join(self.caches).join(name)
    }

    /// Keeps the caches in another folder, for a command whose builds are unlike all others.
    pub(super) fn move_caches(&mut self, folder: &'static str) {
        self.caches = folder;
    }

    /// Writes a file whose name we chose, unless a file of the user's has that name.
    pub(super) fn write(
        &self,
        path: &Path,
        bytes: &[u8],
        mode: Mode,
    ) -> Result<File, Box<Diagnostic>> {
        self.claim(path)?;
        replace::replace(path, bytes, mode).map_err(|error| unwritable(path, &error))
    }

    /// The same for data that is not in one piece of memory.
    pub(super) fn write_in_pieces(
        &self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<File, Box<Diagnostic>> {
        self.claim(path)?;
        replace::replace_with(path, Mode::Data, write).map_err(|error| unwritable(path, &error))
    }

    /// Writes a file whose name the user chose. That replaces any file but the build's own
    /// `inputs`.
    pub(super) fn write_named(
        &self,
        path: &Path,
        bytes: &[u8],
        mode: Mode,
        inputs: impl FnOnce() -> Vec<PathBuf>,
    ) -> Result<File, Box<Diagnostic>> {
        let normal = normalize(path);
        let is_new = !self.has_entered(&normal);
        if is_new
            && let Some(existing) = file_identity(path)
            && inputs()
                .iter()
                .any(|input| file_identity(input) == Some(existing))
        {
            let path = path.display();
            let message = format!("the output `{path}` would replace an input of the build");
            return Err(diagnostic(Code::Output, None, message));
        }

        let file = replace::replace(path, bytes, mode).map_err(|error| unwritable(path, &error))?;
        if is_new {
            // Without the entry the file is only not cleaned, so `-o` works with a read-only
            // project.
            let _ = self.enter(&normal);
        }
        Ok(file)
    }

    /// Makes a path ours, unless something of the user's is there.
    pub(super) fn claim(&self, path: &Path) -> Result<(), Box<Diagnostic>> {
        if self.has_entered(path) {
            return Ok(());
        }
        if path.symlink_metadata().is_ok() && !recognise::is_ours(&self.path, path) {
            // Another run may have entered and written it since we read the ledger.
            *self.entries() = None;
            if self.has_entered(path) {
                return Ok(());
            }
            let cause = io::Error::other("it exists, and mach did not make it");
            let mut error = unwritable(path, &cause);
            error.help("move it away, or give the manifest's `out` a folder of its own");
            return Err(error);
        }
        self.enter(path).map_err(|error| unwritable(path, &error))
    }

    /// Notes that we made a file or folder, or are about to.
    pub(super) fn enter(&self, path: &Path) -> io::Result<()> {
        if self.has_entered(path) {
            return Ok(());
        }
        ledger::append(&self.path, path)?;
        self.entries().get_or_insert_default().insert(path.into());
        Ok(())
    }

    /// Notes all that has appeared in the folder since `before` was listed.
    pub(super) fn enter_all_since(&self, before: &[Entry]) {
        let before: FxHashSet<&Path> = before.iter().map(|entry| entry.path.as_path()).collect();
        for entry in walk(&self.path) {
            if !before.contains(entry.path.as_path()) {
                // Without the entry the file is only not cleaned.
                let _ = self.enter(&entry.path);
            }
        }
    }

    fn has_entered(&self, path: &Path) -> bool {
        self.entries()
            .get_or_insert_with(|| ledger::read(&self.path).into_iter().collect())
            .contains(path)
    }

    fn entries(&self) -> MutexGuard<'_, Option<FxHashSet<PathBuf>>> {
        self.made.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A file, link or folder.
#[derive(Debug)]
pub struct Entry {
    pub path: PathBuf,
    pub is_folder: bool,
}

/// A path and all that is below it, without following a link or entering another project.
pub fn walk(root: &Path) -> Vec<Entry> {
    let Ok(metadata) = root.symlink_metadata() else {
        return Vec::new();
    };
    let mut entries = Vec::new();
    let mut pending = vec![(root.to_owned(), metadata.is_dir())];

    while let Some((path, is_folder)) = pending.pop() {
        if is_folder {
            let children = path.read_dir().into_iter().flatten().flatten();
            let is_project = path.join(MANIFEST_FILE).exists();
            for child in children {
                let is_folder = child.file_type().is_ok_and(|kind| kind.is_dir());
                if is_project {
                    entries.push(Entry {
                        path: child.path(),
                        is_folder,
                    });
                } else {
                    pending.push((child.path(), is_folder));
                }
            }
        }
        entries.push(Entry { path, is_folder });
    }
    entries
}

/// What is equal for two paths that lead to the same file.
fn file_identity(path: &Path) -> Option<(u64, u64)> {
    let metadata = path.metadata().ok()?;
    Some((metadata.dev(), metadata.ino()))
}
