//! The `diagnostic` record, for the compiler's diagnostics and for every other remark.

use mach_frontend::diagnostic::{Code, Diagnostic, Severity};
use mach_frontend::source::{Sources, Span};
use mach_runtime::event::{self, Message};

use super::{Object, source_path, tally, write};

/// The members of a `diagnostic` record.
struct Remark {
    severity: Severity,
    code: &'static str,
    message: String,
    origin: Option<&'static str>,
    primary: Option<Object>,
    related: Vec<Object>,
    notes: Vec<String>,
    help: Option<String>,
    /// The code that the text for people shows.
    id: Option<&'static str>,
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) {
    let code = diagnostic.code;
    let related = diagnostic.related.iter();
    let notes = diagnostic.label.iter().chain(&diagnostic.notes);
    Remark {
        origin: Some(origin(code)),
        primary: diagnostic.span.map(|at| span(at, sources)),
        related: related
            .map(|(at, label)| span(*at, sources).with("label", label.as_str()))
            .collect(),
        notes: notes.cloned().collect(),
        help: diagnostic.help.clone(),
        id: Some(code.id()),
        ..Remark::new(code.severity(), key(code), &diagnostic.message)
    }
    .write();
}

/// A remark of the test runner or of the corpus.
pub fn message(message: &Message) {
    let (severity, code) = match message.severity {
        event::Severity::Error => (Severity::Error, "test.error"),
        event::Severity::Warning => (Severity::Warning, "test.warning"),
        event::Severity::Note => (Severity::Note, "test.note"),
    };
    Remark {
        origin: Some("test"),
        ..Remark::new(severity, code, &message.text)
    }
    .write();
}

/// What a command did or found.
pub fn note(code: &'static str, text: &str) {
    Remark::new(Severity::Note, code, text).write();
}

/// An error that belongs to no stage of a build.
pub fn failure(code: &'static str, text: &str) {
    Remark::new(Severity::Error, code, text).write();
}

/// `rendered` is the argument parser's complaint: a headline, and advice below it.
pub fn usage_error(rendered: &str, note: Option<&str>) {
    let rendered = rendered.strip_prefix("error: ").unwrap_or(rendered);
    let mut lines = rendered.lines().map(str::trim).filter(|it| !it.is_empty());
    let headline = lines.next().unwrap_or_default();
    Remark {
        notes: lines.chain(note).map(String::from).collect(),
        ..Remark::new(Severity::Error, "cli.usage", headline)
    }
    .write();
}

impl Remark {
    fn new(severity: Severity, code: &'static str, message: &str) -> Remark {
        Remark {
            severity,
            code,
            message: message.to_owned(),
            origin: None,
            primary: None,
            related: Vec::new(),
            notes: Vec::new(),
            help: None,
            id: None,
        }
    }

    fn write(self) {
        match self.severity {
            Severity::Error => tally().errors += 1,
            Severity::Warning => tally().warnings += 1,
            Severity::Note => tally().notes += 1,
        }
        let record = Object::new()
            .with("severity", self.severity.name())
            .with("code", self.code)
            .with("message", self.message)
            .with_any("origin", self.origin)
            .with("primary", self.primary)
            .with("related", self.related)
            .with("notes", self.notes)
            .with("help", Vec::from_iter(self.help))
            .with("fixes", Vec::<Object>::new())
            .with_any("id", self.id);
        write("diagnostic", record);
    }
}

/// Lines and columns count from 1, columns in bytes, and the end is exclusive.
fn span(span: Span, sources: &Sources) -> Object {
    let file = sources.get(span.file);
    let position = |offset: u32| {
        let line = file.line(offset);
        (line, offset - file.line_starts[line as usize - 1] + 1)
    };
    let ((line, column), (end_line, end_column)) = (position(span.start), position(span.end));
    Object::new()
        .with("file", source_path(&file.path))
        .with("line", line)
        .with("column", column)
        .with("end_line", end_line)
        .with("end_column", end_column)
        .with("byte_start", span.start)
        .with("byte_end", span.end)
}

/// The dotted key that Mach 7 has for a kind of diagnostic. Most of our codes cover several of its
/// kinds, and stand for themselves.
fn key(code: Code) -> &'static str {
    match code {
        Code::UnknownName => "name.unresolved",
        Code::UnknownModule => "use.unresolved",
        Code::TypeMismatch => "type.mismatch",
        Code::MissingReturn => "ret.missing",
        _ => code.key().unwrap_or(code.id()),
    }
}

/// The hundreds of a code tell the stage that raises it.
fn origin(code: Code) -> &'static str {
    match code {
        Code::ProjectWarning | Code::LeftOut => "build",
        Code::Assembly | Code::Scalarized => "codegen",
        Code::Link => "link",
        _ => match &code.id()[..3] {
            "E00" => "build",
            "E01" => "load",
            "E02" => "resolve",
            _ => "sema",
        },
    }
}
