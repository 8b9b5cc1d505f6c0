//! Joins what each artifact's tests made of the mutants into the findings that the reports read.

use std::path::Path;
use std::sync::Arc;

use mach_frontend::source::SourceFile;
use mach_lower::mutate::Mutant;
use mach_runtime::event::Test;
use mach_runtime::mutate::report::{self, Findings, TestCase, Verdict};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Campaign;
use crate::driver::{Session, relative_to};

/// What is known of each of a campaign's mutants so far.
pub(super) struct Standings {
    /// In the order of the campaign's mutants.
    list: Vec<Standing>,
    /// The place of each in that order, by its id.
    places: FxHashMap<String, usize>,
    /// Neighbours are reached by the same tests, and a large project has room for each list once.
    lists_of_tests: FxHashSet<Arc<[u32]>>,
    tests: Vec<TestCase>,
}

#[derive(Default)]
pub(super) struct Standing {
    /// How many artifacts have tests that reach it, and have not judged it yet.
    pending: usize,
    /// Some artifact ran tests against it in this run.
    is_fresh: bool,
    catch: Option<Verdict>,
    reached_by: Arc<[u32]>,
}

impl Standings {
    pub fn new(mutants: &[Mutant]) -> Standings {
        Standings {
            list: mutants.iter().map(|_| Standing::default()).collect(),
            places: mutants.iter().map(|it| it.id.clone()).zip(0..).collect(),
            lists_of_tests: FxHashSet::default(),
            tests: Vec::new(),
        }
    }

    /// Adds the tests of an artifact, and returns the number of the first among all tests.
    pub fn add_tests(&mut self, tests: &[Test], session: &Session, root: &Path) -> u32 {
        let first = self.tests.len() as u32;
        for test in tests {
            let file = session.current_folder.join(&test.place.file);
            self.tests.push(TestCase {
                label: String::from_utf8_lossy(&test.label).into_owned(),
                file: relative_to(root, &file).to_string_lossy().into_owned(),
                line: test.place.line,
            });
        }
        first
    }

    /// Notes that these tests of one artifact reach a mutant, so that artifact owes it a verdict.
    pub fn add_reaching(&mut self, mutant: &Mutant, tests: impl Iterator<Item = u32>) {
        let standing = &mut self.list[self.places[&mutant.id]];
        let all: Arc<[u32]> = standing.reached_by.iter().copied().chain(tests).collect();
        standing.pending += 1;
        standing.reached_by = self.lists_of_tests.get(&all).cloned().unwrap_or(all);
        self.lists_of_tests.insert(standing.reached_by.clone());
    }

    pub fn of(&mut self, mutant: &Mutant) -> &mut Standing {
        &mut self.list[self.places[&mutant.id]]
    }

    pub fn into_findings(self, campaign: &Campaign<'_>, session: &Session) -> Findings {
        let project = &campaign.suites.parts[0].suite.project;
        let mut findings = Findings {
            root: project.root.clone(),
            name: project.package().manifest.id.clone(),
            tests: self.tests,
            equivalent: campaign.equivalent,
            ..Findings::default()
        };

        let mut files = FxHashMap::default();
        for (mutant, standing) in campaign.mutants.iter().zip(self.list) {
            let Some(verdict) = standing.verdict() else {
                findings.unjudged += 1;
                continue;
            };
            findings.reused += usize::from(verdict != Verdict::NotReached && !standing.is_fresh);

            let source = session.sources.get(mutant.span.file);
            let file = *files.entry(&source.path).or_insert_with(|| {
                findings
                    .files
                    .push(describe_file(source, session, &project.root));
                findings.files.len() - 1
            });
            let edit = &mutant.edit;
            findings.mutants.push(report::Mutant {
                id: mutant.id.clone(),
                file,
                at: mutant.span.start as usize..mutant.span.end as usize,
                range: edit.span.start as usize..edit.span.end as usize,
                replacement: String::from_utf8_lossy(&edit.text).into_owned(),
                description: mutant.description.clone(),
                operator: mutant.kind.name(),
                function: mutant.function.clone(),
                verdict,
                reached_by: standing.reached_by,
            });
        }
        findings
    }
}

impl Campaign<'_> {
    /// The selected mutants as the reports read them, before any test has reached one.
    pub fn listing(&self, session: &Session) -> Findings {
        Standings::new(&self.mutants).into_findings(self, session)
    }
}

impl Standing {
    /// Absent while an artifact that could still catch it has not judged it.
    pub fn verdict(&self) -> Option<Verdict> {
        if self.catch.is_some() || self.pending > 0 {
            self.catch
        } else if self.reached_by.is_empty() {
            Some(Verdict::NotReached)
        } else {
            Some(Verdict::Survived)
        }
    }

    /// Takes the verdict of an artifact whose first test has the number `first_test`.
    pub fn settle(&mut self, verdict: Verdict, first_test: u32, is_fresh: bool) {
        self.pending -= 1;
        self.is_fresh |= is_fresh;
        if let Verdict::Caught { test, how } = verdict {
            let test = test.map(|position| first_test + position);
            self.catch = Some(Verdict::Caught { test, how });
        }
    }
}

fn describe_file(source: &SourceFile, session: &Session, root: &Path) -> report::SourceFile {
    // Mutants are placed by bytes, so a byte that is no UTF-8 must stay one byte.
    let mut text = String::new();
    for chunk in source.text.utf8_chunks() {
        text += chunk.valid();
        text.extend(chunk.invalid().iter().map(|_| '?'));
    }
    report::SourceFile {
        path: relative_to(root, &source.path)
            .to_string_lossy()
            .into_owned(),
        shown: session
            .relative(&source.path)
            .to_string_lossy()
            .into_owned(),
        text,
    }
}
