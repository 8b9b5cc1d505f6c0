//! Finds other programs, as a shell would.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use mach_frontend::project::{Cell, Project};

/// The absolute path of the executable that a name with a `/`, or else `PATH`, leads to.
pub fn find_program(name: &OsStr) -> Option<PathBuf> {
    let found = if name.as_bytes().contains(&b'/') {
        Some(PathBuf::from(name)).filter(|path| is_executable(path))
    } else {
        std::env::split_paths(&std::env::var_os("PATH")?)
            .map(|folder| folder.join(name))
            .find(|path| is_executable(path))
    };
    std::path::absolute(found?).ok()
}

/// The command that starts `program` through the `runner` of a cell's target, if that has one.
///
/// Its first word is absolute if such a program exists.
pub fn declared_runner(project: &Project, cell: &Cell, program: &Path) -> Option<Vec<OsString>> {
    let mut words = project.runner(cell, program)?;
    if let Some(found) = find_program_from(&project.root, &words[0]) {
        words[0] = found.into();
    }
    Some(words)
}

/// As [`find_program`], for a name in a manifest, where a relative path starts at `folder`.
pub(super) fn find_program_from(folder: &Path, name: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        find_program(folder.join(name).as_os_str())
    } else {
        find_program(name)
    }
}

/// What changes with a program that is too large to read for every build.
pub(super) fn stamp(path: &Path) -> Option<(u64, u64, i64, i64)> {
    let file = path.metadata().ok()?;
    Some((file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}

pub(super) fn is_executable(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}
