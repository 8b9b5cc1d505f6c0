//! Draws a diagnostic as an ariadne report.

use std::ops::Range;
use std::path::Path;

use ariadne::{Color, Config, Label, Report, ReportKind};

use super::{Diagnostic, Severity};
use crate::source::{FileId, SourceFile, Sources, Span, characters};

#[derive(Clone, Copy, Debug)]
pub struct Style<'a> {
    pub color: bool,
    /// Paths below this folder are shown relative to it.
    pub base: &'a Path,
}

/// How much of a line is shown on each side of what a label covers, and of what it covers, in characters.
const CONTEXT: usize = 160;

pub fn render(diagnostic: &Diagnostic, sources: &Sources, style: Style<'_>) -> String {
    let severity = diagnostic.code.severity();
    let color = match severity {
        Severity::Error => Color::Red,
        Severity::Warning => Color::Yellow,
        Severity::Note => Color::Cyan,
    };
    let title = format!("{}[{}]", severity.name(), diagnostic.code.id());
    let Some(span) = diagnostic.span else {
        return render_unplaced(diagnostic, &title, color, style);
    };

    let primary = (span, diagnostic.label.as_deref().unwrap_or(""), color);
    let related = diagnostic
        .related
        .iter()
        .map(|(span, text)| (*span, text.as_str(), Color::Blue));
    let labels: Vec<(Span, &str, Color)> = std::iter::once(primary).chain(related).collect();
    let mut excerpts: Vec<(FileId, Excerpt)> = Vec::new();
    for &(span, ..) in &labels {
        if excerpts.iter().all(|(file, _)| *file != span.file) {
            let spans = labels
                .iter()
                .map(|label| label.0)
                .filter(|other| other.file == span.file);
            excerpts.push((
                span.file,
                Excerpt::new(sources.get(span.file), spans.collect(), style),
            ));
        }
    }
    let place = |span: Span| {
        let (_, excerpt) = excerpts
            .iter()
            .find(|(file, _)| *file == span.file)
            .unwrap_or(&excerpts[0]);
        (excerpt.name.clone(), excerpt.range(span))
    };

    let mut report = Report::build(ReportKind::Custom(&title, color), place(span))
        .with_config(Config::default().with_color(style.color))
        .with_message(printable(&diagnostic.message));
    for (order, &(span, text, color)) in labels.iter().enumerate() {
        let text = if text.is_empty() {
            "here".to_string()
        } else {
            printable(text)
        };
        report.add_label(
            Label::new(place(span))
                .with_message(text)
                .with_color(color)
                .with_order(order as i32),
        );
    }
    diagnostic
        .notes
        .iter()
        .for_each(|note| report.add_note(printable(note)));
    diagnostic
        .help
        .iter()
        .for_each(|help| report.add_help(printable(help)));

    let cache = ariadne::sources(
        excerpts
            .iter()
            .map(|(_, excerpt)| (excerpt.name.clone(), excerpt.text.as_str())),
    );
    let mut drawn = Vec::new();
    if report.finish().write(cache, &mut drawn).is_err() {
        return render_unplaced(diagnostic, &title, color, style);
    }
    let mut drawn = String::from_utf8_lossy(&drawn).into_owned();
    // ariadne colours the title of a custom kind whatever its configuration says.
    if !style.color
        && let Some(end) = drawn
            .find(": ")
            .into_iter()
            .chain(drawn.find("\u{1b}[0m").map(|at| at + 4))
            .min()
        && drawn.starts_with('\u{1b}')
    {
        drawn.replace_range(..end, &format!("{title}:"));
    }
    // The column of a shortened line is not the column in the file.
    let (name, (line, column)) = (
        &excerpts[0].1.name,
        sources.get(span.file).position(span.start),
    );
    let header = format!("{name}:{line}:");
    if let Some(start) = drawn.find(&header).map(|at| at + header.len()) {
        let digits = drawn[start..]
            .bytes()
            .take_while(u8::is_ascii_digit)
            .count();
        drawn.replace_range(start..start + digits, &column.to_string());
    }
    drawn
}

fn render_unplaced(diagnostic: &Diagnostic, title: &str, color: Color, style: Style<'_>) -> String {
    use ariadne::Fmt;
    let title = format!("{title}:");
    let mut text = format!(
        "{} {}\n",
        title.fg(style.color.then_some(color)),
        printable(&diagnostic.message)
    );
    let notes = diagnostic.notes.iter().map(|note| ("note", note));
    for (kind, note) in notes.chain(diagnostic.help.iter().map(|help| ("help", help))) {
        text += &format!(
            "  {kind}: {}\n",
            printable(note).replace('\n', "\n        ")
        );
    }
    text
}

/// A file reduced to the lines that labels touch, safe for a terminal, with every line at its own number.
struct Excerpt {
    name: String,
    text: String,
    /// The character range in `text` of each span.
    ranges: Vec<(Span, Range<usize>)>,
}

impl Excerpt {
    fn new(file: &SourceFile, spans: Vec<Span>, style: Style<'_>) -> Excerpt {
        let name = printable(
            &file
                .path
                .strip_prefix(style.base)
                .unwrap_or(&file.path)
                .to_string_lossy(),
        );
        let mut excerpt = Excerpt {
            name,
            text: String::new(),
            ranges: Vec::new(),
        };
        let mut length = 0;
        let last_line = spans
            .iter()
            .map(|span| file.line(span.start))
            .max()
            .unwrap_or(1);
        let starts: Vec<(u32, u32)> = spans.iter().map(|span| file.position(span.start)).collect();
        for line in 1..=last_line {
            let here = || {
                spans
                    .iter()
                    .zip(&starts)
                    .filter(|(_, start)| start.0 == line)
            };
            if let Some((_, &(_, column))) = here().next() {
                let skipped = (column as usize - 1).saturating_sub(CONTEXT);
                let shown: Vec<char> = characters(file.line_text(line))
                    .skip(skipped)
                    .take(3 * CONTEXT)
                    .collect();
                for (&span, &(_, column)) in here() {
                    let covered = file
                        .text
                        .get(span.start as usize..span.end as usize)
                        .unwrap_or_default();
                    let start = (column as usize - 1)
                        .saturating_sub(skipped)
                        .min(shown.len());
                    let end = (start + characters(covered).take(CONTEXT).count())
                        .min(shown.len())
                        .max(start + 1);
                    excerpt.ranges.push((span, length + start..length + end));
                }
                excerpt.text.extend(
                    shown
                        .iter()
                        .map(|&c| if c == '\t' { c } else { visible(c) }),
                );
                excerpt.text.push(' ');
                length += shown.len() + 1;
            }
            excerpt.text.push('\n');
            length += 1;
        }
        excerpt
    }

    fn range(&self, span: Span) -> Range<usize> {
        self.ranges
            .iter()
            .find(|(known, _)| *known == span)
            .map_or(0..0, |(_, range)| range.clone())
    }
}

fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c == '\n' { c } else { visible(c) })
        .collect()
}

/// Replaces what a terminal would act on, and what ariadne would take for a line break.
fn visible(c: char) -> char {
    match c {
        '\0'..='\x1f' => char::from_u32(0x2400 + c as u32).unwrap_or(char::REPLACEMENT_CHARACTER),
        '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ => c,
    }
}
