//! The repository around a project, whose gitlinks pin the dependencies from Mach 5 on.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mach_frontend::project::DEPENDENCY_FOLDER;
use rustc_hash::FxHashMap;

use super::Remote;
use super::command::{GitError, ask, git, run, run_for_text};

/// The mode of an index entry that is a commit of another repository.
const GITLINK: &str = "160000";
const MODULES_FILE: &str = ".gitmodules";
const READING: &str = "read the project's repository";

pub struct Superproject {
    top: PathBuf,
    /// The project's root, from `top`.
    prefix: PathBuf,
    /// The commit that the index has for each folder under `dep/`.
    pub gitlinks: FxHashMap<String, String>,
}

impl Superproject {
    /// The repository that the project at `root` is in, if any.
    pub fn around(root: &Path) -> Result<Option<Superproject>, GitError> {
        let Some(top) = top_of(root)? else {
            return Ok(None);
        };

        // Each record is `MODE HASH STAGE<tab>PATH`.
        let arguments = ["ls-files", "-z", "--stage", "--", DEPENDENCY_FOLDER];
        let listing = run_for_text(git(root).args(arguments), READING)?;
        let gitlink = |record: &str| {
            let (fields, path) = record.strip_prefix(GITLINK)?.split_once('\t')?;
            let name = path.strip_prefix(DEPENDENCY_FOLDER)?.strip_prefix('/')?;
            let hash = fields.split_whitespace().next()?;
            Some((name.to_string(), hash.to_string()))
        };
        Ok(Some(Superproject {
            prefix: root.strip_prefix(&top).unwrap_or(root).to_path_buf(),
            top,
            gitlinks: listing.split('\0').filter_map(gitlink).collect(),
        }))
    }

    /// Stages a dependency as a submodule at a commit.
    ///
    /// A project below the top may be in an unrelated repository, so it gets no new gitlink.
    pub fn pin(&self, name: &str, remote: Remote<'_>, commit: &str) -> Result<(), GitError> {
        const ACTION: &str = "record the submodule";
        let pinned = self.gitlinks.get(name);
        if pinned.is_none() && !self.prefix.as_os_str().is_empty() {
            return Ok(());
        }
        let path = self.path_of(name);
        let section = self.section_of(&path)?;
        if section.is_none() || pinned.is_none_or(|pinned| pinned != commit) {
            let section = section.unwrap_or_else(|| format!("submodule.{path}"));
            for (key, value) in [
                ("path", path.clone().into()),
                ("url", remote.absolute_url()),
            ] {
                let mut command = git(&self.top);
                command.args(["config", "--file", MODULES_FILE, "--"]);
                run(command.arg(format!("{section}.{key}")).arg(value), ACTION)?;
            }
            let entry = format!("{GITLINK},{commit},{path}");
            let stage = ["update-index", "--add", "--cacheinfo", &entry, MODULES_FILE];
            run(git(&self.top).args(stage), ACTION)?;
        }
        // This only lets the user's own `git submodule` commands see the checkout.
        ask(git(&self.top).args(["submodule", "--quiet", "init", "--", &path])).map(drop)
    }

    /// Takes a dependency's gitlink out of the index. Its files stay.
    pub fn unpin(&self, name: &str) -> Result<(), GitError> {
        const ACTION: &str = "remove the submodule";
        if !self.gitlinks.contains_key(name) {
            return Ok(());
        }
        let path = self.path_of(name);
        let unstage = ["update-index", "--force-remove", "--", &path];
        run(git(&self.top).args(unstage), ACTION)?;
        if let Some(section) = self.section_of(&path)? {
            let remove = [
                "config",
                "--file",
                MODULES_FILE,
                "--remove-section",
                &section,
            ];
            run(git(&self.top).args(remove), ACTION)?;
            let stage = ["update-index", "--add", MODULES_FILE];
            run(git(&self.top).args(stage), ACTION)?;
        }
        Ok(())
    }

    fn path_of(&self, name: &str) -> String {
        let path = self.prefix.join(DEPENDENCY_FOLDER).join(name);
        path.to_string_lossy().into_owned()
    }

    /// The section of `.gitmodules` that has this path. Its name may be anything.
    fn section_of(&self, path: &str) -> Result<Option<String>, GitError> {
        let mut command = git(&self.top);
        command.args(["config", "--file", MODULES_FILE, "--get-regexp", r"\.path$"]);
        let listing = ask(&mut command)?.unwrap_or_default();
        let ending = format!(".path {path}");
        let section = listing.lines().find_map(|line| line.strip_suffix(&ending));
        Ok(section.map(String::from))
    }
}

/// The top folder of the repository that `root` is in, if any.
pub(super) fn top_of(root: &Path) -> Result<Option<PathBuf>, GitError> {
    if !root.ancestors().any(|folder| folder.join(".git").exists()) {
        return Ok(None);
    }
    let top = run(git(root).args(["rev-parse", "--show-toplevel"]), READING)?;
    let top = OsStr::from_bytes(top.strip_suffix(b"\n").unwrap_or(&top));
    Ok(Some(top.into()))
}
