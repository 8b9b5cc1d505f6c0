//! The flags that several commands share.

use std::num::NonZeroUsize;
use std::path::{Component, Path, PathBuf};

use clap::{ArgAction, Args, ValueEnum, ValueHint};
use mach::driver::{BuildOptions, Choice, ForeignOptions, OutputOptions};
use mach_frontend::Dialect;
use mach_runtime::report::Verbosity;

use super::entry_flags::EntryFlags;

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

    /// Select the artifacts of this name, in which `*` and `?` are wildcards
    #[arg(short = 'a', long = "artifact", value_name = "PATTERN")]
    pub artifacts: Vec<String>,

    /// Build for these targets, or this triple [default: the one that matches this machine]
    #[arg(short = 't', long = "target", value_name = "PATTERN")]
    pub targets: Vec<String>,

    /// Use these profiles [default: the manifest's default]
    #[arg(short = 'p', long = "profile", value_name = "PATTERN")]
    pub profiles: Vec<String>,

    /// Select all artifacts, targets and profiles, where no flag names some
    #[arg(long)]
    pub all: bool,

    /// Select only this executable artifact
    #[arg(long, value_name = "NAME", conflicts_with = "lib")]
    pub bin: Option<String>,

    /// Select only this static or shared library artifact
    #[arg(long, value_name = "NAME")]
    pub lib: Option<String>,

    /// Select every declared target
    #[arg(long, conflicts_with_all = ["output", "targets"])]
    pub all_targets: bool,

    /// Write the output here, relative to the project's root
    #[arg(short = 'o', value_name = "PATH", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,

    /// Use this work folder, inside the project, in the place of the manifest's
    #[arg(short = 'w', long = "work", value_name = "DIR", value_parser = parse_work_folder)]
    pub work_folder: Option<String>,

    /// Write this over a key of every profile or target
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub assignments: Vec<String>,

    /// Override the profile: 0 does not optimise; 1, 2 and no level do
    #[arg(short = 'O', value_name = "LEVEL", value_parser = clap::value_parser!(u8).range(0..=2))]
    pub opt: Option<u8>,

    /// Optimise, whatever the profile says
    #[arg(long, conflicts_with = "opt")]
    pub optimize: bool,

    /// Do not optimise, whatever the profile says
    #[arg(long, conflicts_with_all = ["opt", "optimize"])]
    pub no_optimize: bool,

    /// Emit debug information, whatever the profile says
    #[arg(short = 'g', long = "debug")]
    pub debug_info: bool,

    /// Emit none, whatever the profile says
    #[arg(long, conflicts_with = "debug_info")]
    pub no_debug: bool,

    /// Link a position-independent executable
    #[arg(long)]
    pub pie: bool,

    /// Stop at the first access outside a variable, and say which it was
    #[arg(long)]
    pub sanitize: bool,

    /// Search this folder for the libraries of `-l`
    #[arg(short = 'L', value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub library_dirs: Vec<PathBuf>,

    /// Link this object, archive or shared library
    #[arg(short = 'l', value_name = "NAME")]
    pub libraries: Vec<String>,

    /// What to write, with commas between: ir, ir-opt, obj, exe. Without exe, nothing is linked
    #[arg(long, value_name = "KINDS", value_parser = parse_emit)]
    pub emit: Vec<EmitList>,

    /// Write each module's IR as text, under `ir/` in the output folder
    #[arg(long)]
    pub emit_ir: bool,

    /// Write each module's syntax tree as text, under `ast/` in the output folder
    #[arg(long)]
    pub emit_ast: bool,

    #[arg(long, hide = true)]
    pub emit_asm: bool,

    /// Check the IR's invariants after lowering and after optimising
    #[arg(long, visible_alias = "verify")]
    pub verify_ir: bool,

    /// Use no machine code and no test executable of an earlier build
    #[arg(long)]
    pub no_cache: bool,

    /// Show the warnings of dependencies too
    #[arg(long)]
    pub dep_warnings: bool,

    /// Only Windows executables have a subsystem, so this changes nothing
    #[arg(long, value_name = "KIND", value_parser = ["console", "gui"], hide = true)]
    pub subsystem: Option<String>,

    /// Use this many threads and test processes [default: one for each CPU]
    #[arg(short, long, visible_alias = "threads", value_name = "N")]
    pub jobs: Option<NonZeroUsize>,

    /// Show where the build's time went
    #[arg(long)]
    pub timings: bool,

    #[command(flatten)]
    pub entry: EntryFlags,

    #[command(flatten)]
    pub console: ConsoleFlags,
}

impl BuildFlags {
    /// For a command that takes no flag which asks for a file.
    pub fn forbid_outputs(&self, command: &str) -> std::io::Result<()> {
        let output = self.options().output;
        if output.path.is_none() && !output.objects_only {
            return Ok(());
        }
        Err(std::io::Error::other(format!(
            "`mach {command}` keeps its executable to itself, so it takes neither `-o` nor an \
             `--emit` without `exe`"
        )))
    }

    /// The part of the flags that is for the library. The rest is about printing.
    pub fn options(&self) -> BuildOptions {
        let emits = |kind| self.emit.iter().any(|list| list.0.contains(&kind));
        // Of several flags that say whether to link, the last one counts.
        let mut lists = self.emit.iter().rev().map(|list| &list.0);
        let deciding = lists.find(|it| it.contains(&Emit::Obj) || it.contains(&Emit::Exe));
        let links = self.emit.is_empty() || deciding.is_some_and(|it| it.contains(&Emit::Exe));

        BuildOptions {
            dialect: self.dialect,
            choice: Choice {
                artifacts: self.artifacts.clone(),
                targets: self.targets.clone(),
                profiles: self.profiles.clone(),
                all: self.all,
                all_targets: self.all_targets,
                bin: self.bin.clone(),
                lib: self.lib.clone(),
            },
            entry: self.entry.settings(),
            assignments: self.assignments.clone(),
            work_folder: self.work_folder.clone(),
            optimize: on_or_off(self.optimize, self.no_optimize).or(self.opt.map(|it| it > 0)),
            debug_info: on_or_off(self.debug_info, self.no_debug),
            pie: self.pie,
            sanitize: self.sanitize,
            foreign: ForeignOptions {
                files: self.inputs.clone(),
                libraries: self.libraries.clone(),
                folders: self.library_dirs.clone(),
            },
            output: OutputOptions {
                path: self.output.clone(),
                objects_only: !links,
                objects: emits(Emit::Obj),
                ir: self.emit_ir,
                lowered_ir: emits(Emit::Ir),
                optimized_ir: emits(Emit::IrOpt),
                syntax: self.emit_ast,
                assembly: self.emit_asm || emits(Emit::Asm),
            },
            dependency_warnings: self.dep_warnings,
            lists_declassified: false,
            ignores_cache: self.no_cache,
            verify: self.verify_ir,
            jobs: self.jobs,
        }
    }
}

/// The value of one `--emit`.
#[derive(Clone, Debug)]
pub struct EmitList(Vec<Emit>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Emit {
    Asm,
    Ir,
    IrOpt,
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

impl ConsoleFlags {
    /// How much the reporters say.
    pub fn verbosity(self) -> Verbosity {
        match self.verbose {
            _ if self.quiet => Verbosity::Quiet,
            0 => Verbosity::Normal,
            _ => Verbosity::Verbose,
        }
    }
}

impl Color {
    /// Makes the choice hold for the reporters.
    pub fn make_global(self) {
        let choice = match self {
            Color::Auto => anstream::ColorChoice::Auto,
            Color::Always => anstream::ColorChoice::Always,
            Color::Never => anstream::ColorChoice::Never,
        };
        choice.write_global();
    }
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

/// A build writes and cleans in its work folder, so that must lie below the project's root.
pub fn parse_work_folder(text: &str) -> Result<String, &'static str> {
    let parts = Path::new(text).components();
    let mut names = parts.filter(|part| *part != Component::CurDir).peekable();
    if names.peek().is_some() && names.all(|part| matches!(part, Component::Normal(_))) {
        Ok(text.to_owned())
    } else {
        Err("write a relative path inside the project, without `..`")
    }
}

fn parse_emit(text: &str) -> Result<EmitList, &'static str> {
    let kinds: Result<_, _> = text
        .split(',')
        .map(|it| Emit::from_str(it, false))
        .collect();
    kinds
        .map(EmitList)
        .map_err(|_| "write some of ir, ir-opt, obj and exe, with commas between them")
}

/// What a pair of flags such as `--debug` and `--no-debug` asks for.
fn on_or_off(on: bool, off: bool) -> Option<bool> {
    (on || off).then_some(on)
}
