//! Times `mach` beside its peers: `cargo bench --bench compare -- --help`.

mod edit;
mod fuzz;
mod kernels;
mod measure;
mod mutate;
mod project;
mod shrinking;
mod suite;
mod table;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Times mach beside Zig, Go and Rust on one generated test suite, beside a second mach on any
/// project, or beside gcc on ten kernels.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench compare --")]
struct Options {
    /// Make the suite ten times as large, and compare that with the usual size
    #[arg(long)]
    tenfold: bool,
    /// How many modules of 20 functions the suite has
    #[arg(long, default_value_t = 100, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    modules: u32,
    /// The version of Mach to write the suite in
    #[arg(long, default_value = "4", value_name = "N", conflicts_with_all = ["project", "kernels"])]
    dialect: suite::Dialect,
    /// Time only these peers on the suite
    #[arg(long, value_delimiter = ',', value_name = "PEERS")]
    peers: Option<Vec<suite::Peer>>,
    /// Time a copy of this project instead of the suite
    #[arg(long, value_name = "PATH", conflicts_with_all = ["tenfold", "modules", "peers", "kernels"])]
    project: Option<PathBuf>,
    /// The project's source file to edit; by default several are, in turn
    #[arg(long, value_name = "FILE", requires = "project")]
    edit: Option<PathBuf>,
    /// The test to run after the edit; by default one that calls the edited function
    #[arg(long, value_name = "PATTERN", requires = "project")]
    filter: Option<String>,
    /// Time the release code of the kernels, or of those whose name contains NAME, instead of the
    /// suite
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    #[arg(conflicts_with_all = ["tenfold", "modules", "peers"])]
    kernels: Option<String>,
    /// Time `mach mutate`: beside cargo-mutants on the suite, or beside editing and testing on a
    /// project
    #[arg(long, conflicts_with_all = ["tenfold", "peers", "kernels", "second", "edit", "filter"])]
    mutate: bool,
    /// How many mutants its rival judges
    #[arg(long, default_value_t = 20, value_name = "N", requires = "mutate")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    sample: u32,
    /// The seed by which a project's sample is drawn
    #[arg(long, default_value_t = 0, value_name = "N", requires = "mutate")]
    seed: u64,
    /// Tests of the project to leave out, since they fail without a mutant
    #[arg(long, value_name = "PATTERN", requires = "mutate")]
    skip: Vec<String>,
    /// Count how often `mach test` shrinks each public challenge to its minimum, with so many seeds
    #[arg(long, value_name = "SEEDS", num_args = 0..=1, default_missing_value = "100")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    #[arg(conflicts_with_all = ["tenfold", "modules", "peers", "project", "kernels", "mutate", "second"])]
    shrinking: Option<u32>,
    /// Compare `mach fuzz` with libFuzzer on the parsers, or on those whose name contains NAME
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    #[arg(conflicts_with_all = ["tenfold", "modules", "peers", "project", "kernels", "mutate"])]
    #[arg(conflicts_with_all = ["shrinking", "second"])]
    fuzz: Option<String>,
    /// The binary to measure
    #[arg(long, value_name = "BINARY", default_value = env!("CARGO_BIN_EXE_mach"), hide_default_value = true)]
    #[arg(value_parser = existing)]
    mach: PathBuf,
    /// Another mach to compare with: an earlier build, or the reference compiler
    #[arg(long, value_name = "BINARY", value_parser = existing)]
    second: Option<PathBuf>,
    /// How often to repeat each measurement; the median counts
    #[arg(long, default_value_t = 5, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Cargo passes this to a benchmark, and not when it runs one as a test
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    if !std::env::args_os().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    if let Some(seeds) = options.shrinking {
        return shrinking::compare(seeds, options, scratch.path());
    }
    println!(
        "{} cores, median of {} runs",
        std::thread::available_parallelism()?,
        options.runs
    );
    if let Some(name) = &options.fuzz {
        return fuzz::compare(name, options, scratch.path());
    }
    match (&options.project, &options.kernels) {
        (Some(project), _) => project::compare(project, options, scratch.path()),
        (None, Some(name)) => kernels::compare(name, options, scratch.path()),
        (None, None) if options.mutate => mutate::compare_suite(options, scratch.path()),
        (None, None) => suite::compare(options, scratch.path()),
    }
}

impl Options {
    /// The `mach` binaries to measure, each with its name in a table.
    fn binaries(&self) -> impl Iterator<Item = (&'static str, &PathBuf)> {
        [("mach", &self.mach)]
            .into_iter()
            .chain(self.second.iter().map(|second| ("second mach", second)))
    }
}

/// Commands run in other folders, so the path is made absolute.
fn existing(path: &str) -> std::io::Result<PathBuf> {
    std::fs::canonicalize(path)
}
