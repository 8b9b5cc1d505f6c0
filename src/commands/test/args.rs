//! The command line of `mach test`.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::Read;
use std::num::{NonZeroU32, NonZeroUsize};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{ValueEnum, ValueHint};
use mach::driver::find_program;
use mach::driver::testing::{CoverageOptions, NoTests, SelectOptions, TestOptions};
use mach_runtime::report::{Format, ReportOptions, Verbosity};
use mach_runtime::run::{Capturing, EarlyExit, RunOptions};
use mach_runtime::select::{Partition, Selection};
use mach_runtime::text::parse_duration;

use crate::commands::flags::{BuildFlags, Color, ConsoleFlags};
use crate::commands::records;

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
    /// Only tests whose label contains this; with several, tests run in the filters' order
    #[arg(long = "filter", value_name = "PATTERN", allow_hyphen_values = true)]
    pub filters: Vec<OsString>,

    /// Leave out tests whose label contains this
    #[arg(long = "skip", value_name = "PATTERN", allow_hyphen_values = true)]
    pub skips: Vec<OsString>,

    /// Make patterns match whole labels, and `--module` that module alone
    #[arg(long)]
    pub exact: bool,

    /// Only tests of this module and those below it, by dotted path or by file
    #[arg(long = "module", value_name = "PATH")]
    pub modules: Vec<String>,

    /// Collect the dependencies' tests too
    #[arg(long)]
    pub include_deps: bool,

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
    /// Kill a test and its process group after this long, such as `500ms` or `30s` [default: none
    /// in Mach 4, and then 60s]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub timeout: Option<Duration>,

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

    /// Start each test as `CMD <executable> <index>`, for instance in an emulator [default: the
    /// target's `runner`]
    #[arg(long, value_name = "CMD", value_hint = ValueHint::CommandName)]
    pub runner: Option<OsString>,

    /// Succeed if the tests were built and this machine can run none of them
    #[arg(long)]
    allow_unrunnable: bool,

    /// Report a test whose result is N as skipped [default: none in Mach 4, and then 77]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_skip_code)]
    pub skip_code: Option<i32>,

    /// What to do with a test that ends its own process with status 0, before it returns
    #[arg(long, value_name = "ACTION", default_value = "warn")]
    pub early_exit: EarlyExitName,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum EarlyExitName {
    Warn,
    Fail,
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

/// A mistake on the command line that the parser cannot see.
#[derive(Debug, thiserror::Error)]
pub enum UsageError {
    #[error("`mach test` takes one project, not `{}` and `{}`", .0.display(), .1.display())]
    TwoProjects(PathBuf, PathBuf),
    #[error("cannot run `--runner {}`: there is no such executable", .0.display())]
    NoSuchRunner(OsString),
}

impl Args {
    /// The options for the library. Afterwards `path` and the link inputs hold no `FILE:LINE`.
    pub fn take_options(&mut self) -> Result<TestOptions, UsageError> {
        let places = self.take_places()?;
        let mut select = self.select.options(places);
        select.failures_first = self.watch;

        let minimum = self.coverage_min;
        let measures_coverage = self.coverage || minimum.is_some();
        Ok(TestOptions {
            path: self.path.clone(),
            select,
            run: self.run_options()?,
            allows_unrunnable: self.run.allow_unrunnable,
            isolates: self.run.isolate,
            early_exit: match self.run.early_exit {
                EarlyExitName::Warn => EarlyExit::Warn,
                EarlyExitName::Fail => EarlyExit::Fail,
            },
            coverage: measures_coverage.then_some(CoverageOptions { minimum }),
        })
    }

    /// Sorts the operands, which the parser has put in `path` and among the link inputs.
    fn take_places(&mut self) -> Result<Vec<(PathBuf, u32)>, UsageError> {
        let first = self.path.take();
        let others = std::mem::take(&mut self.build.inputs);

        let mut places = Vec::new();
        for operand in first.into_iter().chain(others) {
            match (parse_place(&operand), &self.path) {
                (Some(place), _) => places.push(place),
                (None, None) => self.path = Some(operand),
                (None, Some(first)) if names_a_project(&operand) => {
                    return Err(UsageError::TwoProjects(first.clone(), operand));
                }
                (None, Some(_)) => self.build.inputs.push(operand),
            }
        }
        Ok(places)
    }

    fn run_options(&self) -> Result<RunOptions, UsageError> {
        let run = &self.run;
        let capturing = match self.report.format {
            _ if !run.no_capture => Capturing::Captured,
            FormatName::Human => Capturing::Inherited,
            _ => Capturing::ToStderr,
        };
        let jobs = match self.build.jobs {
            Some(jobs) => jobs,
            // Output that is not captured would be mixed up.
            None if run.no_capture => NonZeroUsize::MIN,
            None => std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
        };
        let runner = match &run.runner {
            Some(command) => {
                runner_words(command).ok_or_else(|| UsageError::NoSuchRunner(command.clone()))?
            }
            None => Vec::new(),
        };

        Ok(RunOptions {
            jobs,
            timeout: run.timeout,
            slow_after: run.slow_after,
            fail_fast: run.fail_fast,
            retries: run.retries,
            repeat: run.repeat,
            capturing,
            runner,
            skip_code: run.skip_code,
        })
    }
}

impl SelectArgs {
    fn options(&self, places: Vec<(PathBuf, u32)>) -> SelectOptions {
        let as_bytes = |pattern: &OsString| pattern.as_bytes().to_vec();
        let tests = Selection {
            filters: self.filters.iter().map(as_bytes).collect(),
            skips: self.skips.iter().map(as_bytes).collect(),
            exact: self.exact,
            modules: self.modules.clone(),
            places,
            partition: self.partition,
            shuffle_seed: self.shuffle_seed(),
        };
        SelectOptions {
            tests,
            include_dependencies: self.include_deps,
            only_failed: self.failed,
            only_changed: self.changed,
            failures_first: false,
            no_tests: match self.no_tests {
                NoTestsName::Pass => NoTests::Pass,
                NoTestsName::Warn => NoTests::Warn,
                NoTestsName::Fail => NoTests::Fail,
            },
        }
    }

    /// The seed that was given. For a bare `--shuffle` it is a new one, short enough to type.
    pub fn shuffle_seed(&self) -> Option<u64> {
        let any_seed = || RandomState::new().hash_one(()) % 1_000_000_000;
        Some(self.shuffle?.unwrap_or_else(any_seed))
    }
}

impl ReportArgs {
    /// Also makes `--color` hold for the reporters.
    pub fn options(&self, console: ConsoleFlags) -> ReportOptions {
        let color = match console.color {
            Color::Auto => anstream::ColorChoice::Auto,
            Color::Always => anstream::ColorChoice::Always,
            Color::Never => anstream::ColorChoice::Never,
        };
        color.write_global();
        let format = match self.format {
            FormatName::Human => Format::Human,
            FormatName::Json => Format::Json,
            FormatName::Junit => Format::Junit,
            FormatName::Tap => Format::Tap,
            FormatName::Github => Format::Github,
        };
        let verbosity = match console.verbose {
            _ if console.quiet => Verbosity::Quiet,
            0 => Verbosity::Normal,
            _ => Verbosity::Verbose,
        };
        let (junit, started) = (self.junit.clone(), Some(Instant::now()));
        ReportOptions {
            format,
            verbosity,
            junit,
            progress: !console.quiet && !records::is_on(),
            started,
            ..ReportOptions::default()
        }
    }
}

/// `FILE.mach:LINE`, with or without a column.
fn parse_place(operand: &Path) -> Option<(PathBuf, u32)> {
    let (stem, position) = operand.file_name()?.to_str()?.rsplit_once(".mach:")?;
    let numbers: Vec<u32> = position
        .split(':')
        .map(|number| number.parse().ok())
        .collect::<Option<_>>()?;
    if numbers.len() > 2 || operand.exists() {
        return None;
    }
    Some((operand.with_file_name(format!("{stem}.mach")), numbers[0]))
}

fn names_a_project(operand: &Path) -> bool {
    let extension = operand.extension().unwrap_or_default();
    operand.is_dir() || extension == "mach" || extension == "toml"
}

/// A program, or else a program and its arguments. Tests run in another folder, so the program's
/// path is made absolute.
fn runner_words(command: &OsStr) -> Option<Vec<OsString>> {
    if let Some(program) = find_program(command) {
        return Some(vec![program.into()]);
    }
    let words = shlex::bytes::split(command.as_bytes())?;
    let mut words: Vec<OsString> = words.into_iter().map(OsString::from_vec).collect();
    let program = words.first_mut()?;
    *program = find_program(program)?.into();
    Some(words)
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

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let percent = text.strip_suffix('%').unwrap_or(text).parse().ok();
    percent
        .filter(|percent| (0.0..=100.0).contains(percent))
        .ok_or("write a number from 0 to 100")
}

fn parse_skip_code(text: &str) -> Result<i32, &'static str> {
    text.parse()
        .ok()
        .filter(|&code| code != 0)
        .ok_or("write an `i32` other than 0, which is a pass")
}
