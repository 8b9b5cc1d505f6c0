//! The flags that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum, ValueHint};
use mach::driver::{BuildOptions, Choice, ForeignOptions, OutputOptions};
use mach_frontend::Dialect;

/// What `build`, `check`, `run` and `test` all take.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Build options")]
pub struct BuildFlags {
    /// Objects, archives and shared libraries to link
    #[arg(value_name = "INPUT", help_heading = None, value_hint = ValueHint::FilePath)]
    pub inputs: Vec<PathBuf>,

    /// The major version of Mach of sources that have no manifest [default: 4]
    #[arg(long, value_name = "N", value_parser = parse_dialect)]
    pub dialect: Option<Dialect>,

    /// Build for this `[target.NAME]` or triple [default: the one that matches this machine]
    #[arg(long, value_name = "NAME")]
    pub target: Option<String>,

    /// Use this `[profile.NAME]` [default: the first one declared]
    #[arg(long, value_name = "NAME")]
    pub profile: Option<String>,

    /// Select only this executable artifact
    #[arg(long, value_name = "NAME", conflicts_with = "lib")]
    pub bin: Option<String>,

    /// Select only this static or shared library artifact
    #[arg(long, value_name = "NAME")]
    pub lib: Option<String>,

    /// Select every declared target
    #[arg(long, conflicts_with_all = ["output", "target"])]
    pub all_targets: bool,

    /// Write the output here, relative to the project's root
    #[arg(short = 'o', value_name = "PATH", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,

    /// Override the profile's `opt`: 0 does not optimise, 1 and 2 do
    #[arg(short = 'O', value_name = "LEVEL", value_parser = clap::value_parser!(u8).range(0..=2))]
    pub opt: Option<u8>,

    /// Emit debug information, whatever the profile says
    #[arg(short = 'g')]
    pub debug_info: bool,

    /// Link a position-independent executable
    #[arg(long)]
    pub pie: bool,

    /// Search this folder for the libraries of `-l`
    #[arg(short = 'L', value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub library_dirs: Vec<PathBuf>,

    /// Link this object, archive or shared library
    #[arg(short = 'l', value_name = "NAME")]
    pub libraries: Vec<String>,

    /// Stop at the objects, or link them
    #[arg(long, value_name = "KIND")]
    pub emit: Option<Emit>,

    /// Write each module's IR as text, under `ir/` in the output folder
    #[arg(long)]
    pub emit_ir: bool,

    /// Write each module's syntax tree as text, under `ast/` in the output folder
    #[arg(long)]
    pub emit_ast: bool,

    #[arg(long, hide = true)]
    pub emit_asm: bool,

    /// Check the IR's invariants after lowering and after optimising
    #[arg(long)]
    pub verify_ir: bool,

    /// Only Windows executables have a subsystem, so this changes nothing
    #[arg(long, value_name = "KIND", value_parser = ["console", "gui"], hide = true)]
    pub subsystem: Option<String>,

    /// Use this many threads and test processes [default: one for each CPU]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,

    /// Show where the build's time went
    #[arg(long)]
    pub timings: bool,

    #[command(flatten)]
    pub console: ConsoleFlags,
}

impl BuildFlags {
    /// The part of the flags that is for the library. The rest is about printing.
    pub fn options(&self) -> BuildOptions {
        BuildOptions {
            dialect: self.dialect,
            choice: Choice {
                target: self.target.clone(),
                all_targets: self.all_targets,
                profile: self.profile.clone(),
                bin: self.bin.clone(),
                lib: self.lib.clone(),
            },
            optimize: self.opt.map(|level| level > 0),
            debug_info: self.debug_info,
            pie: self.pie,
            foreign: ForeignOptions {
                files: self.inputs.clone(),
                libraries: self.libraries.clone(),
                folders: self.library_dirs.clone(),
            },
            output: OutputOptions {
                path: self.output.clone(),
                objects_only: self.emit == Some(Emit::Obj),
                ir: self.emit_ir,
                syntax: self.emit_ast,
                assembly: self.emit_asm,
            },
            verify: self.verify_ir,
            jobs: self.jobs,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    Obj,
    Exe,
}

/// How much is printed, and in which form.
#[derive(Args, Clone, Copy, Debug, Default)]
#[command(next_help_heading = "Output options")]
pub struct ConsoleFlags {
    /// Print more; twice, more still
    #[arg(short, long, action = ArgAction::Count, conflicts_with = "quiet")]
    pub verbose: u8,

    /// Print only errors and failures
    #[arg(short, long)]
    pub quiet: bool,

    /// When to use colour; `auto` honours NO_COLOR
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    pub color: Color,

    /// The form of diagnostics on stderr; `json` is one object a line
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Color {
    #[default]
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum MessageFormat {
    #[default]
    Human,
    Json,
}

pub fn parse_dialect(text: &str) -> Result<Dialect, String> {
    text.parse()
        .ok()
        .and_then(Dialect::from_major)
        .ok_or_else(|| {
            let (first, last) = (Dialect::ALL[0].major(), Dialect::LATEST.major());
            format!("this compiler implements Mach {first} to {last}")
        })
}
