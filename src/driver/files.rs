//! Writes files so that no crash, full disk or second run ever leaves half of one.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;

use crate::console::Console;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Data = 0o666,
    Executable = 0o777,
}

/// Replaces a file in one step, and makes its folder if need be.
pub fn write_atomic(path: &Path, bytes: &[u8]) -> io::Result<()> {
    replace(path, bytes, Mode::Data).map(drop)
}

/// Like [`write_atomic`]. The result reads these very bytes, whatever another process puts at `path` later.
pub fn write_output(path: &Path, bytes: &[u8], mode: Mode) -> Result<File, Box<Diagnostic>> {
    replace(path, bytes, mode).map_err(|error| unwritable(path, &error))
}

pub fn unwritable(path: &Path, error: &io::Error) -> Box<Diagnostic> {
    let mut diagnostic = diagnostic(
        Code::Output,
        None,
        format!("cannot write `{}`: {error}", path.display()),
    );
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            diagnostic.help("the disk is full: free some space and run the command again");
        }
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            diagnostic.help("the folder is read-only for this user: make it writable");
        }
        _ => {}
    }
    diagnostic
}

/// Waits until no other process holds `file`. The kernel lets go when the holders end, however they end.
pub fn lock(file: &File, console: &Console, holder: &str) -> io::Result<()> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            console.status(&format!("waiting for {holder}"));
            file.lock()
        }
        // Some network file systems have no locks, which is no reason to refuse all work there.
        Err(TryLockError::Error(_)) | Ok(()) => Ok(()),
    }
}

fn replace(path: &Path, bytes: &[u8], mode: Mode) -> io::Result<File> {
    if let Ok(metadata) = path.metadata() {
        if !metadata.is_file() {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        // Reading is cheaper than writing, and tools that watch the file are spared a change.
        let has_mode = mode == Mode::Data || metadata.permissions().mode() & 0o100 != 0;
        if has_mode
            && metadata.len() == bytes.len() as u64
            && let Ok(Some(file)) = open_if_equal(path, bytes)
        {
            return Ok(file);
        }
    }
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut builder = tempfile::Builder::new();
    builder.prefix(".mach-").suffix(".tmp");
    let open = |path: &Path| {
        std::os::unix::fs::OpenOptionsExt::mode(
            File::options().write(true).create_new(true),
            mode as u32,
        )
        .open(path)
    };
    let (mut writer, temporary) = builder.make_in(folder, open)?.into_parts();
    writer.write_all(bytes)?;
    // A file that is open for writing cannot be executed.
    drop(writer);
    let reader = File::open(&temporary)?;
    temporary.persist(path)?;
    Ok(reader)
}

fn open_if_equal(path: &Path, bytes: &[u8]) -> io::Result<Option<File>> {
    let mut file = File::open(path)?;
    let mut buffer = [0; 1 << 16];
    for expected in bytes.chunks(buffer.len()) {
        let actual = &mut buffer[..expected.len()];
        file.read_exact(actual)?;
        if actual != expected {
            return Ok(None);
        }
    }
    let is_whole = file.read(&mut buffer)? == 0;
    io::Seek::rewind(&mut file)?;
    Ok(is_whole.then_some(file))
}

/// Replaces a file that the user keeps: through a link, with its permissions, and on the disk before it counts.
pub fn write_user_file(path: &Path, bytes: &[u8]) -> Result<(), Box<Diagnostic>> {
    mach_runtime::user_file::replace(path, bytes).map_err(|error| unwritable(path, &error))
}
