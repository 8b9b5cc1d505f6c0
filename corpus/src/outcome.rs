//! What happened to a case, relative to what it expects.

use std::path::PathBuf;

use mach_runtime::event::Detail;

use crate::compiler::Diagnostic;

const MAX_DIFF_LINES: usize = 200;
/// Of each side of a diff, and of a process's stderr.
const MAX_SHOWN_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Pass,
    CompileTimeError,
    MissingCompileTimeError,
    WrongDiagnostics,
    RuntimeError,
    MissingRuntimeError,
    WrongOutput,
    Crash,
    Timeout,
}

impl Outcome {
    pub const ALL: [Outcome; 9] = [
        Outcome::Pass,
        Outcome::CompileTimeError,
        Outcome::MissingCompileTimeError,
        Outcome::WrongDiagnostics,
        Outcome::RuntimeError,
        Outcome::MissingRuntimeError,
        Outcome::WrongOutput,
        Outcome::Crash,
        Outcome::Timeout,
    ];

    pub fn name(self) -> String {
        format!("{self:?}")
    }
}

#[derive(Debug)]
pub enum Verdict {
    /// Empty if the case passed. The first decides the outcome.
    Judged(Vec<Mismatch>),
    Skipped(String),
    Cancelled,
}

impl Verdict {
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Verdict::Judged(mismatches) => Some(
                mismatches
                    .first()
                    .map_or(Outcome::Pass, |first| first.outcome),
            ),
            Verdict::Skipped(_) | Verdict::Cancelled => None,
        }
    }
}

impl From<Mismatch> for Verdict {
    fn from(mismatch: Mismatch) -> Verdict {
        Verdict::Judged(vec![mismatch])
    }
}

/// One way in which a case did not do what it says.
#[derive(Debug)]
pub struct Mismatch {
    pub outcome: Outcome,
    /// `expected ..., but ...`
    pub reason: String,
    /// The line of the case that it is about, counted from 1.
    pub line: Option<usize>,
    pub detail: Detail,
    pub fix: Option<Fix>,
}

/// How `--bless` can make an expectation true.
#[derive(Debug)]
pub enum Fix {
    /// New trailing data.
    Data(Vec<String>),
    Stdout(Vec<u8>),
    /// Another directive in the place of the one named first.
    Directive {
        old: &'static str,
        new: &'static str,
        value: String,
    },
    Diagnostics {
        stale_marks: Vec<usize>,
        stale_data: Vec<usize>,
        unexpected: Vec<Diagnostic>,
    },
    Golden {
        path: PathBuf,
        text: String,
    },
}

impl Mismatch {
    pub fn new(outcome: Outcome, reason: impl Into<String>) -> Mismatch {
        Mismatch {
            outcome,
            reason: reason.into(),
            line: None,
            detail: Detail::None,
            fix: None,
        }
    }

    pub fn with_fix(self, fix: Option<Fix>) -> Mismatch {
        Mismatch { fix, ..self }
    }

    pub fn with_text(self, text: &[u8]) -> Mismatch {
        let text = first_lines(&String::from_utf8_lossy(
            &text[..text.len().min(MAX_SHOWN_BYTES)],
        ));
        Mismatch {
            detail: if text.is_empty() {
                Detail::None
            } else {
                Detail::Text(text)
            },
            ..self
        }
    }

    pub fn with_diff(self, expected: &[u8], actual: &[u8]) -> Mismatch {
        let visible = |bytes: &[u8]| {
            let lines = bytes[..bytes.len().min(MAX_SHOWN_BYTES)].split(|&byte| byte == b'\n');
            lines
                .map(mach_runtime::text::escape)
                .collect::<Vec<_>>()
                .join("\n")
        };
        let (expected, actual) = (visible(expected), visible(actual));
        let time = Some(std::time::Duration::from_secs(1));
        let mut diff = mach_runtime::diff::unified(&expected, &actual, 3, time);
        if !diff.is_empty() {
            diff.insert_str(0, "--- expected\n+++ actual\n");
        }
        Mismatch {
            detail: Detail::Diff(first_lines(&diff)),
            ..self
        }
    }
}

fn first_lines(text: &str) -> String {
    let shorten = |line: &str| match line.char_indices().nth(500) {
        Some((end, _)) => format!("{}...\n", &line[..end]),
        None => format!("{line}\n"),
    };
    let mut lines = text.lines();
    let shown: String = lines.by_ref().take(MAX_DIFF_LINES).map(shorten).collect();
    match lines.count() {
        0 => shown,
        rest => format!("{shown}... and {rest} more lines\n"),
    }
}
