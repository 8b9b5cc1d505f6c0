//! Reports the tests that fail without any mutant, as `mach test` does on stderr.

use mach::driver::mutate::FailedTests;
use mach::driver::testing::Suites;
use mach_runtime::event::{Event, Message, Severity, TestResult};
use mach_runtime::report::{self, ReportOptions};
use mach_runtime::text::escape;

use super::Args;
use crate::commands::console::{self, Console};
use crate::commands::records;
use crate::commands::test::rerun::Rerun;

pub fn report(args: &Args, console: &Console, suites: &Suites<'_>, failed: &FailedTests) {
    if records::is_on() {
        for (test, _) in &failed.failures {
            console::print_message(&Message {
                place: Some(test.place.clone()),
                ..Message::new(Severity::Error, format!("`{}` failed", escape(&test.label)))
            });
        }
    } else {
        print_readout(args, console, suites, failed);
    }

    let text = "the tests must pass without a mutant: mend those that fail, or `--skip` them";
    console::print_message(&Message::new(Severity::Error, text));
    failed.hint.iter().for_each(console::print_message);
}

/// The command has failed already, so a report that cannot be written changes nothing.
fn print_readout(args: &Args, console: &Console, suites: &Suites<'_>, failed: &FailedTests) {
    let suite = &suites.parts[failed.part].suite;
    let project = console.relative(suite.project.file.as_ref().unwrap_or(&suite.project.root));
    let flags = (&args.build, &args.filter, &args.verdict);
    let rerun = Rerun::new(flags, project, suite, suites.parts.len() > 1);

    let mut readout = report::open_readout(&ReportOptions::default());
    for (position, (test, result)) in failed.failures.iter().enumerate() {
        let result = &TestResult {
            rerun: Some(rerun.command(test)),
            ..result.clone()
        };
        let _ = readout.report(Event::TestFinished {
            position,
            test,
            result,
        });
    }
    let summary = &failed.summary;
    let _ = readout.report(Event::RunFinished { summary });
}
