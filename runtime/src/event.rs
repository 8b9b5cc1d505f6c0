//! The one stream that joins listing, running and reporting.

use std::path::{Path, PathBuf};
use std::time::Duration;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::coverage::Coverage;
use crate::text::escape;

/// A run is `Discovered`..., `RunStarted`, the events of each test in any order, and `RunFinished`.
///
/// A `position` is a test's place in the tests of `RunStarted`, which is the order that results
/// print in.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// Ends the stream; the diagnostics have been printed.
    BuildFailed {
        /// Why the build failed.
        errors: &'a [Message],
    },
    /// A test was collected.
    Discovered {
        /// The test.
        test: &'a Test,
        /// Whether it is to run.
        selected: bool,
    },
    /// In the place of a run, for `--list`.
    Listed {
        /// A selected test.
        test: &'a Test,
    },
    /// In the place of a run, for `--no-run`.
    Built {
        /// The file that was built.
        executable: &'a Path,
    },
    /// Before the first test.
    RunStarted {
        /// The tests that are to run, by position.
        tests: &'a [Test],
        /// The file that holds them, if there is one.
        executable: Option<&'a Path>,
        /// The seed of their order, if that is random.
        shuffle_seed: Option<u64>,
    },
    /// Once for a test, before its other events.
    TestStarted {
        /// The test's place in the run.
        position: usize,
        /// The test.
        test: &'a Test,
    },
    /// The test is still running after a long time.
    TestSlow {
        /// The test.
        test: &'a Test,
        /// How long it has run.
        elapsed: Duration,
    },
    /// An attempt failed, and the test starts again.
    TestRetried {
        /// The test's place in the run.
        position: usize,
        /// The test.
        test: &'a Test,
        /// That of the attempt that failed.
        result: &'a TestResult,
    },
    /// At most once for a position; a run that stops early leaves some out.
    TestFinished {
        /// The test's place in the run.
        position: usize,
        /// The test.
        test: &'a Test,
        /// What came of it.
        result: &'a TestResult,
    },
    /// After the last result, with the paths of its two reports.
    Coverage {
        /// The counts.
        coverage: &'a Coverage,
        /// The tracefile.
        lcov: &'a Path,
        /// The page.
        html: &'a Path,
    },
    /// A remark on the run as a whole. An error here fails the run.
    Notice(&'a Message),
    /// Ends the stream.
    RunFinished {
        /// The counts of the whole run.
        summary: &'a Summary,
    },
}

/// A test, or a case of the corpus.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Test {
    /// Any bytes.
    pub label: Vec<u8>,
    /// The dotted path of the module, or the group that a case belongs to.
    pub module: String,
    /// Where it is declared.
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

/// A line of a source file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// As the user should see it: relative to the current folder where that is shorter.
    pub file: PathBuf,
    /// Counted from 1.
    pub line: u32,
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{}:{}",
            escape(self.file.as_os_str().as_encoded_bytes()),
            self.line
        )
    }
}

/// What came of a test, or of one attempt at it.
#[derive(Clone, Debug, Default)]
pub struct TestResult {
    /// The verdict.
    pub outcome: Outcome,
    /// How long the last attempt took.
    pub duration: Duration,
    /// How many attempts failed before this one. A pass after any is flaky.
    pub retries: u32,
    /// Why it failed, most important first, and any warnings.
    pub messages: Vec<Message>,
    /// What it wrote.
    pub output: Output,
    /// A shell command that runs this test alone.
    pub rerun: Option<String>,
}

impl TestResult {
    /// Whether it passed only on a retry.
    pub fn is_flaky(&self) -> bool {
        self.outcome == Outcome::Passed && self.retries > 0
    }
}

/// How a test ended.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Outcome {
    /// It began, and returned 0 or ended its process with status 0.
    #[default]
    Passed,
    /// With the reason, in a few words.
    Skipped(String),
    /// The body returned this, which is not zero.
    Returned(i32),
    /// The process ended with this status, which is not zero, before the body returned.
    Exited(i32),
    /// The process died of this signal.
    Signaled(i32),
    /// It was stopped after this long.
    TimedOut(Duration),
    /// The run was interrupted while the test was in flight.
    Interrupted,
    /// No process could be started, for this reason.
    NotStarted(String),
    /// Judged a failure, for a reason of a few words such as `expected a compile error, but it
    /// compiled`.
    Failed(String),
}

impl Outcome {
    /// Whether it fails the run.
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
    /// The file that holds more of it.
    pub log: Option<PathBuf>,
}

/// An explanation, a warning or an error.
#[derive(Clone, Debug, Default)]
pub struct Message {
    /// How serious it is.
    pub severity: Severity,
    /// One line.
    pub text: String,
    /// The line that it is about.
    pub place: Option<Place>,
    /// What stands under its line.
    pub detail: Detail,
}

impl Message {
    /// A message with no place and no detail.
    pub fn new(severity: Severity, text: impl Into<String>) -> Message {
        Message {
            severity,
            text: text.into(),
            ..Message::default()
        }
    }

    /// Whether its severity is [`Severity::Error`].
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// How serious a [`Message`] is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Severity {
    /// It explains or causes a failure.
    #[default]
    Error,
    /// Something may be wrong, though nothing fails for it.
    Warning,
    /// More to know.
    Note,
}

/// What stands under a message's line.
#[derive(Clone, Debug, Default)]
pub enum Detail {
    /// Nothing.
    #[default]
    None,
    /// Lines to print as they are.
    Text(String),
    /// A unified diff, whose `-` and `+` lines are coloured.
    Diff(String),
    /// Source lines in order, and the values of expressions in them.
    Source {
        /// The lines.
        lines: Vec<SourceLine>,
        /// The values.
        values: Vec<NamedValue>,
    },
    /// The innermost frame first, under its source line if it has one.
    Backtrace {
        /// The source line at which the test stopped.
        line: Option<SourceLine>,
        /// The calls that led there.
        frames: Vec<Frame>,
    },
}

/// A line of source to show.
#[derive(Clone, Debug)]
pub struct SourceLine {
    /// Counted from 1.
    pub number: u32,
    /// Without its line break.
    pub text: String,
    /// The range of bytes of `text` to underline.
    pub marked: Option<std::ops::Range<usize>>,
}

/// An expression, and the value that it had.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedValue {
    /// Its source, on one line.
    pub expression: String,
    /// Ready to print.
    pub value: String,
}

/// One call of a backtrace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The function's name, or its address if that is all that is known.
    pub function: String,
    /// The line that it had reached.
    pub place: Option<Place>,
}

/// The counts of a whole run.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// The tests that passed.
    pub passed: usize,
    /// The tests that failed.
    pub failed: usize,
    /// The tests that skipped themselves.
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
    /// How long the tests took, without the build.
    pub duration: Duration,
}

impl Summary {
    /// Adds the counts and the time of another run.
    pub fn add(&mut self, other: Summary) {
        self.passed += other.passed;
        self.failed += other.failed;
        self.skipped += other.skipped;
        self.flaky += other.flaky;
        self.not_run += other.not_run;
        self.filtered_out += other.filtered_out;
        self.unchanged += other.unchanged;
        self.remarks.extend(other.remarks);
        self.duration += other.duration;
    }

    /// Adds a test's result.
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
