//! `mach check`: reports a project's errors without generating code.

use std::path::PathBuf;

use mach::driver::{BuildOptions, Failed, Session};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{Purpose, diagnostic};
use rustc_hash::FxHashSet;

use super::build::each_cell;
use super::console::{self, Console};
use super::exit::Status;
use super::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
    path: Option<PathBuf>,

    /// Print each place where the project makes a secret public
    #[arg(long)]
    declassified: bool,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(args.build.console);
    let mut session = console.session(BuildOptions {
        lists_declassified: args.declassified,
        ..args.build.options()
    });
    let result = check(&mut session, &args);
    console.conclude(&mut session, result)
}

fn check(session: &mut Session, args: &Args) -> Result<(), Failed> {
    session.accept(refuse_outputs(&args.build))?;
    let mut project = session.open(args.path.as_deref())?;
    let cells = session.cells(&mut project, Purpose::Check)?;

    let mut listed = FxHashSet::default();
    each_cell(session, &args.build, "checking", &cells, |session, cell| {
        let plan = session.plan_check(&project, cell)?;
        let program = session.check(&plan)?;
        session.dry_run(&plan, &program)?;

        // Several cells may have the same module.
        for line in declassified(session) {
            if listed.insert(line.clone()) {
                console::print_line(&line);
            }
        }

        // Freeing it takes time and gains nothing, unless another check follows.
        if cells.len() == 1 {
            std::mem::forget(program);
        }
        Ok(None)
    })
}

/// `FILE:LINE:COLUMN: FUNCTION: TYPE` for each place.
fn declassified(session: &Session) -> Vec<String> {
    let mut lines = Vec::new();
    for place in &session.declassified {
        let file = session.sources.get(place.span.file);
        let (line, column) = file.position(place.span.start);
        let (path, function) = (session.relative(&file.path).display(), &place.function);
        lines.push(format!("{path}:{line}:{column}: {function}: {}", place.ty));
    }
    lines
}

fn refuse_outputs(flags: &BuildFlags) -> Result<(), Box<Diagnostic>> {
    let flag = if flags.emit_ir {
        "--emit-ir"
    } else if !flags.emit.is_empty() {
        "--emit"
    } else {
        return Ok(());
    };
    let message = format!("`{flag}` needs `mach build`, since `mach check` generates no code");
    Err(diagnostic(Code::Unsupported, None, message))
}
