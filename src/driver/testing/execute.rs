//! Runs the tests of one executable, explains their failures and remembers their results.

use std::path::PathBuf;

use mach_runtime::Interrupts;
use mach_runtime::event::{Message, Outcome, Test};
use mach_runtime::report::Reporter;
use mach_runtime::run::{Executable, Finished, Inspector, Rules, RunError, RunPlan};

use super::deferred::Deferred;
use super::executable::TestExecutable;
use super::explain::Explainer;
use super::history::Recorder;
use super::{Prepared, Suite};
use crate::driver::Session;
use crate::driver::output::recognise::{LATER_LOG_FOLDER, SPARE_LOG_FOLDER};

/// Writes the shell command that runs one test again.
type RerunCommand<'a> = &'a dyn Fn(&Test) -> String;

/// One execution of the tests that are due.
pub(super) struct TestRun<'a> {
    pub suite: &'a Suite<'a>,
    pub session: &'a Session,
    pub prepared: &'a Prepared,
    pub executable: &'a TestExecutable,
    pub tests: &'a [Test],
    pub interrupts: &'a Interrupts,
    pub rerun_command: RerunCommand<'a>,
    /// How many executables of this command have run in the same output folder.
    pub predecessors: usize,
}

impl TestRun<'_> {
    /// The results are remembered even if the run ends in an error, such as a closed stdout.
    pub fn execute_and_remember(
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
        let log_folder = self.log_folder();
        let options = self.suite.run_options(&self.suite.plan.output);
        let plan = RunPlan {
            executable: Executable {
                path: &self.suite.plan.output,
                file: &self.executable.file,
                shared_size: self.executable.shared_size,
            },
            tests: self.tests,
            directory: &self.suite.project.root,
            log_folder: self.session.relative(&log_folder),
            options: &options,
        };
        let should_stop = || {
            let watched = self.session.watched.as_ref();
            self.interrupts.signal().is_some() || watched.is_some_and(|it| it.is_outdated())
        };
        let mut inspector = Answers {
            explain,
            rerun_command: self.rerun_command,
        };

        let rules = self.suite.rules(self.session);
        mach_runtime::run::run_with(&plan, rules, &should_stop, &mut inspector, reporter)
    }

    /// A run removes the files of its log folder that are named like logs, so a folder of the
    /// user's is passed over, and so is that of an executable which has just run.
    fn log_folder(&self) -> PathBuf {
        let (folder, out) = (self.suite.folder(), &self.suite.plan.out);
        let other = match self.predecessors {
            0 if out.claim(&folder.join("log")).is_ok() => return folder.join("log"),
            0 => folder.join(SPARE_LOG_FOLDER),
            number => folder.join(format!("{LATER_LOG_FOLDER}{number}")),
        };
        // This only fails where no log can be written either.
        let _ = out.enter(&other);
        other
    }
}

impl Suite<'_> {
    /// How the suite's tests are started and judged.
    pub(super) fn rules(&self, session: &Session) -> Rules {
        let mut rules = Rules::default();
        rules.early_exit = self.options.early_exit;
        rules.has_foreign_code = self.has_foreign_inputs(session);
        rules.shares_processes = self.can_share(session) && !self.options.isolates;
        // Without `--runner`, any runner is the target's.
        rules.runner_names_executable = self.options.run.runner.is_empty();
        rules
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
