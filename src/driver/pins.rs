//! Warns of a dependency's checkout that is not at the commit which a lock or a gitlink pins.
//!
//! A build uses the files on disk, so after a new pin has arrived it would quietly test old code.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{DEPENDENCY_FOLDER, LOCK_FILE, Lock, Project};
use mach_frontend::source::Sources;
use rustc_hash::FxHashMap;

use super::Session;
use super::gitlinks::{self, git_folder, head_commit};

impl Session {
    pub(super) fn warn_of_moved_checkouts(&mut self, project: &Project) {
        let checkouts = self.checkouts(project);
        let Some((_, some_commit)) = checkouts.first() else {
            return;
        };

        // A build needs no lock, so one that cannot be read is left to `mach dep` to report.
        let path = project.root.join(LOCK_FILE);
        let lock = Lock::read(&path, &mut Sources::default(), &mut Vec::new()).unwrap_or_default();
        let locked: FxHashMap<PathBuf, String> = lock
            .pins
            .into_iter()
            .map(|pin| (Path::new(DEPENDENCY_FOLDER).join(pin.name), pin.commit))
            .collect();
        let (pins, source) = if locked.is_empty() {
            let gitlinks = gitlinks_of(&project.root, some_commit.len() / 2);
            (gitlinks.unwrap_or_default(), "its gitlink".to_owned())
        } else {
            (locked, format!("`{LOCK_FILE}`"))
        };

        for (folder, actual) in &checkouts {
            if let Some(pinned) = pins.get(folder).map(|pin| pin.to_ascii_lowercase())
                && !actual.starts_with(&pinned)
            {
                let folder = folder.display();
                let message =
                    format!("`{folder}` is at commit {actual:.12}, but {source} pins {pinned:.12}");
                let mut warning = Diagnostic::unplaced(Code::ProjectWarning, message);
                warning.help("the files on disk are used; `mach dep pull` checks out the pin");
                self.diagnostics.push(warning);
            }
        }
    }

    /// The folder, from the project's root, and the commit of each dependency that git checked out.
    fn checkouts(&mut self, project: &Project) -> Vec<(PathBuf, String)> {
        let mut checkouts = Vec::new();
        for package in &project.packages {
            if let Ok(folder) = package.root.strip_prefix(&project.root)
                && folder.starts_with(DEPENDENCY_FOLDER)
                && let Some(git_folder) = git_folder(&package.root)
            {
                self.watch(|inputs| inputs.add_files([git_folder.join("HEAD")]));
                if let Some(commit) = head_commit(&git_folder) {
                    checkouts.push((folder.to_owned(), commit));
                }
            }
        }
        checkouts
    }
}

/// The gitlinks of the repository around a project, by their paths from the project's root.
fn gitlinks_of(root: &Path, hash_size: usize) -> Option<FxHashMap<PathBuf, String>> {
    let (top, git_folder) = root
        .ancestors()
        .find_map(|top| Some((top, git_folder(top)?)))?;
    let index = std::fs::read(git_folder.join("index")).ok()?;

    let prefix = root.strip_prefix(top).ok()?;
    let below_root =
        |(path, commit): (PathBuf, _)| Some((path.strip_prefix(prefix).ok()?.to_owned(), commit));
    let all = gitlinks::in_index(&index, hash_size)?;
    Some(all.into_iter().filter_map(below_root).collect())
}
