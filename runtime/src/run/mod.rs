//! Runs the tests of an executable, each in a process of its own, and turns what happens into events.

mod capture;
mod channel;
mod launcher;
mod orphans;
mod queue;
mod results;
mod scheduler;
mod server;
mod worker;

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::Path;
use std::process::ExitStatus;
use std::time::Duration;

pub use scheduler::run;

use crate::event::{Message, Outcome, Summary, Test};

pub struct RunPlan<'a> {
    pub executable: Executable<'a>,
    /// In the order to run them. No test comes twice.
    pub tests: &'a [Test],
    /// The working directory of the tests.
    pub directory: &'a Path,
    /// Emptied first; it receives the output of each failure.
    pub log_folder: &'a Path,
    pub options: &'a RunOptions,
}

#[derive(Clone, Copy)]
pub struct Executable<'a> {
    /// Absolute.
    pub path: &'a Path,
    /// Open for reading. This is what runs, whatever is at the path by then.
    pub file: &'a File,
    /// How many bytes a test shares with us: its record, and the coverage counters.
    pub shared_size: usize,
}

#[derive(Clone, Debug)]
pub struct RunOptions {
    pub jobs: NonZeroUsize,
    pub timeout: Option<Duration>,
    /// When a test that is still running is named.
    pub slow_after: Duration,
    pub fail_fast: bool,
    pub retries: u32,
    /// How many times a test must pass.
    pub repeat: NonZeroU32,
    pub capturing: Capturing,
    /// The command, if not empty, that is given the executable and a test's index.
    pub runner: Vec<OsString>,
    /// The result by which a test says that it skipped itself.
    pub skip_code: Option<i32>,
}

/// Where the tests' stdout and stderr go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capturing {
    Captured,
    Inherited,
    /// For when our stdout is read by a program.
    ToStderr,
}

/// What only the compiler knows of a failure.
pub trait Inspector {
    /// Reads the record that the test left in shared memory.
    fn explain(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message>;

    fn rerun_command(&self, test: &Test) -> String;
}

#[derive(Default)]
pub struct Finished {
    /// For the caller to complete, and to send as `RunFinished`.
    pub summary: Summary,
    /// By position; absent for a test that did not run.
    pub outcomes: Vec<Option<Outcome>>,
    /// The coverage counters, summed over all tests.
    pub counters: Vec<u64>,
}

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("cannot start the test executable: {0}")]
    Spawn(io::Error),
    #[error(
        "the test executable ended before its `main` took over ({status}); does `_start` pass `argc` and `argv` to `main`?{output}"
    )]
    EndedEarly { status: ExitStatus, output: String },
    #[error("{0} of the tests were lost by the processes that should have run them")]
    Lost(usize),
    #[error("cannot write the results: {0}")]
    Report(io::Error),
    #[error("cannot run the tests: {0}")]
    System(#[from] io::Error),
}
