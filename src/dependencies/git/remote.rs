//! Asks a dependency's repository what its refs stand for.

use std::ffi::OsString;
use std::path::Path;

use mach_frontend::project::normalize;
use rustc_hash::FxHashMap;
use semver::Version;

use super::command::{GitError, git, run_for_text};

/// The repository that a manifest names.
#[derive(Clone, Copy)]
pub struct Remote<'a> {
    pub url: &'a str,
    /// The folder that a relative URL starts from.
    pub base: &'a Path,
}

/// The commit that a ref names.
pub struct Resolved {
    pub commit: String,
    pub is_branch: bool,
}

impl Remote<'_> {
    /// `reference` is the `ref` of a manifest.
    pub fn resolve(self, reference: &str) -> Result<Resolved, GitError> {
        let hash = reference.strip_prefix("commit/").unwrap_or(reference);
        if is_hash(hash) {
            return Ok(Resolved {
                commit: hash.to_ascii_lowercase(),
                is_branch: false,
            });
        }

        let refs = self.refs()?;
        let find = |name: &str, is_branch| {
            let commit = refs.get(name)?.clone();
            Some(Resolved { commit, is_branch })
        };
        let branch = |name: &str| find(&format!("refs/heads/{name}"), true);
        // An annotated tag is an object of its own, and `NAME^{}` is the commit behind it.
        let tag = |name: &str| {
            find(&format!("refs/tags/{name}^{{}}"), false)
                .or_else(|| find(&format!("refs/tags/{name}"), false))
        };
        let found = match reference.split_once('/') {
            _ if reference.is_empty() => find("HEAD", true),
            Some(("branch", name)) => branch(name),
            Some(("tag", name)) => tag(name),
            _ => branch(reference).or_else(|| tag(reference)),
        };
        found.ok_or_else(|| GitError::NoSuchRef {
            url: self.url.to_string(),
            reference: reference.to_string(),
        })
    }

    /// The tags `vX.Y.Z` and their commits, lowest first.
    pub fn releases(self) -> Result<Vec<(Version, String)>, GitError> {
        let refs = self.refs()?;
        let release = |(name, hash): (&String, &String)| {
            let version = Version::parse(name.strip_prefix("refs/tags/v")?).ok()?;
            let commit = refs.get(&format!("{name}^{{}}")).unwrap_or(hash);
            Some((version, commit.clone()))
        };
        let mut releases: Vec<(Version, String)> = refs.iter().filter_map(release).collect();
        releases.sort();
        Ok(releases)
    }

    /// Such as `branch/main`.
    pub fn default_branch(self) -> Result<String, GitError> {
        let listing = self.list()?;
        let branch = listing.lines().find_map(|line| {
            line.strip_prefix("ref: refs/heads/")?
                .strip_suffix("\tHEAD")
        });
        match branch {
            Some(name) => Ok(format!("branch/{name}")),
            None => Err(GitError::NoDefaultBranch {
                url: self.url.to_string(),
            }),
        }
    }

    /// The hash of each ref, by its full name.
    pub(super) fn refs(self) -> Result<FxHashMap<String, String>, GitError> {
        let listing = self.list()?;
        let pairs = listing.lines().filter_map(|line| line.split_once('\t'));
        Ok(pairs
            .filter(|(hash, _)| is_hash(hash))
            .map(|(hash, name)| (name.to_string(), hash.to_string()))
            .collect())
    }

    /// The URL as a checkout must keep it, which is with a local path made absolute.
    pub(super) fn absolute_url(self) -> OsString {
        match normalize(&self.base.join(self.url)).canonicalize() {
            Ok(folder) if Path::new(self.url).is_relative() => folder.into(),
            _ => self.url.into(),
        }
    }

    /// Where git is started. `base` may be a checkout that is yet to be made.
    pub(super) fn folder(&self) -> &Path {
        let mut folders = self.base.ancestors();
        folders.find(|folder| folder.is_dir()).unwrap_or(self.base)
    }

    fn list(self) -> Result<String, GitError> {
        run_for_text(
            git(self.folder())
                .args(["ls-remote", "--symref", "--"])
                .arg(self.absolute_url()),
            &format!("reach `{}`", self.url),
        )
    }
}

fn is_hash(text: &str) -> bool {
    (7..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
