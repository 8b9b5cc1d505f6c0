//! Builds a project's tests and runs them.
//!
//! [`Suite::open`] finds the project. [`Suite::prepare`] then collects, selects and builds, and
//! [`Suite::run`] runs the result and sends its events to the caller's reporter.

mod backtrace;
mod coverage;
mod deferred;
mod executable;
mod explain;
mod fingerprint;
mod history;
mod last_build;
mod options;
mod prepare;
mod run;
mod suite;

use std::path::PathBuf;

use mach_runtime::run::RunError;
use mach_runtime::text::shell_word;

use super::Failed;
pub use options::{CoverageOptions, NoTests, SelectOptions, TestOptions};
pub use prepare::Prepared;
pub use run::Verdict;
pub use suite::{Suite, place};

/// Why a run of tests ended without a verdict.
#[derive(Debug, thiserror::Error)]
pub enum TestError {
    /// The session has the diagnostics.
    #[error("the build failed")]
    Build,
    /// The executable is for another machine, and no runner was given.
    #[error(
        "the tests were built as {}, but this machine cannot run {isa} code: \
         pass `--runner qemu-{isa}`, or run that file on such a machine",
        shell_word(executable.as_os_str().as_encoded_bytes())
    )]
    NeedsRunner {
        /// As the user would write it.
        executable: PathBuf,
        /// The instruction set, as a manifest spells it.
        isa: &'static str,
    },
    /// The tests could not be run, or their results could not be written.
    #[error(transparent)]
    Run(#[from] RunError),
}

impl From<Failed> for TestError {
    fn from(_: Failed) -> TestError {
        TestError::Build
    }
}
