//! Outcomes, messages and captured output as text for people, which every format embeds.

use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;

use anstyle::{AnsiColor, Style};

use crate::event::{
    Detail, Frame, Message, Outcome, Output, Place, Severity, SourceLine, Test, TestResult,
};
use crate::text::{self, escape, escape_lines};

/// How many characters of a source line are shown on each side of the start of its marked part.
const LINE_REACH: usize = 120;

#[derive(Clone, Copy)]
pub(crate) struct Palette {
    pub colored: bool,
}

impl Palette {
    pub const PLAIN: Palette = Palette { colored: false };

    pub fn good(self, text: &str) -> String {
        self.paint(AnsiColor::Green.on_default().bold(), text)
    }

    pub fn bad(self, text: &str) -> String {
        self.paint(AnsiColor::Red.on_default().bold(), text)
    }

    pub fn warn(self, text: &str) -> String {
        self.paint(AnsiColor::Yellow.on_default().bold(), text)
    }

    pub fn accent(self, text: &str) -> String {
        self.paint(AnsiColor::Cyan.on_default(), text)
    }

    pub fn strong(self, text: &str) -> String {
        self.paint(Style::new().bold(), text)
    }

    pub fn faint(self, text: &str) -> String {
        self.paint(Style::new().dimmed(), text)
    }

    fn paint(self, style: Style, text: &str) -> String {
        if self.colored && !text.is_empty() {
            format!("{style}{text}{style:#}")
        } else {
            text.to_owned()
        }
    }
}

/// What happened, in a few words.
pub(crate) fn outcome(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Passed => "passed".to_owned(),
        Outcome::Returned(result) => format!("returned {result}"),
        Outcome::Exited(status) => format!("exited with status {status}"),
        Outcome::Signaled(signal) => {
            format!("killed by {} (signal {signal})", text::signal_name(*signal))
        }
        Outcome::TimedOut(limit) => format!("timed out after {}", text::duration(*limit)),
        Outcome::Interrupted => "interrupted while it was running".to_owned(),
        Outcome::Skipped(reason) | Outcome::NotStarted(reason) | Outcome::Failed(reason) => {
            escape(reason.as_bytes())
        }
    }
}

/// The line that a failure is best shown on.
pub(super) fn failing_place<'a>(test: &'a Test, result: &'a TestResult) -> &'a Place {
    result
        .messages
        .iter()
        .find_map(|message| message.place.as_ref())
        .unwrap_or(&test.place)
}

/// A result's messages, its output and the command that reruns it, as paragraphs.
pub(super) fn result(result: &TestResult, palette: Palette) -> String {
    let mut paragraphs: Vec<String> = result
        .messages
        .iter()
        .map(|each| message(each, palette))
        .collect();
    if !result.output.shown.is_empty() {
        paragraphs.push(output(&result.output, palette));
    }
    if let Some(rerun) = &result.rerun {
        paragraphs.push(format!("{} {rerun}\n", palette.accent("rerun:")));
    }
    paragraphs.join("\n")
}

pub(super) fn message(message: &Message, palette: Palette) -> String {
    let place = message
        .place
        .as_ref()
        .map(|place| format!("{}: ", palette.strong(&place.to_string())));
    let severity = match message.severity {
        Severity::Error if place.is_some() => String::new(),
        Severity::Error => palette.bad("error: "),
        Severity::Warning => palette.warn("warning: "),
        Severity::Note => palette.accent("note: "),
    };
    let mut text = format!(
        "{}{severity}{}\n",
        place.unwrap_or_default(),
        escape(message.text.as_bytes())
    );

    match &message.detail {
        Detail::None => {}
        Detail::Text(lines) => text += &indent(&escape_lines(lines.as_bytes()), "  "),
        Detail::Diff(diff) => {
            text += &indent(&colored_diff(&escape_lines(diff.as_bytes()), palette), "  ")
        }
        Detail::Source { lines, values } => {
            text += &source(lines, palette);
            for named in values {
                let expression = escape(named.expression.as_bytes());
                let value = escape(named.value.as_bytes());
                let _ = writeln!(text, "  {expression} = {}", palette.strong(&value));
            }
        }
        Detail::Backtrace { line, frames } => {
            text += &source(line.as_slice(), palette);
            text += &backtrace(frames, palette);
        }
    }
    text
}

pub(super) fn indent(text: &str, prefix: &str) -> String {
    let line = |line: &str| {
        if line.is_empty() {
            prefix.trim_end().to_owned()
        } else {
            format!("{prefix}{line}")
        }
    };
    text.lines().map(|each| line(each) + "\n").collect()
}

/// The bar before each line keeps a test's text from passing for ours, or for a command to a CI
/// system.
fn output(output: &Output, palette: Palette) -> String {
    let bar = format!("  {} ", palette.faint("|"));
    let mut text = format!(
        "{}\n{}",
        palette.accent("output:"),
        indent(&escape_lines(&output.shown), &bar)
    );
    if let Some(log) = &output.log
        && output.total > output.shown.len() as u64
    {
        let _ = writeln!(
            text,
            "  {} bytes in all; more is in {}",
            output.total,
            escape(log.as_os_str().as_bytes())
        );
    }
    text
}

fn colored_diff(diff: &str, palette: Palette) -> String {
    let paint = |line: &str| match line.as_bytes().first() {
        Some(b'-') => palette.paint(AnsiColor::Red.on_default(), line),
        Some(b'+') => palette.paint(AnsiColor::Green.on_default(), line),
        Some(b'@') => palette.accent(line),
        _ => line.to_owned(),
    };
    diff.lines().map(|line| paint(line) + "\n").collect()
}

pub(crate) fn source(lines: &[SourceLine], palette: Palette) -> String {
    let width = lines
        .iter()
        .map(|line| line.number.to_string().len())
        .max()
        .unwrap_or(0);
    let gutter = |label: &str| palette.accent(&format!("  {label:>width$} |"));

    let mut text = String::new();
    for (index, line) in lines.iter().enumerate() {
        // A colon in the gutter stands for lines that are left out.
        if index > 0 && lines[index - 1].number + 1 < line.number {
            let _ = writeln!(text, "{}", palette.accent(&format!("  {:width$} :", "")));
        }

        let [before, marked, after] = visible_parts(line);
        let _ = writeln!(
            text,
            "{} {before}{marked}{after}",
            gutter(&line.number.to_string())
        );
        if !marked.is_empty() {
            let columns = |part: &str| unicode_width::UnicodeWidthStr::width(part);
            let carets = palette.bad(&"^".repeat(columns(&marked).max(1)));
            let _ = writeln!(
                text,
                "{} {}{carets}",
                gutter(""),
                " ".repeat(columns(&before))
            );
        }
    }
    text
}

/// The text before, in and after the mark, with tabs expanded and a very long line cut.
fn visible_parts(line: &SourceLine) -> [String; 3] {
    let text = line.text.as_str();
    let marked = line
        .marked
        .clone()
        .filter(|marked| text.get(marked.clone()).is_some())
        .unwrap_or(0..0);
    let start = text.ceil_char_boundary(marked.start.saturating_sub(LINE_REACH));
    let end = text.floor_char_boundary(marked.start + 2 * LINE_REACH);
    let ranges = [
        start..marked.start,
        marked.start..marked.end.min(end),
        marked.end.min(end)..end,
    ];

    let mut parts = ranges.map(|range| escape(text[range].replace('\t', "    ").as_bytes()));
    if start > 0 {
        parts[0].insert_str(0, "...");
    }
    if end < text.len() {
        parts[2].push_str("...");
    }
    parts
}

fn backtrace(frames: &[Frame], palette: Palette) -> String {
    let mut text = if frames.is_empty() {
        String::new()
    } else {
        format!("  {}\n", palette.accent("backtrace:"))
    };

    // The equal frames of a recursion share a line.
    for run in frames.chunk_by(|a, b| a == b) {
        let place = run[0]
            .place
            .as_ref()
            .map(|place| format!(" at {place}"))
            .unwrap_or_default();
        let repeats = if run.len() > 1 {
            format!(" ({} times)", run.len())
        } else {
            String::new()
        };
        let _ = writeln!(
            text,
            "    {}{place}{}",
            palette.strong(&escape(run[0].function.as_bytes())),
            palette.faint(&repeats)
        );
    }
    text
}
