//! The fixed names in a project's folder.

use std::path::{Component, Path, PathBuf};

/// The file that describes a project, at its root.
pub const MANIFEST_FILE: &str = "mach.toml";
/// The file that pins the dependencies in Mach 4.x.
pub const LOCK_FILE: &str = "mach.lock";
/// The folder that holds every fetched dependency, direct or not, under its name.
pub const DEPENDENCY_FOLDER: &str = "dep";

/// Removes `.` and `..` from a path without asking the file system.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            Component::ParentDir if normal.has_root() => {}
            other => normal.push(other),
        }
    }
    normal
}
