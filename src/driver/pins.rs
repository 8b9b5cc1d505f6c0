//! Warns of a dependency's checkout that is not at the commit which the lock pins.
//!
//! A build uses the files on disk, so after a new lock has arrived it would quietly test the old code.

use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{DEPENDENCY_FOLDER, LOCK_FILE, Lock, Project};
use mach_frontend::source::{SourceFile, Sources};

use super::Session;

impl Session {
    pub(super) fn warn_of_moved_checkouts(&mut self, project: &Project) {
        if project.packages.len() == 1 {
            return;
        }
        // A build needs no lock, so one that cannot be read is left to `mach dep` to report.
        let path = project.root.join(LOCK_FILE);
        let lock = Lock::read(&path, &mut Sources::default(), &mut Vec::new());

        for pin in lock.unwrap_or_default().pins {
            let folder = project.root.join(DEPENDENCY_FOLDER).join(&pin.name);
            if !project
                .packages
                .iter()
                .any(|package| package.root == folder)
            {
                continue;
            }
            let repository = folder.join(".git");
            self.watch(|inputs| inputs.add_files([repository.join("HEAD")]));

            let pinned = pin.commit.to_ascii_lowercase();
            if let Some(actual) = head_commit(&repository)
                && !actual.starts_with(&pinned)
            {
                let message = format!(
                    "`{DEPENDENCY_FOLDER}/{}` is at commit {actual:.12}, but `{LOCK_FILE}` pins {pinned:.12}",
                    pin.name
                );
                let mut warning = Diagnostic::unplaced(Code::ProjectWarning, message);
                warning.help("the files on disk are used; `mach dep pull` checks out the pin");
                self.diagnostics.push(warning);
            }
        }
    }
}

/// The commit of a repository's `HEAD`, where its files say so plainly. A build never runs git.
fn head_commit(repository: &Path) -> Option<String> {
    let read = |name: &str| {
        let file = SourceFile::read(&repository.join(name)).ok()?;
        String::from_utf8(file.text.trim_ascii().to_vec()).ok()
    };
    let head = read("HEAD")?;
    let commit = match head.strip_prefix("ref: ") {
        Some(branch) => read(branch)?,
        None => head,
    };

    let is_hash = commit.len() >= 40 && commit.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hash.then_some(commit)
}
