//! The reports of `mach mutate`, which all read one [`Findings`].

mod findings;
mod html;
mod human;
mod json;
mod lines;
mod progress;

use std::io;
use std::path::PathBuf;

pub use findings::{Catch, Findings, Mutant, SourceFile, Tally, TestCase, Verdict};
pub use html::html;
pub use progress::Progress;

use crate::event::{Place, Severity};
use crate::report::console::Console;
use crate::report::github::Annotations;
use crate::report::{self, ReportOptions, Verbosity};
use crate::text::escape;
use json::Stage;
use lines::Located;

/// What to print, and how.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// What stdout carries.
    pub format: Format,
    /// Whether stderr shows no mutant in its source, a readable number of them, or all.
    pub verbosity: Verbosity,
    /// Leaves stderr to the caller.
    pub is_stdout_only: bool,
    /// Where the HTML report has been written.
    pub html: Option<PathBuf>,
    /// The score that is asked for, in percent.
    pub min_score: Option<f64>,
}

/// What stdout carries. stderr is the same with every format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// A line for each mutant that was not caught.
    #[default]
    Human,
    /// One document in the public schema for mutation-testing reports.
    Json,
    /// The lines of `Human`, and annotations for GitHub Actions.
    Github,
}

/// Writes the report to stdout and stderr.
pub fn print(findings: &Findings, options: &Options) -> io::Result<()> {
    let mut console = Console::new(&ReportOptions {
        format: match options.format {
            Format::Github => report::Format::Github,
            Format::Human | Format::Json => report::Format::Human,
        },
        ..ReportOptions::default()
    });
    let missed = Located::missed(findings);

    if options.format == Format::Json {
        json::print(findings, Stage::Judged)?;
    } else {
        for mutant in &missed {
            console.out(&human::line(mutant, console.out_palette));
        }
    }
    if options.format == Format::Github {
        annotate(findings, &missed, &mut console);
    }

    if !options.is_stdout_only {
        let palette = console.err_palette;
        console.err(&human::explain(findings, &missed, options, palette));
    }
    console.flush()
}

/// Writes mutants that have not been judged to stdout, as JSON in which each is `Pending`.
pub fn print_pending(findings: &Findings) -> io::Result<()> {
    json::print(findings, Stage::Listed)
}

/// GitHub shows only the first few annotations of a step, so the survivors come first.
fn annotate(findings: &Findings, missed: &[Located<'_>], console: &mut Console) {
    let annotations = Annotations::new();
    for verdict in [Verdict::Survived, Verdict::NotReached] {
        for located in missed.iter().filter(|each| each.mutant.verdict == verdict) {
            let place = Place {
                file: located.file.shown.as_str().into(),
                line: located.line.number,
            };
            let text = [
                format!("column {}: {}", located.column, located.mutant.description),
                findings.tests_that_ran(located.mutant, human::NAMED_TESTS),
                format!("mach mutate --show {}", located.mutant.id),
            ];
            let text = text.map(|line| escape(line.as_bytes())).join("\n");
            let title = format!("Mutant {}", verdict.name());
            console.data(&annotations.command(Severity::Warning, Some(&place), &title, &text));
        }
    }
}
