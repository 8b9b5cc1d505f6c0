//! The readout for people: a line a test on stdout, and failures and the summary on stderr.

use std::io;
use std::time::Duration;

use super::describe::{self, Palette};
use super::{Console, ReportOptions, Sink, Verbosity};
use crate::coverage::{Coverage, FileCoverage, Ratio, Totals};
use crate::event::{Event, Outcome, Summary, Test, TestResult};
use crate::text::{self, escape};

const SLOWEST_SHOWN: usize = 5;
const MISSED_RUNS_SHOWN: usize = 4;

/// `PASS`, `FAIL` or `SKIP`, and the label.
pub(super) struct ResultLines {
    verbosity: Verbosity,
}

impl ResultLines {
    pub fn new(verbosity: Verbosity) -> ResultLines {
        ResultLines { verbosity }
    }
}

impl Sink for ResultLines {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        let (test, result) = match event {
            Event::Listed { test } => (test, None),
            Event::TestFinished { result, .. }
                if self.verbosity == Verbosity::Quiet && !result.outcome.is_failure() =>
            {
                return Ok(());
            }
            Event::TestFinished { test, result, .. } => (test, Some(result)),
            _ => return Ok(()),
        };

        let word = match result.map(|result| &result.outcome) {
            None => String::new(),
            Some(Outcome::Passed) => console.out_palette.good("PASS") + " ",
            Some(Outcome::Skipped(_)) => console.out_palette.warn("SKIP") + " ",
            Some(_) => console.out_palette.bad("FAIL") + " ",
        };
        console.out(&(word + &escape(&test.label)));
        if self.verbosity != Verbosity::Verbose {
            console.out("\n");
            return Ok(());
        }

        // The details go to stderr, so that a program that reads stdout sees the same lines at any
        // verbosity.
        let duration = result
            .map(|result| format!("  {}", text::duration(result.duration)))
            .unwrap_or_default();
        let details = format!(
            "  {}  {}{duration}",
            escape(test.module.as_bytes()),
            test.place
        );
        if console.is_terminal {
            console.err(&console.err_palette.faint(&details));
            console.out("\n");
        } else {
            console.out("\n");
            console.err(&format!("  {}{details}\n", escape(&test.label)));
        }
        Ok(())
    }
}

/// All that goes to stderr, whatever the format.
pub(super) struct Readout {
    verbosity: Verbosity,
    failures_at_once: bool,
    /// What follows the last result: tests that passed with a remark, then failures.
    remarks: String,
    failures: String,
    /// Slowest first.
    slowest: Vec<(Duration, String)>,
}

impl Readout {
    pub fn new(options: &ReportOptions) -> Readout {
        Readout {
            verbosity: options.verbosity,
            failures_at_once: options.failures_at_once,
            remarks: String::new(),
            failures: String::new(),
            slowest: Vec::new(),
        }
    }

    fn finished(&mut self, test: &Test, result: &TestResult, console: &mut Console) {
        let palette = console.err_palette;
        if result.outcome.is_failure() {
            let text = section(&palette.bad("failed:"), test, result, palette);
            if self.failures_at_once {
                console.err(&text)
            } else {
                self.failures += &text
            }
        } else if result.is_flaky() {
            self.remarks += &section(&palette.warn("flaky:"), test, result, palette);
        } else {
            for message in &result.messages {
                self.remarks += &describe::message(message, palette);
            }
        }

        let rank = self
            .slowest
            .partition_point(|(duration, _)| *duration >= result.duration);
        if self.verbosity == Verbosity::Verbose && rank < SLOWEST_SHOWN {
            let name = format!("{}  {}", escape(&test.label), test.place);
            self.slowest.insert(rank, (result.duration, name));
            self.slowest.truncate(SLOWEST_SHOWN);
        }
    }

    fn close(&mut self, summary: &Summary, console: &mut Console) {
        let palette = console.err_palette;
        let needs_gap =
            !self.failures.is_empty() || !self.slowest.is_empty() || console.is_terminal;
        console.err(&self.remarks);
        console.err(&self.failures);
        if !self.slowest.is_empty() {
            console.err(&format!("\n{}\n", palette.accent("slowest:")));
        }
        for (duration, name) in &self.slowest {
            console.err(&format!("{:>10}  {name}\n", text::duration(*duration)));
        }

        let counts = format!("{} passed, {} failed", summary.passed, summary.failed);
        let mut parts = vec![if summary.failed > 0 {
            palette.bad(&counts)
        } else {
            palette.good(&counts)
        }];
        let others = [
            (summary.flaky, "flaky"),
            (summary.skipped, "skipped"),
            (summary.not_run, "not run"),
            (summary.unchanged, "unchanged"),
            (summary.filtered_out, "filtered out"),
        ];
        for (count, name) in others {
            if count > 0 {
                parts.push(format!("{count} {name}"));
            }
        }
        parts.extend(summary.remarks.iter().cloned());

        let gap = if needs_gap { "\n" } else { "" };
        console.err(&format!(
            "{gap}{} ({})\n",
            parts.join(", "),
            text::duration(summary.duration)
        ));
    }
}

impl Sink for Readout {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        let palette = console.err_palette;
        match event {
            Event::RunStarted {
                shuffle_seed: Some(seed),
                ..
            } => {
                console.err(&format!(
                    "{} to repeat this order, pass --shuffle={seed}\n",
                    palette.accent("note:")
                ));
            }
            Event::TestSlow { test, elapsed } => {
                let (label, elapsed) = (escape(&test.label), text::duration(elapsed));
                console.err(&format!(
                    "{} {label} ({}) is still running after {elapsed}\n",
                    palette.warn("slow:"),
                    test.place
                ));
            }
            Event::TestFinished { test, result, .. } => self.finished(test, result, console),
            Event::Coverage {
                coverage,
                lcov,
                html,
            } => {
                let [lcov, html] =
                    [lcov, html].map(|path| escape(path.as_os_str().as_encoded_bytes()));
                self.failures += &format!(
                    "\n{}reports: {lcov} {html}\n",
                    coverage_table(coverage, palette)
                );
            }
            // A notice waits behind the failures, if there are any, so that it is not scrolled
            // away.
            Event::Notice(message) if self.failures.is_empty() => {
                console.err(&describe::message(message, palette))
            }
            Event::Notice(message) => {
                self.failures += &format!("\n{}", describe::message(message, palette))
            }
            Event::RunFinished { summary } => self.close(summary, console),
            _ => {}
        }
        Ok(())
    }

    fn is_ordered(&self) -> bool {
        !self.failures_at_once
    }
}

fn section(heading: &str, test: &Test, result: &TestResult, palette: Palette) -> String {
    let attempt = if result.retries > 0 {
        format!(" on attempt {}", result.retries + 1)
    } else {
        String::new()
    };
    let (label, outcome) = (
        palette.strong(&escape(&test.label)),
        describe::outcome(&result.outcome),
    );
    let body = describe::indent(&describe::result(result, palette), "  ");
    let gap = if body.is_empty() { "" } else { "\n" };
    format!(
        "\n{heading} {label}\n  {}: {outcome}{attempt}\n{gap}{body}",
        test.place
    )
}

fn coverage_table(coverage: &Coverage, palette: Palette) -> String {
    let names: Vec<String> = coverage
        .files
        .iter()
        .map(|file| escape(file.name.as_bytes()))
        .collect();
    let width = names
        .iter()
        .map(|name| name.chars().count())
        .fold("coverage".len(), usize::max);
    let row = |name: &str, totals: Totals| {
        let cell = |ratio: Ratio| {
            format!(
                "{:>11} {ratio:>6}",
                format!("{}/{}", ratio.covered, ratio.total)
            )
        };
        format!("{name:width$} {}", totals.columns().map(cell).join(" "))
    };

    let heading = format!(
        "{:width$} {:>18} {:>18} {:>18}  missed lines",
        "coverage", "lines", "branches", "functions"
    );
    let mut table = palette.accent(&heading) + "\n";
    for (name, file) in names.iter().zip(&coverage.files) {
        let missed = palette.warn(&missed_lines(file));
        table += format!("{}  {missed}", row(name, file.totals())).trim_end();
        table += "\n";
    }
    table + &palette.strong(&row("total", coverage.totals())) + "\n"
}

/// The first runs of lines that never ran, such as `3, 12-15, ...`.
fn missed_lines(file: &FileCoverage) -> String {
    let runs = file.missed_lines();
    let mut parts = Vec::new();
    for &(first, last) in runs.iter().take(MISSED_RUNS_SHOWN) {
        parts.push(if first == last {
            first.to_string()
        } else {
            format!("{first}-{last}")
        });
    }
    if runs.len() > MISSED_RUNS_SHOWN {
        parts.push("...".to_owned());
    }
    parts.join(", ")
}
