//! `mach build`: compiles and links a project's artifacts.

use std::path::PathBuf;

use mach::driver::{BuildPlan, Failed, Session};
use mach_frontend::project::{Cell, LinkInput, Project};
use mach_lower::ir;

use super::console::{self, Console};
use super::exit::Status;
use super::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
    path: Option<PathBuf>,

    /// Print what would be built, and build nothing
    #[arg(long)]
    explain: bool,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(args.build.console);
    let mut session = console.session(args.build.options());
    let result = session.open(args.path.as_deref()).and_then(|project| {
        let cells = session.cells(&project)?;
        each_cell(&mut session, &args.build, &cells, |session, cell| {
            let plan = session.plan_artifact(&project, cell)?;
            if args.explain {
                explain(&console, &plan, &project, cell);
                return Ok(());
            }

            let built = session.build(&plan)?;
            if args.build.console.verbose > 1 {
                list_modules(&console, &built.ir);
            }
            if args.build.console.verbose > 0 {
                console.status(&format!(
                    "built {}",
                    console.relative(&plan.output).display()
                ));
            }
            // Freeing it takes time and gains nothing, unless another build follows.
            if cells.len() == 1 {
                std::mem::forget(built);
            }
            Ok(())
        })
    });
    console.conclude(&mut session, result)
}

/// Tries every cell, even after one has failed, and reports on each under its own heading.
pub fn each_cell(
    session: &mut Session,
    flags: &BuildFlags,
    cells: &[Cell],
    mut work: impl FnMut(&mut Session, &Cell) -> Result<(), Failed>,
) -> Result<(), Failed> {
    let console = Console::new(flags.console);
    console.flush(session);

    let mut outcome = Ok(());
    for cell in cells {
        if cells.len() > 1 {
            let (target, profile) = (&cell.target.name, &cell.profile.name);
            console.status(&format!("{} ({target}, {profile})", cell.artifact.name));
        }
        outcome = work(session, cell).and(outcome);

        console.flush(session);
        if flags.timings || flags.console.verbose > 0 {
            console::print_timings(session);
        }
    }
    outcome
}

fn list_modules(console: &Console, program: &ir::Program) {
    let mut sizes = vec![(0, 0); program.modules.len()];
    for (id, function) in program.functions() {
        let (functions, instructions) = &mut sizes[program.symbol(id).module.index()];
        *functions += 1;
        *instructions += function.body.insts.len();
    }

    for (module, (functions, instructions)) in program.modules.iter().zip(sizes) {
        let name = &module.name;
        console.status(&format!(
            "{functions:>6} functions {instructions:>8} instructions  {name}"
        ));
    }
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
    for step in plan.steps() {
        row("step", format!("{}: {}", step.name, step.command.display()));
    }
    for link in &plan.requirements.links {
        let input = match &link.input {
            LinkInput::System(name) | LinkInput::Framework(name) => name.clone(),
            LinkInput::Local(path) => shown(path),
        };
        row("link", format!("{}: {input}", link.name));
    }
    row("output", shown(&plan.output));
}
