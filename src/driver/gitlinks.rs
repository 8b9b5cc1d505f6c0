//! Reads commits from git's own files, since a build never runs git.
//!
//! What is not stated plainly, as in a split index or a table of references, counts as unknown.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mach_frontend::source::SourceFile;
use rustc_hash::FxHashMap;

/// The mode of an index entry that is a commit of another repository.
const GITLINK_MODE: u32 = 0o160000;
/// An entry starts with ten 32-bit fields, of which the seventh is its mode.
const FIELDS_SIZE: usize = 40;
const MODE_OFFSET: usize = 24;
/// The flag of an entry that has two more bytes of flags.
const EXTENDED: u16 = 0x4000;

/// The folder in which git keeps the state of the work tree at `top`.
pub fn git_folder(top: &Path) -> Option<PathBuf> {
    let path = top.join(".git");
    if path.is_dir() {
        return Some(path);
    }
    // In a submodule or a second work tree, it is a file that names the folder.
    Some(top.join(read_text(&path)?.strip_prefix("gitdir: ")?))
}

/// The commit that is checked out.
pub fn head_commit(git_folder: &Path) -> Option<String> {
    let head = read_text(&git_folder.join("HEAD"))?;
    let commit = match head.strip_prefix("ref: ") {
        Some(branch) => {
            read_text(&git_folder.join(branch)).or_else(|| packed_commit(git_folder, branch))?
        }
        None => head,
    };

    let is_hash = commit.len() >= 40 && commit.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hash.then_some(commit)
}

fn packed_commit(git_folder: &Path, branch: &str) -> Option<String> {
    let text = read_text(&git_folder.join("packed-refs"))?;
    let mut rows = text.lines().filter_map(|line| line.split_once(' '));
    let (commit, _) = rows.find(|&(_, name)| name == branch)?;
    Some(commit.to_owned())
}

fn read_text(path: &Path) -> Option<String> {
    let file = SourceFile::read(path).ok()?;
    String::from_utf8(file.text.trim_ascii().to_vec()).ok()
}

/// The commit of each submodule in an index, by its path from the top. A hash has `hash_size`
/// bytes.
pub fn in_index(mut index: &[u8], hash_size: usize) -> Option<FxHashMap<PathBuf, String>> {
    let number = |bytes: &[u8]| Some(u32::from_be_bytes(*bytes.first_chunk()?));
    index = index.strip_prefix(b"DIRC")?;
    let version = number(index.split_off(..4)?)?;
    let count = number(index.split_off(..4)?)?;

    let mut gitlinks = FxHashMap::default();
    let mut path = Vec::new();
    for _ in 0..count {
        let length_before = index.len();
        let mode = number(&index.split_off(..FIELDS_SIZE)?[MODE_OFFSET..])?;
        let hash = index.split_off(..hash_size)?;
        let flags = u16::from_be_bytes(*index.split_off(..2)?.first_chunk()?);
        if flags & EXTENDED != 0 {
            index.split_off(..2)?;
        }

        // Version 4 says how much to drop of the previous path. Earlier ones pad to 8 bytes.
        let dropped = match version {
            2 | 3 => path.len(),
            4 => variable_length_number(&mut index)?,
            _ => return None,
        };
        path.truncate(path.len().checked_sub(dropped)?);
        path.extend(index.split_off(..memchr::memchr(0, index)?)?);
        index.split_off_first()?;
        if version < 4 {
            let size = length_before - index.len();
            index.split_off(..size.next_multiple_of(8) - size)?;
        }

        if mode == GITLINK_MODE {
            let commit = hash.iter().map(|byte| format!("{byte:02x}")).collect();
            gitlinks.insert(std::ffi::OsStr::from_bytes(&path).into(), commit);
        }
    }
    Some(gitlinks)
}

/// Seven bits a byte, highest first. Each byte that is followed by another also adds one.
fn variable_length_number(bytes: &mut &[u8]) -> Option<usize> {
    let mut number: usize = 0;
    loop {
        let byte = *bytes.split_off_first()?;
        number |= usize::from(byte & 0x7f);
        if byte & 0x80 == 0 {
            return Some(number);
        }
        number = number.checked_add(1)?.checked_mul(0x80)?;
    }
}
