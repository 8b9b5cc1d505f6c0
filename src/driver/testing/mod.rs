//! Builds a project's tests and runs them.
//!
//! A [`Suite`] is the tests of one artifact, for one target and profile. [`Suites::prepare`] finds
//! the project and collects, selects and builds those of every selected cell. [`Suites::run`] runs
//! them as one run, and sends its events to the caller's reporter.

mod backtrace;
mod cells;
mod changed;
mod coverage;
mod deferred;
mod difference;
mod executable;
mod execute;
mod explain;
mod fingerprint;
pub mod fuzz;
mod head_start;
mod history;
mod last_build;
mod lowering;
mod mutated;
mod needs;
mod options;
mod prepare;
pub(crate) mod properties;
mod run;
mod suite;
mod suites;

use std::ffi::OsString;
use std::path::PathBuf;

use mach_runtime::run::RunError;
use mach_runtime::text::shell_word;

use super::Failed;
pub use cells::SkippedCell;
pub(super) use mutated::{ConfinedTests, Surroundings};
pub use options::{CoverageOptions, NoTests, SelectOptions, TestOptions};
pub use prepare::{Depth, Prepared};
pub use properties::PropertyOptions;
pub use run::Verdict;
pub use suite::{Suite, place};
pub use suites::{Part, Suites};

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
    /// The program of a target's `runner` is missing.
    #[error("cannot run the `runner` of `{target}`: there is no program `{}`", program.display())]
    NoRunner {
        /// The target's name.
        target: String,
        /// The first word of its `runner`.
        program: OsString,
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
