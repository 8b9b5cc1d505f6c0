//! The report for a person at a terminal: stdout's lines, and all that stderr says.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::findings::Tally;
use super::lines::Located;
use super::{Findings, Options, Verdict};
use crate::event::SourceLine;
use crate::report::Verbosity;
use crate::report::describe::{self, Palette};
use crate::text::{self, escape};

/// How many of the tests that ran a mutant are named.
pub(super) const NAMED_TESTS: usize = 5;
/// How many mutants are shown in their source, without `--verbose`.
const SHOWN_MUTANTS: usize = 100;

/// Such as `SURVIVED src/date.mach:14:9: <= became <`.
pub(super) fn line(located: &Located<'_>, palette: Palette) -> String {
    let verdict = located.mutant.verdict;
    let word = paint(verdict, &verdict.name().to_uppercase(), palette);
    let description = escape(located.mutant.description.as_bytes());
    format!("{word} {}: {description}\n", place(located))
}

/// The missed mutants in their source, the table of files, and the score.
pub(super) fn explain(
    findings: &Findings,
    missed: &[Located<'_>],
    options: &Options,
    palette: Palette,
) -> String {
    let mut text = String::new();
    if options.verbosity != Verbosity::Quiet && !findings.mutants.is_empty() {
        text += &in_source(findings, missed, options.verbosity, palette);
        text += "\n";
        text += &table(findings, palette);
        if let Some(path) = &options.html {
            let path = escape(path.as_os_str().as_encoded_bytes());
            let _ = writeln!(text, "report: {path}");
        }
    }
    if !text.is_empty() {
        text += "\n";
    }
    text + &summary(findings, options.min_score, palette)
}

fn in_source(
    findings: &Findings,
    missed: &[Located<'_>],
    verbosity: Verbosity,
    palette: Palette,
) -> String {
    let (most_mutants, most_tests) = match verbosity {
        Verbosity::Verbose => (usize::MAX, usize::MAX),
        _ => (SHOWN_MUTANTS, NAMED_TESTS),
    };

    // Survivors come first: code that no test reaches is what coverage already shows.
    let mut shown: Vec<&Located<'_>> = missed.iter().collect();
    shown.sort_by_key(|located| located.mutant.verdict != Verdict::Survived);
    shown.truncate(most_mutants);

    let mut text = String::new();
    for located in &shown {
        let mutant = located.mutant;
        let source = SourceLine {
            number: located.line.number,
            text: located.line.text.to_owned(),
            marked: Some(located.line.part_of(&mutant.at)),
        };
        let verdict = format!("{}:", mutant.verdict.name());
        let _ = writeln!(
            text,
            "\n{} {}: {}\n{}  in `{}`, {}\n  {} mach mutate --show {}",
            paint(mutant.verdict, &verdict, palette),
            palette.strong(&place(located)),
            escape(mutant.description.as_bytes()),
            describe::source(&[source], palette),
            escape(mutant.function.as_bytes()),
            escape(findings.tests_that_ran(mutant, most_tests).as_bytes()),
            palette.accent("patch:"),
            escape(mutant.id.as_bytes()),
        );
    }
    if shown.len() < missed.len() {
        let _ = writeln!(
            text,
            "\n{} more are not shown here. See the HTML report, choose some with `--file` or \
             `--function`, or pass `--verbose`.",
            missed.len() - shown.len()
        );
    }
    text
}

fn table(findings: &Findings, palette: Palette) -> String {
    let rows: Vec<(String, Tally)> = findings
        .by_file()
        .map(|(file, mutants)| (escape(file.shown.as_bytes()), Tally::of(mutants)))
        .collect();
    let widths = rows.iter().map(|(name, _)| name.width());
    let width = widths.fold("total".len(), usize::max);
    let padded = |name: &str| format!("{name}{}", " ".repeat(width - name.width()));
    let row = |name: &str, tally: Tally| {
        format!(
            "{} {:>8} {:>8} {:>9} {:>12} {:>7}",
            padded(name),
            tally.total(),
            tally.caught,
            tally.survived,
            tally.not_reached,
            tally.score()
        )
    };

    let heading = padded("file") + "  mutants   caught  survived  not reached   score";
    let mut table = palette.accent(&heading) + "\n";
    for (name, tally) in &rows {
        table += &(row(name, *tally) + "\n");
    }
    table + &palette.strong(&row("total", Tally::of(&findings.mutants))) + "\n"
}

fn summary(findings: &Findings, min_score: Option<f64>, palette: Palette) -> String {
    let tally = Tally::of(&findings.mutants);
    let mut text = if tally.total() > 0 {
        let score = format!("score {}", tally.score());
        let score = if findings.passes(min_score) && findings.unjudged == 0 {
            palette.good(&score)
        } else {
            palette.bad(&score)
        };
        format!(
            "{score}: {} caught, {} survived, {} not reached",
            tally.caught, tally.survived, tally.not_reached
        )
    } else if findings.unjudged > 0 {
        "no score".to_owned()
    } else {
        "no mutants".to_owned()
    };

    for (count, what) in [
        (findings.unjudged, "not judged"),
        (findings.equivalent, "in the project left out as equivalent"),
        (findings.reused, "unchanged since the last run"),
    ] {
        if count > 0 {
            let _ = write!(text, "; {count} {what}");
        }
    }
    let _ = writeln!(text, " ({})", text::duration(findings.elapsed));

    if let Some(least) = min_score
        && !findings.passes(min_score)
    {
        let _ = writeln!(text, "the score is below the {least}% of `--min-score`");
    }
    text
}

fn place(located: &Located<'_>) -> String {
    let file = escape(located.file.shown.as_bytes());
    format!("{file}:{}:{}", located.line.number, located.column)
}

fn paint(verdict: Verdict, word: &str, palette: Palette) -> String {
    match verdict {
        Verdict::Survived => palette.bad(word),
        _ => palette.warn(word),
    }
}
