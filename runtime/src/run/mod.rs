//! Runs the tests of an executable, none able to affect another, and turns what happens into
//! events.

mod capture;
pub(crate) mod channel;
pub mod harness;
mod head_start;
mod job_control;
pub(crate) mod launcher;
mod logs;
mod markers;
pub(crate) mod pipe;
mod queue;
mod results;
mod scheduler;
mod server;
mod sharing;
pub(crate) mod shortage;
pub mod trials;
pub(crate) mod verdict;
pub(crate) mod worker;

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::Path;
use std::process::ExitStatus;
use std::time::Duration;

pub use head_start::HeadStart;
pub use scheduler::{run_after, run_with};

use crate::event::{Message, Outcome, Summary, Test};
use crate::report::Reporter;

/// [`run_with`] the default [`Rules`].
pub fn run(
    plan: &RunPlan<'_>,
    is_interrupted: &dyn Fn() -> bool,
    inspector: &mut dyn Inspector,
    reporter: &mut dyn Reporter,
) -> Result<Finished, RunError> {
    run_with(plan, Rules::default(), is_interrupted, inspector, reporter)
}

/// What to run, and where.
pub struct RunPlan<'a> {
    /// The program that holds the tests.
    pub executable: Executable<'a>,
    /// In the order to run them. No test comes twice.
    pub tests: &'a [Test],
    /// The working directory of the tests.
    pub directory: &'a Path,
    /// Receives the output of each failure. The logs of the last run are removed first.
    pub log_folder: &'a Path,
    /// How to run them.
    pub options: &'a RunOptions,
}

/// A test executable.
#[derive(Clone, Copy)]
pub struct Executable<'a> {
    /// Absolute.
    pub path: &'a Path,
    /// Open for reading. This is what runs, whatever is at the path by then.
    pub file: &'a File,
    /// How many bytes a test shares with us: its record, and the coverage counters.
    pub shared_size: usize,
}

/// How many tests run at once, for how long and how often.
#[derive(Clone, Debug)]
pub struct RunOptions {
    /// How many tests run at once, unless the system is short of descriptors or processes.
    pub jobs: NonZeroUsize,
    /// When a test is stopped. Time for which the run was suspended does not count.
    pub timeout: Option<Duration>,
    /// When a test that is still running is named.
    pub slow_after: Duration,
    /// Start no test after the first failure.
    pub fail_fast: bool,
    /// How many times a failing test may run again.
    pub retries: u32,
    /// How many times a test must pass.
    pub repeat: NonZeroU32,
    /// Where the tests' output goes.
    pub capturing: Capturing,
    /// The command, if not empty, that is given the executable and a test's index.
    pub runner: Vec<OsString>,
    /// The result by which a test says that it skipped itself.
    pub skip_code: Option<i32>,
}

/// How tests are started and judged. Start from `Rules::default()`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Rules {
    /// What becomes of a test that ends its own process with status 0.
    pub early_exit: EarlyExit,
    /// The executable holds C or other foreign code, so it starts afresh for each test. A fork
    /// would lose the threads that constructors started, and share the files that they opened.
    pub has_foreign_code: bool,
    /// The runner's words have the executable's path where they want it, so only the index follows.
    pub runner_names_executable: bool,
    /// The executable can try its tests in a sealed process. A test that passes there has had no
    /// effect, and gets no process of its own. Counters are an effect.
    pub shares_processes: bool,
}

/// What becomes of a test that ends its own process with status 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum EarlyExit {
    /// It passes, with a warning.
    #[default]
    Warn,
    /// It fails.
    Fail,
}

/// Where the tests' stdout and stderr go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capturing {
    /// Into the result of each test.
    Captured,
    /// To our stdout and stderr.
    Inherited,
    /// Both to our stderr, for when our stdout is read by a program.
    ToStderr,
}

/// What only the compiler knows of a failure.
pub trait Inspector {
    /// Reads the record that the test left in shared memory.
    fn explain(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message>;

    /// The same for a test that ran in the executable of a [`HeadStart`].
    fn explain_early(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        self.explain(test, outcome, record)
    }

    /// A shell command that runs this test alone.
    fn rerun_command(&self, test: &Test) -> String;
}

/// What a run found.
#[derive(Default)]
pub struct Finished {
    /// For the caller to complete, and to send as `RunFinished`.
    pub summary: Summary,
    /// By position; absent for a test that did not run as often as asked.
    pub outcomes: Vec<Option<Outcome>>,
    /// The coverage counters, summed over all tests.
    pub counters: Vec<u64>,
}

/// Why a run has no verdict.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// No process could be started, even with one test at a time.
    #[error("cannot start the test executable: {0}")]
    Spawn(io::Error),
    /// The executable ended before any test began.
    #[error(
        "the test executable ended before its `main` took over ({status}); does `_start` pass `argc` and `argv` to `main`?{output}"
    )]
    EndedEarly {
        /// How it ended.
        status: ExitStatus,
        /// A sentence that quotes what it wrote, or nothing.
        output: String,
    },
    /// The `--runner` command reported success for a test that gave no sign of having begun.
    #[error(
        "the runner exited with status 0, but nothing shows that `{label}` began; the runner must pass on its arguments and either `{}` or a captured stderr, and `_start` must call `main`.{output}",
        mach_protocol::launch::CHANNEL_VARIABLE
    )]
    NeverBegan {
        /// The test's label, escaped.
        label: String,
        /// A sentence that quotes what the runner wrote, or nothing.
        output: String,
    },
    /// So many tests have no result, though nothing stopped the run.
    #[error("{0} of the tests were lost by the processes that should have run them")]
    Lost(usize),
    /// A reporter failed.
    #[error("cannot write the results: {0}")]
    Report(io::Error),
    /// A system call failed.
    #[error("cannot run the tests: {0}")]
    System(#[from] io::Error),
}
