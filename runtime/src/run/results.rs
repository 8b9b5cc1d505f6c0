//! Counts the attempts at each test, decides on retries and repeats, and reports the result.

use std::collections::BTreeMap;
use std::time::Duration;

use mach_protocol::control::Job;

use super::channel::Channel;
use super::worker::{Attempt, Worker};
use super::{Finished, Inspector, RunError, RunPlan, logs};
use crate::event::{Event, Message, Outcome, Output, Severity, Summary, Test, TestResult};
use crate::report::{Reporter, describe_outcome};

/// How much output the reporters may be given to hold in one run. Later failures show only
/// `SMALL_EXCERPT`.
const OUTPUT_BUDGET: usize = 16 << 20;
const SMALL_EXCERPT: usize = 256;

pub(super) struct Results<'a> {
    /// No more tests or attempts start.
    pub is_stopping: bool,
    plan: &'a RunPlan<'a>,
    inspector: &'a mut dyn Inspector,
    reporter: &'a mut dyn Reporter,
    /// By position.
    tests: Vec<Attempts>,
    /// The duration of each test, by position, that passed in a sealed process and waits for its
    /// turn to be reported.
    held_passes: BTreeMap<usize, Duration>,
    summary: Summary,
    output_shown: usize,
    /// How many attempts have ended, of all tests.
    attempt_count: usize,
}

/// The attempts at one test so far.
#[derive(Clone, Default)]
struct Attempts {
    is_started: bool,
    passes: u32,
    retries: u32,
    /// The last failure that was retried.
    failure: Option<Box<TestResult>>,
    /// The warnings of the last repeat that passed with any.
    warnings: Vec<Message>,
    /// Set when the test has its result.
    outcome: Option<Outcome>,
}

impl<'a> Results<'a> {
    pub fn new(
        plan: &'a RunPlan<'a>,
        inspector: &'a mut dyn Inspector,
        reporter: &'a mut dyn Reporter,
    ) -> Results<'a> {
        Results {
            is_stopping: false,
            plan,
            inspector,
            reporter,
            tests: vec![Attempts::default(); plan.tests.len()],
            held_passes: BTreeMap::new(),
            summary: Summary::default(),
            output_shown: 0,
            attempt_count: 0,
        }
    }

    /// The tests that have no result yet, and must still run.
    pub fn unfinished(&self) -> Vec<Job> {
        (0..self.tests.len())
            .filter(|&position| self.tests[position].outcome.is_none())
            .filter(|position| !self.held_passes.contains_key(position))
            .map(|position| self.job(position))
            .collect()
    }

    pub fn attempt_count(&self) -> usize {
        self.attempt_count
    }

    /// Takes passes that were found ahead of their turn. Each is reported when a later test starts
    /// or the run ends, so the events are those of a run that took the tests in order.
    pub fn hold_passes(&mut self, passes: Vec<(usize, Duration)>) {
        self.held_passes.extend(passes);
    }

    pub fn release_passes_before(&mut self, end: usize) -> Result<(), RunError> {
        while let Some(first) = self.held_passes.first_entry()
            && *first.key() < end
        {
            let (position, duration) = first.remove_entry();
            self.passed(position, duration)?;
        }
        Ok(())
    }

    pub fn started(&mut self, position: usize) -> Result<(), RunError> {
        if std::mem::replace(&mut self.tests[position].is_started, true) {
            return Ok(());
        }
        self.release_passes_before(position)?;
        self.report(Event::TestStarted {
            position,
            test: &self.plan.tests[position],
        })
    }

    /// Counts a silent pass. A server logs those only where one pass is all that is asked.
    pub fn passed(&mut self, position: usize, duration: Duration) -> Result<(), RunError> {
        let Some(attempts) = self.tests.get(position) else {
            return Ok(());
        };
        self.attempt_count += 1;
        let result = TestResult {
            duration,
            retries: attempts.retries,
            ..TestResult::default()
        };
        self.conclude(position, result)
    }

    /// Counts an attempt, and tells the worker whether to run the test again.
    pub fn ended(
        &mut self,
        attempt: &Attempt,
        outcome: Outcome,
        worker: &mut dyn Worker,
    ) -> Result<(), RunError> {
        let position = attempt.position;
        let (test, options) = (&self.plan.tests[position], self.plan.options);
        self.started(position)?;
        self.attempt_count += 1;

        // A test that lacks passes is never finished, even when the run is stopping.
        let failed = outcome.is_failure();
        let attempts = &mut self.tests[position];
        let is_finished = match outcome {
            Outcome::Passed => {
                attempts.passes += 1;
                attempts.passes >= options.repeat.get()
            }
            Outcome::Skipped(_) => true,
            _ => attempts.retries >= options.retries || self.is_stopping,
        };
        let (passes, retries) = (attempts.passes, attempts.retries);
        let ends_in_failure = failed || outcome != Outcome::Passed && retries > 0;
        if is_finished && ends_in_failure && options.fail_fast {
            self.is_stopping = true;
        }
        if self.is_stopping {
            worker.stop();
        }

        let mut messages = self.messages(test, &outcome, attempt, worker.channel());
        if failed && options.repeat.get() > 1 {
            let text = format!("this was run {} of {}", passes + 1, options.repeat);
            messages.push(Message::new(Severity::Note, text));
        }
        let log_name = failed.then(|| logs::name(test.index));
        let again = (!is_finished).then(|| self.job(position));
        let output = worker.finish(log_name.as_deref(), again)?;
        let result = TestResult {
            outcome,
            duration: attempt.duration,
            retries,
            messages,
            output: self.within_budget(output, failed),
            rerun: failed.then(|| self.inspector.rerun_command(test)),
        };

        if is_finished {
            self.conclude(position, result)
        } else {
            self.postpone(position, result)
        }
    }

    pub fn finish(mut self, duration: Duration, counters: Vec<u64>) -> Result<Finished, RunError> {
        // A run that stopped early never got to the passes that are still held.
        if !self.is_stopping {
            self.release_passes_before(self.tests.len())?;
        }
        for position in 0..self.tests.len() {
            if self.tests[position].outcome.is_none() {
                self.cut_short(position)?;
            }
        }

        let outcomes: Vec<_> = self
            .tests
            .into_iter()
            .map(|attempts| attempts.outcome)
            .collect();
        let not_run = outcomes.iter().filter(|outcome| outcome.is_none()).count();
        if not_run > 0 && !self.is_stopping {
            return Err(RunError::Lost(not_run));
        }
        Ok(Finished {
            summary: Summary {
                not_run,
                duration,
                ..self.summary
            },
            outcomes,
            counters,
        })
    }

    pub fn report(&mut self, event: Event<'_>) -> Result<(), RunError> {
        self.reporter.report(event).map_err(RunError::Report)
    }

    pub fn flush(&mut self) -> Result<(), RunError> {
        self.reporter.flush().map_err(RunError::Report)
    }

    fn job(&self, position: usize) -> Job {
        Job {
            position,
            index: self.plan.tests[position].index,
        }
    }

    fn messages(
        &mut self,
        test: &Test,
        outcome: &Outcome,
        attempt: &Attempt,
        channel: &Channel,
    ) -> Vec<Message> {
        let evidence = attempt.evidence;
        let mut explain = || match attempt.is_early {
            true => (self.inspector).explain_early(test, outcome, &channel.record()),
            false => self.inspector.explain(test, outcome, &channel.record()),
        };
        match outcome {
            Outcome::Passed if evidence.returned.is_none() => {
                let text = "ended its process with status 0 before it returned, so the rest of it did not run";
                let mut messages = vec![warning(test, text)];
                if channel.has_place_of_exit() {
                    for message in explain() {
                        let severity = Severity::Note;
                        messages.push(Message {
                            severity,
                            ..message
                        });
                    }
                }
                messages
            }
            Outcome::Passed | Outcome::Skipped(_) => Vec::new(),
            _ if !evidence.began => {
                let text = "nothing shows that the test began, so the cause may lie in the runner or in `_start`";
                vec![Message::new(Severity::Note, text)]
            }
            _ => explain(),
        }
    }

    fn within_budget(&mut self, mut output: Output, failed: bool) -> Output {
        if !failed || self.output_shown + output.shown.len() > OUTPUT_BUDGET {
            output.shown.truncate(SMALL_EXCERPT);
        }
        self.output_shown += output.shown.len();
        output
    }

    /// Keeps what the final result will need of an attempt that is not the last.
    fn postpone(&mut self, position: usize, result: TestResult) -> Result<(), RunError> {
        if !result.outcome.is_failure() {
            if !result.messages.is_empty() {
                self.tests[position].warnings = result.messages;
            }
            return Ok(());
        }
        self.report(Event::TestRetried {
            position,
            test: &self.plan.tests[position],
            result: &result,
        })?;
        self.tests[position].retries += 1;
        self.tests[position].failure = Some(Box::new(result));
        Ok(())
    }

    /// Accounts for a test that the run stopped before it had a result.
    fn cut_short(&mut self, position: usize) -> Result<(), RunError> {
        let attempts = &mut self.tests[position];
        if let Some(failure) = attempts.failure.take() {
            return self.conclude(position, *failure);
        }
        if attempts.passes == 0 {
            return Ok(());
        }
        let text = format!(
            "counts as not run: the run stopped after {} of its {} repeats",
            attempts.passes, self.plan.options.repeat
        );
        self.report(Event::Notice(&warning(&self.plan.tests[position], &text)))
    }

    fn conclude(&mut self, position: usize, mut result: TestResult) -> Result<(), RunError> {
        if self.tests[position].outcome.is_some() {
            return Ok(());
        }
        self.started(position)?;

        let attempts = &mut self.tests[position];
        if result.messages.is_empty() {
            result.messages = std::mem::take(&mut attempts.warnings);
        }
        match (&result.outcome, attempts.failure.take()) {
            (Outcome::Passed, Some(failure)) => add_earlier_failure(&mut result, *failure),
            // Only a pass makes up for a failure.
            (Outcome::Skipped(_), Some(failure)) => result = *failure,
            _ => {}
        }
        attempts.outcome = Some(result.outcome.clone());

        self.summary.count(&result);
        self.report(Event::TestFinished {
            position,
            test: &self.plan.tests[position],
            result: &result,
        })
    }
}

/// Makes a flaky pass show why the test failed before.
fn add_earlier_failure(result: &mut TestResult, failure: TestResult) {
    let text = format!(
        "attempt {} {}",
        failure.retries + 1,
        describe_outcome(&failure.outcome)
    );
    result.messages.push(Message::new(Severity::Note, text));
    for message in failure.messages {
        result.messages.push(Message {
            severity: Severity::Note,
            ..message
        });
    }
    result.output = Output {
        log: None,
        ..failure.output
    };
}

/// A warning whose text follows the test's label.
fn warning(test: &Test, text: &str) -> Message {
    let label = String::from_utf8_lossy(&test.label);
    Message {
        place: Some(test.place.clone()),
        ..Message::new(Severity::Warning, format!("`{label}` {text}"))
    }
}
