//! All that the harness knows of a compiler.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::process::Limit;

pub trait Compiler: Sync {
    /// Builds a project. This must return within the limit, whatever the compiler does.
    fn compile(&self, request: &Request<'_>, limit: Limit<'_>) -> Result<Compiled, Breakdown>;

    /// What `mach` stands for in a `cli` case.
    fn command(&self) -> Command;
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// A folder with a `mach.toml`.
    pub project: &'a Path,
    pub goal: Goal,
    pub target: Option<&'a str>,
    pub profile: Option<&'a str>,
    /// The command that starts a program for the target, or nothing.
    pub runner: &'a [String],
    pub flags: &'a [String],
    pub extras: Extras,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Goal {
    #[default]
    Objects,
    Library,
    Executable,
    Tests,
}

/// What handlers want beyond the goal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    pub syntax_trees: bool,
    pub ir: bool,
    pub ir_verification: bool,
}

#[derive(Debug, Default)]
pub struct Compiled {
    pub diagnostics: Vec<Diagnostic>,
    pub syntax_trees: Vec<Dump>,
    pub ir: Vec<Dump>,
    /// What the IR verifier found, if it stopped the build.
    pub ir_fault: Option<String>,
    /// Runs the executable, or the tests with a `PASS` or `FAIL` line each on stdout.
    pub program: Option<Command>,
}

/// The compiler gave no verdict.
#[derive(Debug)]
pub enum Breakdown {
    Crashed { how: String, stderr: Vec<u8> },
    TimedOut,
    Cancelled,
}

#[derive(Debug)]
pub struct Dump {
    /// The dotted path.
    pub module: String,
    pub text: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: String,
    pub message: String,
    pub place: Option<Place>,
    /// Its labels too.
    pub notes: Vec<Note>,
    pub help: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Note {
    pub text: String,
    pub place: Option<Place>,
}

/// Counted from 1, in characters.
#[derive(Clone, Debug)]
pub struct Place {
    pub file: PathBuf,
    pub line: usize,
    pub column: usize,
    /// On the span's first line, and at least 1.
    pub length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

impl Severity {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        }
    }

    /// Of a word such as `E0201`.
    pub(crate) fn of_code(word: &str) -> Option<Severity> {
        let (letter, digits) = word.split_at_checked(1)?;
        let severity = match letter {
            "E" => Severity::Error,
            "W" => Severity::Warning,
            "N" => Severity::Note,
            _ => return None,
        };
        (digits.len() == 4 && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(severity)
    }
}

impl Diagnostic {
    /// The start of the message, as far as a comment can hold it.
    pub(crate) fn headline(&self) -> &str {
        let line = self
            .message
            .split(|c: char| c.is_control() && c != '\t')
            .next()
            .unwrap_or_default();
        line.split("##").next().unwrap_or_default().trim()
    }

    /// `FILE:LINE:COLUMN: error[CODE]: MESSAGE`
    pub(crate) fn line(&self) -> String {
        format!(
            "{}{}[{}]: {}",
            prefix(self.place.as_ref()),
            self.severity.name(),
            self.code,
            self.message
        )
    }

    pub(crate) fn line_without_code(&self) -> String {
        format!(
            "{}{}: {}",
            prefix(self.place.as_ref()),
            self.severity.name(),
            self.message
        )
    }

    /// A line for each note and for the help.
    pub(crate) fn remark_lines(&self) -> impl Iterator<Item = String> {
        let place = self.place.as_ref();
        let note = move |note: &Note| {
            format!(
                "{}note: {}",
                prefix(note.place.as_ref().or(place)),
                note.text
            )
        };
        self.notes.iter().map(note).chain(
            self.help
                .iter()
                .map(move |help| format!("{}help: {help}", prefix(place))),
        )
    }
}

fn prefix(place: Option<&Place>) -> String {
    place.map_or_else(String::new, |place| {
        format!(
            "{}:{}:{}: ",
            place.file.file_name().unwrap_or_default().display(),
            place.line,
            place.column
        )
    })
}
