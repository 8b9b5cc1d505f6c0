//! Builds the executable that holds some of a suite's tests and the runner.

use std::fs::File;
use std::path::PathBuf;

use mach_lower::coverage::{self, Counted};
use mach_lower::runner::{self, TestEntry};
use mach_lower::{Goal, Options, ir};
use mach_runtime::text;

use super::args::Args;
use super::fingerprint::Reach;
use super::suite::{Checked, Suite};
use crate::driver::{self, Failed, Linked, Session};

pub struct Built {
    pub file: File,
    /// The indices of the tests that it holds, rising.
    pub selected: Vec<usize>,
    /// How many bytes a test shares with us.
    pub shared_size: usize,
    /// By index; zero for a test that was left out.
    pub fingerprints: Vec<u128>,
    /// Absent if the file is that of the last build.
    pub compiled: Option<Compiled>,
}

/// What the executable was made from, which explains its failures and its counters.
pub struct Compiled {
    pub checked: Checked,
    pub linked: Linked,
    pub program: ir::Program,
    /// Empty unless coverage is measured.
    pub counted: Vec<Counted>,
}

/// Compiles only what the tests of `order` reach, and writes the file that `suite.plan.output` then names.
pub fn build(
    session: &mut Session,
    args: &Args,
    suite: &mut Suite,
    checked: Checked,
    order: &[usize],
) -> Result<Built, Failed> {
    let selected = in_collection_order(order);
    suite.plan.output = output(args, suite, selected.len());
    let goal = Goal::Tests(
        selected
            .iter()
            .map(|&index| checked.origins[index])
            .collect(),
    );
    let options = Options {
        goal,
        coverage: args.measures_coverage(),
        ..suite.plan.lower_options()
    };
    let mut lowered = session.lower(&checked.program, &options)?;
    let counted = if options.coverage {
        coverage::lay_out(&checked.program, &lowered)
    } else {
        Vec::new()
    };
    // Counters do not change what a test does, so they are no part of its fingerprint.
    let plain = options
        .coverage
        .then(|| {
            session.lower(
                &checked.program,
                &Options {
                    coverage: false,
                    ..options
                },
            )
        })
        .transpose()?;
    let plain = plain.as_ref().unwrap_or(&lowered);
    let reach = Reach::new(&plain.program, &plain.tests);

    let mut entries: Vec<Option<TestEntry<'_>>> = suite.tests.iter().map(|_| None).collect();
    for (&index, &function) in selected.iter().zip(&lowered.tests) {
        let label = &suite.tests[index].label;
        entries[index] = Some(TestEntry {
            function,
            label,
            shown: text::escape(label),
        });
    }
    let runner = runner::Suite {
        tests: &entries,
        counted: &counted,
        signal_context: suite.plan.machine.signal_context,
    };
    runner::synthesize(&mut lowered.program, &runner);
    let linked = session.emit(&suite.plan, &mut lowered.program)?;
    let mut fingerprints = vec![0; suite.tests.len()];
    for (&index, fingerprint) in selected
        .iter()
        .zip(reach.fingerprints(&suite.plan, args, &linked))
    {
        fingerprints[index] = fingerprint;
    }
    let file = session.accept(
        linked
            .file
            .try_clone()
            .map_err(|error| driver::unwritable(&suite.plan.output, &error)),
    )?;
    let shared_size = runner.shared_size();
    let compiled = Some(Compiled {
        checked,
        linked,
        program: lowered.program,
        counted,
    });
    Ok(Built {
        file,
        selected,
        shared_size,
        fingerprints,
        compiled,
    })
}

/// So that the same tests make the same file, however they were chosen.
pub fn in_collection_order(order: &[usize]) -> Vec<usize> {
    let mut selected = order.to_vec();
    selected.sort_unstable();
    selected
}

/// The executable of all the tests, whose path `--no-run` prints, is not replaced by one of a few.
pub fn output(args: &Args, suite: &Suite, selected: usize) -> PathBuf {
    let is_partial = selected < suite.tests.len() || (suite.project.file.is_some() && !args.no_run);
    if is_partial && args.build.output.is_none() {
        return suite
            .folder()
            .join(format!("{}-selected", suite.plan.artifact));
    }
    suite.plan.output.clone()
}
