//! Starts some tests of a long build while the others still compile.
//!
//! A build keeps every processor busy, so only a test that waits has anything to gain, and only one
//! that reaches the system can wait. The first of those are compiled first, and linked into an
//! executable in which every other function is empty.

use std::cell::Cell;
use std::fs::File;
use std::path::PathBuf;

use mach_lower::fingerprints::Fingerprints;
use mach_lower::ir::{self, Definition, SymbolId};
use mach_runtime::event::Test;
use mach_runtime::run::{Capturing, Executable, HeadStart, RunPlan};
use rustc_hash::FxHashMap;

use super::lowering::LoweredTests;
use super::suite::{Suite, TestProgram};
use crate::driver::Session;
use crate::driver::cache::Lookup;
use crate::driver::emit::link_plainly;

/// With fewer instructions to compile, a second link and a second server cost more than they save.
const MIN_INSTRUCTIONS: usize = 200_000;
/// The first executable takes no more than one part in this many of those instructions.
const PARTS: usize = 4;

/// The tests that may get a head start.
pub(super) struct Candidates<'a> {
    /// The indices of all the tests of the run, in their order.
    due: &'a [usize],
    list: Vec<Candidate>,
}

struct Candidate {
    /// Among the tests that are due.
    position: usize,
    /// The optimiser keeps the name of a symbol, and not its number.
    symbol: String,
}

/// The executable of the tests that started early.
pub(super) struct FirstTests {
    /// Present until the run takes them over.
    pub running: Cell<Option<HeadStart>>,
    pub file: File,
    path: PathBuf,
}

impl Suite<'_> {
    /// The first of the `due` tests that can wait, if the run allows a head start.
    pub(super) fn candidates<'a>(
        &self,
        session: &Session,
        program: &TestProgram,
        due: &'a [usize],
        tests: &LoweredTests,
        reached: &Fingerprints,
    ) -> Candidates<'a> {
        let candidate = |(position, &index): (usize, &usize)| {
            let place = tests.tests.binary_search(&index).ok()?;
            let is_property = program.inputs.of(index).is_some();
            if is_property || !reached.tests[place].leaves_program {
                return None;
            }
            let symbol = tests.lowered.program.symbol(tests.lowered.tests[place]);
            let symbol = symbol.name.clone();
            Some(Candidate { position, symbol })
        };

        let mut list = Vec::new();
        if self.allows_head_start(session) {
            let all = due.iter().enumerate().filter_map(candidate);
            list.extend(all.take(HeadStart::MAX_TESTS));
        }
        Candidates { due, list }
    }

    /// Until the build is done, nothing reads a result or a clock, or stops a test.
    fn allows_head_start(&self, session: &Session) -> bool {
        let run = &self.options.run;
        let needs_watching = run.fail_fast
            || run.timeout.is_some()
            || run.repeat.get() > 1
            || run.capturing != Capturing::Captured
            || session.watched.is_some();
        let can_fork = self.plan.machine.is_native()
            && !self.has_runner()
            && !self.has_foreign_inputs(session);
        // A step may make what a test reads, and an instrument reports on the whole executable.
        let is_plain = self.plan.steps().next().is_none()
            && !self.has_instruments(session)
            && session.options.output.path.is_none();

        // Another build may follow this one, and fail.
        let division = self.division.as_ref();
        let is_alone =
            self.has_only_cell && division.is_none_or(|it| it.others(&self.tests).is_empty());

        is_alone && run.jobs.get() > 1 && can_fork && is_plain && !needs_watching
    }

    /// Compiles, links and starts some of the candidates, if that pays.
    ///
    /// Whatever goes wrong here, the rest of the build meets it again and reports it.
    pub(super) fn start_first_tests(
        &self,
        candidates: &Candidates<'_>,
        program: &ir::Program,
        lookup: &mut Lookup<'_>,
        shared_size: usize,
    ) -> Option<FirstTests> {
        let (needed, positions) = choose(program, lookup, &candidates.list)?;
        let (&first, others) = positions.split_first()?;

        let code = lookup.only(program, &needed)?;
        let path = self.folder().join(format!("{}-first", self.plan.artifact));
        let file = link_plainly(&self.plan, program, &code, &path)?;

        let due = candidates.due.iter();
        let tests: Vec<Test> = due.map(|&it| self.tests[it].clone()).collect();
        let plan = RunPlan {
            executable: Executable {
                path: &path,
                file: &file,
                shared_size,
            },
            tests: &tests,
            directory: &self.project.root,
            log_folder: &self.folder(),
            options: &self.run_options(&path),
        };
        let running = Cell::new(HeadStart::begin(&plan, first, others).ok());
        Some(FirstTests {
            running,
            file,
            path,
        })
    }
}

impl FirstTests {
    /// The file is of no use after the run, since it lacks most tests.
    pub fn remove_file(&self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

/// Which symbols the first executable needs, and the positions of its tests.
fn choose(
    program: &ir::Program,
    lookup: &Lookup<'_>,
    candidates: &[Candidate],
) -> Option<(Vec<bool>, Vec<usize>)> {
    if candidates.is_empty() {
        return None;
    }
    let mut cost = vec![0; program.symbols.len()];
    for id in lookup.missing() {
        cost[id.index()] = program.function(id)?.body.insts.len();
    }
    let total: usize = cost.iter().sum();

    // A symbol that nothing defines will fail the build, and then no test should have run.
    let is_undefined = |symbol: &ir::Symbol| matches!(symbol.definition, Definition::Import(_));
    if total < MIN_INSTRUCTIONS || program.symbols.iter().any(is_undefined) {
        return None;
    }

    let tests = program.functions().filter(|(_, it)| it.test.is_some());
    let by_name: FxHashMap<&str, SymbolId> = tests
        .map(|(id, _)| (program.symbol(id).name.as_str(), id))
        .collect();

    let mut needed = vec![false; program.symbols.len()];
    let cost_of = |ids: &[SymbolId]| ids.iter().map(|id| cost[id.index()]).sum::<usize>();
    let mut spent = cost_of(&mark_reached(program, &program.roots, &mut needed));
    let mut positions = Vec::new();
    for candidate in candidates {
        let test = *by_name.get(candidate.symbol.as_str())?;
        let added = mark_reached(program, &[test], &mut needed);
        spent += cost_of(&added);
        if spent > total / PARTS {
            added.iter().for_each(|id| needed[id.index()] = false);
            break;
        }
        positions.push(candidate.position);
    }
    Some((needed, positions))
}

/// Marks `starts` and all that they reach, and gives those that had no mark. The runner's table
/// names every test, so no test counts as reached.
fn mark_reached(program: &ir::Program, starts: &[SymbolId], marks: &mut [bool]) -> Vec<SymbolId> {
    let is_test = |id| program.function(id).is_some_and(|it| it.test.is_some());
    let (mut pending, mut added) = (starts.to_vec(), Vec::new());
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut marks[id.index()], true) {
            added.push(id);
            let named = program.symbol(id).definition.named_symbols();
            pending.extend(named.filter(|&it| !is_test(it)));
        }
    }
    added
}
