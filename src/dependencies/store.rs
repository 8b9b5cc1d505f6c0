//! The folder `dep/`. Every removal in it is here, and takes only what can be had again.

use std::fs::{self, File};
use std::path::{Component, Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{DEPENDENCY_FOLDER, Dependency, Source, diagnostic};
use tempfile::TempDir;

use super::git::{Checkout, LocalWork, Remote};
use crate::driver::unwritable;

/// How the name of a folder for an unfinished clone starts.
const SCRATCH_PREFIX: &str = ".mach-clone-";
/// The file that marks such a folder as ours. Its maker holds a lock on it.
const SCRATCH_MARK: &str = "unfinished-clone";

/// How many pieces of local work an error lists.
const MAX_LISTED: usize = 10;

/// A project's `dep/`, which need not exist yet.
pub struct Store {
    root: PathBuf,
    folder: PathBuf,
}

/// A folder in the store that is deleted with this value.
pub struct Scratch {
    folder: TempDir,
    _mark: File,
}

impl Store {
    pub fn of(root: &Path) -> Store {
        Store {
            root: root.to_path_buf(),
            folder: root.join(DEPENDENCY_FOLDER),
        }
    }

    pub fn path_of(&self, dependency: &Dependency) -> PathBuf {
        self.folder.join(&dependency.name)
    }

    /// The names of what it holds, sorted, without those that start with a dot.
    pub fn names(&self) -> Vec<String> {
        let entries = self.folder.read_dir().into_iter().flatten().flatten();
        let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
        let mut names: Vec<String> = names.filter(|name| !name.starts_with('.')).collect();
        names.sort();
        names
    }

    /// Makes the store if need be, and gives its path without links.
    pub fn create(&self) -> Result<PathBuf, Box<Diagnostic>> {
        fs::create_dir_all(&self.folder)
            .and_then(|()| self.folder.canonicalize())
            .map_err(|error| unwritable(&self.folder, &error))
    }

    /// Refuses a dependency's place if it holds files. `problem` says why they cannot stay.
    pub fn require_vacant(
        &self,
        dependency: &Dependency,
        problem: &str,
    ) -> Result<(), Box<Diagnostic>> {
        if is_vacant(&self.path_of(dependency)) {
            return Ok(());
        }
        let name = &dependency.name;
        let message = format!("`{DEPENDENCY_FOLDER}/{name}` is not empty and {problem}");
        Err(diagnostic(Code::Dependency, Some(dependency.span), message))
    }

    /// Removes a link or an empty folder, and says where the link led.
    pub fn vacate(&self, dependency: &Dependency) -> Option<PathBuf> {
        let path = self.path_of(dependency);
        let target = path.read_link().ok();
        // If this fails, so will what takes its place, with a better message.
        let _ = match target {
            Some(_) => fs::remove_file(path),
            None => fs::remove_dir(path),
        };
        target
    }

    /// A new folder to clone into. Those that an interrupted run left are removed.
    pub fn scratch(&self) -> Result<Scratch, Box<Diagnostic>> {
        let store = self.create()?;
        for entry in store.read_dir().into_iter().flatten().flatten() {
            let is_scratch = entry
                .file_name()
                .to_string_lossy()
                .starts_with(SCRATCH_PREFIX);
            let is_abandoned = || {
                File::open(entry.path().join(SCRATCH_MARK)).is_ok_and(|it| it.try_lock().is_ok())
            };
            if is_scratch && is_abandoned() {
                let _ = fs::remove_dir_all(entry.path());
            }
        }

        let make = || {
            let folder = TempDir::with_prefix_in(SCRATCH_PREFIX, &store)?;
            let mark = File::create(folder.path().join(SCRATCH_MARK))?;
            let _ = mark.try_lock();
            Ok(Scratch {
                folder,
                _mark: mark,
            })
        };
        make().map_err(|error| unwritable(&store, &error))
    }

    /// Refuses to delete through a link, since what is behind it may serve other projects.
    pub fn require_own_folder(&self, dependency: &Dependency) -> Result<(), Box<Diagnostic>> {
        if !self.folder.is_symlink() {
            return Ok(());
        }
        let message = format!(
            "refusing to remove `{}`: `{}` is a link",
            self.path_of(dependency).display(),
            self.folder.display()
        );
        Err(diagnostic(Code::Output, None, message))
    }

    /// Refuses a dependency's place if it holds anything that a pull would not bring back.
    pub fn require_no_local_work(&self, dependency: &Dependency) -> Result<(), Box<Diagnostic>> {
        let path = self.path_of(dependency);
        if is_vacant(&path) {
            return Ok(());
        }
        let name = &dependency.name;
        let refuse = |reason: &str| {
            let message = format!("refusing to remove `{DEPENDENCY_FOLDER}/{name}`, {reason}");
            let mut error = diagnostic(Code::Output, None, message);
            error.help("nothing was changed; `--force` deletes it all the same");
            error
        };
        let Source::Git { url, .. } = &dependency.source else {
            return Err(refuse("which was not fetched by `mach dep`"));
        };

        let remote = Remote {
            url,
            base: &self.root,
        };
        let work = match Checkout::open(&path) {
            Ok(None) => return Err(refuse("which is not a git checkout")),
            Ok(Some(checkout)) => checkout.local_work(remote),
            Err(error) => Err(error),
        };
        let work = work.map_err(|problem| {
            let mut error = refuse("which may hold work that exists nowhere else");
            let cause = problem.about(name, None);
            error.note(cause.message).notes.extend(cause.notes);
            error
        })?;
        if work.is_empty() {
            return Ok(());
        }
        let mut error = refuse("which holds work that exists nowhere else");
        let listed = work.iter().take(MAX_LISTED).map(LocalWork::to_string);
        error.notes.extend(listed);
        if work.len() > MAX_LISTED {
            error.note(format!("and {} more", work.len() - MAX_LISTED));
        }
        Err(error)
    }

    /// Deletes a dependency's place. No link is followed.
    pub fn purge(&self, dependency: &Dependency) -> Result<(), Box<Diagnostic>> {
        let path = self.path_of(dependency);
        let removed = match path.symlink_metadata() {
            Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(&path),
            Ok(_) => fs::remove_file(&path),
            Err(_) => Ok(()),
        };
        removed.map_err(|error| {
            let message = format!("cannot remove `{}`: {error}", path.display());
            diagnostic(Code::Output, None, message)
        })
    }
}

impl Scratch {
    /// A path in it where nothing is yet.
    pub fn path(&self) -> PathBuf {
        self.folder.path().join("checkout")
    }
}

/// Whether there is nothing at `path` but a link or an empty folder.
fn is_vacant(path: &Path) -> bool {
    let is_empty = |mut entries: fs::ReadDir| entries.next().is_none();
    path.is_symlink() || !path.exists() || path.read_dir().is_ok_and(is_empty)
}

/// How to reach `path` from `folder`. Both are absolute and normal.
pub fn relative(path: &Path, folder: &Path) -> PathBuf {
    let pairs = path.components().zip(folder.components());
    let shared = pairs.take_while(|(ours, theirs)| ours == theirs).count();
    let up = folder
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(path.components().skip(shared)).collect();
    if way.as_os_str().is_empty() {
        PathBuf::from(".")
    } else {
        way
    }
}
