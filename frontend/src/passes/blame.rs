//! Moves the errors of an instance to the call that asked for it.
//!
//! From Mach 5 on, a template has no constraints and is judged only by its instances. So the code
//! to change is as a rule the call, and the template's own line is shown beside it.

use crate::diagnostic::{Code, Diagnostic};
use crate::findings::Findings;
use crate::source::Span;

/// How many places one error points at.
const MAX_PLACES: usize = 8;

/// Puts at `call` the errors that `findings` has within `template`. `instance` is what a message
/// calls the instance.
pub fn blame_call(findings: &mut Findings, template: Span, call: Span, instance: &str) {
    // A name is missing whatever the instance is.
    let is_moved = |code: Code, span: Span| {
        let is_inside =
            span.file == template.file && template.range().contains(&span.range().start);
        is_inside && code != Code::UnknownName
    };
    for misspelling in &mut findings.misspellings {
        if is_moved(misspelling.sought.code(), misspelling.span) {
            misspelling.span = call;
        }
    }

    let mut moved: Vec<Diagnostic> = Vec::new();
    for mut error in findings.take_diagnostics() {
        let span = match error.span {
            Some(span) if error.is_error() && is_moved(error.code, span) => span,
            _ => {
                findings.push(error);
                continue;
            }
        };

        // One place shows one error of each code, so the later ones become parts of the first.
        match moved.iter_mut().find(|first| first.code == error.code) {
            Some(first) if first.related.len() >= MAX_PLACES => {}
            Some(first) => _ = first.related(span, error.message),
            None => {
                let inner = match error.label.take() {
                    Some(label) => format!("in {instance}: {label}"),
                    None => format!("in {instance}"),
                };
                error.related.insert(0, (span, inner));
                error.span = Some(call);
                error.label("this asks for the instance");
                moved.push(error);
            }
        }
    }
    for error in moved {
        findings.push(error);
    }
}
