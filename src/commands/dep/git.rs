//! The user's `git`. A URL reaches it only after `--`, and a ref only as the hash that it stands for.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;
use mach_frontend::source::Span;

/// What a git hook or alias sets, and what would turn our commands on the repository that runs it.
const REPOSITORY_VARIABLES: [&str; 7] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_NAMESPACE",
];

pub struct Error {
    pub problem: String,
    /// What git printed.
    output: String,
}

impl Error {
    pub fn new(problem: String) -> Error {
        Error {
            problem,
            output: String::new(),
        }
    }

    pub fn about(self, dependency: &str, span: Option<Span>) -> Box<Diagnostic> {
        let mut error = diagnostic(
            Code::Dependency,
            span,
            format!("the dependency `{dependency}`: {}", self.problem),
        );
        error
            .notes
            .extend(Some(self.output).filter(|output| !output.is_empty()));
        error
    }
}

/// The commit that a ref names in a remote repository.
pub struct Resolved {
    pub commit: String,
    pub is_branch: bool,
}

/// `base` is the folder that a relative URL starts from.
pub fn resolve(base: &Path, url: &str, reference: &str) -> Result<Resolved, Error> {
    if let Some(hash) = literal_commit(reference) {
        return Ok(Resolved {
            commit: hash.to_ascii_lowercase(),
            is_branch: false,
        });
    }
    let listing = list_remote(base, url)?;
    let find = |name: String, is_branch| {
        let (hash, _) = listing
            .lines()
            .filter_map(|line| line.split_once('\t'))
            .find(|it| it.1 == name && is_hash(it.0))?;
        Some(Resolved {
            commit: hash.to_string(),
            is_branch,
        })
    };
    let branch = |name: &str| find(format!("refs/heads/{name}"), true);
    let tag = |name: &str| {
        find(format!("refs/tags/{name}^{{}}"), false)
            .or_else(|| find(format!("refs/tags/{name}"), false))
    };
    let found = match reference.split_once('/') {
        _ if reference.is_empty() => find("HEAD".into(), true),
        Some(("branch", name)) => branch(name),
        Some(("tag", name)) => tag(name),
        _ => branch(reference).or_else(|| tag(reference)),
    };
    found.ok_or_else(|| Error::new(format!("`{url}` has no ref `{reference}`")))
}

/// Such as `branch/main`.
pub fn default_branch(base: &Path, url: &str) -> Result<String, Error> {
    let listing = list_remote(base, url)?;
    let branch = listing.lines().find_map(|line| {
        line.strip_prefix("ref: refs/heads/")?
            .strip_suffix("\tHEAD")
    });
    branch
        .map(|name| format!("branch/{name}"))
        .ok_or_else(|| Error::new(format!("`{url}` has no default branch; give `--ref`")))
}

/// A repository with a work tree.
pub struct Checkout<'a> {
    pub folder: PathBuf,
    base: &'a Path,
}

impl<'a> Checkout<'a> {
    /// `.git` may be a file, as in a submodule.
    pub fn at(folder: PathBuf, base: &'a Path) -> Option<Checkout<'a>> {
        (!folder.is_symlink() && folder.join(".git").exists()).then_some(Checkout { folder, base })
    }

    pub fn clone_into(folder: PathBuf, base: &'a Path, url: &str) -> Result<Checkout<'a>, Error> {
        let mut command = git(base);
        command
            .args([
                "clone",
                "--quiet",
                "--no-checkout",
                "--origin",
                "origin",
                "--",
                url,
            ])
            .arg(&folder);
        run(&mut command, &format!("clone `{url}`"))?;
        Ok(Checkout { folder, base })
    }

    /// The full hash of `HEAD` or of a hash, if the repository has that commit.
    pub fn commit(&self, revision: &str) -> Result<Option<String>, Error> {
        let mut command = self.git([
            "rev-parse",
            "--quiet",
            "--verify",
            &format!("{revision}^{{commit}}"),
        ]);
        let output = command
            .output()
            .map_err(|error| cannot_start("read the checkout", &error))?;
        Ok(output
            .status
            .success()
            .then(|| String::from_utf8_lossy(&output.stdout).trim().to_string()))
    }

    /// Detaches `HEAD` at a commit, fetching it if need be, and gives its full hash. Local changes are never lost.
    pub fn switch(&self, url: &str, hash: &str) -> Result<String, Error> {
        let mut commit = self.commit(hash)?;
        if commit.is_none() {
            let everything = [
                "+refs/heads/*:refs/remotes/origin/*",
                "+refs/tags/*:refs/tags/*",
            ];
            run(
                self.git(["fetch", "--quiet", "--", url]).args(everything),
                &format!("fetch `{url}`"),
            )?;
            commit = self.commit(hash)?;
        }
        // A server may still have a commit that no ref leads to.
        if commit.is_none()
            && run(
                &mut self.git(["fetch", "--quiet", "--", url, hash]),
                "fetch",
            )
            .is_ok()
        {
            commit = self.commit(hash)?;
        }
        let commit = commit.ok_or_else(|| Error::new(format!("`{url}` has no commit {hash}")))?;
        run(
            &mut self.git(["checkout", "--quiet", "--detach", &commit, "--"]),
            &format!("check out {}", short(&commit)),
        )?;
        Ok(commit)
    }

    /// Names the repository outright, so that a damaged one never lets git act on the project's own.
    fn git(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let mut command = git(self.base);
        command
            .env("GIT_DIR", self.folder.join(".git"))
            .env("GIT_WORK_TREE", &self.folder)
            .args(arguments);
        command
    }
}

pub fn short(commit: &str) -> &str {
    commit.get(..12).unwrap_or(commit)
}

fn literal_commit(reference: &str) -> Option<&str> {
    Some(reference.strip_prefix("commit/").unwrap_or(reference)).filter(|hash| is_hash(hash))
}

fn is_hash(text: &str) -> bool {
    (7..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn list_remote(base: &Path, url: &str) -> Result<String, Error> {
    run(
        git(base).args(["ls-remote", "--symref", "--", url]),
        &format!("reach `{url}`"),
    )
}

fn git(base: &Path) -> Command {
    let mut command = Command::new("git");
    // An `ext::` URL is a command line, which no manifest may run.
    command
        .args(["-c", "protocol.ext.allow=never"])
        .current_dir(base)
        .stdin(Stdio::null());
    for variable in REPOSITORY_VARIABLES {
        command.env_remove(variable);
    }
    command
}

fn run(command: &mut Command, action: &str) -> Result<String, Error> {
    let output = command
        .output()
        .map_err(|error| cannot_start(action, &error))?;
    if !output.status.success() {
        let printed = String::from_utf8_lossy(&output.stderr).trim().to_string();
        return Err(Error {
            problem: format!("git cannot {action}"),
            output: printed,
        });
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn cannot_start(action: &str, error: &std::io::Error) -> Error {
    Error::new(format!(
        "`git` is needed to {action}, and cannot be run: {error}"
    ))
}
