//! `mach run`: runs the executable that `mach build` made.

use std::ffi::OsString;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use mach::driver::{Failed, Session, machine_of};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{ArtifactKind, Cell, diagnostic};

use super::console::Console;
use super::exit::{self, Status};
use super::flags::BuildFlags;

/// What a shell gives for a command that it cannot start.
const CANNOT_START: Status = 127;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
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
    let console = Console::new(args.build.console);
    let mut session = console.session(args.build.options());
    let (executable, is_native) = match find(&mut session, &args) {
        Ok(found) => found,
        Err(failed) => return console.conclude(&mut session, Err(failed)),
    };
    console.flush(&mut session);

    let program = args.runner.as_deref().unwrap_or(executable.as_os_str());
    let mut command = Command::new(program);
    if args.runner.is_some() {
        command.arg(&executable);
    }
    command.args(&args.arguments);

    // The kernel may have an emulator for another machine's file. If it has none, `exec` would go
    // on to try the file as a shell script, so such a file is started as a child.
    let is_foreign = !is_native && args.runner.is_none();
    let cause = if is_foreign {
        match mach_runtime::process::status(&mut command) {
            Ok(status) => return as_a_shell_shows(status),
            Err(error) => error,
        }
    } else {
        command.exec()
    };

    let message = format!("cannot run `{}`: {cause}", program.display());
    let mut error = diagnostic(Code::UnreadableFile, None, message);
    if is_foreign {
        error.help(
            "it is built for another machine: \
             name an emulator with `--runner`, such as `qemu-aarch64`",
        );
    }
    console.report(&[*error], &session.sources);
    CANNOT_START
}

fn as_a_shell_shows(status: ExitStatus) -> Status {
    match (status.code(), status.signal()) {
        (Some(code), _) => code as Status,
        (None, Some(signal)) => exit::for_signal(signal),
        (None, None) => exit::FAILURE,
    }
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
            session.relative(&executable).display()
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
