//! The Test Anything Protocol, version 13.

use std::io;

use super::describe::{self, Palette};
use super::{Console, Sink};
use crate::event::{Event, Outcome};
use crate::text::escape;

#[derive(Default)]
pub(super) struct Tap {
    written: usize,
}

impl Sink for Tap {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        match event {
            Event::BuildFailed { .. } => {
                console.data("TAP version 13\nBail out! the build failed\n")
            }
            Event::RunStarted { tests: [], .. } => {
                console.data("TAP version 13\n1..0 # SKIP no test is selected\n")
            }
            Event::RunStarted { tests, .. } => {
                console.data(&format!("TAP version 13\n1..{}\n", tests.len()))
            }
            Event::TestFinished { test, result, .. } => {
                self.written += 1;
                // An unescaped `#` would start a directive, and `# TODO` turns a failure into a
                // pass.
                let label = escape(&test.label).replace('\\', r"\\").replace('#', r"\#");
                let (number, outcome) = (self.written, describe::outcome(&result.outcome));
                console.data(&match result.outcome {
                    Outcome::Passed if result.is_flaky() => {
                        format!("ok {number} - {label}\n# flaky\n")
                    }
                    Outcome::Passed => format!("ok {number} - {label}\n"),
                    Outcome::Skipped(_) => format!("ok {number} - {label} # SKIP {outcome}\n"),
                    _ => format!("not ok {number} - {label}\n# {}: {outcome}\n", test.place),
                });
                if result.outcome.is_failure() || !result.messages.is_empty() {
                    console.data(&describe::indent(
                        &describe::result(result, Palette::PLAIN),
                        "# ",
                    ));
                }
            }
            Event::Notice(message) => console.data(&describe::indent(
                &describe::message(message, Palette::PLAIN),
                "# ",
            )),
            Event::RunFinished { summary } if summary.not_run > 0 => {
                console.data(&format!("Bail out! {} not run\n", summary.not_run));
            }
            _ => {}
        }
        Ok(())
    }
}
