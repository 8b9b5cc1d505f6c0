//! Runs the tests that are due, and reaches a verdict.

use std::path::PathBuf;

use mach_runtime::Interrupts;
use mach_runtime::event::{Event, Message, Outcome, Severity, Test};
use mach_runtime::report::Reporter;
use mach_runtime::run::{Executable, Finished, Inspector, Rules, RunError, RunPlan};
use mach_runtime::text::signal_name;

use super::deferred::Deferred;
use super::executable::TestExecutable;
use super::explain::Explainer;
use super::history::Recorder;
use super::{Prepared, Suite, TestError};
use crate::driver::Session;
use crate::driver::output::recognise::SPARE_LOG_FOLDER;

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

/// Writes the shell command that runs one test again.
type RerunCommand<'a> = &'a dyn Fn(&Test) -> String;

impl Suite<'_> {
    /// Runs the tests that are due. `reporter` gets every event from `Discovered` to `RunFinished`.
    pub fn run(
        &self,
        session: &mut Session,
        prepared: &Prepared,
        reporter: &mut dyn Reporter,
        rerun_command: &dyn Fn(&Test) -> String,
    ) -> Result<Verdict, TestError> {
        let can_run = self.plan.machine.is_native() || !self.options.run.runner.is_empty();
        if prepared.executable.is_some() && !can_run {
            return Err(TestError::NeedsRunner {
                executable: session.relative(&self.plan.output).to_owned(),
                isa: self.plan.machine.isa,
            });
        }
        session.watch(|inputs| inputs.add_files(self.runner_files()));

        let interrupts = Interrupts::watch();
        let due = prepared.due.iter();
        let tests: Vec<Test> = due.map(|&index| self.tests[index].clone()).collect();
        self.announce(session, &tests, reporter)
            .map_err(RunError::Report)?;

        let mut finished = Finished::default();
        let mut notices = Vec::new();
        if let Some(executable) = &prepared.executable {
            let run = TestRun {
                suite: self,
                session,
                prepared,
                executable,
                tests: &tests,
                interrupts: &interrupts,
                rerun_command,
            };
            finished = run.execute_and_remember(reporter, &mut notices)?;
        }
        if let (Some(options), Some(program)) = (self.options.coverage, &prepared.program) {
            let compiled = prepared
                .executable
                .as_ref()
                .and_then(|it| it.compiled.as_ref());
            let counted = compiled.map_or(&[][..], |compiled| &compiled.counted);
            let coverage = self.coverage(session, &program.program, counted, &finished.counters);
            let errors = self.report_coverage(session, &coverage, options, reporter);
            notices.extend(errors.map_err(RunError::Report)?);
        }

        let has_failed = finished.summary.failed > 0 || notices.iter().any(Message::is_error);
        notices.extend(prepared.notices.iter().cloned());
        let verdict = if let Some(signal) = interrupts.signal() {
            let text = format!("the run was interrupted by {}", signal_name(signal));
            notices.push(Message::new(Severity::Error, text));
            Verdict::Interrupted(signal)
        } else if prepared.notices.iter().any(Message::is_error) {
            Verdict::NothingSelected
        } else if has_failed {
            Verdict::Failed
        } else {
            Verdict::Passed
        };

        let mut summary = finished.summary;
        summary.filtered_out = self.tests.len() - prepared.selected;
        summary.unchanged = prepared.selected - tests.len();
        let closing = Event::RunFinished { summary: &summary };
        for event in notices.iter().map(Event::Notice).chain([closing]) {
            reporter.report(event).map_err(RunError::Report)?;
        }
        Ok(verdict)
    }

    fn announce(
        &self,
        session: &Session,
        tests: &[Test],
        reporter: &mut dyn Reporter,
    ) -> std::io::Result<()> {
        let mut is_due = vec![false; self.tests.len()];
        for test in tests {
            is_due[test.index] = true;
        }
        for (test, selected) in self.tests.iter().zip(is_due) {
            reporter.report(Event::Discovered { test, selected })?;
        }

        reporter.report(Event::RunStarted {
            tests,
            executable: Some(session.relative(&self.plan.output)),
            shuffle_seed: self.options.select.tests.shuffle_seed,
        })?;
        reporter.flush()
    }

    /// A run removes the files of its log folder that are named like logs, so a folder of the
    /// user's is passed over.
    fn log_folder(&self) -> PathBuf {
        let usual = self.folder().join("log");
        if self.plan.out.claim(&usual).is_ok() {
            return usual;
        }
        let other = self.folder().join(SPARE_LOG_FOLDER);
        // This only fails where no log can be written either.
        let _ = self.plan.out.enter(&other);
        other
    }
}

/// One execution of the tests that are due.
struct TestRun<'a> {
    suite: &'a Suite<'a>,
    session: &'a Session,
    prepared: &'a Prepared,
    executable: &'a TestExecutable,
    tests: &'a [Test],
    interrupts: &'a Interrupts,
    rerun_command: RerunCommand<'a>,
}

impl TestRun<'_> {
    /// The results are remembered even if the run ends in an error, such as a closed stdout.
    fn execute_and_remember(
        &self,
        reporter: &mut dyn Reporter,
        warnings: &mut Vec<Message>,
    ) -> Result<Finished, RunError> {
        let (suite, fingerprints) = (self.suite, &self.executable.fingerprints);
        let withdrawn = suite.withdraw_passes(self.tests, fingerprints);

        let mut recorder = Recorder::new(reporter, self.tests.len());
        let finished = self.execute_and_explain(&mut recorder);
        // After an error, a test without a result may have been cut short.
        let restored = match finished {
            Ok(_) => withdrawn,
            Err(_) => vec![false; self.tests.len()],
        };
        warnings.extend(suite.remember(self.tests, &recorder.results, &restored, fingerprints));
        finished
    }

    fn execute_and_explain(&self, reporter: &mut dyn Reporter) -> Result<Finished, RunError> {
        if let (Some(program), Some(compiled)) = (&self.prepared.program, &self.executable.compiled)
        {
            let explainer = Explainer::new(self.session, self.suite, program, compiled);
            let explain =
                |test: &_, outcome: &_, record: &_| explainer.explain(test, outcome, record);
            return self.execute(&explain, reporter);
        }

        // The build was skipped, so failures wait for their explanation until the run is over.
        let deferred = Deferred::default();
        let postpone = |test: &_, outcome: &_, record: &_| deferred.postpone(test, outcome, record);
        let finished = self.execute(&postpone, &mut deferred.in_front_of(reporter))?;
        deferred
            .explain_and_report(self.session, self.suite, self.executable, reporter)
            .map_err(RunError::Report)?;
        Ok(finished)
    }

    fn execute(
        &self,
        explain: Explain<'_>,
        reporter: &mut dyn Reporter,
    ) -> Result<Finished, RunError> {
        let log_folder = self.suite.log_folder();
        let plan = RunPlan {
            executable: Executable {
                path: &self.suite.plan.output,
                file: &self.executable.file,
                shared_size: self.executable.shared_size,
            },
            tests: self.tests,
            directory: &self.suite.project.root,
            log_folder: self.session.relative(&log_folder),
            options: &self.suite.options.run,
        };
        let should_stop = || {
            let watched = self.session.watched.as_ref();
            self.interrupts.signal().is_some() || watched.is_some_and(|it| it.is_outdated())
        };
        let mut inspector = Answers {
            explain,
            rerun_command: self.rerun_command,
        };

        let mut rules = Rules::default();
        rules.early_exit = self.suite.options.early_exit;
        rules.has_foreign_code = self.suite.has_foreign_inputs(self.session);
        mach_runtime::run::run_with(&plan, rules, &should_stop, &mut inspector, reporter)
    }
}

/// Explains a failure from the record that its test left.
type Explain<'a> = &'a dyn Fn(&Test, &Outcome, &[u64]) -> Vec<Message>;

/// Answers the runtime's questions about a failure.
struct Answers<'a> {
    explain: Explain<'a>,
    rerun_command: RerunCommand<'a>,
}

impl Inspector for Answers<'_> {
    fn explain(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        (self.explain)(test, outcome, record)
    }

    fn rerun_command(&self, test: &Test) -> String {
        (self.rerun_command)(test)
    }
}
