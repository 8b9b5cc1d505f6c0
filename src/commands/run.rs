//! `mach run`: runs the executable that `mach build` made.

use std::ffi::OsString;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::Command;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{ArtifactKind, Cell, diagnostic};

use crate::driver::{Failed, Session, machine_of};
use crate::exit::Status;
use crate::flags::BuildFlags;

/// What a shell gives for a command that it cannot start.
const CANNOT_START: Status = 127;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current folder]
    path: Option<PathBuf>,

    /// Start the executable through this program, such as `qemu-aarch64`
    #[arg(long, value_name = "CMD")]
    runner: Option<OsString>,

    #[command(flatten)]
    build: BuildFlags,

    /// The executable's arguments
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

pub fn run(args: Args) -> Status {
    let mut session = Session::new(&args.build);
    let (executable, is_native) = match find(&mut session, &args) {
        Ok(found) => found,
        Err(failed) => return session.conclude(Err(failed)),
    };
    session.report();
    let program = args.runner.as_deref().unwrap_or(executable.as_os_str());
    let mut command = Command::new(program);
    command
        .args(args.runner.is_some().then_some(&executable))
        .args(&args.arguments);

    // Where the kernel rejects a file, `exec` would go on to try it as a shell script.
    let error = if is_native || args.runner.is_some() {
        command.exec()
    } else {
        match command.status() {
            Ok(status) => {
                return status
                    .code()
                    .or(status.signal().map(|signal| 128 + signal))
                    .unwrap_or(1) as Status;
            }
            Err(error) => error,
        }
    };
    let mut error = diagnostic(
        Code::UnreadableFile,
        None,
        format!("cannot run `{}`: {error}", program.display()),
    );
    if !is_native && args.runner.is_none() {
        error.help("it is built for another machine: name an emulator with `--runner`, such as `qemu-aarch64`");
    }
    session.diagnostics.push(*error);
    session.report();
    CANNOT_START
}

/// The executable, and whether it is for this machine.
fn find(session: &mut Session, args: &Args) -> Result<(PathBuf, bool), Failed> {
    session.accept(refuse_flags(&args.build))?;
    let project = session.open_alone(args.path.as_deref())?;
    let cells = session.cells(&project)?;
    let cell = session.accept(only_executable(&cells))?;
    let machine = session.accept(machine_of(&cell.target))?;
    let executable = session.output(&project, cell);
    if !executable.is_file() {
        let message = format!(
            "`{}` has not been built",
            session.console.relative(&executable).display()
        );
        let mut error = diagnostic(Code::UnreadableFile, None, message);
        error.help(
            "run `mach build` first, with the same target and profile; `mach run` never builds",
        );
        return session.accept(Err(error));
    }
    Ok((executable, machine.is_native()))
}

fn refuse_flags(flags: &BuildFlags) -> Result<(), Box<Diagnostic>> {
    let message = match flags.inputs.first() {
        Some(input) => format!(
            "unexpected argument `{}`: the program's arguments go after `--`",
            input.display()
        ),
        None if flags.emit.is_some() => {
            "`mach run` does not take `--emit`, since it builds nothing".to_string()
        }
        None => return Ok(()),
    };
    Err(diagnostic(Code::Unsupported, None, message))
}

fn only_executable(cells: &[Cell]) -> Result<&Cell, Box<Diagnostic>> {
    let names = |cells: &[&Cell]| {
        cells
            .iter()
            .map(|cell| format!("`{}`", cell.artifact.name))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let (executables, libraries): (Vec<_>, Vec<_>) = cells
        .iter()
        .partition(|cell| cell.artifact.kind == ArtifactKind::Bin);
    let message = match executables.as_slice() {
        [only] => return Ok(only),
        [] => format!(
            "there is no executable to run, only the library {}",
            names(&libraries)
        ),
        several => format!(
            "there are several executables to run: {}; choose one with `--bin NAME`",
            names(several)
        ),
    };
    Err(diagnostic(Code::Selection, None, message))
}
