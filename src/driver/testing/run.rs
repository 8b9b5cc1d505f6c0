//! Runs the tests that are due, as one run however many executables hold them, and reaches a
//! verdict.

use std::io;
use std::path::Path;

use mach_runtime::Interrupts;
use mach_runtime::coverage::Coverage;
use mach_runtime::event::{Event, Message, Severity, Summary, Test};
use mach_runtime::report::Reporter;
use mach_runtime::run::{Finished, RunError};
use mach_runtime::text::signal_name;

use super::execute::TestRun;
use super::{Part, SkippedCell, Suites, TestError};
use crate::driver::programs::is_executable;
use crate::driver::{Progress, Session};

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// No test failed.
    Passed,
    /// A test failed, or coverage is too low.
    Failed,
    /// No test was selected, and the options make that an error.
    NothingSelected,
    /// This signal stopped the run.
    Interrupted(i32),
}

impl<'a> Suites<'a> {
    /// The parts whose tests this machine can run, in the order in which it does.
    pub fn runnable(&self) -> impl Iterator<Item = &Part<'a>> {
        self.parts.iter().filter(|part| part.suite.can_run())
    }

    /// Runs the tests that are due. `reporter` gets every event from `Discovered` to `RunFinished`.
    ///
    /// `rerun_command` writes the shell command that runs one test of a part again.
    pub fn run(
        &self,
        session: &mut Session,
        reporter: &mut dyn Reporter,
        rerun_command: &dyn Fn(&Part<'a>, &Test) -> String,
    ) -> Result<Verdict, TestError> {
        let parts: Vec<&Part<'a>> = self.runnable().collect();
        for part in &parts {
            session.watch(|inputs| inputs.add_files(part.suite.runner_files()));
        }
        self.require_runners(session)?;

        let interrupts = Interrupts::watch();
        let tests: Vec<Test> = parts
            .iter()
            .flat_map(|it| it.due_tests())
            .cloned()
            .collect();
        self.announce(session, &tests, reporter)
            .map_err(RunError::Report)?;

        let (mut summary, mut coverage) = (Summary::default(), Coverage::default());
        let mut notices = Vec::new();
        let mut first = 0;
        for (index, part) in parts.iter().enumerate() {
            let Part {
                suite, prepared, ..
            } = part;
            let own = &tests[first..][..prepared.due.len()];
            let has_stopped = interrupts.signal().is_some()
                || summary.not_run > 0
                || (summary.failed > 0 && self.options.run.fail_fast);

            let mut finished = Finished::default();
            if index > 0 && has_stopped {
                finished.summary.not_run = own.len();
            } else if let Some(executable) = &prepared.executable {
                if self.parts.len() > 1 {
                    reporter.flush().map_err(RunError::Report)?;
                    reporter.switch_executable(session.relative(&suite.plan.output));
                    session.announce(Progress::Testing(&suite.cell));
                }
                let shares_folder = |it: &&&Part<'_>| it.suite.folder() == suite.folder();
                let usual = suite.division.as_ref().map(|it| it.apply_to(session));
                let run = TestRun {
                    suite,
                    session,
                    prepared,
                    executable,
                    tests: own,
                    interrupts: &interrupts,
                    rerun_command: &|test| rerun_command(part, test),
                    predecessors: parts[..index].iter().filter(shares_folder).count(),
                };
                let mut shifted = Shifted { reporter, first };
                let result = run.execute_and_remember(&mut shifted, &mut notices);
                if let Some(usual) = usual {
                    session.options = usual;
                }
                finished = result?;
            }

            if self.options.coverage.is_some() {
                coverage.add(suite.coverage(session, prepared, &finished.counters));
            }
            finished.summary.filtered_out = suite.own_tests().count() - prepared.selected;
            finished.summary.unchanged = prepared.selected - own.len();
            summary.add(finished.summary);
            first += own.len();
        }

        if let (Some(options), Some(part)) = (self.options.coverage, parts.first()) {
            let errors = part
                .suite
                .report_coverage(session, &coverage, options, reporter);
            notices.extend(errors.map_err(RunError::Report)?);
        }
        let verdict = self.judge(&summary, interrupts.signal(), &mut notices);
        let closing = Event::RunFinished { summary: &summary };
        for event in notices.iter().map(Event::Notice).chain([closing]) {
            reporter.report(event).map_err(RunError::Report)?;
        }
        Ok(verdict)
    }

    /// Refuses a run in which tests were built and none can start, and a runner that is missing.
    fn require_runners(&self, session: &Session) -> Result<(), TestError> {
        let built = self
            .parts
            .iter()
            .filter(|it| it.prepared.executable.is_some());
        let (runnable, foreign): (Vec<_>, Vec<_>) =
            built.map(|part| &part.suite).partition(|it| it.can_run());
        if let ([], [suite, ..]) = (&runnable[..], &foreign[..])
            && !self.options.allows_unrunnable
        {
            return Err(TestError::NeedsRunner {
                executable: session.relative(&suite.plan.output).to_owned(),
                isa: suite.plan.machine.isa,
            });
        }

        for suite in runnable {
            if let Some(program) = suite.run_options(&suite.plan.output).runner.first()
                && self.options.run.runner.is_empty()
                && !(Path::new(program).is_absolute() && is_executable(program.as_ref()))
            {
                return Err(TestError::NoRunner {
                    target: suite.cell.target.name.clone(),
                    program: program.clone(),
                });
            }
        }
        Ok(())
    }

    fn announce(
        &self,
        session: &Session,
        tests: &[Test],
        reporter: &mut dyn Reporter,
    ) -> io::Result<()> {
        for Part {
            suite, prepared, ..
        } in self.runnable()
        {
            let mut is_due = vec![false; suite.tests.len()];
            for &index in &prepared.due {
                is_due[index] = true;
            }
            for test in suite.own_tests() {
                let selected = is_due[test.index];
                reporter.report(Event::Discovered { test, selected })?;
            }
        }

        let first = self.runnable().next();
        reporter.report(Event::RunStarted {
            tests,
            executable: first.map(|part| session.relative(&part.suite.plan.output)),
            shuffle_seed: self.options.select.tests.shuffle_seed,
        })?;
        reporter.flush()
    }

    /// `notices` are those of the run itself, and get all the others added.
    fn judge(&self, summary: &Summary, signal: Option<i32>, notices: &mut Vec<Message>) -> Verdict {
        let has_failed = summary.failed > 0 || notices.iter().any(Message::is_error);
        notices.extend(self.skipped.iter().map(SkippedCell::warning));
        notices.extend(self.notices.iter().cloned());

        if let Some(signal) = signal {
            let text = format!("the run was interrupted by {}", signal_name(signal));
            notices.push(Message::new(Severity::Error, text));
            Verdict::Interrupted(signal)
        } else if self.notices.iter().any(Message::is_error) {
            Verdict::NothingSelected
        } else if has_failed {
            Verdict::Failed
        } else {
            Verdict::Passed
        }
    }
}

impl SkippedCell {
    /// What the reports say of it.
    pub fn warning(&self) -> Message {
        let SkippedCell {
            target,
            profile,
            reason,
        } = self;
        let text = format!("the tests for `{target}` ({profile}) are skipped: {reason}");
        Message::new(Severity::Warning, text)
    }
}

/// Turns the positions of one executable's tests into those of the whole run.
struct Shifted<'a> {
    reporter: &'a mut dyn Reporter,
    /// The position of the executable's first test.
    first: usize,
}

impl Reporter for Shifted<'_> {
    fn report(&mut self, mut event: Event<'_>) -> io::Result<()> {
        if let Event::TestStarted { position, .. }
        | Event::TestRetried { position, .. }
        | Event::TestFinished { position, .. } = &mut event
        {
            *position += self.first;
        }
        self.reporter.report(event)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.reporter.flush()
    }
}
