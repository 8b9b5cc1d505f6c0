//! Judges each attempt at a test, decides on retries and repeats, and reports the result.

use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use super::channel::Channel;
use super::worker::{Ending, Worker};
use super::{Finished, Inspector, RunError, RunPlan};
use crate::event::{Event, Message, Outcome, Severity, Summary, Test, TestResult};
use crate::report::{Reporter, describe_outcome};

/// How much output the reporters may be given to hold in one run. Later failures show only `SMALL_EXCERPT`.
const OUTPUT_BUDGET: usize = 16 << 20;
const SMALL_EXCERPT: usize = 256;

pub(super) struct Results<'a> {
    /// No more tests or attempts start.
    pub is_stopping: bool,
    plan: &'a RunPlan<'a>,
    inspector: &'a mut dyn Inspector,
    reporter: &'a mut dyn Reporter,
    tests: Vec<Progress>,
    summary: Summary,
    output_shown: usize,
}

pub(super) struct Attempt {
    pub position: usize,
    pub duration: Duration,
    pub ending: Ending,
    /// Why we stopped the test, if we did.
    pub verdict: Option<Outcome>,
}

#[derive(Clone, Default)]
struct Progress {
    is_started: bool,
    passes: u32,
    retries: u32,
    /// The last failure that was retried.
    failure: Option<Box<TestResult>>,
    outcome: Option<Outcome>,
}

impl<'a> Results<'a> {
    pub fn new(
        plan: &'a RunPlan<'a>,
        inspector: &'a mut dyn Inspector,
        reporter: &'a mut dyn Reporter,
    ) -> Results<'a> {
        let tests = vec![Progress::default(); plan.tests.len()];
        Results {
            is_stopping: false,
            plan,
            inspector,
            reporter,
            tests,
            summary: Summary::default(),
            output_shown: 0,
        }
    }

    pub fn started(&mut self, position: usize) -> Result<(), RunError> {
        if std::mem::replace(&mut self.tests[position].is_started, true) {
            return Ok(());
        }
        self.report(Event::TestStarted {
            position,
            test: &self.plan.tests[position],
        })
    }

    pub fn passed(&mut self, position: usize, duration: Duration) -> Result<(), RunError> {
        self.conclude(
            position,
            TestResult {
                duration,
                ..TestResult::default()
            },
        )
    }

    pub fn ended(&mut self, attempt: Attempt, worker: &mut dyn Worker) -> Result<(), RunError> {
        let Attempt {
            position,
            duration,
            ending,
            verdict,
        } = attempt;
        self.started(position)?;
        let (test, options) = (&self.plan.tests[position], self.plan.options);
        let outcome = verdict.unwrap_or_else(|| self.judge(ending, worker.channel()));
        let failed = outcome.is_failure();
        let messages = self.messages(test, &outcome, worker.channel());

        let progress = &mut self.tests[position];
        let wants_more = match outcome {
            Outcome::Passed => {
                progress.passes += 1;
                progress.passes < options.repeat.get()
            }
            Outcome::Skipped(_) => false,
            _ => progress.retries < options.retries,
        };
        let again = wants_more && !self.is_stopping;
        if failed && !again && options.fail_fast {
            self.is_stopping = true;
            worker.stop();
        }
        let log_name = failed.then(|| format!("{}.log", test.index));
        let output = worker.finish(log_name.as_deref(), again.then_some(position))?;
        let rerun = failed.then(|| self.inspector.rerun_command(test));
        let mut result = TestResult {
            outcome,
            duration,
            retries: progress.retries,
            messages,
            output,
            rerun,
        };
        self.output_shown += result.output.shown.len();
        if !failed || self.output_shown > OUTPUT_BUDGET {
            self.output_shown -= result.output.shown.len().saturating_sub(SMALL_EXCERPT);
            result.output.shown.truncate(SMALL_EXCERPT);
        }
        if failed && options.repeat.get() > 1 {
            let text = format!("this was run {} of {}", progress.passes + 1, options.repeat);
            result.messages.push(Message::new(Severity::Note, text));
        }
        if !again {
            return self.conclude(position, result);
        }
        if failed {
            self.report(Event::TestRetried {
                position,
                test,
                result: &result,
            })?;
            self.tests[position].retries += 1;
            self.tests[position].failure = Some(Box::new(result));
        }
        Ok(())
    }

    pub fn finish(mut self, duration: Duration, counters: Vec<u64>) -> Result<Finished, RunError> {
        // A stop can come between a failure and its retry.
        for position in 0..self.tests.len() {
            if let Some(failure) = self.tests[position].failure.take() {
                self.conclude(position, *failure)?;
            }
        }
        let outcomes: Vec<_> = self
            .tests
            .into_iter()
            .map(|progress| progress.outcome)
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

    fn judge(&self, ending: Ending, channel: &Channel) -> Outcome {
        let status = match ending {
            Ending::Status(status) => status,
            Ending::NotStarted(error) => {
                return Outcome::NotStarted(format!("cannot start a process: {error}"));
            }
            Ending::Orphaned(status) => {
                return Outcome::Failed(format!("its parent process died ({status})"));
            }
        };
        // The test may return while another of its threads is dying, and a runner may turn a signal into a status.
        if let Some(signal) = channel.signal() {
            return Outcome::Signaled(signal);
        }
        let outcome = match (status.code(), channel.result()) {
            (None, _) => return Outcome::Signaled(status.signal().unwrap_or(0)),
            (Some(0), Some(0) | None) => return Outcome::Passed,
            (Some(status), Some(0) | None) => Outcome::Exited(status),
            (Some(_), Some(result)) => Outcome::Returned(result),
        };
        match outcome {
            Outcome::Returned(code) | Outcome::Exited(code)
                if Some(code) == self.plan.options.skip_code =>
            {
                Outcome::Skipped(format!("its result was the skip code {code}"))
            }
            _ => outcome,
        }
    }

    fn messages(&mut self, test: &Test, outcome: &Outcome, channel: &Channel) -> Vec<Message> {
        match outcome {
            Outcome::Passed if channel.test_process().is_some() && channel.result().is_none() => {
                let label = String::from_utf8_lossy(&test.label);
                let text = format!(
                    "`{label}` ended its process with status 0 before it returned, so the rest of it did not run"
                );
                vec![Message {
                    place: Some(test.place.clone()),
                    ..Message::new(Severity::Warning, text)
                }]
            }
            Outcome::Passed | Outcome::Skipped(_) | Outcome::NotStarted(_) => Vec::new(),
            _ => self.inspector.explain(test, outcome, &channel.record()),
        }
    }

    fn conclude(&mut self, position: usize, mut result: TestResult) -> Result<(), RunError> {
        if self
            .tests
            .get(position)
            .is_none_or(|progress| progress.outcome.is_some())
        {
            return Ok(());
        }
        self.started(position)?;
        let progress = &mut self.tests[position];
        if let Some(failure) = progress.failure.take().filter(|_| result.is_flaky()) {
            let text = format!(
                "attempt {} {}",
                failure.retries + 1,
                describe_outcome(&failure.outcome)
            );
            result.messages.push(Message::new(Severity::Note, text));
            result
                .messages
                .extend(failure.messages.into_iter().map(|each| Message {
                    severity: Severity::Note,
                    ..each
                }));
            result.output = crate::event::Output {
                log: None,
                ..failure.output
            };
        }
        progress.outcome = Some(result.outcome.clone());
        self.summary.count(&result);
        self.report(Event::TestFinished {
            position,
            test: &self.plan.tests[position],
            result: &result,
        })
    }
}
