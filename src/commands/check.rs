//! `mach check`: reports a project's errors without generating code.

use std::path::PathBuf;

use mach::driver::{Failed, Session};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;

use super::build::each_cell;
use super::console::Console;
use super::exit::Status;
use super::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
    path: Option<PathBuf>,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(args.build.console);
    let mut session = console.session(args.build.options());
    let result = check(&mut session, &args);
    console.conclude(&mut session, result)
}

fn check(session: &mut Session, args: &Args) -> Result<(), Failed> {
    session.accept(refuse_outputs(&args.build))?;
    let project = session.open(args.path.as_deref())?;
    let cells = session.whole_cells(&project)?;

    each_cell(session, &args.build, &cells, |session, cell| {
        let plan = session.plan_check(&project, cell)?;
        let program = session.check(&plan)?;
        session.dry_run(&plan, &program)?;

        // Freeing it takes time and gains nothing, unless another check follows.
        if cells.len() == 1 {
            std::mem::forget(program);
        }
        Ok(())
    })
}

fn refuse_outputs(flags: &BuildFlags) -> Result<(), Box<Diagnostic>> {
    let flag = if flags.emit_ir {
        "--emit-ir"
    } else if flags.emit.is_some() {
        "--emit"
    } else {
        return Ok(());
    };
    let message = format!("`{flag}` needs `mach build`, since `mach check` generates no code");
    Err(diagnostic(Code::Unsupported, None, message))
}
