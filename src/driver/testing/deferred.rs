//! Explains the failures that must wait until the run is over.
//!
//! After a skipped build only a new one can explain a failure, and a property's is explained by
//! shrinking its input. In the middle of the run, either would stall the other tests and their
//! timeouts. So the runtime gets a placeholder, and the results that carry one are held back.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use mach_runtime::event::{Event, Message, Outcome, Severity, Test, TestResult};
use mach_runtime::report::Reporter;
use rustc_hash::FxHashMap;

use super::Depth;
use super::executable::{CompiledTests, TestExecutable};
use super::execute::TestRun;
use super::explain::Explainer;
use super::last_build::content;
use super::properties::{Account, PropertyFailure};
use super::suite::{Suite, TestProgram};
use crate::driver::{Failed, Session};

/// The text of a placeholder. It is shown only if the build does not give the same executable.
const UNEXPLAINED: &str = "the sources changed during the run, so they cannot explain this";

#[derive(Default)]
pub(super) struct Deferred(Mutex<Backlog>);

#[derive(Default)]
struct Backlog {
    failures: Vec<Failure>,
    /// For the index of each test that has failed, the place of its latest failure in `failures`.
    latest: FxHashMap<usize, usize>,
    held: Vec<HeldResult>,
}

/// What the runtime asked us to explain.
struct Failure {
    outcome: Outcome,
    /// Without the zeros at its end, which are most of it.
    record: Vec<u64>,
    record_length: usize,
}

struct HeldResult {
    position: usize,
    test: Test,
    result: TestResult,
    /// The test was started again after this attempt.
    is_retried: bool,
    /// The place in `failures` of what the result's placeholder stands for.
    failure: usize,
}

impl Deferred {
    /// Keeps a failure, and gives a placeholder for its explanation.
    pub fn postpone(&self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        let used = record
            .iter()
            .rposition(|&word| word != 0)
            .map_or(0, |last| last + 1);
        let mut backlog = self.backlog();
        let place = backlog.failures.len();
        backlog.latest.insert(test.index, place);
        backlog.failures.push(Failure {
            outcome: outcome.clone(),
            record: record[..used].to_vec(),
            record_length: record.len(),
        });
        vec![Message::new(Severity::Error, UNEXPLAINED)]
    }

    /// A reporter that holds back the results of tests that have failed, and passes on all else.
    pub fn in_front_of<'a>(&'a self, reporter: &'a mut dyn Reporter) -> impl Reporter {
        Holder {
            deferred: self,
            reporter,
        }
    }

    /// Reports the results that were held back with their explanations. Without an explainer, the
    /// program is built first.
    pub fn explain_and_report(
        &self,
        run: &TestRun<'_>,
        explainer: Option<&Explainer<'_>>,
        reporter: &mut dyn Reporter,
    ) -> io::Result<()> {
        let backlog = std::mem::take(&mut *self.backlog());
        if backlog.held.is_empty() || explainer.is_some() {
            return backlog.report(run, explainer, reporter);
        }

        let mut session = Session::new(run.session.options.clone());
        let rebuilt = rebuild(&mut session, run.suite, run.executable);
        let explainer = rebuilt
            .as_ref()
            .map(|(program, compiled)| Explainer::new(&session, run.suite, program, compiled));
        backlog.report(run, explainer.as_ref(), reporter)
    }

    fn backlog(&self) -> MutexGuard<'_, Backlog> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Backlog {
    fn report(
        self,
        run: &TestRun<'_>,
        explainer: Option<&Explainer<'_>>,
        reporter: &mut dyn Reporter,
    ) -> io::Result<()> {
        // A flaky pass shows the failure that was retried once more.
        let mut accounts = FxHashMap::default();
        for mut held in self.held {
            let account = accounts
                .entry(held.failure)
                .or_insert_with(|| match explainer {
                    Some(explainer) => {
                        self.failures[held.failure].account(run, explainer, &held.test)
                    }
                    None => Account::from(vec![Message::new(Severity::Note, UNEXPLAINED)]),
                });

            let Account { messages, of_input } = account.clone();
            replace_placeholder(&mut held.result.messages, messages);
            if let Some((outcome, output)) = of_input
                && held.result.outcome.is_failure()
            {
                (held.result.outcome, held.result.output) = (outcome, output);
            }
            reporter.report(held.event())?;
            reporter.flush()?;
        }
        Ok(())
    }
}

impl Failure {
    fn account(&self, run: &TestRun<'_>, explainer: &Explainer<'_>, test: &Test) -> Account {
        let mut record = self.record.clone();
        record.resize(self.record_length, 0);
        let Some(chosen) = explainer.inputs_of(test) else {
            return explainer.explain(test, &self.outcome, &record).into();
        };
        let failure = PropertyFailure {
            run,
            explainer,
            chosen: &chosen,
            test,
            outcome: &self.outcome,
            record: &record,
        };
        failure.account()
    }
}

/// Builds the tests again. The result is absent unless it is byte for byte the executable that ran.
fn rebuild(
    session: &mut Session,
    suite: &Suite<'_>,
    ran: &TestExecutable,
) -> Option<(TestProgram, CompiledTests)> {
    let (project, cell) = (suite.project.clone(), suite.cell.clone());
    let mut again = Suite::new(session, project, cell, suite.options).ok()?;
    again.division.clone_from(&suite.division);
    let lower = |session: &mut Session| {
        let program = again.collect(session, Depth::Run)?;
        if again.tests.len() != suite.tests.len() {
            return Err(Failed);
        }
        let tests = again.lower(session, &program, &ran.tests)?;
        Ok((program, tests))
    };
    let (program, tests) = session.until_exact(lower).ok()?;

    let built = again.build(session, &program, tests, &[]).ok()?;
    if content(&built.file)? != content(&ran.file)? {
        return None;
    }
    Some((program, built.compiled?))
}

fn replace_placeholder(messages: &mut Vec<Message>, mut explanation: Vec<Message>) {
    let Some(at) = messages.iter().position(|it| it.text == UNEXPLAINED) else {
        return;
    };
    // The runtime turns the messages of a failure that was followed by a pass into notes.
    if messages[at].severity == Severity::Note {
        for message in &mut explanation {
            message.severity = Severity::Note;
        }
    }
    messages.splice(at..=at, explanation);
}

impl HeldResult {
    fn event(&self) -> Event<'_> {
        let (position, test, result) = (self.position, &self.test, &self.result);
        if self.is_retried {
            Event::TestRetried {
                position,
                test,
                result,
            }
        } else {
            Event::TestFinished {
                position,
                test,
                result,
            }
        }
    }
}

struct Holder<'a> {
    deferred: &'a Deferred,
    reporter: &'a mut dyn Reporter,
}

impl Reporter for Holder<'_> {
    fn report(&mut self, event: Event<'_>) -> io::Result<()> {
        let (Event::TestFinished {
            position,
            test,
            result,
        }
        | Event::TestRetried {
            position,
            test,
            result,
        }) = event
        else {
            return self.reporter.report(event);
        };

        let mut backlog = self.deferred.backlog();
        let Some(&failure) = backlog.latest.get(&test.index) else {
            return self.reporter.report(event);
        };
        backlog.held.push(HeldResult {
            position,
            test: test.clone(),
            result: result.clone(),
            is_retried: matches!(event, Event::TestRetried { .. }),
            failure,
        });
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.reporter.flush()
    }
}
