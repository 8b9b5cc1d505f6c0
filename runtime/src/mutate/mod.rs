//! Runs the tests of an executable that holds mutants, and says which of those they catch.
//!
//! [`survey`] runs the tests without a mutant, [`judge`] runs them against each, and [`report`]
//! prints what was found. `docs/runner.md` tells how.

mod board;
mod crew;
mod judge;
mod launch;
mod meter;
pub mod report;
mod survey;
mod tester;
mod usage;

use std::time::Duration;

pub use judge::{Docket, judge};
pub use launch::make_room_for_frames;
pub use survey::{Survey, Trace, run_plainly, survey};

use crate::confine::Confinement;
use crate::event::Test;
use crate::run::{Rules, RunPlan};

/// An executable with mutants, and how to run its tests.
pub struct Subject<'a> {
    /// The executable and its tests. Of the options, only the jobs, the two times, the runner and
    /// the skip code count.
    pub plan: &'a RunPlan<'a>,
    /// How its tests are started and judged.
    pub rules: Rules,
    /// What keeps them from harming the machine and one another.
    pub confinement: &'a Confinement,
    /// How many mutants it holds.
    pub mutants: usize,
    /// By position, whether a test can reach assembly or foreign code.
    pub leaves_program: &'a [bool],
    /// Ends the run early once it says so.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
    /// Is told of an unmutated test that is still running after so long.
    pub on_slow: &'a (dyn Fn(&Test, Duration) + Sync),
}

impl Subject<'_> {
    /// Whether tests are forked from a server, and not started as programs.
    fn forks(&self) -> bool {
        self.plan.options.runner.is_empty() && !self.rules.has_foreign_code
    }
}
