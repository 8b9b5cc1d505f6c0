//! The temporary folders of the machine, and the scratch folder that Landlock needs in one of them.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// How the name of a scratch folder starts.
pub(super) const SCRATCH_PREFIX: &str = "mach-scratch-";

/// Where tests write temporary files, outside the project. Each sorts before those below it.
pub(super) fn temporary_folders(project: &Path) -> BTreeSet<PathBuf> {
    ["/tmp".into(), "/var/tmp".into(), std::env::temp_dir()]
        .into_iter()
        .flat_map(fs::canonicalize)
        .filter(|folder| folder.is_dir() && !folder.starts_with(project))
        .collect()
}

/// The name of a scratch folder. Its warden makes and removes the folder, so that this happens even
/// if `mach` is killed. Dropping this removes it if the warden was killed.
pub(super) struct ScratchName(pub PathBuf);

impl ScratchName {
    pub fn new() -> io::Result<ScratchName> {
        // It is short because the path of a socket must be.
        let random: String = std::iter::repeat_with(fastrand::alphanumeric)
            .take(8)
            .collect();
        let folder = std::env::temp_dir().canonicalize()?;
        Ok(ScratchName(
            folder.join(format!("{SCRATCH_PREFIX}{random}")),
        ))
    }
}

impl Drop for ScratchName {
    fn drop(&mut self) {
        let _ = remove_tree(&self.0);
    }
}

/// Removes a file or a folder, whatever rights a test has left on it. It follows no link.
pub(super) fn remove_tree(path: &Path) -> io::Result<()> {
    if !path.symlink_metadata()?.is_dir() {
        return fs::remove_file(path);
    }
    if fs::remove_dir_all(path).is_ok() {
        return Ok(());
    }
    fs::set_permissions(path, Permissions::from_mode(0o700))?;
    // A deep tree would use up the descriptors if each level stayed open.
    for entry in fs::read_dir(path)?.collect::<Vec<_>>() {
        remove_tree(&entry?.path())?;
    }
    fs::remove_dir(path)
}
