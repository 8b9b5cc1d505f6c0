//! A digest of the project's files that a test may read as it runs.

use std::fs;
use std::path::Path;

use mach_frontend::source::Sources;
use mach_lower::fingerprints::digest;
use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_128;

use crate::driver::output::ledger;

/// A larger file counts by its size and time stamp, and not by its content.
const LARGEST_READ: u64 = 1 << 20;

/// Covers every file below `root` but the sources, the folders of build outputs, and Git's own.
///
/// A link counts as the file that it leads to. One that leads to a folder is not followed.
pub(super) fn digest_of(root: &Path, sources: &Sources) -> u128 {
    let compiled: FxHashSet<&Path> = sources.files().iter().map(|it| &*it.path).collect();

    // A sum does not depend on the order in which a folder lists its entries.
    let mut sum = 0_u128;
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            let path = entry.path();
            if entry.file_name() == ".git" || compiled.contains(&*path) {
                continue;
            }
            if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                sum = sum.wrapping_add(digest(&(path.strip_prefix(root).ok(), content(&path))));
            } else if !path.join(ledger::FILE).exists() {
                folders.push(path);
            }
        }
    }
    sum
}

fn content(path: &Path) -> Option<u128> {
    let metadata = path.metadata().ok().filter(|it| it.is_file())?;
    if metadata.len() > LARGEST_READ {
        return Some(digest(&(metadata.len(), metadata.modified().ok())));
    }
    Some(xxh3_128(&fs::read(path).ok()?))
}
