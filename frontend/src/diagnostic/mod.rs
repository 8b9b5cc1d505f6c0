//! Errors, warnings and notes as values.

mod code;
mod excerpt;
mod render;
mod renumber;
pub(crate) mod warnings;

pub use code::Code;
pub use render::{Style, render};

use crate::source::Span;

/// Something to tell the user about their project.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// The kind, which also gives the severity.
    pub code: Code,
    /// What is wrong, in one line.
    pub message: String,
    /// Absent when the cause is in no file.
    pub span: Option<Span>,
    /// What to write under the span.
    pub label: Option<String>,
    /// Other places that explain it.
    pub related: Vec<(Span, String)>,
    /// Background that helps to understand it.
    pub notes: Vec<String>,
    /// What to do about it.
    pub help: Option<String>,
}

/// How serious a diagnostic is. Only an error stops a build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Information.
    Note,
    /// Probably a mistake.
    Warning,
    /// Certainly a mistake.
    Error,
}

impl Severity {
    /// The word that starts a rendered diagnostic.
    pub fn name(self) -> &'static str {
        match self {
            Severity::Note => "note",
            Severity::Warning => "warning",
            Severity::Error => "error",
        }
    }
}

impl Diagnostic {
    /// A diagnostic about a place in a file.
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            span: Some(span),
            ..Diagnostic::unplaced(code, message)
        }
    }

    /// A diagnostic whose cause is in no file.
    pub fn unplaced(code: Code, message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        Diagnostic {
            code,
            message,
            span: None,
            label: None,
            related: Vec::new(),
            notes: Vec::new(),
            help: None,
        }
    }

    /// Whether it stops the build.
    pub fn is_error(&self) -> bool {
        self.code.severity() == Severity::Error
    }

    /// Sets what is written under the span.
    pub fn label(&mut self, text: impl Into<String>) -> &mut Diagnostic {
        self.label = Some(text.into());
        self
    }

    /// Adds another place, with what is written under it.
    pub fn related(&mut self, span: Span, text: impl Into<String>) -> &mut Diagnostic {
        self.related.push((span, text.into()));
        self
    }

    /// Adds a note.
    pub fn note(&mut self, text: impl Into<String>) -> &mut Diagnostic {
        self.notes.push(text.into());
        self
    }

    /// Sets what to do about it.
    pub fn help(&mut self, text: impl Into<String>) -> &mut Diagnostic {
        self.help = Some(text.into());
        self
    }
}

/// The most suitable of `candidates` for a misspelled `word`, if one is close.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Comparing two words takes the product of their lengths.
    const LONGEST_WORD: usize = 256;
    if word.len() > LONGEST_WORD {
        return None;
    }

    let limit = word.len().div_ceil(3).min(3);
    let distance = |candidate: &str| {
        if candidate.eq_ignore_ascii_case(word) {
            0
        } else {
            strsim::osa_distance(word, candidate)
        }
    };

    candidates
        .into_iter()
        .filter(|candidate| *candidate != word && candidate.len().abs_diff(word.len()) <= limit)
        .map(|candidate| (distance(candidate), candidate))
        .filter(|&(distance, _)| distance <= limit && distance < word.len())
        .min()
        .map(|(_, candidate)| candidate)
}

/// Keeps as many diagnostics as a run shows. Warnings give way to errors first.
pub fn cut_to_limit(diagnostics: &mut Vec<Diagnostic>) {
    const LIMIT: usize = crate::limits::DIAGNOSTICS;
    if diagnostics.len() > LIMIT && diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.retain(Diagnostic::is_error);
    }
    if diagnostics.len() > LIMIT {
        diagnostics.truncate(LIMIT);
        diagnostics[LIMIT - 1].note(format!("there are more; a run shows the first {LIMIT}"));
    }
}
