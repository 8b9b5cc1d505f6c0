//! The command line of `mach fuzz`.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueHint;
use mach::driver::BuildOptions;
use mach::driver::testing::fuzz::FuzzOptions;
use mach_runtime::property::MAX_BYTES;
use mach_runtime::text::parse_duration;

use crate::commands::flags::BuildFlags;
use crate::commands::suite_flags::{
    EarlyExitName, FilterArgs, Seed, UsageError, VerdictArgs, parse_seed, parse_skip_code,
    random_seed, take_suite_options,
};

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]. Any number of properties may be named as FILE:LINE, in its place or after it
    #[arg(value_hint = ValueHint::AnyPath)]
    pub path: Option<PathBuf>,

    /// How long to search, such as `30s` or `5m` [default: until Ctrl-C, or until every property
    /// has failed]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    time: Option<Duration>,

    /// Start from this file too, or from each file in this folder
    #[arg(long = "seed-file", value_name = "PATH", value_hint = ValueHint::AnyPath)]
    seed_files: Vec<PathBuf>,

    /// Keep the corpus in this folder [default: `fuzz/` in the output folder]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    corpus: Option<PathBuf>,

    /// Let no buffer or text grow beyond this many bytes
    #[arg(long, value_name = "BYTES", default_value_t = FuzzOptions::MAX_LENGTH as u64)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_BYTES as u64))]
    max_length: u64,

    /// Leave out the sanitizer, which is on otherwise
    #[arg(long, conflicts_with = "sanitize")]
    no_sanitize: bool,

    /// What decides the random choices
    #[arg(long, value_name = "N|random", value_parser = parse_seed)]
    seed: Option<Seed>,

    /// Take an input for a hang once it has run for this long [default: 3s]
    #[arg(long, alias = "timeout", value_name = "DURATION", value_parser = parse_duration)]
    hang_after: Option<Duration>,

    /// Discard an input whose result is N [default: none in Mach 4, and then 77]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_skip_code)]
    skip_code: Option<i32>,

    /// What to do with an input that ends the process with status 0
    #[arg(long, value_name = "ACTION", default_value = "warn")]
    early_exit: EarlyExitName,

    #[command(flatten, next_help_heading = "Selection options")]
    pub filter: FilterArgs,

    #[command(flatten)]
    pub build: BuildFlags,
}

impl Args {
    /// The options for the library. Afterwards `path` and the link inputs hold no `FILE:LINE`.
    pub fn take_options(&mut self) -> Result<FuzzOptions, UsageError> {
        let verdict = self.verdict();
        let tests = take_suite_options(&mut self.path, &mut self.build, &self.filter, &verdict)?;

        let mut options = FuzzOptions::new(tests);
        options.time = self.time;
        options.seed = self.seed.map_or_else(random_seed, |seed| seed.number);
        options.max_length = self.max_length as usize;
        options.seed_files = self.seed_files.clone();
        options.corpus = self.corpus.clone();
        Ok(options)
    }

    /// A search wants speed and checks, whatever the default profile is for.
    pub fn build_options(&self) -> BuildOptions {
        let mut options = self.build.options();
        options.sanitize = !self.no_sanitize;
        if options.choice.profiles.is_empty() {
            options.optimize.get_or_insert(true);
        }
        options
    }

    /// The flags with which `mach test` judges an input as this search does.
    pub fn verdict(&self) -> VerdictArgs {
        VerdictArgs {
            timeout: None,
            runner: None,
            skip_code: self.skip_code,
            early_exit: self.early_exit,
            cases: None,
            seed: None,
            hang_after: self.hang_after,
        }
    }
}
