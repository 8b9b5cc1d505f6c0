//! The unmutated run: whether the tests pass, what each reaches, and how much it uses.

use mach_protocol::mutation::RECORDING;

use super::board::Marks;
use super::meter::Allowance;
use super::tester::{End, Tester, Trial, Tried};
use super::{Subject, crew};
use crate::event::{Outcome, TestResult};
use crate::run::RunError;
use crate::run::worker::quote_output;
use crate::text::escape;

/// How many times as long a test may take while it records its marks.
const SLOWDOWN_OF_RECORDING: u32 = 50;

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
    /// It was seen to be asleep. That depends on timing, so no verdict may.
    pub(super) has_slept: bool,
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

/// A test's result, and the record that it left.
type Recorded = (TestResult, Vec<u64>);

/// Runs each test of an ordinary test executable once, confined as a mutant would be.
pub fn run_plainly(subject: &Subject<'_>) -> Result<Vec<Option<Recorded>>, RunError> {
    crew::spread(subject, subject.plan.tests.len(), |tester, position| {
        let trial = plain_trial(subject, position);
        let result = result_of(subject, &trial, tester.run(&trial)?)?;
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
    match tester.start_server(&recording_trial(subject, 0))? {
        None => Ok(Some(tester.board.take_marks())),
        Some(tried) => tried.require_start().map(|()| None),
    }
}

/// Runs a test twice: at full speed for its result and its duration, and then for its marks.
fn trace(
    subject: &Subject<'_>,
    tester: &mut Tester<'_>,
    position: usize,
) -> Result<Option<Trace>, RunError> {
    let Some(plain) = run_once(subject, tester, &plain_trial(subject, position))? else {
        return Ok(None);
    };
    if !plain.has_passed() {
        return Ok(Some(plain));
    }

    let recording = recording_trial(subject, position);
    let mut before = Counts::of(subject, tester, position);
    let mut recorded = run_once(subject, tester, &recording)?;
    let mut after = Counts::of(subject, tester, position);
    if after.last_process < before.last_process && recorded.as_ref().is_some_and(Trace::has_passed)
    {
        // The ids have wrapped around, so they tell nothing this time.
        recorded = run_once(subject, tester, &recording)?;
        (before, after) = (after, Counts::of(subject, tester, position));
    }
    let Some(mut trace) = recorded else {
        return Ok(None);
    };

    // Without assembly or foreign code, a test has no way to read or to vary.
    if subject.leaves_program[position] {
        // The server itself reads once for each test.
        trace.reads = before.reads.is_none() || after.reads != before.reads.map(|it| it + 1);
        // Outside a confinement, the rest of the machine takes process ids too.
        let can_count = subject.forks() && subject.confinement.is_on();
        let is_alone = can_count && after.last_process == before.last_process + 1;

        let repeats = plain.steps == trace.steps;
        trace.is_steady = repeats && (is_alone || !can_count);
        trace.may_spin = !(repeats && is_alone);
    }
    trace.steps = trace.steps.max(plain.steps);
    trace.memory = trace.memory.max(plain.memory);
    trace.result.duration = plain.result.duration;
    Ok(Some(trace))
}

/// What a fork server and its tests have done so far.
#[derive(Clone, Copy, Default)]
struct Counts {
    last_process: u64,
    reads: Option<u64>,
}

impl Counts {
    /// Asking takes longer than a short test, so it is left out for one that can change neither.
    fn of(subject: &Subject<'_>, tester: &mut Tester<'_>, position: usize) -> Counts {
        if !subject.leaves_program[position] {
            return Counts::default();
        }
        Counts {
            last_process: tester.last_process(),
            reads: tester.reads(),
        }
    }
}

/// The trace of a single run.
fn run_once(
    subject: &Subject<'_>,
    tester: &mut Tester<'_>,
    trial: &Trial,
) -> Result<Option<Trace>, RunError> {
    let tried = tester.run(trial)?;
    let (steps, memory, has_slept) = (tried.steps, tried.memory, tried.has_slept);
    let marks = tester.board.take_marks();
    Ok(result_of(subject, trial, tried)?.map(|result| Trace {
        result,
        is_steady: true,
        steps,
        reads: false,
        may_spin: false,
        has_slept,
        marks,
        memory,
    }))
}

fn plain_trial(subject: &Subject<'_>, position: usize) -> Trial {
    Trial {
        position,
        switch: 0,
        from_start: false,
        allowance: Allowance::unmutated(subject.plan.options.timeout),
    }
}

fn recording_trial(subject: &Subject<'_>, position: usize) -> Trial {
    let mut trial = plain_trial(subject, position);
    trial.switch = RECORDING;
    trial.allowance.time = trial.allowance.time.saturating_mul(SLOWDOWN_OF_RECORDING);
    trial
}

/// Absent if the run was stopped.
fn result_of(
    subject: &Subject<'_>,
    trial: &Trial,
    tried: Tried,
) -> Result<Option<TestResult>, RunError> {
    let outcome = match tried.end {
        End::Judged(outcome) => outcome,
        // Time is the only limit of unmutated code.
        End::Exceeded(_) => Outcome::TimedOut(trial.allowance.time),
        End::Interrupted => return Ok(None),
        End::NeverBegan(_) => {
            return Err(RunError::NeverBegan {
                label: escape(&subject.plan.tests[trial.position].label),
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
