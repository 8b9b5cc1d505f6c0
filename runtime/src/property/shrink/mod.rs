//! Makes a failing input as simple as it can be while it still fails in the same way.
//!
//! As in Hypothesis, all inputs stand in one [order](order), and passes propose edits. An edit is
//! run only if its result is simpler and was never run, so a pass may propose anything, and the
//! search ends. No pass knows what a property means.

mod explore;
mod floats;
mod framing;
mod integers;
mod list;
mod lists;
mod order;
mod pairs;
mod search;
mod trees;

use super::{Hints, Input, Signature};
use search::Search;

/// A bound on executions that few inputs reach.
pub const DEFAULT_EXECUTIONS: usize = 20_000;

/// How the property ended on one input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It held.
    Passed,
    /// It discarded the input.
    Discarded,
    /// It failed, crashed or hung. Failures with the same key count as the same failure.
    Failed(u64),
    /// It was not run, and shrinking must end: time is up, or the user interrupted.
    Stop,
}

/// The result of [`shrink`].
#[derive(Clone, Debug)]
pub struct Shrunk {
    /// The simplest input that was seen to fail.
    pub input: Input,
    /// How often the property was run.
    pub executions: usize,
    /// How often a simpler input was found.
    pub steps: usize,
    /// Whether every pass ran out of ideas before the effort was spent.
    pub is_complete: bool,
    /// Whether an input that had failed did not fail alike when it was run again.
    pub is_flaky: bool,
}

/// A pass is a function that proposes edits.
type Pass = fn(&mut Search<'_>);

/// These remove the most for the fewest executions.
const CUTTING: &[Pass] = &[trees::simplify_parts, trees::descend, lists::cut_runs];

const ORDINARY: &[Pass] = &[
    trees::change_cases,
    lists::join,
    framing::merge_runs,
    framing::delete_counted,
    integers::lower_equal,
    integers::lower_each,
    floats::simplify,
    pairs::lower_together,
    lists::delete_and_adjust,
    lists::sort,
    pairs::transfer,
];

/// These run only when the others are stuck, and only until one of them gets on.
const LAST_RESORTS: &[Pass] = &[
    integers::leap,
    pairs::rebalance,
    trees::swap,
    lists::delete_short_runs,
    lists::delete_two,
    explore::combine_edits,
];

/// Shrinks an input on which `run` gave `Outcome::Failed(failure)`.
///
/// It runs the property at most `max_executions` times, and the same outcomes give the same result.
pub fn shrink(
    signature: &Signature,
    hints: &Hints,
    input: Input,
    failure: u64,
    max_executions: usize,
    run: &mut dyn FnMut(&Input) -> Outcome,
) -> Shrunk {
    let mut search = Search::new(signature, hints, input, failure, max_executions, run);
    if search.fails_again() {
        while !search.is_over() && round(&mut search) {}
    }
    search.finish()
}

/// Says whether it found a simpler input.
fn round(search: &mut Search<'_>) -> bool {
    let mut gets_on = |pass: &Pass| {
        let steps = search.steps();
        pass(search);
        search.steps() > steps
    };

    let mut got_on = false;
    for pass in CUTTING.iter().chain(ORDINARY) {
        got_on |= gets_on(pass);
    }
    got_on || LAST_RESORTS.iter().any(gets_on)
}
