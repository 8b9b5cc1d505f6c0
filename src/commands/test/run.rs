//! Runs a selection of tests, and decides the exit status.

use std::cell::OnceCell;

use mach_runtime::Interrupts;
use mach_runtime::event::{Event, Message, Severity, Test};
use mach_runtime::run::{Executable, Finished, RunPlan};
use mach_runtime::text::{shell_word, signal_name};

use super::executable::Built;
use super::inspect::Explainer;
use super::suite::Suite;
use super::{Round, Stop, Subject};
use crate::console;
use crate::exit::{self, Status};

impl Round<'_> {
    /// Runs the tests with these indices.
    pub(super) fn run(
        &mut self,
        suite: &Suite,
        order: &[usize],
        subject: &Subject,
    ) -> Result<Status, Stop> {
        let built = subject.built();
        let wanted = self.schedule(suite, order, built);
        self.end_build();
        if self.args.build.timings && built.is_some_and(|built| built.compiled.is_none()) {
            console::print_error_line(
                "nothing was built: no input has changed since the last build",
            );
        }
        if built.is_some() && !suite.plan.is_host() && self.options.runner.is_empty() {
            return Err(self.needs_runner(suite));
        }
        let interrupts = Interrupts::watch();
        let tests: Vec<Test> = wanted
            .iter()
            .map(|&index| suite.tests[index].clone())
            .collect();
        self.announce(suite, &tests)?;

        let finished = built
            .map(|built| self.execute(suite, built, &tests, &interrupts))
            .transpose()?;
        let Finished {
            mut summary,
            outcomes,
            counters,
        } = finished.unwrap_or_default();
        let mut notices = suite.remember(
            &tests,
            &outcomes,
            built.map_or(&[], |built| &built.fingerprints),
        );
        let measured = match subject {
            Subject::Checked(checked) => Some((&checked.program, &[][..])),
            Subject::Built(built) => built
                .compiled
                .as_ref()
                .map(|it| (&it.checked.program, &it.counted[..])),
        };
        if let Some((program, counted)) = measured.filter(|_| self.args.measures_coverage()) {
            notices.extend(self.report_coverage(suite, program, counted, &counters)?);
        }
        let mut status = if summary.failed > 0 || notices.iter().any(Message::is_error) {
            exit::FAILURE
        } else {
            exit::SUCCESS
        };
        if let Some(notice) = self.nothing_selected(suite).filter(|_| order.is_empty()) {
            status = if notice.is_error() {
                exit::ERROR
            } else {
                status
            };
            notices.push(notice);
        }
        if let Some(signal) = interrupts.signal() {
            notices.push(Message::new(
                Severity::Error,
                format!("the run was interrupted by {}", signal_name(signal)),
            ));
            status = 128 + signal as Status;
        }
        notices
            .iter()
            .try_for_each(|notice| self.reporter.report(Event::Notice(notice)))?;
        summary.filtered_out = suite.tests.len() - order.len();
        summary.unchanged = order.len() - tests.len();
        self.reporter
            .report(Event::RunFinished { summary: &summary })?;
        Ok(status)
    }

    /// Decides which of the selected tests run, and in what order.
    pub(super) fn schedule(
        &mut self,
        suite: &Suite,
        order: &[usize],
        built: Option<&Built>,
    ) -> Vec<usize> {
        let mut wanted = order.to_vec();
        let Some(built) = built else { return wanted };
        if self.only_changed {
            let passes = suite.passes();
            wanted
                .retain(|&index| !passes.contains(&suite.tests[index], built.fingerprints[index]));
        }
        if let Some(inputs) = &mut self.watched {
            inputs.add(
                built
                    .compiled
                    .iter()
                    .flat_map(|compiled| &compiled.linked.inputs)
                    .map(|input| input.path().to_owned()),
            );
            let failures = suite.failures();
            wanted.sort_by_cached_key(|&index| !failures.contains(&suite.tests[index]));
        }
        wanted
    }

    fn announce(&mut self, suite: &Suite, tests: &[Test]) -> Result<(), Stop> {
        let mut is_selected = vec![false; suite.tests.len()];
        tests.iter().for_each(|test| is_selected[test.index] = true);
        for (test, selected) in suite.tests.iter().zip(is_selected) {
            self.reporter.report(Event::Discovered { test, selected })?;
        }
        let executable = Some(self.session.console.relative(&suite.plan.output));
        self.reporter.report(Event::RunStarted {
            tests,
            executable,
            shuffle_seed: suite.shuffle_seed,
        })?;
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
                file: &built.file,
                shared_size: built.shared_size,
            },
            tests,
            directory: &suite.project.root,
            log_folder: self.session.console.relative(&log_folder),
            options: self.options,
        };
        let rebuilt = OnceCell::new();
        let mut explainer = Explainer::new(self.session, self.args, suite, built, &rebuilt);
        let is_interrupted = || {
            interrupts.signal().is_some()
                || self
                    .watched
                    .as_ref()
                    .is_some_and(|inputs| inputs.is_outdated())
        };
        Ok(mach_runtime::run::run(
            &plan,
            &is_interrupted,
            &mut explainer,
            self.reporter.as_mut(),
        )?)
    }

    fn needs_runner(&self, suite: &Suite) -> Stop {
        let (isa, path) = (
            suite.plan.machine.isa,
            self.session.console.relative(&suite.plan.output),
        );
        Stop::Refused(format!(
            "the tests were built as {}, but this machine cannot run {isa} code: \
             pass `--runner qemu-{isa}`, or run that file on such a machine",
            shell_word(path.as_os_str().as_encoded_bytes())
        ))
    }
}
