//! Reads the list of mounts.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::{fs, io};

pub(super) struct Mount {
    pub path: PathBuf,
    /// Whether looking at it may wait for a server, or mount something.
    pub is_remote: bool,
}

pub(super) fn list() -> io::Result<Vec<Mount>> {
    let table = fs::read("/proc/self/mounts")?;
    Ok(table.split(|&byte| byte == b'\n').flat_map(parse).collect())
}

/// A line is `source path kind options 0 0`.
fn parse(line: &[u8]) -> Option<Mount> {
    let mut fields = line.split(|&byte| byte == b' ').skip(1);
    let (path, kind) = (fields.next()?, fields.next()?);
    let remote_kinds = ["autofs", "nfs", "cifs", "smb", "ceph", "afs", "fuse."];
    Some(Mount {
        path: OsString::from_vec(unescape(path)).into(),
        is_remote: remote_kinds
            .iter()
            .any(|remote| kind.starts_with(remote.as_bytes())),
    })
}

/// The kernel writes white space and backslashes as a backslash and three octal digits.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        text = match text {
            [b'\\', high @ b'0'..=b'3', middle, low, rest @ ..] => {
                bytes.push((high & 3) << 6 | (middle & 7) << 3 | low & 7);
                rest
            }
            [byte, rest @ ..] => {
                bytes.push(*byte);
                rest
            }
            [] => return bytes,
        };
    }
}
