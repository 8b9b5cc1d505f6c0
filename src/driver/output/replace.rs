//! Writes files so that no signal, full disk or second run ever leaves half of one.

use std::fs::{File, TryLockError};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;
use rustix::fs::{CWD, RenameFlags, renameat_with};

/// A file that is being written has a name between these two, beside its place.
pub const TEMPORARY_PREFIX: &str = ".mach-";
pub const TEMPORARY_SUFFIX: &str = ".tmp";

/// The permissions of a new file, before the user's mask.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Data = 0o666,
    Executable = 0o777,
}

/// Replaces a file in one step, and makes its folder if need be.
///
/// The result reads these very bytes, whatever another process puts at `path` later.
pub fn replace(path: &Path, bytes: &[u8], mode: Mode) -> io::Result<File> {
    if let Ok(metadata) = path.metadata()
        && metadata.is_file()
    {
        // Reading is cheaper than writing, and tools that watch the file are spared a change.
        let has_mode = mode == Mode::Data || metadata.permissions().mode() & 0o100 != 0;
        if has_mode
            && metadata.len() == bytes.len() as u64
            && let Ok(Some(file)) = open_if_equal(path, bytes)
        {
            return Ok(file);
        }
    }
    replace_with(path, mode, |file| file.write_all(bytes))
}

/// Like [`replace`], with whatever `write` writes.
pub fn replace_with(
    path: &Path,
    mode: Mode,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<File> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::other("it exists and is not a regular file"));
    }

    let folder = match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    std::fs::create_dir_all(folder)?;

    let create = |path: &Path| {
        let mut options = File::options();
        options.write(true).create_new(true).mode(mode as u32);
        options.open(path)
    };
    let (file, temporary) = tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .suffix(TEMPORARY_SUFFIX)
        .make_in(folder, create)?
        .into_parts();
    let mut writer = BufWriter::with_capacity(1 << 16, file);
    write(&mut writer)?;
    writer.flush()?;

    // A file that is open for writing cannot be executed.
    drop(writer);
    let reader = File::open(&temporary)?;

    // Renaming over a file makes ext4 send the new one to the disk, and the next replacement waits
    // for that. All of these files can be made again, so they swap places instead, and the old one
    // goes with the temporary name.
    if renameat_with(CWD, &*temporary, CWD, path, RenameFlags::EXCHANGE).is_err() {
        temporary.persist(path)?;
    }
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

    let is_at_end = file.read(&mut buffer)? == 0;
    file.rewind()?;
    Ok(is_at_end.then_some(file))
}

/// Replaces a file that the user keeps: through a link, with its permissions, and on the disk
/// before it counts.
pub fn write_user_file(path: &Path, bytes: &[u8]) -> Result<(), Box<Diagnostic>> {
    mach_runtime::user_file::replace(path, bytes).map_err(|error| unwritable(path, &error))
}

/// The diagnostic for a failed write, with advice for the common causes.
pub fn unwritable(path: &Path, error: &io::Error) -> Box<Diagnostic> {
    let message = format!("cannot write `{}`: {error}", path.display());
    let mut diagnostic = diagnostic(Code::Output, None, message);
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

/// Waits until no other process holds `file`, and calls `on_wait` first if one does.
///
/// The kernel lets go of a lock when its holders end, however they end.
pub fn lock(file: &File, on_wait: impl FnOnce()) -> io::Result<()> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            on_wait();
            file.lock()
        }
        // Some network file systems have no locks, which is no reason to refuse all work there.
        Err(TryLockError::Error(_)) | Ok(()) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replaced_file_stays_readable_and_leaves_nothing_behind() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        let old = replace(&path, b"old", Mode::Data).unwrap();
        let new = replace(&path, b"new", Mode::Data).unwrap();

        assert_eq!(io::read_to_string(old).unwrap(), "old");
        assert_eq!(io::read_to_string(new).unwrap(), "new");
        assert_eq!(std::fs::read(&path).unwrap(), b"new");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}
