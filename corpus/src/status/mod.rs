//! What is already known of each case: the status files that people write, and the results that
//! `--approve` records.

mod approval;
mod condition;
mod entry;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::case::Case;
use crate::configuration::Configuration;
use crate::document::Document;
use crate::outcome::Outcome;
use crate::problem::Problem;
use entry::{Entry, Word};

const RESULTS_FILE: &str = "corpus.results";

#[derive(Debug, Default)]
pub struct Statuses {
    written: Vec<Entry>,
    /// By the name of the case.
    recorded: BTreeMap<String, Vec<Entry>>,
    results_path: PathBuf,
}

/// The status of one case in one configuration.
#[derive(Debug, Default)]
pub struct Status<'a> {
    pub skip: Option<&'a Entry>,
    pub is_slow: bool,
    /// Empty if nothing is known, which allows only `Pass`.
    pub known: Vec<&'a Entry>,
    /// No status file gives an outcome, so the results file may.
    pub is_recorded: bool,
}

impl Statuses {
    pub fn read(
        root: &Path,
        files: &[PathBuf],
        words: &[&str],
        problems: &mut Vec<Problem>,
    ) -> Statuses {
        let mut read = |path: &Path, words: Option<&[&str]>| {
            let entries = Document::read_or_empty(path).and_then(|it| entry::parse(&it, words));
            entries.unwrap_or_else(|problem| {
                problems.push(problem);
                Vec::new()
            })
        };
        let written = files.iter().flat_map(|path| read(path, Some(words)));
        let mut statuses = Statuses {
            written: written.collect(),
            recorded: BTreeMap::new(),
            results_path: root.join(RESULTS_FILE),
        };

        // Results outlive the configurations that they were recorded for, so any word may stand.
        for entry in read(&statuses.results_path, None) {
            let entries = statuses.recorded.entry(entry.pattern.clone()).or_default();
            entries.push(entry);
        }
        statuses
    }

    /// What people wrote comes before what was recorded.
    pub fn of(&self, case: &Case, configuration: &Configuration) -> Status<'_> {
        let holds = |entry: &&Entry| entry.condition.holds(configuration);
        let mut status = Status::default();
        for entry in self.written.iter().filter(holds) {
            if !entry.covers(case) {
                continue;
            }
            if entry.words.contains(&Word::Skip) {
                status.skip.get_or_insert(entry);
            }
            status.is_slow |= entry.words.contains(&Word::Slow);
            if entry.outcomes().next().is_some() {
                status.known.push(entry);
            }
        }

        status.is_recorded = status.known.is_empty();
        if status.is_recorded
            && let Some(recorded) = self.recorded.get(&case.name)
        {
            status.known.extend(recorded.iter().rfind(holds));
        }
        status
    }

    /// The lines of status files that are about no case.
    pub fn unused<'a>(&'a self, cases: &'a [Vec<Case>]) -> impl Iterator<Item = &'a Entry> {
        let is_unused = |entry: &&Entry| !cases.iter().flatten().any(|case| entry.covers(case));
        self.written.iter().filter(is_unused)
    }

    /// See [`approval::approve`].
    pub fn approve(
        &self,
        outcomes: &[(&str, &str, Outcome)],
        exists: impl Fn(&str) -> bool,
    ) -> Result<usize, Problem> {
        approval::approve(&self.results_path, outcomes, exists)
    }
}

impl Status<'_> {
    pub fn allows(&self, outcome: Outcome) -> bool {
        if self.known.is_empty() {
            return outcome == Outcome::Pass;
        }
        self.outcomes().any(|word| {
            word == Word::Outcome(outcome) || (word == Word::Fail && outcome != Outcome::Pass)
        })
    }

    pub fn expects_failure(&self) -> bool {
        self.outcomes()
            .any(|word| word != Word::Outcome(Outcome::Pass))
    }

    pub fn name(&self) -> String {
        let names: Vec<String> = self.outcomes().map(Word::name).collect();
        if names.is_empty() {
            Outcome::Pass.name()
        } else {
            names.join(", ")
        }
    }

    fn outcomes(&self) -> impl Iterator<Item = Word> {
        self.known.iter().flat_map(|entry| entry.outcomes())
    }
}
