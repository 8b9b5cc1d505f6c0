//! Joins the files `name_0`, `name_1` and so on into the steps of one incremental case.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::case::{Case, Language, Section};
use crate::problem::Problem;

/// The steps of one incremental case that were found so far.
struct Series {
    /// Among the sequences, where its first file came.
    position: usize,
    steps: BTreeMap<u64, Case>,
}

/// Makes a sequence of each case and of each series of steps. Names must be unique.
pub fn sequences(files: Vec<Vec<Case>>, problems: &mut Vec<Problem>) -> Vec<Vec<Case>> {
    let mut paths: BTreeMap<String, PathBuf> = BTreeMap::new();
    let mut all_series: BTreeMap<String, Series> = BTreeMap::new();
    let mut sequences: Vec<Vec<Case>> = Vec::new();
    for cases in files {
        let Some(first) = cases.first() else { continue };
        let path = first.path().to_path_buf();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if let Some(other) = paths.get(&*stem) {
            problems.push(duplicate(&stem, &path, other));
            continue;
        }
        paths.insert(stem.to_string(), path.clone());

        let Some((name, number)) = step_of(&stem) else {
            sequences.extend(cases.into_iter().map(|case| vec![case]));
            continue;
        };
        if first.section != Section::Whole {
            let message = "a step of an incremental case cannot be a multitest";
            problems.push(Problem::in_file(&path, message));
            continue;
        }
        let series = all_series.entry(name.to_string()).or_insert_with(|| {
            sequences.push(Vec::new());
            Series {
                position: sequences.len() - 1,
                steps: BTreeMap::new(),
            }
        });
        // `name_1` and `name_01` are the same step.
        if let Some(other) = series.steps.insert(number, first.clone()) {
            problems.push(duplicate(&stem, &path, other.path()));
        }
    }

    for (name, series) in all_series {
        problems.extend(series.hole(&name));
        if let Some(path) = paths.get(&name) {
            let message = format!("the name `{name}` clashes with the steps `{name}_0`, ...");
            problems.push(Problem::in_file(path, message));
        }
        sequences[series.position] = series.steps.into_values().collect();
    }
    sequences
}

/// Splits `name_3`.
pub fn step_of(stem: &str) -> Option<(&str, u64)> {
    let (name, digits) = stem.rsplit_once('_')?;
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some((name, digits.parse().ok()?))
}

impl Series {
    fn hole(&self, name: &str) -> Option<Problem> {
        let mut numbered = (0..).zip(&self.steps);
        let (missing, (_, case)) = numbered.find(|(expected, (number, _))| expected != *number)?;
        let message = format!(
            "`{}` is a step of the incremental case `{name}`, which has no step \
             `{name}_{missing}`; rename the file if it is no step",
            case.name
        );
        Some(Problem::in_file(case.path(), message))
    }
}

fn duplicate(name: &str, path: &Path, other: &Path) -> Problem {
    let shared = other.ancestors().find(|folder| path.starts_with(folder));
    let shown = other.strip_prefix(shared.unwrap_or(other)).unwrap_or(other);
    let mut message = format!(
        "duplicate case name `{name}`: `{}` has it too",
        shown.display()
    );

    let is_native = |path: &&Path| Language::of(path) == Language::Native;
    if let Some(native) = [path, other].into_iter().find(is_native) {
        let file = native.file_name().unwrap_or_default().display();
        message +=
            &format!("; to make `{file}` a part of a case, write `with={file}` in its manifest");
    }
    Problem::in_file(path, message)
}
