//! Runs tests against each mutant until one catches it.

use std::cmp::Reverse;
use std::time::Duration;

use super::meter::Allowance;
use super::report::{Catch, Verdict};
use super::survey::{Survey, Trace};
use super::tester::{End, Tester, Trial, Tried};
use super::{Subject, crew};
use crate::event::Outcome;
use crate::run::RunError;

/// With a mutant on, a test may take this many times the steps, the time and the output that it
/// takes without, and the spare amounts on top.
const FACTOR: u32 = 10;
const SPARE_STEPS: u64 = 5_000_000;
const SPARE_TIME: Duration = Duration::from_secs(3);
const SPARE_OUTPUT: u64 = 64 << 20;
/// The same for memory, of which there is less to spare.
const MEMORY_FACTOR: u64 = 2;
const SPARE_MEMORY: u64 = 512 << 20;

/// A test that spins while it waits for a thread or a clock does so for longer on a loaded
/// machine. When it runs out of steps it starts again with this many times as many.
const PATIENCE: u64 = 20;
/// A failure that comes this much later than twice the test's duration may be due to the load.
const SUSPECT_DELAY: Duration = Duration::from_millis(5);

/// The mutants to judge, and what the caller knows of them.
pub struct Docket<'a> {
    /// Their numbers in the executable.
    pub mutants: &'a [usize],
    /// The timeout that the user gave. It replaces the one that follows from each test's duration.
    pub timeout: Option<Duration>,
    /// Whether the test at a position stands beside a mutant, and so is likely to be about it.
    pub is_near: &'a (dyn Fn(usize, u32) -> bool + Sync),
    /// Is told of each verdict as it is reached, on any thread.
    pub on_verdict: &'a (dyn Fn(usize, &Verdict) + Sync),
}

/// Gives each mutant of the docket a verdict, caught or survived, unless the run is stopped first.
///
/// A verdict names a test by its position in the plan.
pub fn judge(subject: &Subject<'_>, survey: &Survey, docket: &Docket<'_>) -> Result<(), RunError> {
    // The mutants that may block go first, so that their timeouts pass while there is other work.
    let mut mutants = docket.mutants.to_vec();
    mutants.sort_by_cached_key(|&mutant| {
        let tests = survey.affected(mutant).into_iter();
        let risks = tests.map(|position| Risk::of(subject, survey, position as usize));
        Reverse(risks.max())
    });

    crew::spread(subject, mutants.len(), |tester, number| {
        let hearing = Hearing {
            subject,
            survey,
            docket,
            mutant: mutants[number],
        };
        if let Some(verdict) = hearing.verdict(tester)? {
            (docket.on_verdict)(hearing.mutant, &verdict);
        }
        Ok(Some(()))
    })?;
    Ok(())
}

/// How likely a mutant is to make a test block.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Risk {
    None,
    /// The test can make system calls.
    Slight,
    /// It waits for something even without a mutant.
    High,
}

impl Risk {
    fn of(subject: &Subject<'_>, survey: &Survey, position: usize) -> Risk {
        let trace = &survey.tests[position];
        if trace.has_slept || !trace.is_steady {
            Risk::High
        } else if subject.leaves_program[position] {
            Risk::Slight
        } else {
            Risk::None
        }
    }
}

/// The judging of one mutant.
struct Hearing<'a> {
    subject: &'a Subject<'a>,
    survey: &'a Survey,
    docket: &'a Docket<'a>,
    mutant: usize,
}

impl Hearing<'_> {
    /// Absent if the run was stopped.
    fn verdict(&self, tester: &mut Tester<'_>) -> Result<Option<Verdict>, RunError> {
        for position in self.tests_in_order() {
            if (self.subject.should_stop)() {
                return Ok(None);
            }
            let how = match self.run(tester, position as usize)? {
                // `mach test` succeeds after a skip, so that catches nothing.
                End::Judged(Outcome::Passed | Outcome::Skipped(_)) => continue,
                End::Judged(Outcome::Signaled(_)) | End::NeverBegan(_) => Catch::Crash,
                End::Judged(_) => Catch::Failure,
                End::Exceeded(excess) => excess,
                End::Interrupted => return Ok(None),
            };
            let test = Some(position);
            return Ok(Some(Verdict::Caught { test, how }));
        }
        Ok(Some(Verdict::Survived))
    }

    /// Nothing in the order depends on timing, so every run names the same test as the catcher.
    fn tests_in_order(&self) -> Vec<u32> {
        let mut tests = self.survey.affected(self.mutant);
        tests.sort_by_cached_key(|&position| {
            let trace = &self.survey.tests[position as usize];
            let is_far = !(self.docket.is_near)(self.mutant, position);
            let steps = if trace.is_steady { trace.steps } else { 0 };
            (!trace.is_steady, is_far, steps)
        });
        tests
    }

    /// Runs a test, and once more if the machine's load could be the cause of its end.
    fn run(&self, tester: &mut Tester<'_>, position: usize) -> Result<End, RunError> {
        let trace = &self.survey.tests[position];
        let mut trial = Trial {
            position,
            switch: self.mutant as u64 + 1,
            from_start: self.survey.start.differs(self.mutant),
            allowance: self.allowance(trace),
        };

        let Tried { end, duration, .. } = tester.run(&trial)?;
        let is_late = duration > 2 * trace.result.duration + SUSPECT_DELAY;
        let may_read_clock = self.subject.leaves_program[position];
        match &end {
            End::Exceeded(Catch::Endless) if trace.may_spin => trial.allowance.steps *= PATIENCE,
            End::Judged(Outcome::Returned(_)) if is_late && may_read_clock => {}
            _ => return Ok(end),
        }
        Ok(tester.run(&trial)?.end)
    }

    fn allowance(&self, trace: &Trace) -> Allowance {
        let time = FACTOR * trace.result.duration + SPARE_TIME;
        Allowance {
            steps: u64::from(FACTOR) * trace.steps + SPARE_STEPS,
            time: self.docket.timeout.unwrap_or(time),
            memory: MEMORY_FACTOR * trace.memory + SPARE_MEMORY,
            output: u64::from(FACTOR) * trace.result.output.total + SPARE_OUTPUT,
        }
    }
}
