//! Runs the tests of one executable, explains their failures and remembers their results.

use std::path::{Path, PathBuf};
use std::time::Instant;

use mach_runtime::Interrupts;
use mach_runtime::event::{Message, Outcome, Test};
use mach_runtime::report::Reporter;
use mach_runtime::run::{Executable, Finished, Inspector, Rules, RunError, RunOptions, RunPlan};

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
        // If the build was skipped, nothing can explain a failure yet.
        let mut explainer = None;
        if let (Some(program), Some(compiled)) = (&self.prepared.program, &self.executable.compiled)
        {
            explainer = Some(Explainer::new(self.session, self.suite, program, compiled));
        }

        let deferred = Deferred::default();
        let explain = |test: &_, outcome: &_, record: &_| match &explainer {
            Some(explainer) if explainer.inputs_of(test).is_none() => {
                explainer.explain(test, outcome, record)
            }
            _ => deferred.postpone(test, outcome, record),
        };
        let first_tests = self.executable.first_tests.as_ref();
        let early = explainer.as_ref().zip(first_tests);
        let answers = Answers {
            explain: &explain,
            early: early.map(|(explainer, first)| explainer.of_other(&first.file)),
            rerun_command: self.rerun_command,
        };

        let finished = self.execute(answers, &mut deferred.in_front_of(reporter));
        if let Some(first_tests) = first_tests {
            first_tests.remove_file();
        }
        let (mut finished, ended) = (finished?, Instant::now());
        deferred
            .explain_and_report(self, explainer.as_ref(), reporter)
            .map_err(RunError::Report)?;
        // Shrinking counts as a part of the run, and a build does not.
        if explainer.is_some() {
            finished.summary.duration += ended.elapsed();
        }
        Ok(finished)
    }

    fn execute(
        &self,
        mut answers: Answers<'_>,
        reporter: &mut dyn Reporter,
    ) -> Result<Finished, RunError> {
        let log_folder = self.log_folder();
        let options = self.suite.run_options(&self.suite.plan.output);
        let plan = self.plan(&options, &log_folder);
        let first_tests = self.executable.first_tests.as_ref();
        let head_start = first_tests.and_then(|it| it.running.take());

        let (rules, should_stop) = (self.suite.rules(self.session), || self.should_stop());
        mach_runtime::run::run_after(
            head_start,
            &plan,
            rules,
            &should_stop,
            &mut answers,
            reporter,
        )
    }

    pub fn plan<'p>(&'p self, options: &'p RunOptions, log_folder: &'p Path) -> RunPlan<'p> {
        RunPlan {
            executable: Executable {
                path: &self.suite.plan.output,
                file: &self.executable.file,
                shared_size: self.executable.shared_size,
            },
            tests: self.tests,
            directory: &self.suite.project.root,
            log_folder: self.session.relative(log_folder),
            options,
        }
    }

    /// Whether the user has interrupted the run, or has saved a watched file a while ago.
    pub fn should_stop(&self) -> bool {
        let watched = self.session.watched.as_ref();
        self.interrupts.signal().is_some() || watched.is_some_and(|it| it.is_outdated())
    }

    /// A run removes the files of its log folder that are named like logs, so a folder of the
    /// user's is passed over, and so is that of an executable which has just run.
    pub fn log_folder(&self) -> PathBuf {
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
    /// For the tests that had a head start.
    early: Option<Explainer<'a>>,
    rerun_command: RerunCommand<'a>,
}

impl Inspector for Answers<'_> {
    fn explain(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        (self.explain)(test, outcome, record)
    }

    fn explain_early(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        let explainer = self.early.as_ref();
        explainer.map_or(Vec::new(), |it| it.explain(test, outcome, record))
    }

    fn rerun_command(&self, test: &Test) -> String {
        (self.rerun_command)(test)
    }
}
