//! The flags of every command that runs a project's tests: which to take, and how to judge one.

use std::ffi::{OsStr, OsString};
use std::hash::{BuildHasher, RandomState};
use std::num::{NonZeroU32, NonZeroUsize};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ValueEnum, ValueHint};
use mach::driver::find_program;
use mach::driver::testing::TestOptions;
use mach_runtime::event::{Message, Severity};
use mach_runtime::run::{Capturing, EarlyExit, RunOptions};
use mach_runtime::select::Selection;
use mach_runtime::text::parse_duration;

use super::console;
use super::flags::BuildFlags;

#[derive(clap::Args)]
pub struct FilterArgs {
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
}

#[derive(clap::Args)]
pub struct VerdictArgs {
    /// Kill a test and its process group after this long, such as `500ms` or `30s` [default: none
    /// in Mach 4, and then 60s]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub timeout: Option<Duration>,

    /// Start each test as `CMD <executable> <index>`, for instance in an emulator [default: the
    /// target's `runner`]
    #[arg(long, value_name = "CMD", value_hint = ValueHint::CommandName)]
    pub runner: Option<OsString>,

    /// Report a test whose result is N as skipped [default: none in Mach 4, and then 77]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_skip_code)]
    pub skip_code: Option<i32>,

    /// What to do with a test that ends its own process with status 0, before it returns
    #[arg(long, value_name = "ACTION", default_value = "warn")]
    pub early_exit: EarlyExitName,

    /// How many inputs to generate for each property [default: 256]
    #[arg(long, value_name = "N")]
    pub cases: Option<u32>,

    /// Generate other inputs for the properties: a number, or `random` [default: fixed by each
    /// property's label]
    #[arg(long, value_name = "N|random", value_parser = parse_seed)]
    pub seed: Option<Seed>,

    /// Take an input of a property for a hang once it has used this much processor time [default:
    /// 3s]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub hang_after: Option<Duration>,
}

#[derive(Clone, Copy)]
pub struct Seed {
    pub number: u64,
    is_random: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum EarlyExitName {
    Warn,
    Fail,
}

/// A mistake on the command line that the parser cannot see.
#[derive(Debug, thiserror::Error)]
pub enum UsageError {
    #[error("the command takes one project, not `{}` and `{}`", .0.display(), .1.display())]
    TwoProjects(PathBuf, PathBuf),
    #[error("cannot run `--runner {}`: there is no such executable", .0.display())]
    NoSuchRunner(OsString),
}

/// The options that these flags give, with the defaults for all others.
///
/// Afterwards `path` and the link inputs hold no `FILE:LINE`.
pub fn take_suite_options(
    path: &mut Option<PathBuf>,
    build: &mut BuildFlags,
    filter: &FilterArgs,
    verdict: &VerdictArgs,
) -> Result<TestOptions, UsageError> {
    let places = take_places(path, &mut build.inputs)?;
    let runner = match &verdict.runner {
        Some(command) => {
            runner_words(command).ok_or_else(|| UsageError::NoSuchRunner(command.clone()))?
        }
        None => Vec::new(),
    };
    let processors = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let run = RunOptions {
        jobs: build.jobs.unwrap_or_else(processors),
        timeout: verdict.timeout,
        slow_after: Duration::from_secs(60),
        fail_fast: false,
        retries: 0,
        repeat: NonZeroU32::MIN,
        capturing: Capturing::Captured,
        runner,
        skip_code: verdict.skip_code,
    };

    let mut options = TestOptions::new(path.clone(), run);
    options.early_exit = match verdict.early_exit {
        EarlyExitName::Warn => EarlyExit::Warn,
        EarlyExitName::Fail => EarlyExit::Fail,
    };

    let properties = &mut options.properties;
    properties.cases = verdict.cases.unwrap_or(properties.cases);
    properties.hang_after = verdict.hang_after.unwrap_or(properties.hang_after);
    if let Some(Seed { number, is_random }) = verdict.seed {
        properties.seed = Some(number);
        if is_random {
            let text = format!("the properties get random inputs; `--seed {number}` repeats them");
            console::print_message(&Message::new(Severity::Note, text));
        }
    }

    let as_bytes = |pattern: &OsString| pattern.as_bytes().to_vec();
    options.select.include_dependencies = filter.include_deps;
    options.select.tests = Selection {
        filters: filter.filters.iter().map(as_bytes).collect(),
        skips: filter.skips.iter().map(as_bytes).collect(),
        exact: filter.exact,
        modules: filter.modules.clone(),
        places,
        ..Selection::default()
    };
    Ok(options)
}

/// Sorts the operands, which the parser has put in `path` and among the link inputs.
fn take_places(
    path: &mut Option<PathBuf>,
    inputs: &mut Vec<PathBuf>,
) -> Result<Vec<(PathBuf, u32)>, UsageError> {
    let mut places = Vec::new();
    for operand in path.take().into_iter().chain(std::mem::take(inputs)) {
        match (parse_place(&operand), &*path) {
            (Some(place), _) => places.push(place),
            (None, None) => *path = Some(operand),
            (None, Some(first)) if names_a_project(&operand) => {
                return Err(UsageError::TwoProjects(first.clone(), operand));
            }
            (None, Some(_)) => inputs.push(operand),
        }
    }
    Ok(places)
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

/// A new seed, short enough to type.
pub fn random_seed() -> u64 {
    RandomState::new().hash_one(()) % 1_000_000_000
}

pub fn parse_seed(text: &str) -> Result<Seed, &'static str> {
    let is_random = text == "random";
    let number = if is_random {
        random_seed()
    } else {
        text.parse().or(Err("write a number, or `random`"))?
    };
    Ok(Seed { number, is_random })
}

pub fn parse_skip_code(text: &str) -> Result<i32, &'static str> {
    text.parse()
        .ok()
        .filter(|&code| code != 0)
        .ok_or("write an `i32` other than 0, which is a pass")
}
