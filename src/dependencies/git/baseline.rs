//! An earlier commit of the repository around a project, to compare the work tree with.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::command::{GitError, ask, git, run};

const ACTION: &str = "read the project's history";

/// The files of one commit. All paths are absolute.
pub struct Baseline {
    top: PathBuf,
    /// The hash of each file's content.
    blobs: FxHashMap<PathBuf, String>,
    /// The files that may be different in the work tree, or gone.
    touched: FxHashSet<PathBuf>,
}

/// Why there is no [`Baseline`].
#[derive(Debug, thiserror::Error)]
pub enum BaselineError {
    /// No folder above the project has a `.git`.
    #[error("the project is in no git repository")]
    NoRepository,
    /// The ref names no commit.
    #[error("git knows no such commit; a shallow clone may have to fetch it first")]
    NoSuchCommit,
    /// Git failed, with this message.
    #[error("{0}")]
    Git(String),
}

impl From<GitError> for BaselineError {
    fn from(error: GitError) -> BaselineError {
        BaselineError::Git(match &error {
            GitError::Failed { stderr, .. } if !stderr.is_empty() => format!("{error}: {stderr}"),
            _ => error.to_string(),
        })
    }
}

impl Baseline {
    /// The commit at which `HEAD` branched off `reference`, or else the one that it names.
    pub fn new(root: &Path, reference: &str) -> Result<Baseline, BaselineError> {
        let top = super::superproject::top_of(root)?.ok_or(BaselineError::NoRepository)?;
        let resolve = |name: &str| {
            ask(git(root).args(["rev-parse", "--verify", "--quiet", "--end-of-options", name]))
        };
        // In two steps, since a ref such as `:/subject` would take the suffix for a part of itself.
        let object = resolve(reference)?.ok_or(BaselineError::NoSuchCommit)?;
        let named = resolve(&format!("{object}^{{commit}}"))?;
        let named = named.filter(|hash| hash.bytes().all(|byte| byte.is_ascii_hexdigit()));
        let named = named.ok_or(BaselineError::NoSuchCommit)?;
        let commit = ask(git(&top).args(["merge-base", &named, "HEAD"]))?.unwrap_or(named);

        // Each record is `MODE KIND HASH<tab>PATH`.
        let tree = run(git(&top).args(["ls-tree", "-r", "-z", &commit]), ACTION)?;
        let mut blobs = FxHashMap::default();
        for record in tree.split(|&byte| byte == 0) {
            let mut fields = record.splitn(4, |byte| b" \t".contains(byte)).skip(1);
            if let (Some(b"blob"), Some(hash), Some(path)) =
                (fields.next(), fields.next(), fields.next())
            {
                let hash = String::from_utf8_lossy(hash).into_owned();
                blobs.insert(top.join(OsStr::from_bytes(path)), hash);
            }
        }

        let arguments = [
            "diff-index",
            "--name-only",
            "-z",
            "--no-renames",
            &commit,
            "--",
        ];
        let touched = run(git(&top).args(arguments), ACTION)?;
        let touched = touched.split(|&byte| byte == 0);
        let touched = touched
            .map(|path| top.join(OsStr::from_bytes(path)))
            .collect();
        Ok(Baseline {
            top,
            blobs,
            touched,
        })
    }

    /// Whether git knows that a file is as it was in the commit.
    pub fn is_untouched(&self, path: &Path) -> bool {
        self.blobs.contains_key(path) && !self.touched.contains(path)
    }

    /// The bytes of a file in the commit, if it has one at this path.
    pub fn read(&self, path: &Path) -> Result<Option<Vec<u8>>, BaselineError> {
        let Some(hash) = self.blobs.get(path) else {
            return Ok(None);
        };
        Ok(Some(run(
            git(&self.top).args(["cat-file", "blob", hash]),
            ACTION,
        )?))
    }

    /// The files of the commit that the work tree no longer has, sorted.
    pub fn removed(&self) -> Vec<&Path> {
        let touched = self.touched.iter().map(PathBuf::as_path);
        let mut removed: Vec<&Path> = touched.filter(|path| !path.exists()).collect();
        removed.sort_unstable();
        removed
    }
}
