//! The command line of `mach mutate`.

use std::path::{Path, PathBuf};

use clap::{ValueEnum, ValueHint};
use mach::driver::mutate::MutateOptions;
use mach::driver::mutate::select::Selection;
use mach_runtime::mutate::report::Format;
use mach_runtime::select::Partition;

use crate::commands::flags::BuildFlags;
use crate::commands::suite_flags::{FilterArgs, UsageError, VerdictArgs, take_suite_options};
use crate::commands::test::parse_percent;

#[derive(clap::Args)]
#[command(mut_arg("timeout", |it| it.help(TIMEOUT_HELP)))]
#[command(mut_arg("no_cache", |it| it.help(NO_CACHE_HELP)))]
#[command(mut_arg("output", |it| it.hide(true)))]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]. Any number of tests may be named as FILE:LINE, in its place or after it
    #[arg(value_hint = ValueHint::AnyPath)]
    pub path: Option<PathBuf>,

    /// Print the selected mutants with their ids; the project is checked and nothing is compiled
    #[arg(long, conflicts_with = "show")]
    pub list: bool,

    /// Print the mutant with this id as a patch
    #[arg(long, value_name = "ID")]
    pub show: Option<String>,

    /// Succeed if at least this percentage of the mutants is caught [default: 100]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    pub min_score: Option<f64>,

    /// What stdout carries; `json` is the mutation-testing report schema
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    format: FormatName,

    /// Run mutants with all your rights: they may remove your files or signal your processes
    #[arg(long)]
    unconfined: bool,

    /// Only the mutants of this file or folder, or of the files that match this pattern
    #[arg(long = "file", value_name = "PATH", help_heading = MUTANTS)]
    files: Vec<String>,

    /// Only the mutants of the functions with this name
    #[arg(long = "function", value_name = "NAME", help_heading = MUTANTS)]
    functions: Vec<String>,

    /// Only the mutants of lines that have changed since this commit
    #[arg(long, value_name = "GIT-REF", help_heading = MUTANTS)]
    since: Option<String>,

    /// Only shard M of N of the mutants
    #[arg(long, value_name = "M/N", help_heading = MUTANTS)]
    partition: Option<Partition>,

    #[command(flatten, next_help_heading = "Selection of tests")]
    pub filter: FilterArgs,

    #[command(flatten, next_help_heading = "Run options")]
    pub verdict: VerdictArgs,

    #[command(flatten)]
    pub build: BuildFlags,
}

const MUTANTS: &str = "Selection of mutants";
const TIMEOUT_HELP: &str = "Stop a test after this long, such as `500ms` or `30s` [default with a \
                            mutant on: 3s, and ten times what the test takes without]";
const NO_CACHE_HELP: &str = "Use no verdict and no machine code of an earlier run";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FormatName {
    Human,
    Json,
    Github,
}

impl Args {
    /// The options for the library. Afterwards `path` and the link inputs hold no `FILE:LINE`.
    pub fn take_options(&mut self) -> Result<MutateOptions, UsageError> {
        let (path, build) = (&mut self.path, &mut self.build);
        let tests = take_suite_options(path, build, &self.filter, &self.verdict)?;

        // A source file selects only its own tests, so the mutants of others would look unreached.
        let mut files = self.files.clone();
        if let Some(path) = self.path.as_deref().and_then(Path::to_str)
            && files.is_empty()
            && path.ends_with(".mach")
            && Path::new(path).is_file()
        {
            files.push(path.to_owned());
        }
        Ok(MutateOptions {
            tests,
            mutants: Selection {
                files,
                functions: self.functions.clone(),
                since: self.since.clone(),
                partition: self.partition,
            },
            is_unconfined: self.unconfined,
        })
    }

    pub fn format(&self) -> Format {
        match self.format {
            FormatName::Human => Format::Human,
            FormatName::Json => Format::Json,
            FormatName::Github => Format::Github,
        }
    }
}
