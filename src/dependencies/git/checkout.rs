//! A dependency's clone under `dep/`.
//!
//! Its branches and tags are the user's. We write only the refs below `refs/remotes/origin/` and
//! `refs/mach/`, which so tell what came from the dependency's repository.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::command::{GitError, SAME_FILES, ask, git, run, run_for_text};
use super::{Remote, short};

/// Where the tags are listed that the clone brought, to tell them from the user's.
pub(super) const CLONED_TAGS: &str = "refs/mach/cloned-tags/";
/// Where the repository's tags are kept, as of the last fetch.
pub(super) const FETCHED_TAGS: &str = "refs/mach/tags/";
/// Where single commits of the repository are kept, each under its hash. They stay known as the
/// repository's after it has rewritten its history.
const FETCHED_COMMITS: &str = "refs/mach/commits/";
/// The arguments of `git rev-list` for all that a server is known to have had.
pub(super) const PUBLISHED: [&str; 2] = ["--remotes", "--glob=refs/mach"];

/// How many paths go on one command line.
const PATHS_AT_ONCE: usize = 200;

/// A repository with a work tree, which git is willing to work in.
pub struct Checkout {
    pub(super) folder: PathBuf,
    /// The settings that turn off the user's content filters.
    no_filters: Vec<String>,
}

/// What becomes of uncommitted changes that are in the way of a move.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LocalChanges {
    /// They stop it.
    Keep,
    Discard,
}

impl Checkout {
    /// The checkout in `folder`, if it has a `.git`. That may be a file, as in a submodule.
    pub fn open(folder: &Path) -> Result<Option<Checkout>, GitError> {
        if folder.is_symlink() || !folder.join(".git").exists() {
            return Ok(None);
        }
        Checkout::verify(folder).map(Some)
    }

    /// Clones into a new folder, and checks out no file yet.
    pub fn clone_into(folder: &Path, remote: Remote<'_>) -> Result<Checkout, GitError> {
        let mut command = git(remote.folder());
        // A template may bring hooks, attributes and configuration.
        command.args(["clone", "--quiet", "--no-checkout", "--template="]);
        // The clone keeps these, so that the user's own git commands see no changed files in it.
        for setting in SAME_FILES {
            command.args(["--config", setting]);
        }
        command
            .args(["--origin", "origin", "--"])
            .arg(remote.absolute_url())
            .arg(folder);
        run(&mut command, &format!("clone `{}`", remote.url))?;

        // At this moment the tags and the default branch are still the repository's alone.
        let checkout = Checkout::verify(folder)?;
        let tags = format!("+refs/tags/*:{CLONED_TAGS}*");
        let mut copy = checkout.git(["fetch", "--quiet", "--no-tags", "--"]);
        // Without the copy, the repository is asked about its tags when that matters.
        ask(copy.args([".", &tags]))?;
        if let Some(head) = checkout.head()? {
            checkout.remember(&head)?;
        }
        Ok(checkout)
    }

    /// Lets git find the repository by itself, since only then does it refuse another user's.
    fn verify(folder: &Path) -> Result<Checkout, GitError> {
        let top = run(
            git(folder).args(["rev-parse", "--show-toplevel"]),
            "read the checkout",
        )?;
        let top = Path::new(OsStr::from_bytes(top.strip_suffix(b"\n").unwrap_or(&top)));
        // Above a damaged `.git`, git finds the project's own repository.
        if !folder.canonicalize().is_ok_and(|folder| folder == top) {
            return Err(GitError::NotItsRepository);
        }

        let pattern = r"^filter\..*\.(clean|smudge|process|required)$";
        let keys = ask(git(folder).args(["config", "--name-only", "--get-regexp", pattern]))?;
        // Git LFS stays on: without it a large file would be checked out as its pointer.
        let no_filters = keys
            .iter()
            .flat_map(|keys| keys.lines())
            .filter(|key| !key.starts_with("filter.lfs."))
            .map(|key| format!("{key}="))
            .collect();
        Ok(Checkout {
            folder: top.to_path_buf(),
            no_filters,
        })
    }

    /// The full hash of `HEAD`, unless the repository has no commit.
    pub fn head(&self) -> Result<Option<String>, GitError> {
        self.commit("HEAD")
    }

    /// Detaches `HEAD` at a commit, fetching it if need be, and gives its full hash.
    pub fn switch(
        &self,
        remote: Remote<'_>,
        hash: &str,
        changes: LocalChanges,
    ) -> Result<String, GitError> {
        let commit = self.obtain(remote, hash)?;
        let mode = match changes {
            // By default git overwrites an ignored file without a word.
            LocalChanges::Keep => "--no-overwrite-ignore",
            LocalChanges::Discard => "--force",
        };
        let mut command = self.git(["checkout", "--quiet", mode, "--detach", &commit, "--"]);
        run(&mut command, "check out a commit").map_err(|error| match error {
            GitError::Failed { stderr, .. } => GitError::CheckoutRefused {
                commit: short(&commit).to_string(),
                stderr,
            },
            other => other,
        })?;

        if self.is_reached(&commit, &PUBLISHED)? {
            self.remember(&commit)?;
        }
        Ok(commit)
    }

    /// The bytes of a file at a commit, which is fetched if need be.
    pub fn file_at(&self, remote: Remote<'_>, hash: &str, path: &str) -> Result<Vec<u8>, GitError> {
        let commit = self.obtain(remote, hash)?;
        let mut command = self.git(["cat-file", "blob", &format!("{commit}:{path}")]);
        run(
            &mut command,
            &format!("read `{path}` at {}", short(&commit)),
        )
    }

    /// The commit of one of the repository's tags, as far as it has been fetched.
    pub fn tagged(&self, tag: &str) -> Result<Option<String>, GitError> {
        match self.commit(&format!("{FETCHED_TAGS}{tag}"))? {
            Some(commit) => Ok(Some(commit)),
            None => self.commit(&format!("refs/tags/{tag}")),
        }
    }

    /// Whether a file is changed or untracked.
    pub fn is_dirty(&self) -> Result<bool, GitError> {
        let changes = self.read(["status", "--porcelain", "--untracked-files=normal"])?;
        Ok(!changes.is_empty())
    }

    /// Whether a tracked file differs from `HEAD`.
    pub fn has_changes(&self) -> Result<bool, GitError> {
        let changes = self.read(["status", "--porcelain", "--untracked-files=no"])?;
        Ok(!changes.is_empty())
    }

    /// Whether files of `HEAD` are gone, other than by a deletion that was staged.
    pub fn lacks_files(&self) -> Result<bool, GitError> {
        Ok(self.tracks_nothing()? || !self.paths(["ls-files", "-z", "--deleted"])?.is_empty())
    }

    /// Writes the files that are gone, and says how many. No file that is there is touched.
    pub fn restore_missing_files(&self) -> Result<usize, GitError> {
        const ACTION: &str = "restore the missing files";
        if self.tracks_nothing()? && self.head()?.is_some() {
            run(&mut self.git(["read-tree", "HEAD"]), ACTION)?;
        }
        let missing = self.paths(["ls-files", "-z", "--deleted"])?;
        for paths in missing.chunks(PATHS_AT_ONCE) {
            let mut command = self.git(["checkout-index", "--index", "--"]);
            run(command.args(paths), ACTION)?;
        }
        Ok(missing.len())
    }

    /// Makes `origin` the remote, and gives the URL that it replaced.
    pub fn set_origin(&self, remote: Remote<'_>) -> Result<Option<String>, GitError> {
        const KEY: &str = "remote.origin.url";
        let wanted = remote.absolute_url();
        let old = ask(&mut self.git(["config", "--local", "--get", KEY]))?;
        let is_wanted = |old: &String| {
            wanted == **old
                || Path::new(old)
                    .canonicalize()
                    .is_ok_and(|folder| folder == wanted)
        };
        if old.as_ref().is_some_and(is_wanted) {
            return Ok(None);
        }
        let mut command = self.git(["config", "--local", "--replace-all", "--", KEY]);
        run(command.arg(wanted), "set the URL of `origin`")?;
        Ok(old)
    }

    /// Whether `commit` is in the history of these arguments of `git rev-list`.
    pub(super) fn is_reached(&self, commit: &str, from: &[&str]) -> Result<bool, GitError> {
        let mut command = self.git(["rev-list", "--max-count=1", commit, "--not"]);
        let unreached = run(command.args(from).arg("--"), "read the checkout")?;
        Ok(unreached.is_empty())
    }

    /// The text that a command prints about the checkout.
    pub(super) fn read<const N: usize>(&self, arguments: [&str; N]) -> Result<String, GitError> {
        run_for_text(&mut self.git(arguments), "read the checkout")
    }

    /// The records that a command prints with `-z`.
    pub(super) fn paths<const N: usize>(
        &self,
        arguments: [&str; N],
    ) -> Result<Vec<PathBuf>, GitError> {
        let listing = run(&mut self.git(arguments), "read the checkout")?;
        let records = listing.split(|&byte| byte == 0);
        Ok(records
            .filter(|record| !record.is_empty())
            .map(|record| OsStr::from_bytes(record).into())
            .collect())
    }

    fn tracks_nothing(&self) -> Result<bool, GitError> {
        Ok(self.read(["ls-files"])?.is_empty())
    }

    /// The full hash of a commit, which is fetched if it is not here.
    fn obtain(&self, remote: Remote<'_>, hash: &str) -> Result<String, GitError> {
        if let Some(commit) = self.commit(hash)? {
            return Ok(commit);
        }
        // Pruning makes room for a branch `a/b` where there was a branch `a`.
        let branches = "+refs/heads/*:refs/remotes/origin/*";
        let tags = format!("+refs/tags/*:{FETCHED_TAGS}*");
        self.fetch(remote, "--prune", &[branches, &tags])?;
        if let Some(commit) = self.commit(hash)? {
            return Ok(commit);
        }

        // A server may still have a commit that no ref leads to.
        let alone = format!("+{hash}:{FETCHED_COMMITS}{hash}");
        let _ = self.fetch(remote, "--no-prune", &[&alone]);
        self.commit(hash)?.ok_or_else(|| GitError::NoSuchCommit {
            url: remote.url.to_string(),
            hash: hash.to_string(),
        })
    }

    fn fetch(&self, remote: Remote<'_>, prune: &str, refspecs: &[&str]) -> Result<(), GitError> {
        let mut command = self.git(["fetch", "--quiet", "--no-tags", "--refmap=", prune, "--"]);
        command
            .current_dir(remote.folder())
            .arg(remote.absolute_url())
            .args(refspecs);
        run(&mut command, &format!("fetch `{}`", remote.url)).map(drop)
    }

    fn remember(&self, commit: &str) -> Result<(), GitError> {
        let name = format!("{FETCHED_COMMITS}{commit}");
        let mut command = self.git(["update-ref", &name, commit]);
        run(&mut command, "record the commit").map(drop)
    }

    fn commit(&self, revision: &str) -> Result<Option<String>, GitError> {
        let commit = format!("{revision}^{{commit}}");
        ask(&mut self.git(["rev-parse", "--quiet", "--verify", &commit]))
    }

    /// Names the repository outright, so that the command may start in any folder.
    fn git<const N: usize>(&self, arguments: [&str; N]) -> Command {
        let mut command = git(&self.folder);
        for setting in &self.no_filters {
            command.args(["-c", setting]);
        }
        command
            .env("GIT_DIR", self.folder.join(".git"))
            .env("GIT_WORK_TREE", &self.folder)
            .args(arguments);
        command
    }
}
