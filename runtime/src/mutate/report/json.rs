//! The report in version 2 of the public schema for mutation-testing reports, which Stryker's
//! viewer reads.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use serde::{Serialize, Serializer};

use super::lines::Lines;
use super::{Catch, Findings, Mutant, Verdict};

/// Beyond this many entries in all, caught mutants have no `coveredBy`. The schema allows that, and
/// a browser could not open the document otherwise.
const MOST_COVERING_ENTRIES: usize = 5_000_000;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Report<'a> {
    schema_version: &'static str,
    thresholds: Thresholds,
    project_root: String,
    framework: Framework,
    files: BTreeMap<&'a str, FileResult<'a>>,
    test_files: BTreeMap<&'a str, TestFile<'a>>,
}

/// The scores from which the viewer shows green and yellow.
#[derive(Serialize)]
struct Thresholds {
    high: u8,
    low: u8,
}

#[derive(Serialize)]
struct Framework {
    name: &'static str,
    version: &'static str,
}

#[derive(Serialize)]
struct FileResult<'a> {
    language: &'static str,
    source: &'a str,
    mutants: Vec<MutantResult<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct MutantResult<'a> {
    id: &'a str,
    mutator_name: &'a str,
    description: &'a str,
    location: Location,
    replacement: &'a str,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    status_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    covered_by: Option<TestIds<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    killed_by: Option<TestIds<'a>>,
}

#[derive(Default, Serialize)]
struct TestFile<'a> {
    tests: Vec<TestDefinition<'a>>,
}

#[derive(Serialize)]
struct TestDefinition<'a> {
    id: String,
    name: &'a str,
    location: Location,
}

#[derive(Serialize)]
struct Location {
    start: Position,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<Position>,
}

#[derive(Serialize)]
struct Position {
    line: u32,
    /// In UTF-16 units from 1, since the viewer counts in a string of JavaScript.
    column: usize,
}

/// The id of a test is its index, as a string.
struct TestIds<'a>(&'a [u32]);

impl Serialize for TestIds<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(u32::to_string))
    }
}

/// Whether the mutants have been judged, or are only listed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Listed,
    Judged,
}

pub(super) fn print(findings: &Findings, stage: Stage) -> io::Result<()> {
    let mut report = Report {
        schema_version: "2",
        thresholds: Thresholds { high: 80, low: 60 },
        project_root: findings.root.to_string_lossy().into_owned(),
        framework: Framework {
            name: "mach",
            version: env!("CARGO_PKG_VERSION"),
        },
        files: BTreeMap::new(),
        test_files: BTreeMap::new(),
    };

    let entries = findings.mutants.iter().map(|each| each.reached_by.len());
    let is_large = entries.sum::<usize>() > MOST_COVERING_ENTRIES;
    for (file, mutants) in findings.by_file() {
        let lines = Lines::of(&file.text);
        let mutants = mutants.iter();
        let result = FileResult {
            language: "mach",
            source: &file.text,
            mutants: mutants
                .map(|mutant| result_of(findings, mutant, &lines, is_large))
                .collect(),
        };
        report.files.insert(&file.path, result);
    }

    if stage == Stage::Listed {
        for mutant in report.files.values_mut().flat_map(|file| &mut file.mutants) {
            mutant.status = "Pending";
            mutant.covered_by = None;
        }
    }

    for (index, test) in findings.tests.iter().enumerate() {
        let start = Position {
            line: test.line.max(1),
            column: 1,
        };
        let file = report.test_files.entry(&test.file).or_default();
        file.tests.push(TestDefinition {
            id: index.to_string(),
            name: &test.label,
            location: Location { start, end: None },
        });
    }

    let mut stdout = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    serde_json::to_writer(&mut stdout, &report)?;
    writeln!(stdout)?;
    stdout.flush()
}

fn result_of<'a>(
    findings: &Findings,
    mutant: &'a Mutant,
    lines: &Lines<'_>,
    is_large: bool,
) -> MutantResult<'a> {
    let position = |offset: usize| {
        let line = lines.at(offset);
        Position {
            line: line.number,
            column: line.before(offset).encode_utf16().count() + 1,
        }
    };
    let mut result = MutantResult {
        id: &mutant.id,
        mutator_name: mutant.operator,
        description: &mutant.description,
        location: Location {
            start: position(mutant.range.start),
            end: Some(position(mutant.range.end)),
        },
        replacement: &mutant.replacement,
        status: match mutant.verdict {
            Verdict::Caught {
                how: Catch::Endless | Catch::Timeout,
                ..
            } => "Timeout",
            Verdict::Caught { .. } => "Killed",
            Verdict::Survived => "Survived",
            Verdict::NotReached => "NoCoverage",
        },
        status_reason: None,
        covered_by: Some(TestIds(&mutant.reached_by)),
        killed_by: None,
    };

    if let Verdict::Caught { test, how } = &mutant.verdict {
        result.status_reason = Some(findings.describe_catch(*test, *how));
        result.killed_by = Some(TestIds(test.as_slice()));
        if is_large {
            result.covered_by = None;
        }
    }
    result
}
