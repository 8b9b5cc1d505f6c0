//! Draws a diagnostic as an ariadne report.

use std::path::Path;

use ariadne::{Color, Config, Fmt, Label, Report, ReportKind};

use super::excerpt::{Excerpt, printable};
use super::renumber::renumber;
use super::{Diagnostic, Severity};
use crate::source::{Sources, Span};

/// How diagnostics are drawn.
#[derive(Clone, Copy, Debug)]
pub struct Style<'a> {
    /// Whether to use a terminal's colours.
    pub color: bool,
    /// Paths below this folder are shown relative to it.
    pub base: &'a Path,
}

/// A diagnostic as text for a terminal, with the source that it points at.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, style: Style<'_>) -> String {
    let severity = diagnostic.code.severity();
    let title = format!("{}[{}]", severity.name(), diagnostic.code.id());
    let color = match severity {
        Severity::Error => Color::Red,
        Severity::Warning => Color::Yellow,
        Severity::Note => Color::Cyan,
    };

    diagnostic
        .span
        .and_then(|span| with_source(diagnostic, span, sources, &title, color, style))
        .unwrap_or_else(|| without_source(diagnostic, &title, color, style))
}

fn with_source(
    diagnostic: &Diagnostic,
    span: Span,
    sources: &Sources,
    title: &str,
    color: Color,
    style: Style<'_>,
) -> Option<String> {
    let mut labels = vec![(span, diagnostic.label.as_deref().unwrap_or(""), color)];
    for (span, text) in &diagnostic.related {
        labels.push((*span, text, Color::Blue));
    }

    // One excerpt for each file, that of `span` first.
    let mut excerpts: Vec<Excerpt> = Vec::new();
    let mut shown = Vec::new();
    let spans: Vec<Span> = labels.iter().map(|label| label.0).collect();
    for span in &spans {
        if excerpts.iter().all(|excerpt| excerpt.file != span.file) {
            excerpts.push(Excerpt::new(
                sources, span.file, &spans, style.base, &mut shown,
            ));
        }
    }
    let place = |span: Span| {
        let found = excerpts.iter().find(|excerpt| excerpt.file == span.file);
        let excerpt = found.unwrap_or(&excerpts[0]);
        (excerpt.name.clone(), excerpt.range(span))
    };

    let mut report = Report::build(ReportKind::Custom(title, color), place(span))
        .with_config(Config::default().with_color(style.color))
        .with_message(printable(&diagnostic.message));
    for (order, &(span, text, color)) in labels.iter().enumerate() {
        let text = if text.is_empty() { "here" } else { text };
        let label = Label::new(place(span)).with_message(printable(text));
        report.add_label(label.with_color(color).with_order(order as i32));
    }
    for note in &diagnostic.notes {
        report.add_note(printable(note));
    }
    if let Some(help) = &diagnostic.help {
        report.add_help(printable(help));
    }

    let texts = excerpts.iter().map(|each| (each.name.clone(), &each.text));
    let mut drawn = Vec::new();
    report
        .finish()
        .write(ariadne::sources(texts), &mut drawn)
        .ok()?;

    let mut drawn = String::from_utf8_lossy(&drawn).into_owned();
    if !style.color {
        remove_title_color(&mut drawn, title);
    }

    let title_rows = drawn
        .split_inclusive('\n')
        .take(diagnostic.message.split('\n').count());
    let (title, rows) = drawn.split_at(title_rows.map(str::len).sum());
    let (_, column) = sources.get(span.file).position(span.start);
    Some(title.to_string() + &renumber(rows, &shown, column))
}

fn without_source(diagnostic: &Diagnostic, title: &str, color: Color, style: Style<'_>) -> String {
    let title = format!("{title}:").fg(style.color.then_some(color));
    let mut text = format!("{title} {}\n", printable(&diagnostic.message));

    let notes = diagnostic.notes.iter().map(|note| ("note", note));
    let help = diagnostic.help.iter().map(|help| ("help", help));
    for (kind, remark) in notes.chain(help) {
        let indented = printable(remark).replace('\n', "\n        ");
        text += &format!("  {kind}: {indented}\n");
    }
    text
}

/// ariadne colours the title of a custom kind whatever its configuration says.
fn remove_title_color(drawn: &mut String, title: &str) {
    const RESET: &str = "\u{1b}[0m";
    if drawn.starts_with('\u{1b}')
        && let Some(reset) = drawn.find(RESET)
    {
        drawn.replace_range(..reset + RESET.len(), &format!("{title}:"));
    }
}
