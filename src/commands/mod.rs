//! Reads the command line and runs the command that it names.

mod corpus;
mod test;

use std::ffi::OsString;

use clap::Parser;
use mach_frontend::source::Sources;

use crate::console::Console;
use crate::exit::{self, Status};
use crate::flags::ConsoleFlags;

/// A compiler and test runner for the Mach 4.x systems language
#[derive(Parser)]
#[command(name = "mach", bin_name = "mach", version, args_override_self = true)]
#[command(after_help = "An argument `@FILE` stands for the lines of FILE, one argument a line.")]
enum Command {
    /// Build a project's tests and run them
    Test(Box<test::Args>),
    /// Run a folder of compiler test cases
    Corpus(Box<corpus::Args>),
}

pub fn run(arguments: Vec<OsString>) -> Status {
    let arguments = match crate::argument_files::expand(&arguments) {
        Ok(arguments) => arguments,
        Err(error) => {
            Console::new(ConsoleFlags::default()).report(&[*error], &Sources::default());
            return usage_status(&arguments);
        }
    };
    match Command::try_parse_from(&arguments) {
        Ok(Command::Test(args)) => test::run(*args),
        Ok(Command::Corpus(args)) => corpus::run(*args),
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() { usage_status(&arguments) } else { exit::SUCCESS }
        }
    }
}

/// A wrong command line is the user's mistake, but must not look like a failed test.
fn usage_status(arguments: &[OsString]) -> Status {
    let is_for_users = |name: &OsString| {
        ["build", "check", "run", "clean", "init", "info", "dep", "doc", "help", "completions"]
            .iter()
            .any(|n| name == n)
    };
    if arguments.get(1).is_some_and(is_for_users) { exit::FAILURE } else { exit::ERROR }
}
