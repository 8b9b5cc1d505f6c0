//! Prints diagnostics and results.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{self, Diagnostic, Style};
use mach_frontend::source::{Sources, Span};
use serde_json::{Value, json};

use crate::exit;
use crate::flags::{Color, ConsoleFlags, MessageFormat};

pub struct Console {
    flags: ConsoleFlags,
    /// Paths below the current folder are shown relative to it.
    current_dir: PathBuf,
}

impl Console {
    pub fn new(flags: ConsoleFlags) -> Console {
        Console {
            flags,
            current_dir: std::env::current_dir().unwrap_or_default(),
        }
    }

    /// Prints diagnostics on stderr.
    pub fn report(&self, diagnostics: &[Diagnostic], sources: &Sources) {
        let _ = io::stderr().write_all(self.text(diagnostics, sources).as_bytes());
    }

    /// What `report` prints.
    pub fn text(&self, diagnostics: &[Diagnostic], sources: &Sources) -> String {
        let mut text = String::new();
        for diagnostic in diagnostics
            .iter()
            .filter(|diagnostic| diagnostic.is_error() || !self.flags.quiet)
        {
            text += &match self.flags.message_format {
                MessageFormat::Human => self.render(diagnostic, sources, self.stderr_has_color()),
                MessageFormat::Json => format!("{}\n", self.json(diagnostic, sources)),
            };
        }
        text
    }

    /// Prints a line on stderr that says what happened, unless only errors or only JSON are wanted there.
    pub fn status(&self, line: &str) {
        if !self.flags.quiet && self.flags.message_format == MessageFormat::Human {
            print_error_line(line);
        }
    }

    /// The object that `--message-format json` prints.
    pub fn json(&self, diagnostic: &Diagnostic, sources: &Sources) -> Value {
        let mut object = place(diagnostic.span, sources);
        let related = diagnostic.related.iter().map(|(span, text)| {
            let mut object = place(Some(*span), sources);
            object["message"] = json!(text);
            object
        });
        object["code"] = json!(diagnostic.code.id());
        object["severity"] = json!(diagnostic.code.severity().name());
        object["message"] = json!(diagnostic.message);
        object["label"] = json!(diagnostic.label);
        object["related"] = related.collect();
        object["notes"] = json!(diagnostic.notes);
        object["help"] = json!(diagnostic.help);
        object["rendered"] =
            json!(self.render(diagnostic, sources, self.flags.color == Color::Always));
        object
    }

    /// A path as the user would write it from the current folder.
    pub fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        match path.strip_prefix(&self.current_dir) {
            Ok(rest) if rest.as_os_str().is_empty() => Path::new("."),
            Ok(rest) => rest,
            Err(_) => path,
        }
    }

    pub fn stderr_has_color(&self) -> bool {
        match self.flags.color {
            Color::Auto => {
                anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never
            }
            Color::Always => true,
            Color::Never => false,
        }
    }

    fn render(&self, diagnostic: &Diagnostic, sources: &Sources, color: bool) -> String {
        diagnostic::render(
            diagnostic,
            sources,
            Style {
                color,
                base: &self.current_dir,
            },
        )
    }
}

/// Writes a command's result on stdout. The process ends if that fails, quietly if the reader went away.
pub fn print(text: impl AsRef<[u8]>) {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(text.as_ref())
        .and_then(|()| stdout.flush())
    {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => exit::now(exit::CLOSED_OUTPUT),
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: cannot write to stdout: {error}");
            exit::now(exit::ERROR)
        }
    }
}

/// Prints a line that may hold the user's text.
pub fn print_line(line: &str) {
    print(one_line(line));
}

/// Like [`print_line`], on stderr.
pub fn print_error_line(line: &str) {
    let _ = io::stderr().write_all(one_line(line).as_bytes());
}

fn one_line(text: &str) -> String {
    mach_runtime::text::escape(text.as_bytes()) + "\n"
}

/// Lines and columns count from 1, columns in characters, and the end is exclusive.
fn place(span: Option<Span>, sources: &Sources) -> Value {
    let file = span.map(|span| sources.get(span.file));
    let start = file.zip(span).map(|(file, span)| file.position(span.start));
    let end = file.zip(span).map(|(file, span)| file.position(span.end));
    json!({
        "file": file.map(|file| file.path.to_string_lossy()),
        "line": start.map(|at| at.0),
        "column": start.map(|at| at.1),
        "end_line": end.map(|at| at.0),
        "end_column": end.map(|at| at.1),
    })
}
