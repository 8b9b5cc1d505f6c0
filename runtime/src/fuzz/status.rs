//! How the search of a property stands, and the line that shows it on a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use super::process::MAX_BYTES;

/// How the search of one property stands.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    /// What has been run.
    pub tally: Tally,
    /// How many edges its inputs have taken.
    pub edges: usize,
    /// How many inputs are kept.
    pub corpus: usize,
    /// Its search has ended early, at a failure.
    pub is_finished: bool,
}

/// Counts of executions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// All of them.
    pub executions: u64,
    /// Those that gave the skip code.
    pub discarded: u64,
    /// Those that ended the process with status 0.
    pub early_exits: u64,
    /// Those that failed, but not again in a fresh process.
    pub unrepeatable: u64,
    /// Those that were given up for their memory.
    pub oversized: u64,
}

impl Tally {
    pub(super) fn add(&mut self, other: Tally) {
        self.executions += other.executions;
        self.discarded += other.discarded;
        self.early_exits += other.early_exits;
        self.unrepeatable += other.unrepeatable;
        self.oversized += other.oversized;
    }
}

impl Status {
    /// The sum of several.
    pub fn total(statuses: &[Status]) -> Status {
        let mut total = Status::default();
        for status in statuses {
            total.tally.add(status.tally);
            total.edges += status.edges;
            total.corpus += status.corpus;
        }
        total
    }

    /// The figures after so long a search, on one line.
    pub fn describe(&self, elapsed: Duration) -> String {
        let executions = self.tally.executions;
        let rate = executions as f64 / elapsed.as_secs_f64().max(f64::MIN_POSITIVE);
        format!(
            "executions {} ({}/s), coverage {} {}, corpus {}",
            HumanCount(executions),
            HumanCount(rate as u64),
            HumanCount(self.edges as u64),
            if self.edges == 1 { "edge" } else { "edges" },
            HumanCount(self.corpus as u64),
        )
    }

    /// What weakens the claim that nothing was found, each as the end of a sentence about the
    /// property.
    pub fn caveats(&self) -> Vec<String> {
        let tally = self.tally;
        let mut caveats = Vec::new();
        if tally.executions == 0 {
            caveats.push("had no turn before the search ended".to_owned());
        } else if tally.executions - tally.discarded <= tally.executions / 1000 {
            caveats.push("discarded nearly all of its inputs".to_owned());
        }

        let oversized = format!(
            "took over {} GiB of memory and was given up",
            MAX_BYTES >> 30
        );
        for (count, what) in [
            (
                tally.early_exits,
                "ended its process with status 0 before it returned",
            ),
            (
                tally.unrepeatable,
                "failed, but not again in a fresh process",
            ),
            (tally.oversized, oversized.as_str()),
        ] {
            if count > 0 {
                caveats.push(format!(
                    "{what}, in {} of its executions",
                    HumanCount(count)
                ));
            }
        }
        caveats
    }
}

/// One line at the bottom of a terminal. Dropping it erases it.
pub struct StatusLine(ProgressBar);

impl StatusLine {
    /// Absent unless stderr is a terminal that can take a line back.
    pub fn new() -> Option<StatusLine> {
        let style = ProgressStyle::with_template("{wide_msg}").ok()?;
        let bar = ProgressBar::no_length().with_style(style);
        let bar = bar.with_finish(ProgressFinish::AndClear);
        (io::stderr().is_terminal() && !bar.is_hidden()).then_some(StatusLine(bar))
    }

    /// Replaces its text.
    pub fn set(&self, text: String) {
        self.0.set_message(text);
    }
}
