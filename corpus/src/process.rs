//! Starts the programs of a case. The runtime's supervisor limits and ends them.

use std::path::Path;
use std::process::Command;

pub use mach_runtime::process::{End, Finished, Limit, capture};

/// The command that starts an executable, under a runner if there is one.
pub fn launch(executable: &Path, runner: &[String]) -> Command {
    let Some((program, arguments)) = runner.split_first() else {
        return Command::new(executable);
    };
    let mut command = Command::new(program);
    command.args(arguments).arg(executable);
    command
}

/// Whether a program is a file, or the name of one on `PATH`.
pub(crate) fn is_installed(program: &Path) -> bool {
    if program.is_absolute() {
        return program.is_file();
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|folder| folder.join(program).is_file())
}
