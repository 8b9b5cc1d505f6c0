//! Starts the user's `git` with their credentials, and without the settings that would change a
//! checkout, run code in it, or turn our commands on another repository.

use std::path::Path;
use std::process::{Command, Stdio};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;
use mach_frontend::source::Span;
use mach_runtime::process;

/// How the names of the inherited `GIT_*` variables start. They say how to reach a server and
/// where the configuration is. All others go: a hook or an alias sets many for its own repository.
const INHERITED: &[&str] = &[
    "GIT_ASKPASS",
    "GIT_CONFIG_",
    "GIT_CURL_",
    "GIT_EXEC_PATH",
    "GIT_HTTP_",
    "GIT_LFS_",
    "GIT_PROTOCOL_FROM_USER",
    "GIT_PROXY_",
    "GIT_SMART_HTTP",
    "GIT_SSH",
    "GIT_SSL_",
    "GIT_TERMINAL_PROMPT",
    "GIT_TRACE",
];

/// The settings under which one commit gives the same files to every user.
pub const SAME_FILES: &[&str] = &[
    "core.autocrlf=false",
    "core.eol=lf",
    "core.symlinks=true",
    "core.attributesFile=/dev/null",
];

/// The settings under which git does what we ask and nothing more.
const NO_SIDE_EFFECTS: &[&str] = &[
    // An `ext::` URL is a command line, which no manifest may run.
    "protocol.ext.allow=never",
    "core.hooksPath=/dev/null",
    "core.fsmonitor=false",
    "core.ignoreStat=false",
    "core.useReplaceRefs=false",
    "submodule.recurse=false",
    "fetch.recurseSubmodules=false",
    "fetch.pruneTags=false",
    // Maintenance would go on in the background after we end.
    "gc.auto=0",
    "maintenance.auto=false",
];

/// Why git did not do what was asked.
#[derive(Debug, thiserror::Error)]
pub enum GitError {
    #[error("`git` is needed to {action}, and cannot be run: {error}")]
    CannotStart {
        action: String,
        error: std::io::Error,
    },
    #[error("git cannot {action}")]
    Failed { action: String, stderr: String },
    #[error("git cannot check out {commit}")]
    CheckoutRefused { commit: String, stderr: String },
    #[error("`{url}` has no ref `{reference}`")]
    NoSuchRef { url: String, reference: String },
    #[error("`{url}` has no commit {hash}")]
    NoSuchCommit { url: String, hash: String },
    #[error("`{url}` has no default branch; give `--ref`")]
    NoDefaultBranch { url: String },
    #[error("its `.git` is damaged, or belongs to another folder")]
    NotItsRepository,
}

impl GitError {
    /// The error as one about a dependency.
    pub fn about(self, dependency: &str, span: Option<Span>) -> Box<Diagnostic> {
        let mut error = self.into_diagnostic();
        error.message = format!("the dependency `{dependency}`: {}", error.message);
        error.span = span;
        error
    }

    /// The error as the user sees it, with what git printed as a note.
    pub fn into_diagnostic(self) -> Box<Diagnostic> {
        let mut error = diagnostic(Code::Dependency, None, self.to_string());
        if let GitError::Failed { stderr, .. } | GitError::CheckoutRefused { stderr, .. } = self
            && !stderr.is_empty()
        {
            error.note(stderr);
        }
        error
    }
}

/// `git`, to be started in `folder`.
pub fn git(folder: &Path) -> Command {
    let mut command = Command::new("git");
    command.current_dir(folder).stdin(Stdio::null());
    for setting in SAME_FILES.iter().chain(NO_SIDE_EFFECTS) {
        command.args(["-c", setting]);
    }

    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("GIT_") && !INHERITED.iter().any(|start| text.starts_with(start)) {
            command.env_remove(name);
        }
    }
    // This list outranks `protocol.ext.allow`, so it is inherited without `ext`.
    if let Ok(protocols) = std::env::var("GIT_ALLOW_PROTOCOL") {
        let others: Vec<&str> = protocols.split(':').filter(|name| *name != "ext").collect();
        command.env("GIT_ALLOW_PROTOCOL", others.join(":"));
    }
    command
        .env("GIT_ATTR_NOSYSTEM", "1")
        .env("GIT_OPTIONAL_LOCKS", "0");
    command
}

/// What a command prints on stdout, if it succeeds. `action` completes "git cannot ...".
pub fn run(command: &mut Command, action: &str) -> Result<Vec<u8>, GitError> {
    let output = process::output(command).map_err(|error| GitError::CannotStart {
        action: action.to_string(),
        error,
    })?;
    if !output.status.success() {
        return Err(GitError::Failed {
            action: action.to_string(),
            stderr: String::from_utf8_lossy(&output.stderr).trim().to_string(),
        });
    }
    Ok(output.stdout)
}

/// Like [`run`], as text without the last line break.
pub fn run_for_text(command: &mut Command, action: &str) -> Result<String, GitError> {
    let stdout = run(command, action)?;
    Ok(String::from_utf8_lossy(&stdout).trim_end().to_string())
}

/// For a command whose failure means that there is no answer.
pub fn ask(command: &mut Command) -> Result<Option<String>, GitError> {
    match run_for_text(command, "read the checkout") {
        Err(GitError::Failed { .. }) => Ok(None),
        answer => answer.map(Some),
    }
}
