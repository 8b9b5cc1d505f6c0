//! `mach run`: runs the executable that `mach build` made.

use std::ffi::OsString;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use mach::driver::{Failed, Session, declared_runner, machine_of};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{ArtifactKind, Cell, Purpose, diagnostic};
use mach_runtime::process;
use mach_runtime::text::{self, parse_duration};

use super::console::Console;
use super::exit::{self, Status};
use super::flags::BuildFlags;
use super::records;

/// What a shell gives for a command that it cannot start.
const CANNOT_START: Status = 127;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
    path: Option<PathBuf>,

    /// Start the executable through this program, such as `qemu-aarch64` [default: the target's
    /// `runner`]
    #[arg(long, value_name = "CMD")]
    runner: Option<OsString>,

    /// Stop the program after this long, such as `500ms` or `30s`
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    timeout: Option<Duration>,

    #[command(flatten)]
    build: BuildFlags,

    /// The executable's arguments
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

/// How the executable is started.
struct Launch {
    /// The command, without the user's arguments.
    words: Vec<OsString>,
    /// It is for another machine, and has no runner.
    is_foreign: bool,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(args.build.console);
    let mut session = console.session(args.build.options());
    let Launch { words, is_foreign } = match find(&mut session, &args) {
        Ok(launch) => launch,
        Err(failed) => return console.conclude(&mut session, Err(failed)),
    };
    console.flush(&mut session);

    let program = &words[0];
    let mut command = Command::new(program);
    command.args(&words[1..]).args(&args.arguments);

    // The kernel may have an emulator for another machine's file. If it has none, `exec` would go
    // on to try the file as a shell script, so such a file is started as a child. So is one after
    // which we have something left to do.
    let cause = if is_foreign || args.timeout.is_some() || records::is_on() {
        let started = Instant::now();
        let is_overdue = || args.timeout.is_some_and(|it| started.elapsed() >= it);
        match process::status_unless(&mut command, &is_overdue) {
            Ok(Some(status)) => return as_a_shell_shows(status),
            Ok(None) => {
                let limit = text::duration(args.timeout.unwrap_or_default());
                let message = format!("the program was stopped after {limit}");
                console.report(&[*diagnostic(Code::Limit, None, message)], &session.sources);
                return exit::TIMED_OUT;
            }
            Err(error) => error,
        }
    } else {
        mach_runtime::allow_huge_pages();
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

fn find(session: &mut Session, args: &Args) -> Result<Launch, Failed> {
    session.accept(refuse_flags(&args.build))?;
    let mut project = session.open_alone(args.path.as_deref())?;
    // Where no artifact is marked as the default, the one executable is picked from all of them.
    let purpose = if project.dialect().has(Rule::TableOrderDecides) {
        Purpose::Build
    } else {
        Purpose::Run
    };
    let cells = session.cells(&mut project, purpose)?;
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

    let through_runner = match &args.runner {
        Some(runner) => Some(vec![runner.clone(), executable.clone().into()]),
        None => declared_runner(&project, cell, &executable),
    };
    Ok(Launch {
        is_foreign: !machine.is_native() && through_runner.is_none(),
        words: through_runner.unwrap_or_else(|| vec![executable.into()]),
    })
}

fn refuse_flags(flags: &BuildFlags) -> Result<(), Box<Diagnostic>> {
    let message = match flags.inputs.first() {
        Some(input) => format!(
            "unexpected argument `{}`: the program's arguments go after `--`",
            input.display()
        ),
        None if flags.all => "`mach run` does not take `--all`, since it runs one program".into(),
        None if !flags.emit.is_empty() => {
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
