//! What a run of mutants found: all that any report reads.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::coverage::Ratio;

/// The result of a run.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The project's folder.
    pub root: PathBuf,
    /// The project's name.
    pub name: String,
    /// The files that were mutated.
    pub files: Vec<SourceFile>,
    /// The tests that were selected.
    pub tests: Vec<TestCase>,
    /// The mutants that have a verdict, by file and then by place.
    pub mutants: Vec<Mutant>,
    /// How many of the whole project were left out because they cannot change what the program
    /// does.
    pub equivalent: usize,
    /// How many verdicts are those of an earlier run.
    pub reused: usize,
    /// How many have no verdict because the run was interrupted.
    pub unjudged: usize,
    /// How long the run took.
    pub elapsed: Duration,
}

/// A source file, as it was built.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// Its path from the project's folder.
    pub path: String,
    /// Its path from the current folder.
    pub shown: String,
    /// Its whole text.
    pub text: String,
}

/// A test that may run mutants.
#[derive(Clone, Debug)]
pub struct TestCase {
    /// Its name.
    pub label: String,
    /// Its file, from the project's folder.
    pub file: String,
    /// The line on which it is declared.
    pub line: u32,
}

/// One change to the source, and what the tests made of it.
#[derive(Clone, Debug)]
pub struct Mutant {
    /// What `--show` takes.
    pub id: String,
    /// An index into [`Findings::files`].
    pub file: usize,
    /// The bytes to underline. The line and column of their start name the mutant.
    pub at: Range<usize>,
    /// The bytes that its patch replaces.
    pub range: Range<usize>,
    /// What the patch puts there.
    pub replacement: String,
    /// Such as `<= became <`.
    pub description: String,
    /// The kind of change, such as `boundary`.
    pub operator: &'static str,
    /// The function that it is in.
    pub function: String,
    /// Whether a test noticed it.
    pub verdict: Verdict,
    /// The tests that run the changed code, as indices into [`Findings::tests`].
    pub reached_by: Arc<[u32]>,
}

/// Whether a test noticed a mutant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// A test did not pass.
    Caught {
        /// An index into [`Findings::tests`].
        test: Option<u32>,
        /// What became of that test.
        how: Catch,
    },
    /// Every test that ran it passed.
    Survived,
    /// No test runs it.
    NotReached,
}

/// What became of the test that caught a mutant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Catch {
    /// It failed.
    Failure,
    /// A signal ended it.
    Crash,
    /// It took far more steps than without the mutant.
    Endless,
    /// It was blocked until its timeout.
    Timeout,
    /// It used too much memory.
    Memory,
    /// It wrote too much.
    Output,
}

impl Findings {
    /// Whether every mutant was caught, or the score reaches `min_score`, which is in percent.
    pub fn passes(&self, min_score: Option<f64>) -> bool {
        Tally::of(&self.mutants).score().percent() >= min_score.unwrap_or(100.0)
    }

    /// Each file that has mutants, with those.
    pub(super) fn by_file(&self) -> impl Iterator<Item = (&SourceFile, &[Mutant])> {
        self.mutants
            .chunk_by(|one, next| one.file == next.file)
            .map(|mutants| (&self.files[mutants[0].file], mutants))
    }

    /// Says which tests ran a mutant, and names the first `most` of them.
    pub(super) fn tests_that_ran(&self, mutant: &Mutant, most: usize) -> String {
        let named = mutant.reached_by.iter().take(most);
        let names: Vec<String> = named.map(|&test| self.test_name(test)).collect();
        let names = names.join(", ");
        match mutant.reached_by.len() {
            0 => "no test runs it".to_owned(),
            1 => format!("run by {names}"),
            count if count <= most => format!("run by {count} tests: {names}"),
            count => format!("run by {count} tests: {names} and {} more", count - most),
        }
    }

    /// Says how a mutant was caught.
    pub(super) fn describe_catch(&self, test: Option<u32>, how: Catch) -> String {
        let test = test.map_or("a test".to_owned(), |test| self.test_name(test));
        let what = match how {
            Catch::Failure => "failed",
            Catch::Crash => "crashed",
            Catch::Endless => "ran endlessly",
            Catch::Timeout => "timed out",
            Catch::Memory => "used too much memory",
            Catch::Output => "wrote too much",
        };
        format!("{test} {what}")
    }

    fn test_name(&self, test: u32) -> String {
        format!("\"{}\"", self.tests[test as usize].label)
    }
}

impl Mutant {
    pub(super) fn is_caught(&self) -> bool {
        matches!(self.verdict, Verdict::Caught { .. })
    }
}

impl Verdict {
    pub(super) fn name(self) -> &'static str {
        match self {
            Verdict::Caught { .. } => "caught",
            Verdict::Survived => "survived",
            Verdict::NotReached => "not reached",
        }
    }
}

/// How many mutants have each verdict.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Of [`Verdict::Caught`].
    pub caught: usize,
    /// Of [`Verdict::Survived`].
    pub survived: usize,
    /// Of [`Verdict::NotReached`].
    pub not_reached: usize,
}

impl Tally {
    /// Counts these.
    pub fn of(mutants: &[Mutant]) -> Tally {
        let mut tally = Tally::default();
        for mutant in mutants {
            tally.add(&mutant.verdict);
        }
        tally
    }

    pub(super) fn add(&mut self, verdict: &Verdict) {
        match verdict {
            Verdict::Caught { .. } => self.caught += 1,
            Verdict::Survived => self.survived += 1,
            Verdict::NotReached => self.not_reached += 1,
        }
    }

    /// The share that was caught.
    pub fn score(self) -> Ratio {
        Ratio {
            covered: self.caught,
            total: self.total(),
        }
    }

    pub(super) fn total(self) -> usize {
        self.caught + self.survived + self.not_reached
    }
}
