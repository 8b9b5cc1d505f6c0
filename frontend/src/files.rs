//! The front end's one door to the disk. No other file of this crate opens, lists or probes a path.
//!
//! Checking goes through a [`Disk`], which remembers what it was asked, so that a watcher or a
//! cache knows every path that the result depends on.

use std::collections::{BTreeSet, VecDeque};
use std::fs::{self, DirEntry, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use crate::source::{MAX_FILE_SIZE, SourceFile};

/// The paths that one check of a program depends on, whether or not it succeeded.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Consulted {
    /// The sources and embedded files that it read, or tried to read.
    pub read: BTreeSet<PathBuf>,
    /// Where it looked for a module and found none. A file there would change what an import means.
    pub absent: BTreeSet<PathBuf>,
    /// The source folders whose modules it listed with [`source_files`].
    pub listed: BTreeSet<PathBuf>,
}

/// Tells one version of a file from all others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stamp {
    device: u64,
    inode: u64,
    size: u64,
    /// The time of the last change, which a program cannot set.
    changed: Duration,
}

impl Stamp {
    /// A file has none so soon after a change that the next one could get the same time.
    pub fn of(path: &Path) -> Option<Stamp> {
        let now = SystemTime::UNIX_EPOCH.elapsed().ok()?;
        let metadata = fs::metadata(path).ok()?;
        let seconds = u64::try_from(metadata.ctime()).ok()?;
        let changed = Duration::new(seconds, metadata.ctime_nsec() as u32);

        // Some file systems count in steps of one or two seconds.
        let is_coarse = changed.subsec_nanos() == 0;
        let tick = Duration::from_millis(if is_coarse { 2100 } else { 50 });
        (changed + tick < now).then(|| Stamp {
            device: metadata.dev(),
            inode: metadata.ino(),
            size: metadata.size(),
            changed,
        })
    }
}

/// Reads the disk for any number of threads, and notes each path.
#[derive(Default)]
pub(crate) struct Disk {
    consulted: Mutex<Consulted>,
    /// Each folder that was listed, with what it had.
    listings: boxcar::Vec<(PathBuf, Vec<PathBuf>)>,
}

impl Disk {
    /// The bytes of a regular file of at most `limit` bytes.
    pub fn read(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        self.consulted().read.insert(path.to_path_buf());
        read(path, limit)
    }

    /// A source file, decoded.
    pub fn source(&self, path: &Path) -> io::Result<SourceFile> {
        self.consulted().read.insert(path.to_path_buf());
        SourceFile::read(path)
    }

    /// The stamp of a file that is about to be read, or to be taken as read.
    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        self.consulted().read.insert(path.to_path_buf());
        Stamp::of(path)
    }

    /// Whether there is a file at `path`. The caller reads one that is there.
    pub fn probe(&self, path: &Path) -> bool {
        let found = is_file(path);
        if !found {
            self.consulted().absent.insert(path.to_path_buf());
        }
        found
    }

    /// As [`source_files`], into an empty list.
    pub fn list(&self, root: &Path, files: &mut Vec<PathBuf>) -> Result<(), (PathBuf, io::Error)> {
        self.consulted().listed.insert(root.to_path_buf());
        source_files(root, files)?;
        self.listings.push((root.to_path_buf(), files.clone()));
        Ok(())
    }

    /// Whether the folders that were listed have the same sources still, and no module has appeared
    /// where one was missed.
    pub fn finds_same_files(&self) -> bool {
        let is_same = |(_, (root, listed)): (_, &(PathBuf, Vec<PathBuf>))| {
            let mut files = Vec::new();
            source_files(root, &mut files).is_ok() && files == *listed
        };
        self.listings.iter().all(is_same) && !self.consulted().absent.iter().any(|it| is_file(it))
    }

    /// The paths so far.
    pub fn to_consulted(&self) -> Consulted {
        self.consulted().clone()
    }

    fn consulted(&self) -> MutexGuard<'_, Consulted> {
        self.consulted
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl SourceFile {
    /// Reads and decodes a file.
    pub fn read(path: &Path) -> io::Result<SourceFile> {
        Ok(SourceFile::decoded(path, read(path, MAX_FILE_SIZE)?))
    }
}

/// The bytes of a regular file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    // The kind comes first, because opening a pipe would wait for a writer.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if metadata.len() > limit {
        let message = format!("it is larger than the limit of {} MiB", limit >> 20);
        return Err(io::Error::other(message));
    }

    // One spare byte lets the read see the end of the file without growing the buffer.
    let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
    File::open(path)?.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Whether anything is at `path`. Like `is_file` and `is_folder`, it follows links.
pub(crate) fn exists(path: &Path) -> bool {
    path.exists()
}

/// Whether a folder lists `path`, which a link that leads nowhere is too.
pub(crate) fn is_listed(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

pub(crate) fn is_file(path: &Path) -> bool {
    path.is_file()
}

pub(crate) fn is_folder(path: &Path) -> bool {
    path.is_dir()
}

/// The absolute path without links, or why there is none.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
}

/// What a folder holds, sorted by name.
pub(crate) fn entries(folder: &Path) -> io::Result<Vec<DirEntry>> {
    let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_cached_key(DirEntry::file_name);
    Ok(entries)
}

/// Collects the `.mach` files below a folder, in order, without editors' leftovers.
///
/// A linked folder is entered last, and only if nothing else led to it.
pub fn source_files(root: &Path, files: &mut Vec<PathBuf>) -> Result<(), (PathBuf, io::Error)> {
    let mut entered: Vec<PathBuf> = Vec::new();
    let mut links = VecDeque::from([root.to_path_buf()]);
    while let Some(link) = links.pop_front() {
        let real = real_path(&link).map_err(|error| (link.clone(), error))?;
        let overlaps = |known: &PathBuf| real.starts_with(known) || known.starts_with(&real);
        if !entered.iter().any(overlaps) {
            entered.push(real);
            walk(link, files, &mut links)?;
        }
    }
    Ok(())
}

/// Adds the sources below `root` to `files`, and the linked folders to `links` without entering
/// them.
fn walk(
    root: PathBuf,
    files: &mut Vec<PathBuf>,
    links: &mut VecDeque<PathBuf>,
) -> Result<(), (PathBuf, io::Error)> {
    let mut folders = vec![root];
    while let Some(folder) = folders.pop() {
        for entry in entries(&folder).map_err(|error| (folder.clone(), error))? {
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            }
            let (path, Ok(kind)) = (entry.path(), entry.file_type()) else {
                continue;
            };
            if (kind.is_dir() || kind.is_symlink()) && belongs_to_another_project(&path) {
                continue;
            }

            let is_source = path.extension().is_some_and(|ending| ending == "mach");
            if kind.is_dir() {
                folders.push(path);
            } else if kind.is_symlink() && is_folder(&path) {
                links.push_back(path);
            } else if is_source && (kind.is_file() || is_file(&path)) {
                files.push(path);
            }
        }
    }
    Ok(())
}

/// A source folder may be the project's root, which holds dependencies and perhaps other projects.
fn belongs_to_another_project(folder: &Path) -> bool {
    exists(&folder.join("mach.toml"))
        || folder.ends_with("dep") && exists(&folder.with_file_name("mach.toml"))
}
