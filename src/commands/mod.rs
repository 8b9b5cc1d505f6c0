//! Reads the command line and runs the command that it names.

mod argument_files;
mod build;
mod check;
mod clean;
mod console;
mod corpus;
mod dep;
mod entry_flags;
pub mod exit;
mod flags;
mod fuzz;
mod info;
mod init;
mod mutate;
mod records;
mod run;
mod suite_flags;
mod test;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser, Subcommand};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::source::Sources;

use console::Console;
use exit::Status;
use flags::ConsoleFlags;

/// A compiler and test runner for the Mach systems language, versions 4 to 7
#[derive(Parser)]
#[command(name = "mach", bin_name = "mach", version, args_override_self = true)]
#[command(after_help = "An argument `@FILE` stands for the lines of FILE, one argument a line.")]
struct CommandLine {
    /// The form of all that goes to stderr; `json` and `lines` are records of schema 3
    #[arg(
        long,
        global = true,
        value_name = "FORMAT",
        default_value = "human",
        display_order = 900
    )]
    report: records::Format,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Build a project's tests and run them
    Test(Box<test::Args>),
    /// Put small bugs into a project, and say which its tests miss
    Mutate(Box<mutate::Args>),
    /// Search for inputs that make a project's properties fail
    Fuzz(Box<fuzz::Args>),
    /// Compile and link a project's artifacts
    Build(Box<build::Args>),
    /// Report a project's errors without generating code
    Check(Box<check::Args>),
    /// Run the executable that `mach build` made
    Run(Box<run::Args>),
    /// Remove a project's build output
    Clean(clean::Args),
    /// Make a new project
    Init(init::Args),
    /// Fetch, update, add, remove and list dependencies
    Dep(dep::Args),
    /// Run a folder of compiler test cases
    Corpus(Box<corpus::Args>),
    /// Show the compiler's version and targets
    Info(info::Args),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    #[command(hide = true, disable_help_flag = true)]
    Doc(Refused),
    #[command(hide = true, disable_help_flag = true)]
    Fmt(Refused),
    #[command(hide = true, disable_help_flag = true)]
    Migrate(Refused),
}

/// Whatever follows a command that is not implemented.
#[derive(clap::Args)]
struct Refused {
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

pub fn run(typed: Vec<OsString>) -> Status {
    let mut arguments = match argument_files::expand(&typed) {
        Ok(arguments) => arguments,
        Err(error) => return refuse(*error, &typed),
    };
    spell_out_bare_optimize(&mut arguments);
    let line = match CommandLine::try_parse_from(&arguments) {
        Ok(line) => line,
        Err(error) => return explain_usage(&error, &typed, &arguments),
    };
    records::start(line.report);

    let not_implemented = |name: &str| {
        let message = format!("`mach {name}` is not implemented");
        refuse(Diagnostic::unplaced(Code::Unsupported, message), &arguments)
    };
    match line.command {
        Command::Test(args) => test::run(*args),
        Command::Mutate(args) => mutate::run(*args),
        Command::Fuzz(args) => fuzz::run(*args),
        Command::Build(args) => build::run(*args),
        Command::Check(args) => check::run(*args),
        Command::Run(args) => run::run(*args),
        Command::Clean(args) => clean::run(args),
        Command::Init(args) => init::run(args),
        Command::Dep(args) => dep::run(args),
        Command::Corpus(args) => corpus::run(*args),
        Command::Info(args) => info::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "mach", &mut script);
            console::print(script);
            exit::SUCCESS
        }
        Command::Doc(_) => not_implemented("doc"),
        Command::Fmt(_) => not_implemented("fmt"),
        Command::Migrate(_) => not_implemented("migrate"),
    }
}

/// `-O` takes a level in `-O 2`, and none in `-O PATH`. The parser cannot tell those apart.
fn spell_out_bare_optimize(arguments: &mut [OsString]) {
    let is_number = |word: &OsString| word.to_str().is_some_and(|it| it.parse::<u64>().is_ok());
    for index in 1..before_dashes(arguments).len() {
        let is_pattern = ["--filter", "--skip"]
            .iter()
            .any(|it| arguments[index - 1] == *it);
        let has_level = arguments.get(index + 1).is_some_and(is_number);
        if arguments[index] == "-O" && !is_pattern && !has_level {
            arguments[index] = "--optimize".into();
        }
    }
}

fn before_dashes(arguments: &[OsString]) -> &[OsString] {
    let dashes = arguments.iter().position(|argument| argument == "--");
    &arguments[..dashes.unwrap_or(arguments.len())]
}

/// Prints the help that was asked for, or what is wrong with the command line.
fn explain_usage(error: &clap::Error, typed: &[OsString], arguments: &[OsString]) -> Status {
    if !error.use_stderr() {
        let _ = error.print();
        return exit::SUCCESS;
    }
    records::start(records::Format::named_in(before_dashes(arguments)));
    let note = argument_files::note_on_blanks(typed, arguments);

    if records::is_on() {
        records::usage_error(&error.to_string(), note);
    } else {
        let _ = error.print();
        if let Some(note) = note {
            let _ = writeln!(std::io::stderr(), "note: {note}");
        }
    }
    usage_status(arguments)
}

fn refuse(error: Diagnostic, arguments: &[OsString]) -> Status {
    records::start(records::Format::named_in(before_dashes(arguments)));
    Console::new(ConsoleFlags::default()).report(&[error], &Sources::default());
    usage_status(arguments)
}

/// A wrong command line is the user's mistake, but must never look like a failed test.
fn usage_status(arguments: &[OsString]) -> Status {
    // Only `--report` may stand before the command's name.
    let position = match arguments.get(1).and_then(|first| first.to_str()) {
        Some("--report") => 3,
        Some(first) if first.starts_with("--report=") => 2,
        _ => 1,
    };
    match arguments.get(position).and_then(|name| name.to_str()) {
        Some("test" | "mutate" | "fuzz" | "corpus") => exit::ERROR,
        Some(name) if CommandLine::command().find_subcommand(name).is_some() => exit::FAILURE,
        _ => exit::ERROR,
    }
}
