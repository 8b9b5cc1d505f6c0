//! The unmutated run: whether the tests pass, what each reaches, and how much it uses.

use std::time::Duration;

use mach_protocol::mutation::RECORDING;

use super::board::Marks;
use super::meter::Allowance;
use super::tester::{End, Tester, Trial, Tried};
use super::{Subject, crew};
use crate::event::{Outcome, TestResult};
use crate::run::RunError;
use crate::run::worker::quote_output;
use crate::text::escape;

/// What the tests do without a mutant.
pub struct Survey {
    /// By position in the plan.
    pub tests: Vec<Trace>,
    /// The marks of the code that runs in a fork server before any test.
    pub(super) start: Marks,
}

/// What one test does without a mutant.
pub struct Trace {
    /// Its outcome, duration and output.
    pub result: TestResult,
    /// Its steps can be relied on: it repeats, and is not known to start a thread or a process.
    pub is_steady: bool,
    /// How many steps it took, at most.
    pub steps: u64,
    /// It read from a file or another descriptor, or may have.
    pub reads: bool,
    /// It may spin while it waits for a clock, or for another thread or process.
    pub(super) may_spin: bool,
    pub(super) marks: Marks,
    pub(super) memory: u64,
}

/// Runs every test without a mutant. The result is absent if the run was stopped.
pub fn survey(subject: &Subject<'_>) -> Result<Option<Survey>, RunError> {
    let mut start = Marks::new(subject.mutants);
    if subject.forks() && !subject.plan.tests.is_empty() {
        let marks = crew::spread(subject, 1, |tester, _| trace_start(subject, tester))?;
        match marks.into_iter().flatten().next() {
            Some(marks) => start = marks,
            None => return Ok(None),
        }
    }

    let count = subject.plan.tests.len();
    let traces = crew::spread(subject, count, |tester, position| {
        trace(subject, tester, position)
    })?;
    let tests: Option<Vec<Trace>> = traces.into_iter().collect();
    Ok(tests.map(|tests| Survey { tests, start }))
}

/// Runs each test of an ordinary test executable once, confined as a mutant would be, and gives its
/// result with the record that it left.
pub fn run_plainly(subject: &Subject<'_>) -> Result<Vec<Option<(TestResult, Vec<u64>)>>, RunError> {
    crew::spread(subject, subject.plan.tests.len(), |tester, position| {
        let tried = tester.run(&recording(subject, position))?;
        let result = result_of(subject, position, tried)?;
        Ok(result.map(|result| (result, tester.channel.record())))
    })
}

impl Survey {
    /// The positions of the tests that run the code of a mutant.
    pub fn reaching(&self, mutant: usize) -> Vec<u32> {
        let is_in_start = self.start.is_reached(mutant);
        self.positions(|test| is_in_start || test.marks.is_reached(mutant))
    }

    /// The positions of the tests that may go another way with the mutant on. No other can catch it.
    pub fn affected(&self, mutant: usize) -> Vec<u32> {
        let is_in_start = self.start.differs(mutant);
        self.positions(|test| is_in_start || test.marks.differs(mutant))
    }

    fn positions(&self, is_wanted: impl Fn(&Trace) -> bool) -> Vec<u32> {
        let tests = (0..).zip(&self.tests);
        let wanted = tests.filter(|(_, test)| is_wanted(test));
        wanted.map(|(position, _)| position).collect()
    }
}

impl Trace {
    /// Whether the test passed, or skipped itself.
    pub fn has_passed(&self) -> bool {
        !self.result.outcome.is_failure()
    }
}

fn trace_start(subject: &Subject<'_>, tester: &mut Tester<'_>) -> Result<Option<Marks>, RunError> {
    match tester.start_server(&recording(subject, 0))? {
        None => Ok(Some(tester.board.take_marks())),
        Some(tried) => tried.require_start().map(|()| None),
    }
}

fn trace(
    subject: &Subject<'_>,
    tester: &mut Tester<'_>,
    position: usize,
) -> Result<Option<Trace>, RunError> {
    let Some(mut first) = record(subject, tester, position)? else {
        return Ok(None);
    };
    // Without assembly or foreign code, a test has no way to vary.
    if !subject.leaves_program[position] || !first.has_passed() {
        first.reads = false;
        return Ok(Some(first));
    }

    let (mut last_process, mut reads_before) = (tester.last_process(), tester.reads());
    let mut second = record(subject, tester, position)?;
    if tester.last_process() < last_process && second.as_ref().is_some_and(Trace::has_passed) {
        // The ids have wrapped around, so they tell nothing this time.
        (last_process, reads_before) = (tester.last_process(), tester.reads());
        second = record(subject, tester, position)?;
    }
    let Some(mut second) = second else {
        return Ok(None);
    };

    // The server itself reads once for each test.
    second.reads = reads_before.is_none() || tester.reads() != reads_before.map(|it| it + 1);
    // Outside a confinement, the rest of the machine takes process ids too.
    let can_count = subject.forks() && subject.confinement.is_on();
    let is_alone = can_count && tester.last_process() == last_process + 1;

    let repeats = first.steps == second.steps && first.marks == second.marks;
    second.is_steady = repeats && (is_alone || !can_count);
    second.may_spin = !(repeats && is_alone);
    second.marks.merge(&first.marks);
    second.steps = second.steps.max(first.steps);
    second.memory = second.memory.max(first.memory);
    second.result.duration = second.result.duration.max(first.result.duration);
    Ok(Some(second))
}

/// The trace of a single run.
fn record(
    subject: &Subject<'_>,
    tester: &mut Tester<'_>,
    position: usize,
) -> Result<Option<Trace>, RunError> {
    let tried = tester.run(&recording(subject, position))?;
    let (steps, memory) = (tried.steps, tried.memory);
    let marks = tester.board.take_marks();
    Ok(result_of(subject, position, tried)?.map(|result| Trace {
        result,
        is_steady: true,
        steps,
        reads: true,
        may_spin: false,
        marks,
        memory,
    }))
}

fn recording(subject: &Subject<'_>, position: usize) -> Trial {
    Trial {
        position,
        switch: RECORDING,
        from_start: false,
        allowance: Allowance::unmutated(subject.plan.options.timeout),
    }
}

/// Absent if the run was stopped.
fn result_of(
    subject: &Subject<'_>,
    position: usize,
    tried: Tried,
) -> Result<Option<TestResult>, RunError> {
    let outcome = match tried.end {
        End::Judged(outcome) => outcome,
        // Time is the only limit of unmutated code.
        End::Exceeded(_) => {
            Outcome::TimedOut(subject.plan.options.timeout.unwrap_or(Duration::MAX))
        }
        End::Interrupted => return Ok(None),
        End::NeverBegan(_) => {
            return Err(RunError::NeverBegan {
                label: escape(&subject.plan.tests[position].label),
                output: quote_output(&tried.output),
            });
        }
    };

    let mut output = tried.output;
    if !outcome.is_failure() {
        output.shown = Vec::new();
    }
    Ok(Some(TestResult {
        outcome,
        duration: tried.duration,
        output,
        ..TestResult::default()
    }))
}
