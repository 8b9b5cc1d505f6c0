//! Expands the patterns that name a build step's inputs.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

/// The files that a pattern names, sorted.
///
/// Only `*` and `**` are special. `**` follows no link, so a cycle of links cannot trap it.
pub fn matches(folder: &Path, pattern: &Path) -> Vec<PathBuf> {
    let mut paths = vec![folder.to_path_buf()];
    for component in pattern.components() {
        let text = component.as_os_str().to_string_lossy();
        paths = if text == "**" {
            paths.into_iter().flat_map(tree).collect()
        } else if text.contains('*') {
            entries_like(&paths, &text)
        } else {
            paths.into_iter().map(|path| path.join(component)).collect()
        };
    }

    paths.retain(|path| path.is_file());
    paths.sort();
    paths.dedup();
    paths
}

/// The entries of these folders whose names fit a pattern with `*`.
fn entries_like(folders: &[PathBuf], text: &str) -> Vec<PathBuf> {
    let literal_pieces: Vec<String> = text.split('*').map(Pattern::escape).collect();
    let pattern = Pattern::new(&literal_pieces.join("*").replace("**", "*")).unwrap_or_default();
    let options = MatchOptions {
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };

    folders
        .iter()
        .flat_map(|folder| folder.read_dir().into_iter().flatten().flatten())
        .filter(|entry| pattern.matches_with(&entry.file_name().to_string_lossy(), options))
        .map(|entry| entry.path())
        .collect()
}

/// A folder and all that is below it, hidden entries aside.
fn tree(folder: PathBuf) -> Vec<PathBuf> {
    let mut found = vec![folder.clone()];
    let mut pending = vec![folder];
    while let Some(folder) = pending.pop() {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.push(entry.path());
            }
            found.push(entry.path());
        }
    }
    found
}
