//! Handlers judge the artifact of a step. A new one is a file here and a row in the table.

mod diagnostics;
mod executable;
mod exit;
mod golden;
mod ir_pieces;
mod ir_verifier;
mod stdout;
mod test_lines;
mod transcript;

use crate::case::Case;
use crate::compiler::{Compiled, Extras};
use crate::configuration::Configuration;
use crate::outcome::Mismatch;
use crate::process::Finished;
use crate::suite::Suite;
use crate::workspace::Workspace;

pub const HANDLERS: &[Handler] = &[
    golden::SYNTAX_TREE,
    diagnostics::HANDLER,
    ir_verifier::HANDLER,
    golden::IR,
    ir_pieces::HANDLER,
    executable::HANDLER,
    exit::HANDLER,
    stdout::HANDLER,
    test_lines::HANDLER,
    transcript::HANDLER,
];

pub struct Handler {
    pub step: Step,
    /// Asks the compiler for what `judge` will need.
    pub request: fn(&Case, &mut Extras),
    pub judge: fn(&Artifacts<'_>) -> Option<Mismatch>,
}

/// A case stops after `Check` if it has errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Parse,
    Check,
    Lower,
    Link,
    Run,
}

/// What the steps so far have made.
pub struct Artifacts<'a> {
    pub suite: &'a Suite,
    pub case: &'a Case,
    pub configuration: &'a Configuration,
    pub workspace: &'a Workspace<'a>,
    pub compiled: Compiled,
    pub has_errors: bool,
    /// The program or the tests, or each command of a `cli` case.
    pub runs: Vec<Finished>,
}

/// Whether `lines` are the `expected` ones, among which `...` stands for any lines.
fn lines_match<'a>(expected: &[&'a str], mut lines: &[&'a str]) -> bool {
    let runs: Vec<&[&str]> = expected.split(|line| *line == "...").collect();
    let [first, middle @ .., last] = runs.as_slice() else {
        return expected == lines;
    };
    match lines
        .strip_prefix(*first)
        .and_then(|rest| rest.strip_suffix(*last))
    {
        Some(inner) => lines = inner,
        None => return false,
    }
    for run in middle.iter().filter(|run| !run.is_empty()) {
        match lines.windows(run.len()).position(|window| window == *run) {
            Some(start) => lines = &lines[start + run.len()..],
            None => return false,
        }
    }
    true
}

/// The lines of trailing data as a text.
fn joined<T: AsRef<str>>(lines: &[T]) -> Vec<u8> {
    lines
        .iter()
        .flat_map(|line| {
            crate::text::to_bytes(line.as_ref())
                .into_iter()
                .chain([b'\n'])
        })
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn dots_stand_for_any_lines() {
        let matches = |expected: &str, lines: &str| {
            super::lines_match(
                &expected.split(' ').collect::<Vec<_>>(),
                &lines.split(' ').collect::<Vec<_>>(),
            )
        };
        assert!(
            matches("a b", "a b")
                && matches("a ... b", "a b")
                && matches("... b ... d ...", "a b c d e")
        );
        assert!(
            !matches("a", "a b")
                && !matches("a ... a", "a")
                && !matches("... d ... b ...", "a b c d e")
        );
    }
}
