//! Finds the work that exists only in a checkout, before anything is done that would lose it.

use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::checkout::{CLONED_TAGS, FETCHED_TAGS, PUBLISHED};
use super::{Checkout, GitError, Remote, short};

/// Something in a checkout that a new clone would not have.
#[derive(Debug)]
pub enum LocalWork {
    Changed(PathBuf),
    Untracked(PathBuf),
    Ignored(PathBuf),
    /// A file whose changes git was told not to look for.
    Unwatched(PathBuf),
    /// A submodule, or its repository. We never make one.
    Nested(PathBuf),
    Stash,
    /// `HEAD`, by its hash.
    Commit(String),
    /// A branch, a tag or any other ref, by its full name.
    Ref(String),
    /// Another work tree, which cannot do without this repository.
    WorkTree(String),
}

impl Checkout {
    /// Whether a branch or another lasting ref leads to a commit, so that `HEAD` can leave it.
    pub fn keeps(&self, commit: &str) -> Result<bool, GitError> {
        self.is_reached(
            commit,
            &[&PUBLISHED[..], &["--branches", "--tags"]].concat(),
        )
    }

    /// All that deleting the folder would lose.
    pub fn local_work(&self, remote: Remote<'_>) -> Result<Vec<LocalWork>, GitError> {
        let mut work = self.changed_files()?;
        work.extend(self.unreported_files()?);
        work.extend(self.local_refs(remote)?);

        // The first work tree that git lists is this one.
        let listing = self.read(["worktree", "list", "--porcelain"])?;
        let folders = listing
            .lines()
            .filter_map(|line| line.strip_prefix("worktree "));
        work.extend(folders.skip(1).map(|at| LocalWork::WorkTree(at.into())));
        Ok(work)
    }

    fn changed_files(&self) -> Result<Vec<LocalWork>, GitError> {
        // Each record is `XY PATH`, where X is the state in the index and Y that on the disk.
        let records = self.paths([
            "status",
            "--porcelain",
            "-z",
            "--no-renames",
            "--untracked-files=normal",
            "--ignored",
            "--ignore-submodules=dirty",
        ])?;
        let work = records.iter().filter_map(|record| {
            let (state, path) = split(record, 3)?;
            match state {
                // A file that is gone holds nothing.
                b" D " | b"D  " => None,
                b"?? " => Some(LocalWork::Untracked(path)),
                b"!! " => Some(LocalWork::Ignored(path)),
                _ => Some(LocalWork::Changed(path)),
            }
        });
        Ok(work.collect())
    }

    /// What `git status` does not look into.
    fn unreported_files(&self) -> Result<Vec<LocalWork>, GitError> {
        let mut work = Vec::new();
        // Each record is `T PATH`, where the tag T is `H` for an ordinary entry.
        for record in self.paths(["ls-files", "-z", "-v"])? {
            let Some((tag, path)) = split(&record, 2) else {
                continue;
            };
            let on_disk = self.folder.join(&path);
            if has_entries(&on_disk) {
                work.push(LocalWork::Nested(path));
            } else if tag != b"H " && on_disk.is_file() {
                work.push(LocalWork::Unwatched(path));
            }
        }
        let submodules = Path::new(".git/modules");
        if has_entries(&self.folder.join(submodules)) {
            work.push(LocalWork::Nested(submodules.into()));
        }
        Ok(work)
    }

    fn local_refs(&self, remote: Remote<'_>) -> Result<Vec<LocalWork>, GitError> {
        let listing = self.read(["for-each-ref", "--format=%(refname) %(objectname)"])?;
        let refs: Vec<(&str, &str)> = listing
            .lines()
            .filter_map(|line| line.split_once(' '))
            .collect();
        let hashes: FxHashMap<&str, &str> = refs.iter().copied().collect();

        let mut work = Vec::new();
        let mut published = PUBLISHED.to_vec();
        // The repository is asked only about tags that we have no record of, as in a submodule.
        let mut remote_refs = None;
        for &(name, hash) in &refs {
            let Some(tag) = name.strip_prefix("refs/tags/") else {
                continue;
            };
            let is_in = |folder: &str| hashes.get(&*format!("{folder}{tag}")) == Some(&hash);
            if is_in(CLONED_TAGS) || is_in(FETCHED_TAGS) {
                continue;
            }
            let remote_refs = remote_refs.get_or_insert_with(|| remote.refs().unwrap_or_default());
            if remote_refs.get(name).is_some_and(|theirs| theirs == hash) {
                published.push(hash);
            } else {
                work.push(LocalWork::Ref(name.to_string()));
            }
        }

        for &(name, hash) in &refs {
            let is_settled = ["refs/tags/", "refs/remotes/", "refs/mach/"]
                .iter()
                .any(|start| name.starts_with(start));
            if name == "refs/stash" {
                work.push(LocalWork::Stash);
            } else if !is_settled && !self.is_reached(hash, &published)? {
                work.push(LocalWork::Ref(name.to_string()));
            }
        }

        published.push("--branches");
        if let Some(head) = self.head()?
            && !self.is_reached(&head, &published)?
        {
            work.push(LocalWork::Commit(head));
        }
        Ok(work)
    }
}

impl fmt::Display for LocalWork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            LocalWork::Changed(path) => write!(f, "`{}` has uncommitted changes", path.display()),
            LocalWork::Untracked(path) => write!(f, "`{}` is untracked", path.display()),
            LocalWork::Ignored(path) => write!(f, "`{}` is ignored by git", path.display()),
            LocalWork::Unwatched(path) => {
                write!(f, "`{}` is hidden from `git status`", path.display())
            }
            LocalWork::Nested(path) => write!(f, "`{}` is a nested checkout", path.display()),
            LocalWork::Stash => write!(f, "there are stashed changes"),
            LocalWork::Commit(hash) => write!(f, "the commit {} is on no branch", short(hash)),
            LocalWork::Ref(name) => {
                if let Some(branch) = name.strip_prefix("refs/heads/") {
                    write!(f, "the branch `{branch}` has commits that were not pushed")
                } else if let Some(tag) = name.strip_prefix("refs/tags/") {
                    write!(f, "the tag `{tag}` is not known to the repository")
                } else {
                    write!(f, "the ref `{name}` was not pushed")
                }
            }
            LocalWork::WorkTree(folder) => write!(f, "`{folder}` is a work tree of it"),
        }
    }
}

/// Splits one of git's records into its first bytes and its path.
fn split(record: &Path, length: usize) -> Option<(&[u8], PathBuf)> {
    let (start, path) = record.as_os_str().as_bytes().split_at_checked(length)?;
    Some((start, OsStr::from_bytes(path).into()))
}

fn has_entries(folder: &Path) -> bool {
    !folder.is_symlink()
        && folder
            .read_dir()
            .is_ok_and(|mut entries| entries.next().is_some())
}
