//! `mach build`: compiles and links a project's artifacts.

use std::path::PathBuf;

use mach_frontend::project::{Cell, LinkInput, Project};
use mach_lower::ir;

use crate::console;
use crate::driver::{Failed, Plan, Product, Session};
use crate::exit::Status;
use crate::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current folder]
    path: Option<PathBuf>,

    /// Print what would be built, and build nothing
    #[arg(long)]
    explain: bool,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(mut args: Args) -> Status {
    args.build.timings |= args.build.console.verbose > 0;
    let mut session = Session::new(&args.build);
    let result = session.open(args.path.as_deref()).and_then(|project| {
        let cells = session.cells(&project)?;
        each_cell(&mut session, &cells, |session, cell| {
            build(session, &project, cell, &args)
        })
    });
    session.conclude(result)
}

/// Tries every cell, even after one has failed, and reports on each under its own heading.
pub fn each_cell(
    session: &mut Session,
    cells: &[Cell],
    mut work: impl FnMut(&mut Session, &Cell) -> Result<(), Failed>,
) -> Result<(), Failed> {
    let mut outcome = Ok(());
    for cell in cells {
        session.report();
        if cells.len() > 1 {
            session.console.status(&format!(
                "{} ({}, {})",
                cell.artifact.name, cell.target.name, cell.profile.name
            ));
        }
        outcome = work(session, cell).and(outcome);
        session.report();
        session.report_timings();
    }
    outcome
}

fn build(session: &mut Session, project: &Project, cell: &Cell, args: &Args) -> Result<(), Failed> {
    let plan = session.plan_artifact(project, cell)?;
    if args.explain {
        explain(session, &plan, project, cell);
        return Ok(());
    }
    let program = session.check(&plan)?;
    let mut lowered = session.lower(&program, &plan.lower_options())?;
    let linked = match plan.product {
        Product::Objects => session
            .emit_objects(&plan, &mut lowered.program)
            .map(|()| None)?,
        _ => Some(session.emit(&plan, &mut lowered.program)?),
    };
    let verbosity = args.build.console.verbose;
    if verbosity > 1 {
        list_modules(session, &lowered.program);
    }
    if verbosity > 0 {
        session.console.status(&format!(
            "built {}",
            session.console.relative(&plan.output).display()
        ));
    }
    // Freeing them takes time and gains nothing, unless another build follows.
    if project.package().manifest.artifacts.len() == 1 && !args.build.all_targets {
        std::mem::forget((program, lowered, linked));
    }
    Ok(())
}

fn list_modules(session: &Session, program: &ir::Program) {
    let mut sizes = vec![(0, 0); program.modules.len()];
    for (id, function) in program.functions() {
        let (functions, instructions) = &mut sizes[program.symbol(id).module.index()];
        *functions += 1;
        *instructions += function.body.insts.len();
    }
    for (module, (functions, instructions)) in program.modules.iter().zip(sizes) {
        session.console.status(&format!(
            "{functions:>6} functions {instructions:>8} instructions  {}",
            module.name
        ));
    }
}

fn explain(session: &Session, plan: &Plan, project: &Project, cell: &Cell) {
    let shown = |path| session.console.relative(path).display().to_string();
    let row = |name: &str, value: String| console::print_line(&format!("  {name:<11}{value}"));
    console::print_line(&plan.artifact);
    let tuple = &plan.target.tuple;
    row(
        "target",
        format!("{} ({}, {})", plan.target.name, tuple.machine(), tuple.abi),
    );
    let optimization = if plan.release {
        "optimised"
    } else {
        "not optimised"
    };
    row(
        "profile",
        format!(
            "{} ({optimization}{})",
            plan.profile.name,
            if plan.debug_info { ", DWARF" } else { "" }
        ),
    );
    let package = project.package();
    let entry = cell
        .artifact
        .entry
        .as_ref()
        .map_or(package.src.clone(), |entry| package.source_path(entry));
    row("entry", shown(&entry));
    for dependency in &project.packages[1..] {
        row(
            "dependency",
            format!("{} ({})", dependency.id, shown(&dependency.root)),
        );
    }
    for step in plan
        .requirements
        .source_steps
        .iter()
        .chain(&plan.requirements.link_steps)
    {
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
