//! Builds the diagnostics about projects.

use crate::diagnostic::{Code, Diagnostic, closest};
use crate::source::Span;

/// How many errors of one file, or of one graph of dependencies, are reported.
pub const MAX_ERRORS: usize = 50;

/// How many names a suggestion considers, which keeps the cost of many errors linear.
const MAX_CHOICES: usize = 64;

/// A result whose error is a diagnostic.
pub type Diagnosed<T> = Result<T, Box<Diagnostic>>;

/// A diagnostic about something that a manifest may have declared.
pub fn diagnostic(code: Code, span: Option<Span>, message: impl Into<String>) -> Box<Diagnostic> {
    Box::new(Diagnostic {
        span,
        ..Diagnostic::unplaced(code, message)
    })
}

/// From Mach 5 on, a dependency's name must be its id.
pub fn wrong_id(name: &str, id: &str, span: Span) -> Box<Diagnostic> {
    let message = format!("the dependency `{name}` has the id `{id}`");
    let mut error = diagnostic(Code::Dependency, Some(span), message);
    error.help(format!(
        "rename the table to `[dep.{id}]`, and its folder to `dep/{id}`"
    ));
    error
}

/// Says which of `known` was meant, or else lists them.
pub fn suggest<'a>(error: &mut Diagnostic, word: &str, known: impl IntoIterator<Item = &'a str>) {
    let known: Vec<&str> = known.into_iter().take(MAX_CHOICES).collect();
    if let Some(meant) = closest(word, known.iter().copied()) {
        error.help(format!("did you mean `{meant}`?"));
    } else if !known.is_empty() {
        error.help(format!("the choices are {}", quoted_list(known)));
    }
}

pub fn quoted_list<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let quoted: Vec<String> = words.into_iter().map(|word| format!("`{word}`")).collect();
    quoted.join(", ")
}
