//! A folder of cases, with its configurations and statuses.

use std::path::{Path, PathBuf};

use crate::case::Case;
use crate::configuration::Configuration;
use crate::discovery::discover;
use crate::problem::Problem;
use crate::selector::Selector;
use crate::series::sequences;
use crate::status::Statuses;
use crate::surroundings::SurroundingProject;

/// All that was read from a suite's folder.
#[derive(Debug)]
pub struct Suite {
    /// Absolute, with links resolved.
    pub(crate) root: PathBuf,
    pub(crate) project: Option<SurroundingProject>,
    pub(crate) configurations: Vec<Configuration>,
    /// The words that a case may use for configurations.
    vocabulary: Vec<String>,
    /// Each is one case, or the steps of an incremental one.
    pub(crate) sequences: Vec<Vec<Case>>,
    pub(crate) statuses: Statuses,
    /// About files that look like a part of the suite, and are not used.
    pub(crate) warnings: Vec<Problem>,
}

impl Suite {
    /// Reads every case. `isas` are the instruction sets that the compiler has targets for.
    pub fn read(
        folder: &Path,
        project: Option<SurroundingProject>,
        isas: &[&str],
    ) -> Result<Suite, Vec<Problem>> {
        let refuse = |message: &str| vec![Problem::in_file(folder, message)];
        let root = folder
            .canonicalize()
            .map_err(|error| refuse(&format!("cannot open the folder: {error}")))?;
        if !root.is_dir() {
            return Err(refuse(
                "a suite is a folder; select one case with `--filter NAME`",
            ));
        }
        let configurations = Configuration::read_all(&root, project.as_ref(), isas)
            .map_err(|problem| vec![problem])?;
        let words = Configuration::vocabulary(&configurations, isas);

        let skipped = project.as_ref().map(SurroundingProject::own_folders);
        let found = discover(&root, &skipped.unwrap_or_default(), &words);
        let mut problems = found.problems;
        let sequences = sequences(found.files, &mut problems);
        let statuses = Statuses::read(&root, &found.status_files, &words, &mut problems);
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
            warnings: found.warnings,
        })
    }

    /// Those that a selector admits, or all if it is empty.
    pub fn find_configurations(&self, selector: &Selector) -> Result<Vec<&Configuration>, Problem> {
        if selector.is_empty() {
            return Ok(self.configurations.iter().collect());
        }
        Configuration::select(&self.configurations, selector)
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

    pub(crate) fn cases(&self) -> impl Iterator<Item = &Case> {
        self.sequences.iter().flatten()
    }

    /// A case as its file is at this moment.
    pub(crate) fn reread(&self, case: &Case) -> Result<Option<Case>, Problem> {
        let words: Vec<&str> = self.vocabulary.iter().map(String::as_str).collect();
        let cases = Case::read(case.path(), &case.origin.defaults, &words)?;
        Ok(cases.into_iter().find(|fresh| fresh.name == case.name))
    }
}
