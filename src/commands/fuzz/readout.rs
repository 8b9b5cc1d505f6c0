//! Prints how a search goes, what it finds, and how it ended.

use std::time::Duration;

use mach::driver::testing::Suites;
use mach::driver::testing::fuzz::{FuzzObserver, FuzzSummary};
use mach_runtime::event::{Event, Message, Severity, Test, TestResult};
use mach_runtime::fuzz::{Status, StatusLine};
use mach_runtime::report::{self, ReportOptions};
use mach_runtime::text::{self, escape};

use super::Args;
use crate::commands::console::{self, Console};
use crate::commands::flags::MessageFormat;
use crate::commands::records;
use crate::commands::test::rerun::Rerun;

/// The lines of a log come at doubling intervals, from the first of these to the second.
const LOG_INTERVALS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(10)];

pub struct Readout<'a> {
    args: &'a Args,
    console: &'a Console,
    suites: &'a Suites<'a>,
    /// Present while a terminal shows it.
    line: Option<StatusLine>,
    /// When the next line goes to a log.
    next_log: Duration,
}

impl<'a> Readout<'a> {
    pub fn new(args: &'a Args, console: &'a Console, suites: &'a Suites<'a>) -> Readout<'a> {
        Readout {
            args,
            console,
            suites,
            line: None,
            next_log: LOG_INTERVALS[0],
        }
    }

    pub fn finish(mut self, summary: &FuzzSummary<'_>) {
        self.line = None;
        for (test, status) in &summary.searched {
            let label = escape(&test.label);
            if !status.is_finished {
                if !self.args.build.console.quiet {
                    console::print(format!("PASS {label}\n"));
                }
                for caveat in status.caveats() {
                    self.notice(Message::new(
                        Severity::Warning,
                        format!("`{label}` {caveat}"),
                    ));
                }
            }
            let figures = status.describe(summary.elapsed);
            self.console.status(&format!("`{label}`: {figures}"));
        }

        let elapsed = text::duration(summary.elapsed);
        self.console.status(&match summary.failures {
            0 => format!("nothing was found in {elapsed}"),
            1 => format!("1 property failed, in {elapsed}"),
            count => format!("{count} properties failed, in {elapsed}"),
        });
    }

    fn rerun_command(&self, suite: usize, test: &Test) -> String {
        let (args, suite) = (self.args, &self.suites.parts[suite].suite);
        let project = &suite.project;
        let project = self
            .console
            .relative(project.file.as_ref().unwrap_or(&project.root));
        let flags = (&args.build, &args.filter, &args.verdict());
        Rerun::new(flags, project, suite, self.suites.parts.len() > 1).command(test)
    }
}

impl FuzzObserver for Readout<'_> {
    fn progress(&mut self, tests: &[&Test], statuses: &[Status], elapsed: Duration) {
        let flags = self.args.build.console;
        let is_wanted = !flags.quiet && flags.message_format == MessageFormat::Human;
        if self.line.is_none() && is_wanted && !records::is_on() {
            self.line = StatusLine::new();
        }

        let left = tests.iter().zip(statuses).filter(|it| !it.1.is_finished);
        let subject = match left.collect::<Vec<_>>()[..] {
            [(test, _)] => format!("`{}`", escape(&test.label)),
            ref several => format!("{} properties", several.len()),
        };
        let figures = Status::total(statuses).describe(elapsed);
        let text = format!("{} s: {figures}, fuzzing {subject}", elapsed.as_secs());

        if let Some(line) = &self.line {
            line.set(text);
        } else if elapsed >= self.next_log {
            self.console.status(&text);
            let whole_seconds = Duration::from_secs(elapsed.as_secs());
            self.next_log = whole_seconds + whole_seconds.min(LOG_INTERVALS[1]);
        }
    }

    fn failure(&mut self, suite: usize, test: &Test, mut result: TestResult) {
        self.line = None;
        console::print(format!("FAIL {}\n", escape(&test.label)));
        if records::is_on() {
            result.messages.iter().for_each(console::print_message);
            return;
        }

        result.rerun = Some(self.rerun_command(suite, test));
        let mut reporter = report::open_readout(&ReportOptions {
            failures_at_once: true,
            ..ReportOptions::default()
        });
        let event = Event::TestFinished {
            position: 0,
            test,
            result: &result,
        };
        // The input is saved and the exit status tells, even if stderr is gone.
        let _ = reporter.report(event).and_then(|()| reporter.flush());
        console::print_error_line("");
    }

    fn notice(&mut self, message: Message) {
        self.line = None;
        if message.is_error() || !self.args.build.console.quiet {
            console::print_message(&message);
        }
    }
}
