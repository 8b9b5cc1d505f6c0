//! Removes what builds made for a project, and nothing else.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use mach_codegen::TARGETS;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{
    Cell, DEPENDENCY_FOLDER, LOCK_FILE, MANIFEST_FILE, Project, Purpose, Source, diagnostic,
    normalize,
};
use rustc_hash::FxHashSet;

use super::output::{Entry, ledger, recognise, walk};
use super::{Choice, Failed, Session, pattern, select, steps};

/// What cleaning a project would do. Each path is absolute.
#[derive(Debug, Default)]
pub struct Cleaning {
    /// The largest files and folders that go entirely.
    pub removed: Vec<PathBuf>,
    /// The largest files and folders that stay entirely, since no build made them.
    pub kept: Vec<PathBuf>,
    /// All that goes, each folder after its content.
    entries: Vec<Entry>,
    /// Folders above the output folders, which go if nothing is left in them.
    parents: Vec<PathBuf>,
}

impl Session {
    /// Decides what cleaning a project removes, and refuses an output folder in a dangerous place.
    pub fn plan_cleaning(&mut self, path: Option<&Path>) -> Result<Cleaning, Failed> {
        let project = self.open_alone(path)?;
        let absolute = |folder: &Path| normalize(&project.root.join(folder));
        let outs = select::output_folders(&project);
        let outs: Vec<PathBuf> = outs.iter().map(|folder| absolute(folder)).collect();

        // The folder above all outputs also holds those of targets that are no longer declared.
        // Without a manifest, nobody has said that all of it belongs to this project.
        let package = project.package();
        let above_all = absolute(package.manifest.output_root());
        let is_reserved =
            package.manifest_path.is_some() && overlap(&project, &above_all).is_none();
        let folders = if is_reserved {
            std::slice::from_ref(&above_all)
        } else {
            &outs[..]
        };

        let mut entries = Vec::new();
        for folder in folders {
            self.accept(refuse_dangerous(&project, folder))?;
            entries.extend(walk(folder));
        }
        // The steps of dependencies write here too, but cleaning must work while those are missing.
        let whole = Session::new(self.options.clone()).open(path);
        let declared = declared_outputs(whole.as_ref().unwrap_or(&project));
        entries.extend(artifacts_elsewhere(&project));
        let made = made_among(&entries, &outs, &declared);

        let mut cleaning = Cleaning::new(entries, &made);
        for folder in folders {
            let parents = folder.ancestors().skip(1);
            let inside = |it: &&Path| it.starts_with(&above_all) && *it != project.root;
            if cleaning.removed.contains(folder) {
                cleaning
                    .parents
                    .extend(parents.take_while(inside).map(Path::to_owned));
            }
        }
        Ok(cleaning)
    }
}

impl Cleaning {
    /// Removes the files one by one, and follows no link.
    pub fn carry_out(&self) -> Result<(), Box<Diagnostic>> {
        for Entry { path, is_folder } in &self.entries {
            let result = if *is_folder {
                std::fs::remove_dir(path)
            } else {
                std::fs::remove_file(path)
            };
            if let Err(error) = result
                && error.kind() != io::ErrorKind::NotFound
            {
                let message = format!("cannot remove `{}`: {error}", path.display());
                return Err(diagnostic(Code::Output, None, message));
            }
        }

        for parent in &self.parents {
            let _ = std::fs::remove_dir(parent);
        }
        Ok(())
    }

    fn new(mut entries: Vec<Entry>, made: &FxHashSet<PathBuf>) -> Cleaning {
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        entries.dedup_by(|a, b| a.path == b.path);

        // A folder stays if anything in it does.
        let mut staying = FxHashSet::default();
        for entry in entries.iter().filter(|entry| !made.contains(&entry.path)) {
            insert_with_ancestors(&mut staying, &entry.path);
        }

        // In this order a folder comes just before its content.
        let mut cleaning = Cleaning::default();
        for entry in entries {
            let path = &entry.path;
            let is_new = |list: &[PathBuf]| list.last().is_none_or(|last| !path.starts_with(last));
            if !staying.contains(path) {
                if is_new(&cleaning.removed) {
                    cleaning.removed.push(path.clone());
                }
                cleaning.entries.push(entry);
            } else if !made.contains(path) && is_new(&cleaning.kept) {
                cleaning.kept.push(path.clone());
            }
        }
        // A ledger's name sorts early, so it now goes late and outlives most failures.
        cleaning.entries.reverse();
        cleaning
    }
}

/// The files that builds made, with the folders that lead to them.
fn made_among(entries: &[Entry], outs: &[PathBuf], declared: &[PathBuf]) -> FxHashSet<PathBuf> {
    let is_built_in =
        |folder: &Path| folder.join(ledger::FILE).is_file() || recognise::has_compiled(folder);
    let folders = entries.iter().filter(|entry| entry.is_folder);
    let mut outs: BTreeSet<&Path> = outs.iter().map(PathBuf::as_path).collect();
    outs.extend(
        folders
            .map(|it| it.path.as_path())
            .filter(|it| is_built_in(it)),
    );

    let mut named = declared.to_vec();
    for out in &outs {
        named.push(out.join(ledger::FILE));
        named.extend(ledger::read(out));
    }
    let is_recognised = |path: &Path| {
        let mut around = path.ancestors().filter(|folder| outs.contains(folder));
        around.any(|out| recognise::is_ours(out, path))
    };

    let mut made = FxHashSet::default();
    for path in &named {
        insert_with_ancestors(&mut made, path);
    }
    for entry in entries {
        if !made.contains(&entry.path) && is_recognised(&entry.path) {
            insert_with_ancestors(&mut made, &entry.path);
        }
    }

    // A link or a file in the place of one of our folders is the user's.
    let named: FxHashSet<&Path> = named.iter().map(PathBuf::as_path).collect();
    for Entry { path, is_folder } in entries {
        if !is_folder && !named.contains(path.as_path()) && !is_recognised(path) {
            made.remove(path);
        }
    }
    made
}

fn insert_with_ancestors(paths: &mut FxHashSet<PathBuf>, path: &Path) {
    for ancestor in path.ancestors() {
        if !paths.insert(ancestor.to_owned()) {
            break;
        }
    }
}

/// The artifacts and step outputs that the manifests name, where there is evidence that they were
/// built.
fn declared_outputs(project: &Project) -> Vec<PathBuf> {
    let mut sources = Vec::new();
    let _ = mach_frontend::source_files(&project.package().src, &mut sources);

    let mut outputs = Vec::new();
    for cell in every_cell(project) {
        let out = normalize(&project.root.join(&cell.out));
        let mut linked = vec![normalize(&project.root.join(cell.output()))];
        // A source file that is built on its own gives an executable of its name.
        if !out.join(ledger::FILE).exists() {
            let stems = sources.iter().filter_map(|file| file.file_stem());
            linked.extend(stems.map(|stem| out.join("bin").join(stem)));
        }
        if recognise::has_compiled(&out) {
            outputs.extend(
                linked
                    .into_iter()
                    .filter(|it| recognise::is_linked_file(it)),
            );
        }

        let requirements = project.needs(&cell).unwrap_or_default().requirements;
        for step in requirements
            .source_steps
            .iter()
            .chain(&requirements.link_steps)
        {
            if !steps::stamp_path(&out, step).is_file() {
                continue;
            }
            // A step may edit one of its inputs in place.
            let inputs: FxHashSet<PathBuf> = (step.inputs.iter())
                .flat_map(|input| pattern::matches(&step.folder, input))
                .map(|input| normalize(&input))
                .collect();
            outputs.extend(
                step.outputs
                    .iter()
                    .filter(|it| !inputs.contains(*it))
                    .cloned(),
            );
        }
    }
    outputs
}

/// The artifacts that builds wrote outside their work folders, where a manifest may put them.
fn artifacts_elsewhere(project: &Project) -> Vec<Entry> {
    if !project.dialect().has(Rule::OutputsRelativeToRoot) {
        return Vec::new();
    }
    let mut entries = Vec::new();
    for cell in every_cell(project) {
        let out = normalize(&project.root.join(&cell.out));
        let path = normalize(&project.root.join(cell.output()));
        if !path.starts_with(&out)
            && !path.is_symlink()
            && recognise::is_linked_file(&path)
            && refuse_dangerous(project, &path).is_ok()
            && ledger::read(&out).contains(&path)
        {
            entries.push(Entry {
                path,
                is_folder: false,
            });
        }
    }
    entries
}

/// Each artifact, for each target and profile.
fn every_cell(project: &Project) -> Vec<Cell> {
    let manifest = &project.package().manifest;
    let mut targets: Vec<String> = manifest.targets.iter().map(|it| it.name.clone()).collect();
    if targets.is_empty() {
        targets.push("native".into());
        targets.extend(TARGETS.iter().map(|it| format!("{}-{}", it.os, it.isa)));
    }

    let mut cells = Vec::new();
    for target in &targets {
        for profile in &manifest.profiles {
            let mut choice = Choice {
                targets: vec![target.clone()],
                profiles: vec![profile.name.clone()],
                ..Choice::default()
            };
            // What cannot be selected has not been built, so the errors do not matter.
            let mut add = |choice: &Choice, purpose| {
                let selected = select::matrix(project, choice, purpose, &mut Vec::new());
                cells.extend(selected.unwrap_or_default());
            };
            add(&choice, Purpose::Build);
            if project.dialect().has(Rule::ClosureOfArtifact) {
                choice.artifacts.push("*".into());
            }
            add(&choice, Purpose::Check);
        }
    }
    cells
}

/// Refuses a folder that is outside the project, behind a link, or among its sources or
/// dependencies.
fn refuse_dangerous(project: &Project, folder: &Path) -> Result<(), Box<Diagnostic>> {
    let shown = folder.display();
    let mut parents = folder
        .ancestors()
        .skip(1)
        .take_while(|it| *it != project.root);

    let message = if !folder.starts_with(&project.root) {
        format!("refusing to remove `{shown}`: it is outside the project")
    } else if let Some(link) = parents.find(|parent| parent.is_symlink()) {
        format!(
            "refusing to remove `{shown}`: `{}` is a link",
            link.display()
        )
    } else if let Some(kept) = overlap(project, folder) {
        let kept = kept.display();
        format!("refusing to remove the output folder `{shown}`, which overlaps `{kept}`")
    } else {
        return Ok(());
    };
    Err(diagnostic(Code::Output, None, message))
}

/// A part of the project that is inside `folder`, or that `folder` is inside.
fn overlap(project: &Project, folder: &Path) -> Option<PathBuf> {
    let package = project.package();
    let mut parts = vec![package.src.clone()];
    parts.extend(package.manifest_path.clone());
    parts.extend(
        [DEPENDENCY_FOLDER, ".git", LOCK_FILE, MANIFEST_FILE].map(|it| project.root.join(it)),
    );
    for dependency in &package.manifest.dependencies {
        if let Source::Path(path) = &dependency.source {
            parts.push(project.root.join(path));
        }
    }

    // A part counts both where it is named and where a link leads.
    let spellings = |path: PathBuf| path.canonicalize().into_iter().chain([normalize(&path)]);
    parts.into_iter().flat_map(spellings).find(|part| {
        // With `src = "."` every folder is inside the sources, which is no reason to refuse.
        let is_around = folder.starts_with(part) && !project.root.starts_with(part);
        part.starts_with(folder) || is_around
    })
}
