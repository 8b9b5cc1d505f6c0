//! `mach check`: reports a project's errors without generating code.

use std::path::PathBuf;

use mach_frontend::diagnostic::Code;
use mach_frontend::project::diagnostic;

use super::build::each_cell;
use crate::driver::Session;
use crate::exit::Status;
use crate::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current folder]
    path: Option<PathBuf>,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(mut args: Args) -> Status {
    args.build.timings |= args.build.console.verbose > 0;
    let mut session = Session::new(&args.build);
    let outputs = [
        (args.build.emit_ir, "--emit-ir"),
        (args.build.emit.is_some(), "--emit"),
    ];
    let result = match outputs.into_iter().find(|(is_given, _)| *is_given) {
        Some((_, flag)) => {
            let message =
                format!("`{flag}` needs `mach build`, since `mach check` generates no code");
            session.accept(Err(diagnostic(Code::Unsupported, None, message)))
        }
        None => session.open(args.path.as_deref()).and_then(|project| {
            let cells = session.whole_cells(&project)?;
            each_cell(&mut session, &cells, |session, cell| {
                let plan = session.plan_check(&project, cell)?;
                let program = session.check(&plan)?;
                if cells.len() == 1 {
                    // Freeing it takes time and gains nothing.
                    std::mem::forget(program);
                }
                Ok(())
            })
        }),
    };
    session.conclude(result)
}
