//! Writes a mutant as a patch, which `git apply` and `patch -p1` take in the project's root.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mach_frontend::source::{Decoded, Encoding, Sources};
use mach_lower::mutate::Mutant;

use crate::driver::relative_to;

/// How many unchanged lines stand on each side of the change.
const CONTEXT: usize = 3;

/// Why a mutant has no patch.
#[derive(Debug, thiserror::Error)]
pub enum PatchError {
    /// The file is gone, or closed to us.
    #[error("cannot read `{}`: {}", .0.display(), .1)]
    Unreadable(PathBuf, std::io::Error),
    /// It was edited after it was compiled.
    #[error("`{}` has changed since it was read", .0.display())]
    Changed(PathBuf),
    /// A patch is made of lines of bytes.
    #[error("`{}` is in UTF-16, which a patch cannot change; save it as UTF-8", .0.display())]
    Utf16(PathBuf),
}

/// The unified diff of a mutant, for its file as it is saved: with its byte-order mark and its
/// line ends.
pub fn unified(mutant: &Mutant, sources: &Sources, root: &Path) -> Result<Vec<u8>, PatchError> {
    let file = sources.get(mutant.edit.span.file);
    let path = relative_to(root, &file.path);
    let old =
        std::fs::read(&file.path).map_err(|error| PatchError::Unreadable(path.into(), error))?;

    let decoded = Decoded::new(old.clone());
    if matches!(decoded.encoding, Encoding::Utf16Little | Encoding::Utf16Big) {
        return Err(PatchError::Utf16(path.into()));
    }
    if decoded.text.len() != file.text.len() {
        return Err(PatchError::Changed(path.into()));
    }

    // A file whose lines end in CR alone is read with LF in its place.
    let mut text = mutant.edit.text.clone();
    if !old.contains(&b'\n') {
        text.iter_mut()
            .filter(|byte| **byte == b'\n')
            .for_each(|byte| *byte = b'\r');
    }
    let mark = old.len() - decoded.text.len();
    let edited = mutant.edit.span.range();
    let new = [
        &old[..mark + edited.start],
        &text,
        &old[mark + edited.end..],
    ]
    .concat();

    let mut patch = header("---", "a", path);
    patch.extend(header("+++", "b", path));
    write_hunk(&mut patch, &old, &new);
    Ok(patch)
}

/// A name with a space ends in a tab, and one with stranger characters is quoted as in C.
fn header(marker: &str, side: &str, path: &Path) -> Vec<u8> {
    let name = Path::new(side).join(path.strip_prefix("/").unwrap_or(path));
    let name = name.as_os_str().as_bytes();
    let is_strange = |byte: &u8| byte.is_ascii_control() || b"\"\\".contains(byte);

    let mut line = format!("{marker} ").into_bytes();
    if name.iter().any(is_strange) {
        line.push(b'"');
        for &byte in name {
            if is_strange(&byte) {
                line.extend(format!("\\{byte:03o}").bytes());
            } else {
                line.push(byte);
            }
        }
        line.push(b'"');
    } else {
        line.extend(name);
        line.extend(name.contains(&b' ').then_some(b'\t'));
    }
    line.push(b'\n');
    line
}

/// The two texts differ in one place.
fn write_hunk(patch: &mut Vec<u8>, old: &[u8], new: &[u8]) {
    let [old, new] = [old, new].map(|it| Vec::from_iter(it.split_inclusive(|&byte| byte == b'\n')));
    let before = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
    let from_end = old[before..].iter().rev().zip(new[before..].iter().rev());
    let after = from_end.take_while(|(a, b)| a == b).count();

    let (removed, added) = (
        &old[before..old.len() - after],
        &new[before..new.len() - after],
    );
    let leading = &old[before.saturating_sub(CONTEXT)..before];
    let trailing = &old[old.len() - after..][..after.min(CONTEXT)];

    let (first, context) = (before - leading.len() + 1, leading.len() + trailing.len());
    let (old_count, new_count) = (context + removed.len(), context + added.len());
    patch.extend(format!("@@ -{first},{old_count} +{first},{new_count} @@\n").bytes());

    for (sign, lines) in [
        (b' ', leading),
        (b'-', removed),
        (b'+', added),
        (b' ', trailing),
    ] {
        for line in lines {
            patch.push(sign);
            patch.extend(*line);
            if !line.ends_with(b"\n") {
                patch.extend(b"\n\\ No newline at end of file\n");
            }
        }
    }
}
