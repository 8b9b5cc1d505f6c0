//! Builds and runs a selection of tests, and decides the exit status.

use mach_runtime::Interrupts;
use mach_runtime::event::{Event, Message, Outcome, Severity, Test};
use mach_runtime::run::{Executable, Finished, RunPlan};
use mach_runtime::text::{shell_word, signal_name};

use super::executable::{self, Built};
use super::inspect::Explainer;
use super::suite::Suite;
use super::{Round, Stop};
use crate::driver;
use crate::exit::{self, Status};

impl Round<'_> {
    /// Runs the tests with these indices, in this order.
    pub(super) fn run(&mut self, suite: &mut Suite, order: &[usize]) -> Result<Status, Stop> {
        let built =
            if order.is_empty() { None } else { Some(executable::build(self.session, self.args, suite, order)?) };
        self.end_build();
        if built.is_some() && !suite.plan.is_host() && self.options.runner.is_empty() {
            return Err(self.needs_runner(suite));
        }
        let interrupts = Interrupts::watch();
        let tests: Vec<Test> = order.iter().map(|&index| suite.tests[index].clone()).collect();
        self.announce(suite, &tests)?;

        let finished = built.as_ref().map(|built| self.execute(suite, built, &tests, &interrupts)).transpose()?;
        let Finished { mut summary, outcomes, counters } = finished.unwrap_or_default();
        let mut notices = Vec::from_iter(remember(suite, &tests, &outcomes));
        if self.args.measures_coverage() {
            let counted = built.as_ref().map_or(&[][..], |built| &built.counted);
            notices.extend(self.report_coverage(suite, counted, &counters)?);
        }
        let mut status =
            if summary.failed > 0 || notices.iter().any(Message::is_error) { exit::FAILURE } else { exit::SUCCESS };
        if let Some(notice) = self.nothing_selected(suite).filter(|_| tests.is_empty()) {
            status = if notice.is_error() { exit::ERROR } else { status };
            notices.push(notice);
        }
        if let Some(signal) = interrupts.signal() {
            notices.push(Message::new(Severity::Error, format!("the run was interrupted by {}", signal_name(signal))));
            status = 128 + signal as Status;
        }
        notices.iter().try_for_each(|notice| self.reporter.report(Event::Notice(notice)))?;
        summary.filtered_out = suite.tests.len() - tests.len();
        self.reporter.report(Event::RunFinished { summary: &summary })?;
        std::mem::forget(built);
        Ok(status)
    }

    fn announce(&mut self, suite: &Suite, tests: &[Test]) -> Result<(), Stop> {
        let mut is_selected = vec![false; suite.tests.len()];
        tests.iter().for_each(|test| is_selected[test.index] = true);
        for (test, selected) in suite.tests.iter().zip(is_selected) {
            self.reporter.report(Event::Discovered { test, selected })?;
        }
        let executable = Some(self.session.console.relative(&suite.plan.output));
        self.reporter.report(Event::RunStarted { tests, executable, shuffle_seed: suite.shuffle_seed })?;
        Ok(self.reporter.flush()?)
    }

    fn execute(
        &mut self,
        suite: &Suite,
        built: &Built,
        tests: &[Test],
        interrupts: &Interrupts,
    ) -> Result<Finished, Stop> {
        let log_folder = suite.folder().join("log");
        let plan = RunPlan {
            executable: Executable {
                path: &suite.plan.output,
                file: &built.linked.file,
                shared_size: built.shared_size,
            },
            tests,
            directory: &suite.project.root,
            log_folder: self.session.console.relative(&log_folder),
            options: &self.options,
        };
        let mut explainer = Explainer::new(self.session, self.args, suite, built);
        Ok(mach_runtime::run::run(&plan, interrupts, &mut explainer, self.reporter.as_mut())?)
    }

    fn needs_runner(&self, suite: &Suite) -> Stop {
        let (isa, path) = (suite.plan.machine.isa, self.session.console.relative(&suite.plan.output));
        Stop::Refused(format!(
            "the tests were built as {}, but this machine cannot run {isa} code: \
             pass `--runner qemu-{isa}`, or run that file on such a machine",
            shell_word(path.as_os_str().as_encoded_bytes())
        ))
    }
}

/// Updates the file that `--failed` reads, and gives a warning if that fails.
fn remember(suite: &Suite, tests: &[Test], outcomes: &[Option<Outcome>]) -> Option<Message> {
    let before = suite.failures();
    let mut after = before.clone();
    for (test, outcome) in tests.iter().zip(outcomes) {
        outcome.iter().for_each(|outcome| after.record(test, outcome));
    }
    let path = suite.failures_path();
    let error = (after != before).then(|| driver::write_atomic(&path, &after.to_bytes()))?.err()?;
    Some(Message::new(Severity::Warning, driver::unwritable(&path, &error).message))
}
