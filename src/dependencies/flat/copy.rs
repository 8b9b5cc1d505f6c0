//! Keeps the copy of a `path` dependency equal to its source.
//!
//! A file in the copy lists what was copied, which tells the user's edits from stale files.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use mach_frontend::project::DEPENDENCY_FOLDER;
use xxhash_rust::xxh3::xxh3_128;

/// Each line is a file's digest, a blank and its path.
const RECORD: &str = ".mach-copy";

/// The digest of each file and link of a tree, by its path from the top.
type Digests = BTreeMap<PathBuf, String>;

/// The files of a copy that are neither as they were copied nor as `source` has them.
pub fn local_changes(copy: &Path, source: &Path) -> io::Result<Vec<PathBuf>> {
    let record = fs::read_to_string(copy.join(RECORD)).unwrap_or_default();
    let lines = record.lines().filter_map(|line| line.split_once(' '));
    let copied: BTreeMap<&Path, &str> = lines.map(|(sum, path)| (path.as_ref(), sum)).collect();

    let mut files = digests(copy, &[])?;
    files.retain(|path, sum| {
        let is_as_copied = copied.get(path.as_path()) == Some(&sum.as_str());
        !is_as_copied && !digest(&source.join(path)).is_ok_and(|theirs| theirs == *sum)
    });
    Ok(files.into_keys().collect())
}

/// Says whether anything changed. `skipped` are more folders of the source to leave out.
pub fn sync(source: &Path, copy: &Path, skipped: &[PathBuf]) -> io::Result<bool> {
    let own = [source.join(DEPENDENCY_FOLDER), source.join(".git")];
    let wanted = digests(source, &[&own, skipped].concat())?;
    let present = digests(copy, &[])?;

    for (path, sum) in &present {
        if wanted.get(path) != Some(sum) {
            fs::remove_file(copy.join(path))?;
            // An emptied folder may be in the way of a file.
            let mut folders = path.ancestors().skip(1);
            let _ = folders.try_for_each(|folder| fs::remove_dir(copy.join(folder)));
        }
    }
    let mut record = String::new();
    for (path, sum) in &wanted {
        record += &format!("{sum} {}\n", path.display());
        if present.get(path) == Some(sum) {
            continue;
        }
        let (from, to) = (source.join(path), copy.join(path));
        fs::create_dir_all(to.parent().unwrap_or(copy))?;
        match from.read_link() {
            Ok(target) => std::os::unix::fs::symlink(target, to)?,
            Err(_) => drop(fs::copy(from, to)?),
        }
    }
    let _ = fs::remove_file(copy.join(RECORD));
    fs::write(copy.join(RECORD), record)?;
    Ok(present != wanted)
}

/// No link is followed. A tree that does not exist is empty.
fn digests(top: &Path, skipped: &[PathBuf]) -> io::Result<Digests> {
    let mut files = Digests::new();
    let mut folders = Vec::from_iter(top.exists().then(PathBuf::new));
    while let Some(folder) = folders.pop() {
        for entry in top.join(&folder).read_dir()? {
            let entry = entry?;
            let (path, kind) = (folder.join(entry.file_name()), entry.file_type()?);
            if path == Path::new(RECORD) || skipped.contains(&entry.path()) {
                continue;
            }
            if kind.is_dir() {
                folders.push(path);
            } else if kind.is_file() || kind.is_symlink() {
                files.insert(path, digest(&entry.path())?);
            }
        }
    }
    Ok(files)
}

fn digest(path: &Path) -> io::Result<String> {
    let (kind, bytes) = match path.read_link() {
        Ok(target) => ('l', target.into_os_string().into_encoded_bytes()),
        Err(_) if path.is_file() => ('f', fs::read(path)?),
        Err(error) => return Err(error),
    };
    Ok(format!("{kind}{:032x}", xxh3_128(&bytes)))
}
