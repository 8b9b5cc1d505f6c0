//! Finds the cases, defaults and status files of a folder, and joins the steps of incremental cases.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::case::{self, Case, Language, Preset, Section};
use crate::configuration::Configuration;
use crate::document::{Document, readable};
use crate::status::Statuses;
use crate::{Problem, Selector};

const DEFAULTS_FILE: &str = "corpus.defaults";

#[derive(Debug)]
pub struct Suite {
    /// Absolute, with links resolved.
    pub(crate) root: PathBuf,
    pub(crate) project: Option<Project>,
    pub(crate) configurations: Vec<Configuration>,
    /// The words that a case may use for configurations.
    vocabulary: Vec<String>,
    /// Each is one case, or the steps of an incremental one.
    pub(crate) sequences: Vec<Vec<Case>>,
    pub(crate) statuses: Statuses,
}

/// The project around a suite, which its cases can import.
#[derive(Clone, Debug)]
pub struct Project {
    pub(crate) id: String,
    pub(crate) root: PathBuf,
    pub(crate) src: PathBuf,
    pub(crate) manifest: Option<toml::Table>,
}

impl Project {
    /// The paths are absolute, with links resolved.
    pub fn new(id: String, root: PathBuf, src: PathBuf) -> Project {
        let manifest = Document::read(&root.join("mach.toml")).ok();
        let manifest =
            manifest.map(|document| readable(&document.text()).parse().unwrap_or_default());
        Project {
            id,
            root,
            src,
            manifest,
        }
    }

    /// Such as `[target.NAME]`.
    pub(crate) fn table(&self, section: &str, name: &str) -> Option<&toml::Value> {
        self.manifest.as_ref()?.get(section)?.get(name)
    }

    pub(crate) fn names_in(&self, section: &str) -> impl Iterator<Item = &str> {
        let tables = self
            .manifest
            .as_ref()
            .and_then(|manifest| manifest.get(section)?.as_table());
        tables
            .into_iter()
            .flat_map(|tables| tables.keys().map(String::as_str))
    }
}

impl Suite {
    /// `isas` are the instruction sets that the compiler has targets for.
    pub fn read(
        folder: &Path,
        project: Option<Project>,
        isas: &[&str],
    ) -> Result<Suite, Vec<Problem>> {
        let unreadable = |error| {
            vec![Problem::in_file(
                folder,
                format!("cannot open the folder: {error}"),
            )]
        };
        let root = folder.canonicalize().map_err(unreadable)?;
        if !root.is_dir() {
            return Err(vec![Problem::in_file(
                folder,
                "a suite is a folder; select one case with `--filter NAME`",
            )]);
        }
        let configurations = Configuration::read_all(&root, project.as_ref(), isas)
            .map_err(|problem| vec![problem])?;
        let words = Configuration::vocabulary(&configurations, isas);

        let mut walk = Walk {
            words: &words,
            ..Walk::default()
        };
        if let Some(project) = &project {
            walk.visited.extend([
                project.src.clone(),
                project.root.join("dep"),
                project.root.join("out"),
            ]);
            walk.visited.remove(&root);
        }
        walk.folder(&root, &[]);
        let status_files = std::mem::take(&mut walk.status_files);
        let (files, mut problems) = walk.finish();
        let sequences = sequences(files, &mut problems);
        let statuses = Statuses::read(&root, &status_files, &words, &mut problems);
        if !problems.is_empty() {
            return Err(problems);
        }
        let vocabulary = words.into_iter().map(String::from).collect();
        Ok(Suite {
            root,
            project,
            configurations,
            vocabulary,
            sequences,
            statuses,
        })
    }

    /// Those that a selector admits, or all if it is empty.
    pub fn find_configurations(&self, selector: &Selector) -> Result<Vec<&Configuration>, Problem> {
        match selector.is_empty() {
            true => Ok(self.configurations.iter().collect()),
            false => Configuration::select(&self.configurations, selector),
        }
    }

    /// A case as its file is now.
    pub(crate) fn reread(&self, case: &Case) -> Result<Option<Case>, Problem> {
        let words: Vec<&str> = self.vocabulary.iter().map(String::as_str).collect();
        Ok(Case::read(case.path(), &case.origin.defaults, &words)?
            .into_iter()
            .find(|it| it.name == case.name))
    }

    /// Reads every case again, after files were blessed.
    pub fn refresh(&mut self) -> Result<(), Problem> {
        for sequence in 0..self.sequences.len() {
            for step in 0..self.sequences[sequence].len() {
                if let Some(case) = self.reread(&self.sequences[sequence][step])? {
                    self.sequences[sequence][step] = case;
                }
            }
        }
        Ok(())
    }
}

#[derive(Default)]
struct Walk<'a> {
    words: &'a [&'a str],
    /// With links resolved, so that a loop of them ends.
    visited: BTreeSet<PathBuf>,
    sources: Vec<(PathBuf, Result<Vec<Case>, Problem>)>,
    manifests: Vec<PathBuf>,
    status_files: Vec<PathBuf>,
    problems: Vec<Problem>,
}

impl Walk<'_> {
    fn folder(&mut self, folder: &Path, inherited: &[Preset]) {
        if !self.visited.insert(resolved(folder)) {
            return;
        }
        let entries = folder
            .read_dir()
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = entries.unwrap_or_else(|error| {
            self.problems.push(Problem::in_file(
                folder,
                format!("cannot read the folder: {error}"),
            ));
            Vec::new()
        });
        paths.retain(|path| {
            !path
                .file_name()
                .unwrap_or_default()
                .as_encoded_bytes()
                .starts_with(b".")
        });
        paths.sort();

        let mut defaults = inherited.to_vec();
        if let Some(path) = paths.iter().find(|path| path.ends_with(DEFAULTS_FILE)) {
            match case::read_defaults(path, self.words) {
                Ok(presets) => defaults.extend(presets),
                Err(problem) => self.problems.push(problem),
            }
        }
        for path in paths {
            match (
                Language::of(&path),
                path.extension().and_then(|extension| extension.to_str()),
            ) {
                _ if path.is_dir() => self.folder(&path, &defaults),
                (Language::Mach | Language::Native, _) => {
                    let cases = Case::read(&path, &defaults, self.words);
                    self.sources.push((path, cases));
                }
                (_, Some("manifest")) => self.manifests.push(path),
                (_, Some("status")) => self.status_files.push(path),
                _ => {}
            }
        }
    }

    /// The cases of each file that is not a part of another's.
    fn finish(mut self) -> (Vec<Vec<Case>>, Vec<Problem>) {
        let cases = self
            .sources
            .iter()
            .flat_map(|(_, cases)| cases.iter().flatten());
        let parts: BTreeSet<PathBuf> = cases
            .flat_map(|case| &case.settings.with)
            .map(|with| with.path.clone())
            .collect();
        self.sources
            .retain(|(path, _)| !parts.contains(&resolved(path)));
        let expected: BTreeSet<PathBuf> = self
            .sources
            .iter()
            .map(|(path, _)| path.with_extension("manifest"))
            .collect();
        for manifest in self
            .manifests
            .iter()
            .filter(|manifest| !expected.contains(*manifest))
        {
            self.problems.push(Problem::in_file(
                manifest,
                "there is no case of this name beside the manifest",
            ));
        }
        let files = self
            .sources
            .into_iter()
            .filter_map(|(_, cases)| cases.map_err(|it| self.problems.push(it)).ok());
        (files.collect(), self.problems)
    }
}

fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_path_buf())
}

/// Checks that names are unique, and puts the steps of each incremental case together where its first file is.
fn sequences(files: Vec<Vec<Case>>, problems: &mut Vec<Problem>) -> Vec<Vec<Case>> {
    let mut paths: BTreeMap<String, PathBuf> = BTreeMap::new();
    let mut steps: BTreeMap<String, (usize, BTreeMap<u64, Case>)> = BTreeMap::new();
    let mut sequences: Vec<Vec<Case>> = Vec::new();
    for cases in files {
        let Some(first) = cases.first() else { continue };
        let path = first.path().to_path_buf();
        let stem = path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        if let Some(other) = paths.get(&stem) {
            problems.push(duplicate(&stem, &path, other));
            continue;
        }
        paths.insert(stem.clone(), path.clone());
        match step_of(&stem) {
            Some(_) if first.section != Section::Whole => {
                problems.push(Problem::in_file(
                    &path,
                    "a step of an incremental case cannot be a multitest",
                ));
            }
            Some((name, number)) => {
                let (_, group) = steps.entry(name.to_string()).or_insert_with(|| {
                    sequences.push(Vec::new());
                    (sequences.len() - 1, BTreeMap::new())
                });
                problems.extend(
                    group
                        .insert(number, first.clone())
                        .map(|other| duplicate(&stem, &path, other.path())),
                );
            }
            None => sequences.extend(cases.into_iter().map(|case| vec![case])),
        }
    }
    for (name, (index, group)) in steps {
        if let Some((missing, (_, case))) = (0..)
            .zip(&group)
            .find(|(expected, (number, _))| expected != *number)
        {
            let message = format!(
                "`{}` is a step of the incremental case `{name}`, which has no step `{name}_{missing}`; \
                 rename the file if it is no step",
                case.name
            );
            problems.push(Problem::in_file(case.path(), message));
        }
        if let Some(path) = paths.get(&name) {
            problems.push(Problem::in_file(
                path,
                format!("the name `{name}` clashes with the steps `{name}_0`, ..."),
            ));
        }
        sequences[index] = group.into_values().collect();
    }
    sequences
}

/// Splits `name_3`.
pub fn step_of(stem: &str) -> Option<(&str, u64)> {
    let (name, digits) = stem
        .rsplit_once('_')
        .filter(|(_, digits)| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    Some((name, digits.parse().ok()?))
}

fn duplicate(name: &str, path: &Path, other: &Path) -> Problem {
    let shared = other
        .ancestors()
        .find(|folder| path.starts_with(folder))
        .unwrap_or(other);
    let shown = other.strip_prefix(shared).unwrap_or(other).display();
    let mut message = format!("duplicate case name `{name}`: `{shown}` has it too");
    if let Some(native) = [path, other]
        .into_iter()
        .find(|path| Language::of(path) == Language::Native)
    {
        let file = native.file_name().unwrap_or_default().display();
        message +=
            &format!("; to make `{file}` a part of a case, write `with={file}` in its manifest");
    }
    Problem::in_file(path, message)
}
