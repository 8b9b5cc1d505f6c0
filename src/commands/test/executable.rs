//! Builds the executable that holds some of a suite's tests and the runner.

use mach_lower::coverage::{self, Counted};
use mach_lower::runner::{self, TestEntry};
use mach_lower::{Goal, Options, ir};
use mach_runtime::text;

use super::args::Args;
use super::fingerprint::Reach;
use super::suite::Suite;
use crate::driver::{Failed, Linked, Session};

pub struct Built {
    pub linked: Linked,
    pub program: ir::Program,
    /// How many bytes a test shares with us.
    pub shared_size: usize,
    /// Empty unless coverage is measured.
    pub counted: Vec<Counted>,
    /// By index; zero for a test that was left out.
    pub fingerprints: Vec<u128>,
}

/// Compiles only what the `selected` tests reach, and writes the file that `suite.plan.output` then names.
pub fn build(session: &mut Session, args: &Args, suite: &mut Suite, selected: &[usize]) -> Result<Built, Failed> {
    // In collection order, the same tests make the same file however they were chosen.
    let mut selected = selected.to_vec();
    selected.sort_unstable();
    // The executable of all the tests, whose path `--no-run` prints, is not replaced by one of a few.
    let is_partial = selected.len() < suite.tests.len() || (suite.project.file.is_some() && !args.no_run);
    if is_partial && args.build.output.is_none() {
        suite.plan.output = suite.folder().join(format!("{}-selected", suite.plan.artifact));
    }

    let goal = Goal::Tests(selected.iter().map(|&index| suite.origins[index]).collect());
    let options = Options { goal, coverage: args.measures_coverage(), ..suite.plan.lower_options() };
    let mut lowered = session.lower(&suite.program, &options)?;
    let counted = if options.coverage { coverage::lay_out(&suite.program, &lowered) } else { Vec::new() };
    // Counters do not change what a test does, so they are no part of its fingerprint.
    let plain =
        options.coverage.then(|| session.lower(&suite.program, &Options { coverage: false, ..options })).transpose()?;
    let plain = plain.as_ref().unwrap_or(&lowered);
    let reach = Reach::new(&plain.program, &plain.tests);

    let mut entries: Vec<Option<TestEntry<'_>>> = suite.tests.iter().map(|_| None).collect();
    for (&index, &function) in selected.iter().zip(&lowered.tests) {
        let label = &suite.tests[index].label;
        entries[index] = Some(TestEntry { function, label, shown: text::escape(label) });
    }
    let runner =
        runner::Suite { tests: &entries, counted: &counted, signal_context: suite.plan.machine.signal_context };
    runner::synthesize(&mut lowered.program, &runner);
    let linked = session.emit(&suite.plan, &mut lowered.program)?;
    let mut fingerprints = vec![0; suite.tests.len()];
    for (&index, fingerprint) in selected.iter().zip(reach.fingerprints(&suite.plan, args, &linked)) {
        fingerprints[index] = fingerprint;
    }
    Ok(Built { linked, program: lowered.program, shared_size: runner.shared_size(), counted, fingerprints })
}
