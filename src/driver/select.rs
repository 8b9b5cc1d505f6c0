//! Applies the options' choice of artifacts, targets and profiles to a project.

use std::path::PathBuf;

use mach_codegen::TARGETS;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{Cell, Patterns, Project, Purpose, Selection, Tuple, diagnostic};

use super::{Choice, Failed, Session};

impl Session {
    /// The artifacts that the options select, each with its target and profile. There is at least
    /// one. The project of a lone file learns what the options say of its target.
    pub fn cells(&mut self, project: &mut Project, purpose: Purpose) -> Result<Vec<Cell>, Failed> {
        let choice = self.options.choice.clone();
        self.cells_by(&choice, project, purpose)
    }

    /// As [`Session::cells`], for another choice.
    pub(super) fn cells_by(
        &mut self,
        choice: &Choice,
        project: &mut Project,
        purpose: Purpose,
    ) -> Result<Vec<Cell>, Failed> {
        let cells = matrix(project, choice, purpose, &mut self.diagnostics);
        let mut cells = self.accept(cells)?;
        for cell in &mut cells {
            project.shape_entry(cell, &self.options.entry);
        }

        if self.options.output.path.is_some() && cells.len() > 1 && purpose != Purpose::Check {
            return self.accept(Err(one_output_for_many(&cells)));
        }
        Ok(cells)
    }
}

/// The cells of a choice, one profile after another.
pub(super) fn matrix(
    project: &Project,
    choice: &Choice,
    purpose: Purpose,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Cell>, Box<Diagnostic>> {
    // Under the selection rules of Mach 4.x, a repeated flag replaces the one before it.
    let repeats_add_up = !project.dialect().has(Rule::TableOrderDecides);
    let counting = |names: &[String]| match names {
        [.., last] if !repeats_add_up => vec![last.clone()],
        _ => names.to_vec(),
    };

    let mut patterns = Patterns::default();
    patterns.artifacts.clone_from(&choice.artifacts);
    patterns.targets = counting(&choice.targets);
    patterns.profiles = counting(&choice.profiles);
    patterns.all = choice.all;
    with_selection(choice, |selection| {
        project.matrix(purpose, &patterns, selection, warnings)
    })
}

/// The work folder of every target and profile, relative to the project's root.
pub(super) fn output_folders(project: &Project) -> Vec<PathBuf> {
    with_selection(&Choice::default(), |it| project.output_folders(it))
}

/// Calls `select` with the machines that can be built for.
fn with_selection<T>(choice: &Choice, select: impl FnOnce(Selection<'_>) -> T) -> T {
    // A machine with several ABIs is listed once, with its usual one.
    let mut buildable: Vec<Tuple> = TARGETS.iter().map(tuple_of).collect();
    buildable.dedup_by(|later, first| later.is_machine_of(first));
    let host = match mach_codegen::Target::host() {
        Some(host) => tuple_of(host),
        None => Tuple {
            isa: std::env::consts::ARCH.into(),
            os: std::env::consts::OS.into(),
            abi: String::new(),
        },
    };

    select(Selection {
        target: None,
        all_targets: choice.all_targets,
        profile: None,
        bin: choice.bin.as_deref(),
        lib: choice.lib.as_deref(),
        host: &host,
        buildable: &buildable,
    })
}

fn tuple_of(machine: &mach_codegen::Target) -> Tuple {
    Tuple {
        isa: machine.isa.into(),
        os: machine.os.into(),
        abi: machine.abi.into(),
    }
}

fn one_output_for_many(cells: &[Cell]) -> Box<Diagnostic> {
    let first = &cells[0];
    let differ_in_artifact_alone = cells.iter().all(|cell| {
        cell.target.name == first.target.name && cell.profile.name == first.profile.name
    });
    let describe = |cell: &Cell| {
        let (name, target, profile) = (&cell.artifact.name, &cell.target.name, &cell.profile.name);
        if differ_in_artifact_alone {
            format!("`{name}`")
        } else {
            format!("`{name}` ({target}, {profile})")
        }
    };
    let names: Vec<String> = cells.iter().map(describe).collect();

    let names = names.join(", ");
    let message = format!("`-o` names one output, but the artifacts {names} are selected");
    let mut error = diagnostic(Code::Selection, None, message);
    error.help(if differ_in_artifact_alone {
        "select one with `--bin NAME` or `--lib NAME`"
    } else {
        "select one with `-a NAME`, `-t NAME` and `-p NAME`"
    });
    error
}
