//! Diagnostics that are expected in place: carets under a span, or `[error line 1, column 2, length
//! 3]`.

use std::ops::Range;
use std::path::Path;

use super::{Language, comment, layout};
use crate::compiler::{Diagnostic, Severity};
use crate::document::Document;
use crate::mistake::Mistake;
use crate::problem::Problem;
use crate::text::readable;

/// The ways in which a person may have lined carets up under tabs.
const TAB_WIDTHS: [usize; 3] = [1, 4, 8];

#[derive(Clone, Debug)]
pub struct Mark {
    pub severity: Severity,
    /// The index of the line that the diagnostic starts on.
    pub line: usize,
    /// Any of them will do, and so will any span if there is none.
    spans: Vec<Columns>,
    pub pattern: Pattern,
    pub remarks: Vec<Remark>,
    /// The comment line that gives the place, which several marks may share.
    pub place_line: usize,
    /// The comment lines of the pattern and the remarks.
    pub text_lines: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Columns {
    column: usize,
    length: Option<usize>,
}

/// A code, a piece of the message, both or neither.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    code: Option<String>,
    piece: String,
}

#[derive(Clone, Debug)]
pub enum Remark {
    Note(String),
    Help(String),
}

impl Mark {
    /// `file` is the one that the mark stands in.
    pub fn matches(&self, diagnostic: &Diagnostic, file: &Path) -> bool {
        let Some(place) = diagnostic.place.as_ref().filter(|place| place.file == file) else {
            return false;
        };
        let fits = |span: &Columns| {
            span.column == place.column && span.length.is_none_or(|length| length == place.length)
        };
        let has = |remark: &Remark| match remark {
            Remark::Note(piece) => diagnostic
                .notes
                .iter()
                .any(|note| note.text.contains(piece)),
            Remark::Help(piece) => diagnostic
                .help
                .as_ref()
                .is_some_and(|help| help.contains(piece)),
        };
        self.severity == diagnostic.severity
            && self.line + 1 == place.line
            && (self.spans.is_empty() || self.spans.iter().any(fits))
            && self
                .pattern
                .code
                .as_ref()
                .is_none_or(|code| *code == diagnostic.code)
            && diagnostic.message.contains(&self.pattern.piece)
            && self.remarks.iter().all(has)
    }

    /// In the form of a diagnostic's line, after the file's name.
    pub fn describe(&self) -> String {
        let span = self.spans.first();
        let mut text = format!(":{}", self.line + 1);
        if let Some(span) = span {
            text += &format!(":{}", span.column);
        }
        text += &format!(": {}", self.severity.name());
        if let Some(code) = &self.pattern.code {
            text += &format!("[{code}]");
        }
        if !self.pattern.piece.is_empty() {
            text += &format!(": {}", self.pattern.piece);
        }
        if let Some(length) = span.and_then(|span| span.length) {
            text += &format!(" (length {length})");
        }
        for remark in &self.remarks {
            text += &match remark {
                Remark::Note(piece) => format!(" [note] {piece}"),
                Remark::Help(piece) => format!(" [help] {piece}"),
            };
        }
        text
    }

    /// The comment that expects a diagnostic, to stand under its line of `code`.
    pub fn comment_for(diagnostic: &Diagnostic, code: &str) -> Option<String> {
        let place = diagnostic.place.as_ref()?;
        let text = format!("{}: {}", diagnostic.code, diagnostic.headline());
        if place.column <= 1 {
            return Some(format!(
                "# [{} column 1, length {}] {text}",
                diagnostic.severity.name(),
                place.length
            ));
        }
        let blanks = code
            .chars()
            .map(|c| if c == '\t' { c } else { ' ' })
            .chain(std::iter::repeat(' '));
        let indent: String = blanks.take(place.column - 1).collect();
        Some(format!(
            "#{}{} {text}",
            indent.strip_prefix(' ').unwrap_or(&indent),
            "^".repeat(place.length)
        ))
    }

    fn set_text(&mut self, text: &str) {
        let text = readable(text.trim());
        let text = self.take_heading(&text);
        let (word, rest) = text.split_once([':', ' ']).unwrap_or((&text, ""));
        let severity = Severity::of_code(word);
        self.severity = severity.unwrap_or(self.severity);
        self.pattern = match severity {
            Some(_) => Pattern {
                code: Some(word.to_string()),
                piece: rest.trim().to_string(),
            },
            None if text == "unspecified" => {
                self.spans.clear();
                Pattern::default()
            }
            None => Pattern {
                code: None,
                piece: text,
            },
        };
    }

    /// Reads `error: text` and `error[CODE]: text`, as the compiler prints them, into `text` and
    /// `CODE: text`.
    fn take_heading(&mut self, text: &str) -> String {
        for severity in [Severity::Error, Severity::Warning] {
            let Some(rest) = text.strip_prefix(severity.name()) else {
                continue;
            };
            if let Some(piece) = rest.strip_prefix(':') {
                self.severity = severity;
                return piece.trim().to_string();
            } else if let Some((code, piece)) =
                rest.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            {
                return format!("{code}{piece}");
            }
        }
        text.to_string()
    }
}

/// Whether the text of a comment belongs to a mark.
pub(super) fn is_mark(text: &str) -> bool {
    text.trim_start().starts_with('^') || tagged(text).is_some()
}

pub(super) fn parse(document: &Document, body: &[&str]) -> Result<Vec<Mark>, Problem> {
    let mut parser = MarkParser {
        body,
        marks: Vec::new(),
        code_line: None,
        place: None,
    };
    if Language::of(&document.path) == Language::Mach {
        for index in 0..body.len() {
            parser
                .line(index)
                .map_err(|message| document.problem(index, message))?;
        }
    }
    Ok(parser.marks)
}

struct MarkParser<'a> {
    body: &'a [&'a str],
    marks: Vec<Mark>,
    /// The last line that is neither blank nor only a comment.
    code_line: Option<usize>,
    /// The place that the lines above gave, as a mark that expects no text.
    place: Option<Mark>,
}

impl MarkParser<'_> {
    fn line(&mut self, index: usize) -> Result<(), Mistake> {
        let line = self.body[index];
        let Some(text) = comment(line, "#") else {
            if !line.trim().is_empty() {
                self.code_line = Some(index);
            }
            self.place = None;
            return Ok(());
        };
        if let Some((tag, position, text)) = tagged(text) {
            self.tag(index, tag, position, text)
        } else if is_mark(text) {
            self.carets(index)
        } else {
            self.other_comment(index, text)
        }
    }

    /// Such a comment is the text of the mark above it, if that has none, or else prose.
    fn other_comment(&mut self, index: usize, text: &str) -> Result<(), Mistake> {
        if self.place.is_some() && text.trim_start().starts_with('[') {
            return Err(Mistake::Expected(
                "`[error]`, `[warning]`, `[note]` or `[help]`",
            ));
        }
        if self.completes_place(index, text)
            && let Some(mark) = self.marks.last_mut()
        {
            mark.text_lines = index..index + 1;
            mark.set_text(text);
        } else {
            self.place = None;
        }
        Ok(())
    }

    fn carets(&mut self, index: usize) -> Result<(), Mistake> {
        let line = self.body[index];
        let (indent, carets) = line.split_at(line.find('^').unwrap_or(0));
        let text = carets.trim_start_matches('^');
        if text.trim_start().starts_with('^') {
            return Err(Mistake::SeveralSpans);
        }
        let code_line = self.code_line.ok_or(Mistake::CaretsWithoutCode)?;
        let spans = spans_under(self.body[code_line], indent, carets.len() - text.len());
        self.begin(index, Severity::Error, code_line, spans, text);
        Ok(())
    }

    /// Reads `[tag position] text`.
    fn tag(&mut self, index: usize, tag: &str, position: &str, text: &str) -> Result<(), Mistake> {
        let severity = if tag == "warning" {
            Severity::Warning
        } else {
            Severity::Error
        };
        let piece = readable(text.trim());
        let is_under_bare_place = self.is_under_bare_place(index);
        match (tag, self.place.clone(), self.marks.last_mut()) {
            ("note" | "help", Some(_), Some(mark)) => {
                mark.remarks.push(if tag == "note" {
                    Remark::Note(piece)
                } else {
                    Remark::Help(piece)
                });
                mark.text_lines.end = index + 1;
            }
            // Prose, since no mark is above it.
            ("note" | "help", ..) => {}
            (_, Some(place), Some(_)) if position.is_empty() => {
                if is_under_bare_place {
                    self.marks.pop();
                }
                let mut mark = Mark {
                    severity,
                    text_lines: index..index + 1,
                    ..place
                };
                mark.set_text(text);
                self.marks.push(mark);
            }
            _ => {
                let (line, span) = explicit(position)?;
                let line = line.or(self.code_line).ok_or(Mistake::MarkWithoutCode)?;
                self.begin(index, severity, line, span.into_iter().collect(), text);
            }
        }
        Ok(())
    }

    /// Whether the line above gives a place and no text.
    fn is_under_bare_place(&self, index: usize) -> bool {
        let above = self
            .marks
            .last()
            .filter(|mark| mark.place_line + 1 == index && mark.pattern.is_empty());
        above.is_some_and(|mark| self.body[mark.place_line].trim_end().ends_with(['^', ']']))
    }

    /// Were such a comment taken for prose, its mark would match any error.
    fn completes_place(&self, index: usize, text: &str) -> bool {
        self.is_under_bare_place(index) && !text.trim().is_empty() && !layout::is_directive(text)
    }

    fn begin(
        &mut self,
        index: usize,
        severity: Severity,
        line: usize,
        spans: Vec<Columns>,
        text: &str,
    ) {
        let (pattern, remarks) = (Pattern::default(), Vec::new());
        let mut mark = Mark {
            severity,
            line,
            spans,
            pattern,
            remarks,
            place_line: index,
            text_lines: index..index + 1,
        };
        self.place = Some(mark.clone());
        mark.set_text(text);
        self.marks.push(mark);
    }
}

impl Pattern {
    fn is_empty(&self) -> bool {
        self.code.is_none() && self.piece.is_empty()
    }
}

/// Splits `[tag position] text`.
fn tagged(text: &str) -> Option<(&str, &str, &str)> {
    let (inside, rest) = text.trim_start().strip_prefix('[')?.split_once(']')?;
    let (tag, position) = inside.split_once(' ').unwrap_or((inside, ""));
    ["error", "warning", "note", "help"]
        .contains(&tag)
        .then_some((tag, position.trim(), rest))
}

/// Reads `line 1, column 2, length 3`, of which each part is optional.
fn explicit(position: &str) -> Result<(Option<usize>, Option<Columns>), Mistake> {
    if position.is_empty() {
        return Ok((None, None));
    }
    let (mut line, mut column, mut length) = (None, None, None);
    for part in position.split(',') {
        let (name, number) = part.trim().split_once(' ').unwrap_or((part, ""));
        let number = number
            .trim()
            .parse::<u32>()
            .ok()
            .filter(|&number| number > 0)
            .map(|number| number as usize);
        match (name, number) {
            ("line", Some(number)) => line = Some(number - 1),
            ("column", Some(_)) => column = number,
            ("length", Some(_)) if column.is_some() => length = number,
            _ => {
                return Err(Mistake::Expected(
                    "a place such as `[error line 3, column 17, length 2]`, counted from 1",
                ));
            }
        }
    }
    Ok((line, column.map(|column| Columns { column, length })))
}

/// The characters of `code` that stand above `count` carets after `indent`.
fn spans_under(code: &str, indent: &str, count: usize) -> Vec<Columns> {
    let mut spans: Vec<Columns> = Vec::new();
    // A tab before the carets is there for its width, never to count as one character.
    for width in TAB_WIDTHS
        .into_iter()
        .filter(|&width| width > 1 || !indent.contains('\t'))
    {
        let advance = |at: usize, c: char| {
            if c == '\t' {
                (at / width + 1) * width
            } else {
                at + 1
            }
        };

        // `offsets` has the screen column of each character of the code, up to the last caret.
        let start = indent.chars().fold(0, advance);
        let padded = code.chars().chain(std::iter::repeat(' '));
        let offsets = padded.scan(0, |at, c| Some(std::mem::replace(at, advance(*at, c))));
        let offsets: Vec<usize> = offsets.take_while(|&at| at < start + count).collect();
        if let Some(index) = offsets.iter().position(|&at| at == start) {
            spans.extend([offsets.len() - index, count].map(|length| Columns {
                column: index + 1,
                length: Some(length),
            }));
        }
    }
    if spans.is_empty() {
        spans.push(Columns {
            column: indent.chars().count() + 1,
            length: Some(count),
        });
    }
    spans
}
