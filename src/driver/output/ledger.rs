//! The list of what builds have made for one output folder.
//!
//! An entry is a NUL byte, a path and a newline. The path is relative to the folder if it is
//! inside. Entries are only ever appended, each in one write, so runs at once need no lock, and an
//! entry that a full disk cut short is recognised by its missing newline.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use mach_frontend::project::normalize;
use rustix::fs::OFlags;

/// The ledger's name in the output folder.
pub const FILE: &str = ".mach-made";

/// The entries of a folder's ledger, absolute. A missing ledger has none.
pub fn read(folder: &Path) -> Vec<PathBuf> {
    let path = folder.join(FILE);
    // Opening a pipe would wait for a writer.
    if !path.is_file() {
        return Vec::new();
    }
    let bytes = std::fs::read(path).unwrap_or_default();
    bytes
        .split(|&byte| byte == 0)
        .filter_map(|entry| entry.strip_suffix(b"\n"))
        .map(|entry| normalize(&folder.join(OsStr::from_bytes(entry))))
        .collect()
}

/// Adds an absolute path, and makes the folder and its ledger if need be.
pub fn append(folder: &Path, made: &Path) -> io::Result<()> {
    let path = made.strip_prefix(folder).unwrap_or(made);
    let entry = [b"\0", path.as_os_str().as_bytes(), b"\n"].concat();

    std::fs::create_dir_all(folder)?;
    let mut ledger = File::options()
        .append(true)
        .create(true)
        // A link or a pipe of this name is not ours to write to.
        .custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32)
        .open(folder.join(FILE))?;
    ledger.write_all(&entry)
}
