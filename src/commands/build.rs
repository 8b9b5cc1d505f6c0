//! `mach build`: compiles and links a project's artifacts.

use std::path::PathBuf;

use mach::driver::{BuildPlan, Built, Failed, Session, Stage};
use mach_frontend::project::{Cell, LinkInput, Project, Purpose};

use super::console::{self, Console};
use super::exit::Status;
use super::flags::BuildFlags;
use super::records;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
    path: Option<PathBuf>,

    /// Print what would be built, and build nothing
    #[arg(long, visible_alias = "plan")]
    explain: bool,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(args.build.console);
    let mut session = console.session(args.build.options());
    let result = build(&mut session, &args, &console);
    console.conclude(&mut session, result)
}

fn build(session: &mut Session, args: &Args, console: &Console) -> Result<(), Failed> {
    let mut project = session.open(args.path.as_deref())?;
    let cells = session.cells(&mut project, Purpose::Build)?;
    let verbosity = args.build.console.verbose;

    each_cell(session, &args.build, "building", &cells, |session, cell| {
        let plan = session.plan_artifact(&project, cell)?;
        if args.explain {
            explain(console, &plan, &project, cell);
            return Ok(None);
        }
        if verbosity > 1 {
            records::facts(&plan);
        }

        let built = session.build(&plan)?;
        let output = console.relative(&plan.output);
        if verbosity > 0 {
            list_modules(console, &built, verbosity);
            console.status(&format!("built {}", output.display()));
        }
        // Freeing it takes time and gains nothing, unless another build follows.
        if cells.len() == 1 {
            std::mem::forget(built);
        }
        Ok(Some(output.to_owned()))
    })
}

/// Tries every cell, even after one has failed, and reports on each under its own heading.
///
/// `work` gives the path of what it wrote. `verb` names it in a record.
pub fn each_cell(
    session: &mut Session,
    flags: &BuildFlags,
    verb: &str,
    cells: &[Cell],
    mut work: impl FnMut(&mut Session, &Cell) -> Result<Option<PathBuf>, Failed>,
) -> Result<(), Failed> {
    let console = Console::new(flags.console);
    let shows_timings = flags.timings || flags.console.verbose > 0;
    console.flush(session);

    let mut outcome = Ok(());
    for cell in cells {
        if cells.len() > 1 {
            console.heading(cell);
        }
        if shows_timings {
            records::unit(verb, cell);
        }
        let result = work(session, cell);

        console.flush(session);
        let timings = session.take_timings();
        if shows_timings {
            console::print_timings(&timings);
        }
        match (result, timings.count_of(Stage::Check)) {
            (Ok(output), Some(modules)) => records::built(output.as_deref(), modules, &timings),
            (Ok(_), None) => {}
            (Err(failed), _) => outcome = Err(failed),
        }
    }
    outcome
}

/// Records have the total from `-v` on. From `-vv` on, both they and the text have each module.
fn list_modules(console: &Console, built: &Built, verbosity: u8) {
    let program = &built.ir;
    let mut sizes = vec![(0, 0); program.modules.len()];
    for (id, _) in program.functions() {
        let (functions, instructions) = &mut sizes[program.symbol(id).module.index()];
        *functions += 1;
        *instructions += built.instructions(id);
    }

    let mut total = (0, 0);
    for (module, (functions, instructions)) in program.modules.iter().zip(sizes) {
        total = (total.0 + functions, total.1 + instructions);
        if verbosity > 1 {
            let name = &module.name;
            console.status(&format!(
                "{functions:>6} functions {instructions:>8} instructions  {name}"
            ));
            records::counters(Some(module), (functions, instructions));
        }
    }
    records::counters(None, total);
}

fn explain(console: &Console, plan: &BuildPlan, project: &Project, cell: &Cell) {
    let shown = |path| console.relative(path).display().to_string();
    let row = |name: &str, value: String| console::print_line(&format!("  {name:<11}{value}"));
    console::print_line(&plan.artifact);

    let (target, tuple) = (&plan.target.name, &plan.target.tuple);
    row(
        "target",
        format!("{target} ({}, {})", tuple.machine(), tuple.abi),
    );

    let not = if plan.release { "" } else { "not " };
    let dwarf = if plan.debug_info { ", DWARF" } else { "" };
    row(
        "profile",
        format!("{} ({not}optimised{dwarf})", plan.profile.name),
    );

    let package = project.package();
    let entry = match &cell.artifact.entry {
        Some(entry) => package.source_path(entry),
        None => package.src.clone(),
    };
    row("entry", shown(&entry));

    for dependency in &project.packages[1..] {
        let folder = shown(&dependency.root);
        row("dependency", format!("{} ({folder})", dependency.id));
    }
    for needed in &plan.needs.artifacts {
        let Cell {
            artifact, target, ..
        } = &needed.cell;
        row("needs", format!("{} ({})", artifact.name, target.name));
    }
    for step in plan.steps() {
        row("step", format!("{}: {}", step.name, step.command.display()));
    }
    for link in &plan.needs.requirements.links {
        let input = match &link.input {
            LinkInput::System(name) | LinkInput::Framework(name) => name.clone(),
            LinkInput::Local(path) => shown(path),
        };
        row("link", format!("{}: {input}", link.name));
    }
    row("output", shown(&plan.output));
}
