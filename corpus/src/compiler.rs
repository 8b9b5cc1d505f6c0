//! All that the harness knows of a compiler.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::process::Limit;

pub use self::Product as Goal;

/// Another name of [`Location`].
pub type Place = Location;

/// A compiler that cases can be run on.
pub trait Compiler: Sync {
    /// Builds a project. This must return within the limit, whatever the compiler does.
    fn compile(&self, request: &Request<'_>, limit: Limit<'_>) -> Result<Compiled, Breakdown>;

    /// What `mach` stands for in a `cli` case.
    fn command(&self) -> Command;
}

/// One build.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// A folder with a `mach.toml`.
    pub project: &'a Path,
    /// What to make.
    pub goal: Product,
    /// The name of a target, or none for the host.
    pub target: Option<&'a str>,
    /// The name of a profile, or none for the default.
    pub profile: Option<&'a str>,
    /// The command that starts a program for the target, or nothing.
    pub runner: &'a [String],
    /// More arguments for the compiler.
    pub flags: &'a [String],
    /// What to make beside the goal.
    pub extras: Extras,
}

/// What a build makes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Product {
    /// An object file for each module, and nothing linked.
    #[default]
    Objects,
    /// A static library.
    Library,
    /// A program.
    Executable,
    /// The executable of `mach test`.
    Tests,
}

/// What handlers want beyond the goal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    /// A dump of each module's syntax tree.
    pub syntax_trees: bool,
    /// A dump of each module's IR.
    pub ir: bool,
    /// A run of the IR verifier.
    pub ir_verification: bool,
}

/// What came of a build that the compiler saw through, with or without errors.
#[derive(Debug, Default)]
pub struct Compiled {
    /// The errors and warnings.
    pub diagnostics: Vec<Diagnostic>,
    /// Empty unless [`Extras::syntax_trees`] asked for them.
    pub syntax_trees: Vec<Dump>,
    /// Empty unless [`Extras::ir`] asked for it.
    pub ir: Vec<Dump>,
    /// What the IR verifier found, if it stopped the build.
    pub ir_fault: Option<String>,
    /// Runs the executable, or the tests with a `PASS` or `FAIL` line each on stdout.
    pub program: Option<Command>,
}

/// The compiler gave no verdict.
#[derive(Debug)]
pub enum Breakdown {
    /// It did not start, died, or reported an internal error.
    Crashed {
        /// Completes "it ...", as "exited with 2" does.
        how: String,
        /// What it printed.
        stderr: Vec<u8>,
    },
    /// It was stopped at the time limit.
    TimedOut,
    /// It was stopped because the run was interrupted.
    Cancelled,
}

/// One module's syntax tree or IR, as text.
#[derive(Debug)]
pub struct Dump {
    /// The dotted path.
    pub module: String,
    /// The dump itself.
    pub text: Vec<u8>,
}

/// An error, a warning or a note of the compiler.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    /// Which of the three it is.
    pub severity: Severity,
    /// Such as `E0201`.
    pub code: String,
    /// Its heading.
    pub message: String,
    /// What it points at.
    pub place: Option<Location>,
    /// Its notes and labels.
    pub notes: Vec<Note>,
    /// What it advises.
    pub help: Option<String>,
}

/// A note or a label of a diagnostic.
#[derive(Clone, Debug)]
pub struct Note {
    /// What it says.
    pub text: String,
    /// What it points at, if that is not the diagnostic's own place.
    pub place: Option<Location>,
}

/// Some characters of one line of a file.
#[derive(Clone, Debug)]
pub struct Location {
    /// Absolute.
    pub file: PathBuf,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
    /// On the span's first line, and at least 1.
    pub length: usize,
}

/// How serious a diagnostic is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It stops the build.
    Error,
    /// It does not.
    Warning,
    /// It only informs.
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

fn prefix(place: Option<&Location>) -> String {
    place.map_or_else(String::new, |place| {
        format!(
            "{}:{}:{}: ",
            place.file.file_name().unwrap_or_default().display(),
            place.line,
            place.column
        )
    })
}
