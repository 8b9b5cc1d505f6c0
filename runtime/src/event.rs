//! The one stream that joins listing, running and reporting.

use std::path::{Path, PathBuf};
use std::time::Duration;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::coverage::Coverage;

/// A run is `Discovered`..., `RunStarted`, the events of each test in any order, and `RunFinished`.
///
/// A `position` is a test's place in the tests of `RunStarted`, which is the order that results print in.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// Ends the stream; the diagnostics have been printed.
    BuildFailed {
        errors: &'a [Message],
    },
    Discovered {
        test: &'a Test,
        selected: bool,
    },
    /// In the place of a run, for `--list`.
    Listed {
        test: &'a Test,
    },
    /// In the place of a run, for `--no-run`.
    Built {
        executable: &'a Path,
    },
    RunStarted {
        tests: &'a [Test],
        executable: Option<&'a Path>,
        shuffle_seed: Option<u64>,
    },
    TestStarted {
        position: usize,
        test: &'a Test,
    },
    /// The test is still running after a long time.
    TestSlow {
        test: &'a Test,
        elapsed: Duration,
    },
    /// An attempt failed, and the test starts again.
    TestRetried {
        position: usize,
        test: &'a Test,
        result: &'a TestResult,
    },
    /// At most once for a position; a run that stops early leaves some out.
    TestFinished {
        position: usize,
        test: &'a Test,
        result: &'a TestResult,
    },
    /// After the last result, with the paths of its two reports.
    Coverage {
        coverage: &'a Coverage,
        lcov: &'a Path,
        html: &'a Path,
    },
    /// A remark on the run as a whole. An error here fails the run.
    Notice(&'a Message),
    RunFinished {
        summary: &'a Summary,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Test {
    /// Any bytes.
    pub label: Vec<u8>,
    /// The dotted path of the module, or the group that a case belongs to.
    pub module: String,
    pub place: Place,
    /// The last line of the body.
    pub last_line: u32,
    /// The place in collection order, by which the executable knows the test.
    pub index: usize,
}

impl Test {
    /// A hash of the module and the label, which is the same in every run and release.
    pub fn identity(&self) -> u64 {
        xxh3_64_with_seed(&self.label, xxh3_64(self.module.as_bytes()))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// As the user should see it: relative to the current folder where that is shorter.
    pub file: PathBuf,
    /// Counted from 1.
    pub line: u32,
}

#[derive(Clone, Debug, Default)]
pub struct TestResult {
    pub outcome: Outcome,
    pub duration: Duration,
    /// How many attempts failed before this one. A pass after any is flaky.
    pub retries: u32,
    /// Why it failed, most important first, and any warnings.
    pub messages: Vec<Message>,
    pub output: Output,
    /// A shell command that runs this test alone.
    pub rerun: Option<String>,
}

impl TestResult {
    pub fn is_flaky(&self) -> bool {
        self.outcome == Outcome::Passed && self.retries > 0
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Outcome {
    #[default]
    Passed,
    /// With the reason, in a few words.
    Skipped(String),
    /// The body returned this, which is not zero.
    Returned(i32),
    /// The process ended with this status, which is not zero, before the body returned.
    Exited(i32),
    Signaled(i32),
    TimedOut(Duration),
    /// The run was interrupted while the test was in flight.
    Interrupted,
    /// No process could be started, for this reason.
    NotStarted(String),
    /// Judged a failure, for a reason of a few words such as `expected a compile error, but it compiled`.
    Failed(String),
}

impl Outcome {
    pub fn is_failure(&self) -> bool {
        !matches!(self, Outcome::Passed | Outcome::Skipped(_))
    }
}

/// What a test wrote to stdout and stderr.
#[derive(Clone, Debug, Default)]
pub struct Output {
    /// The first bytes.
    pub shown: Vec<u8>,
    /// How many bytes were written in all, if that is more than `shown` holds.
    pub total: u64,
    pub log: Option<PathBuf>,
}

#[derive(Clone, Debug, Default)]
pub struct Message {
    pub severity: Severity,
    /// One line.
    pub text: String,
    pub place: Option<Place>,
    pub detail: Detail,
}

impl Message {
    pub fn new(severity: Severity, text: impl Into<String>) -> Message {
        Message {
            severity,
            text: text.into(),
            ..Message::default()
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Severity {
    #[default]
    Error,
    Warning,
    Note,
}

/// What stands under a message's line.
#[derive(Clone, Debug, Default)]
pub enum Detail {
    #[default]
    None,
    /// Lines to print as they are.
    Text(String),
    /// A unified diff, whose `-` and `+` lines are coloured.
    Diff(String),
    /// Source lines in order, and the values of expressions in them.
    Source {
        lines: Vec<SourceLine>,
        values: Vec<NamedValue>,
    },
    /// The innermost frame first, under its source line if it has one.
    Backtrace {
        line: Option<SourceLine>,
        frames: Vec<Frame>,
    },
}

#[derive(Clone, Debug)]
pub struct SourceLine {
    pub number: u32,
    pub text: String,
    /// The range of bytes of `text` to underline.
    pub marked: Option<std::ops::Range<usize>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedValue {
    pub expression: String,
    pub value: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub function: String,
    pub place: Option<Place>,
}

#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub passed: usize,
    pub failed: usize,
    pub skipped: usize,
    /// Those of `passed` that needed a retry.
    pub flaky: usize,
    /// Selected, but the run stopped first.
    pub not_run: usize,
    /// Collected and not selected.
    pub filtered_out: usize,
    /// Selected, and left out because they have not changed since they passed.
    pub unchanged: usize,
    /// More counts for the closing line.
    pub remarks: Vec<String>,
    pub duration: Duration,
}

impl Summary {
    pub fn count(&mut self, result: &TestResult) {
        match result.outcome {
            Outcome::Passed => self.passed += 1,
            Outcome::Skipped(_) => self.skipped += 1,
            _ => self.failed += 1,
        }
        if result.is_flaky() {
            self.flaky += 1;
        }
    }
}
