//! Finds the project of a run, and the cells whose tests it takes.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::Code;
use mach_frontend::dialect::Rule;
use mach_frontend::project::{Cell, Project, Purpose, diagnostic};
use rustc_hash::{FxHashMap, FxHashSet};

use super::TestOptions;
use crate::driver::{Choice, Failed, Session, machine_of, select};

/// A target and profile whose tests did not run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SkippedCell {
    /// The target's name.
    pub target: String,
    /// The profile's name.
    pub profile: String,
    /// Why, and whether they were built.
    pub reason: String,
}

impl SkippedCell {
    /// Adds the cell's target and profile to a list, unless they are there.
    pub(in crate::driver) fn add(list: &mut Vec<SkippedCell>, cell: &Cell, reason: String) {
        let skipped = SkippedCell {
            target: cell.target.name.clone(),
            profile: cell.profile.name.clone(),
            reason,
        };
        if !list.contains(&skipped) {
            list.push(skipped);
        }
    }
}

pub(super) fn open_project(
    session: &mut Session,
    options: &TestOptions,
) -> Result<Project, Failed> {
    let places = &options.select.tests.places;
    let (None, Some((first, _))) = (&options.path, places.first()) else {
        return session.open(options.path.as_deref());
    };

    let mut project = session.open(Some(first))?;
    // Places in several files need the whole project, and not only the first file.
    if places.iter().any(|(file, _)| file != first) {
        project.file = None;
    }
    Ok(project)
}

/// The cells to test, with those of one target and profile together, and the ones passed over.
pub(super) fn choose(
    session: &mut Session,
    project: &mut Project,
    options: &TestOptions,
) -> Result<(Vec<Cell>, Vec<SkippedCell>), Failed> {
    let mut choice = session.options.choice.clone();
    if !choice.names_artifacts() {
        choice.artifacts = artifacts_of_named_files(project, &choice, options);
    }
    let mut cells = session.cells_by(&choice, project, Purpose::Test)?;

    // A pattern may match a target of another system. Only naming one, or having no other, is an
    // error.
    let mut skipped = Vec::new();
    if cells.iter().any(|cell| machine_of(&cell.target).is_ok()) {
        cells.retain(|cell| match machine_of(&cell.target) {
            Err(error) if !choice.targets.contains(&cell.target.name) => {
                SkippedCell::add(&mut skipped, cell, error.message);
                false
            }
            _ => true,
        });
    }

    let first_target = &cells[0].target.name;
    if !options.run.runner.is_empty() && cells.iter().any(|it| it.target.name != *first_target) {
        let message = "`--runner` is for one target, and several are selected";
        let mut error = diagnostic(Code::Selection, None, message);
        error.help("select one with `--target NAME`, or give each target a `runner`");
        return session.accept(Err(error));
    }

    let mut ranks = FxHashMap::default();
    cells.sort_by_cached_key(|cell| {
        let next = ranks.len();
        let key = (cell.target.name.clone(), cell.profile.name.clone());
        *ranks.entry(key).or_insert(next)
    });
    Ok((cells, skipped))
}

/// For each file that the user named, an artifact that reaches it, a default one if possible.
///
/// So a test that is named by its file is built as in any run: with its artifact's steps, links
/// and start-up code.
fn artifacts_of_named_files(
    project: &Project,
    choice: &Choice,
    options: &TestOptions,
) -> Vec<String> {
    let places = options.select.tests.places.iter();
    let named = places.map(|(file, _)| file).chain(&project.file);
    let mut files: FxHashSet<PathBuf> = named.filter_map(|file| real_folder(file)).collect();
    let has_manifest = project.package().manifest_path.is_some();
    if files.is_empty() || !has_manifest || !project.dialect().has(Rule::ClosureOfArtifact) {
        return Vec::new();
    }

    let whole = Project {
        file: None,
        ..project.clone()
    };
    let every_artifact = Choice {
        artifacts: vec!["*".into()],
        ..choice.clone()
    };
    // The selection that follows reports any error.
    let candidates = [choice, &every_artifact].into_iter().flat_map(|choice| {
        select::matrix(&whole, choice, Purpose::Check, &mut Vec::new()).unwrap_or_default()
    });

    let mut names = Vec::new();
    for cell in candidates {
        let reached = whole.files_of(&cell.artifact);
        if !files.is_disjoint(&reached) {
            files.retain(|file| !reached.contains(file));
            names.push(cell.artifact.name);
        }
        if files.is_empty() {
            break;
        }
    }
    names
}

/// A file's path as a project spells it: through no link, though the file itself may be one.
fn real_folder(file: &Path) -> Option<PathBuf> {
    let folder = Path::new(".").join(file.parent()?).canonicalize().ok()?;
    Some(folder.join(file.file_name()?))
}
