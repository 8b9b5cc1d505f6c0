//! What a run of mutants found: all that any report reads.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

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
    /// How many were left out because they cannot change what the program does.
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
    /// The byte whose line and column name the mutant.
    pub at: usize,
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
        let tally = Tally::of(&self.mutants);
        tally.caught as f64 * 100.0 >= min_score.unwrap_or(100.0) * tally.total() as f64
    }
}

/// How many mutants have each verdict.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub caught: usize,
    pub survived: usize,
    pub not_reached: usize,
}

impl Tally {
    pub fn of(mutants: &[Mutant]) -> Tally {
        let mut tally = Tally::default();
        for mutant in mutants {
            tally.add(&mutant.verdict);
        }
        tally
    }

    pub fn add(&mut self, verdict: &Verdict) {
        match verdict {
            Verdict::Caught { .. } => self.caught += 1,
            Verdict::Survived => self.survived += 1,
            Verdict::NotReached => self.not_reached += 1,
        }
    }

    pub fn total(self) -> usize {
        self.caught + self.survived + self.not_reached
    }
}
