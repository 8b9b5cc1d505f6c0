//! The command line of `mach test`.

use std::fs::File;
use std::io::Read;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{ValueEnum, ValueHint};
use mach::driver::testing::{CoverageOptions, NoTests, SelectOptions, TestOptions};
use mach_runtime::report::{Format, ReportOptions};
use mach_runtime::run::{Capturing, RunOptions};
use mach_runtime::select::Partition;
use mach_runtime::text::parse_duration;

use crate::commands::flags::{BuildFlags, ConsoleFlags};
use crate::commands::records;
use crate::commands::suite_flags::{
    FilterArgs, UsageError, VerdictArgs, random_seed, take_suite_options,
};

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]. Any number of tests may be named as FILE:LINE, in its place or after it
    #[arg(value_hint = ValueHint::AnyPath)]
    pub path: Option<PathBuf>,

    /// Print the labels of the selected tests; the project is checked and nothing is compiled
    #[arg(long, conflicts_with = "no_run")]
    pub list: bool,

    /// Build an executable of all the tests and print its path
    #[arg(long)]
    pub no_run: bool,

    /// After each change to the project's files, run the tests that it affects, failures first
    #[arg(long, conflicts_with_all = ["list", "no_run"])]
    pub watch: bool,

    /// Measure line and branch coverage, and write `lcov.info` and `coverage.html` in the output
    /// folder
    #[arg(long)]
    coverage: bool,

    /// Measure coverage, and fail if less than this percentage of the lines ran
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    pub coverage_min: Option<f64>,

    #[command(flatten)]
    pub select: SelectArgs,

    #[command(flatten)]
    pub run: RunArgs,

    #[command(flatten)]
    pub report: ReportArgs,

    #[command(flatten)]
    pub build: BuildFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Selection options")]
pub struct SelectArgs {
    #[command(flatten)]
    pub filter: FilterArgs,

    /// Only tests that failed when they last ran
    #[arg(long)]
    pub failed: bool,

    /// Only tests whose reachable code or data changed since they last passed
    #[arg(long)]
    pub changed: bool,

    /// Run in a random order, or in the order of this seed
    #[arg(long, value_name = "SEED", require_equals = true)]
    pub shuffle: Option<Option<u64>>,

    /// Only shard M of N
    #[arg(long, value_name = "M/N")]
    pub partition: Option<Partition>,

    /// What to do if no test is selected
    #[arg(long, value_name = "ACTION", default_value = "warn")]
    no_tests: NoTestsName,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum NoTestsName {
    Pass,
    Warn,
    Fail,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Run options")]
pub struct RunArgs {
    #[command(flatten)]
    pub verdict: VerdictArgs,

    /// Name a test that is still running after this long
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "1m")]
    slow_after: Duration,

    /// Start no test after the first failure
    #[arg(long)]
    fail_fast: bool,

    /// Run a failing test up to N more times; one that then passes is flaky
    #[arg(long, value_name = "N", default_value = "0")]
    retries: u32,

    /// Run each test N times; it passes only if every run does
    #[arg(long, value_name = "N", default_value = "1")]
    repeat: NonZeroU32,

    /// Give every test a process of its own, even one that has no effect outside its stack
    #[arg(long)]
    isolate: bool,

    /// Let tests write to our stdout and stderr, one test at a time unless `--jobs` is given
    #[arg(long, alias = "nocapture")]
    no_capture: bool,

    /// Succeed if the tests were built and this machine can run none of them
    #[arg(long)]
    allow_unrunnable: bool,
}

/// What `mach corpus` takes as well.
#[derive(clap::Args)]
#[command(next_help_heading = "Report options")]
pub struct ReportArgs {
    /// What stdout carries; failures and the summary always go to stderr
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    format: FormatName,

    /// Also write a JUnit report to this file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    #[arg(value_parser = PathBufValueParser::new().try_map(report_file))]
    junit: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FormatName {
    Human,
    Json,
    Junit,
    Tap,
    Github,
}

impl Args {
    /// The options for the library. Afterwards `path` and the link inputs hold no `FILE:LINE`.
    pub fn take_options(&mut self) -> Result<TestOptions, UsageError> {
        let (filter, run) = (&self.select.filter, &self.run);
        let mut options =
            take_suite_options(&mut self.path, &mut self.build, filter, &run.verdict)?;
        self.select.apply_to(&mut options.select);
        self.apply_to(&mut options.run);

        options.select.failures_first = self.watch;
        options.allows_unrunnable = run.allow_unrunnable;
        options.isolates = run.isolate;
        let minimum = self.coverage_min;
        if self.coverage || minimum.is_some() {
            options.coverage = Some(CoverageOptions { minimum });
        }
        Ok(options)
    }

    fn apply_to(&self, options: &mut RunOptions) {
        let run = &self.run;
        options.slow_after = run.slow_after;
        options.fail_fast = run.fail_fast;
        options.retries = run.retries;
        options.repeat = run.repeat;

        if run.no_capture {
            options.capturing = match self.report.format {
                FormatName::Human => Capturing::Inherited,
                _ => Capturing::ToStderr,
            };
            // Output that is not captured would be mixed up.
            options.jobs = self.build.jobs.unwrap_or(NonZeroUsize::MIN);
        }
    }
}

impl SelectArgs {
    fn apply_to(&self, options: &mut SelectOptions) {
        options.tests.partition = self.partition;
        options.tests.shuffle_seed = self.shuffle_seed();
        options.only_failed = self.failed;
        options.only_changed = self.changed;
        options.no_tests = match self.no_tests {
            NoTestsName::Pass => NoTests::Pass,
            NoTestsName::Warn => NoTests::Warn,
            NoTestsName::Fail => NoTests::Fail,
        };
    }

    /// The seed that was given. For a bare `--shuffle` it is a new one, short enough to type.
    pub fn shuffle_seed(&self) -> Option<u64> {
        Some(self.shuffle?.unwrap_or_else(random_seed))
    }
}

impl ReportArgs {
    /// Also makes `--color` hold for the reporters.
    pub fn options(&self, console: ConsoleFlags) -> ReportOptions {
        console.color.make_global();
        let format = match self.format {
            FormatName::Human => Format::Human,
            FormatName::Json => Format::Json,
            FormatName::Junit => Format::Junit,
            FormatName::Tap => Format::Tap,
            FormatName::Github => Format::Github,
        };
        let (junit, started) = (self.junit.clone(), Some(Instant::now()));
        ReportOptions {
            format,
            verbosity: console.verbosity(),
            junit,
            progress: !console.quiet && !records::is_on(),
            started,
            ..ReportOptions::default()
        }
    }
}

/// Why `--junit` may not replace a file.
#[derive(Debug, thiserror::Error)]
enum ReportFileError {
    #[error("the report would replace a source file")]
    Source,
    #[error("the report would replace a file that is not XML")]
    NotXml,
}

/// Someone who takes `--junit` for a switch gives it a file that they meant to test or link.
fn report_file(path: PathBuf) -> Result<PathBuf, ReportFileError> {
    // A device or a pipe, such as `/dev/stdout`, loses nothing.
    if !path.is_file() {
        return Ok(path);
    }
    let extension = path.extension().unwrap_or_default();
    if extension == "mach" || extension == "toml" || extension == "lock" {
        return Err(ReportFileError::Source);
    }

    // An empty or unreadable file leaves this as it is. `/dev/stdout` may lead to a log file.
    let mut first = [b'<'];
    if extension != "xml" && !path.starts_with("/dev") {
        let _ = File::open(&path).and_then(|mut file| file.read(&mut first));
    }
    match first {
        [b'<'] => Ok(path),
        _ => Err(ReportFileError::NotXml),
    }
}

pub fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let percent = text.strip_suffix('%').unwrap_or(text).parse().ok();
    percent
        .filter(|percent| (0.0..=100.0).contains(percent))
        .ok_or("write a number from 0 to 100")
}
