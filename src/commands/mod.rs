//! Reads the command line and runs the command that it names.

mod argument_files;
mod build;
mod check;
mod clean;
mod console;
mod corpus;
mod dep;
pub mod exit;
mod flags;
mod info;
mod init;
mod run;
mod test;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::source::Sources;

use console::Console;
use exit::Status;
use flags::ConsoleFlags;

/// A compiler and test runner for the Mach 4.x systems language
#[derive(Parser)]
#[command(name = "mach", bin_name = "mach", version, args_override_self = true)]
#[command(after_help = "An argument `@FILE` stands for the lines of FILE, one argument a line.")]
enum Command {
    /// Build a project's tests and run them
    Test(Box<test::Args>),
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
    Doc {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        arguments: Vec<OsString>,
    },
}

pub fn run(typed: Vec<OsString>) -> Status {
    let arguments = match argument_files::expand(&typed) {
        Ok(arguments) => arguments,
        Err(error) => return refuse(*error, &typed),
    };
    match Command::try_parse_from(&arguments) {
        Ok(Command::Test(args)) => test::run(*args),
        Ok(Command::Build(args)) => build::run(*args),
        Ok(Command::Check(args)) => check::run(*args),
        Ok(Command::Run(args)) => run::run(*args),
        Ok(Command::Clean(args)) => clean::run(args),
        Ok(Command::Init(args)) => init::run(args),
        Ok(Command::Dep(args)) => dep::run(args),
        Ok(Command::Corpus(args)) => corpus::run(*args),
        Ok(Command::Info(args)) => info::run(args),
        Ok(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "mach", &mut script);
            console::print(script);
            exit::SUCCESS
        }
        Ok(Command::Doc { .. }) => refuse(
            Diagnostic::unplaced(Code::Unsupported, "`mach doc` is not implemented"),
            &arguments,
        ),
        Err(error) => {
            let _ = error.print();
            if !error.use_stderr() {
                return exit::SUCCESS;
            }
            if let Some(note) = argument_files::note_on_blanks(&typed, &arguments) {
                let _ = writeln!(std::io::stderr(), "note: {note}");
            }
            usage_status(&arguments)
        }
    }
}

fn refuse(error: Diagnostic, arguments: &[OsString]) -> Status {
    Console::new(ConsoleFlags::default()).report(&[error], &Sources::default());
    usage_status(arguments)
}

/// A wrong command line is the user's mistake, but must never look like a failed test.
fn usage_status(arguments: &[OsString]) -> Status {
    match arguments.get(1).and_then(|name| name.to_str()) {
        Some("test" | "corpus") => exit::ERROR,
        Some(name) if Command::command().find_subcommand(name).is_some() => exit::FAILURE,
        _ => exit::ERROR,
    }
}
