//! The names of the files that a run writes in its log folder.

use std::fs;
use std::path::Path;

/// The log of the test with this index.
pub(super) fn name(index: usize) -> String {
    format!("{index}.log")
}

/// A log that is still being written. No two writers of one process may have the same `writer`.
pub(super) fn partial_name(writer: i32) -> String {
    format!("{}-{writer}.partial", std::process::id())
}

/// Removes the logs of earlier runs, and the folder if nothing else is in it.
pub(super) fn remove_all(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_ours) {
            let _ = fs::remove_file(entry.path());
        }
    }
    let _ = fs::remove_dir(folder);
}

fn is_ours(name: &str) -> bool {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if let Some(index) = name.strip_suffix(".log") {
        return is_number(index);
    }
    name.strip_suffix(".partial")
        .and_then(|stem| stem.split_once('-'))
        .is_some_and(|(process, writer)| is_number(process) && is_number(writer))
}
