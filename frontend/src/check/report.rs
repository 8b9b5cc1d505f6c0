//! Puts the diagnostics of all threads in one order, without repeats and without those that only follow from others.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::load::ModuleId;

pub fn arrange(
    mut diagnostics: Vec<Diagnostic>,
    cx: &Context<'_>,
    live: &[ModuleId],
) -> Vec<Diagnostic> {
    let places: FxHashMap<_, _> = live
        .iter()
        .enumerate()
        .map(|(rank, &id)| (cx.module(id).file, (rank, cx.module(id).package)))
        .collect();
    let mut seen = FxHashSet::default();
    diagnostics.retain(|diagnostic| {
        let Some(span) = diagnostic.span else {
            return true;
        };
        // A user cannot act on a dependency's style, but relies on its timing.
        let matters = |package: usize| {
            package == 0 || diagnostic.is_error() || diagnostic.code == Code::ObliviousUnverified
        };
        places
            .get(&span.file)
            .is_some_and(|&(_, package)| matters(package))
            && seen.insert((span, diagnostic.code))
    });
    diagnostics.sort_by_key(|diagnostic| {
        diagnostic
            .span
            .map(|span| (places[&span.file].0, span.start))
    });

    if let Some(dialect) = diagnostics
        .iter()
        .find(|diagnostic| diagnostic.code == Code::Dialect)
        .map(|first| first.span)
    {
        diagnostics.retain(|diagnostic| {
            diagnostic.code == Code::TestDeclaration || diagnostic.span == dialect
        });
    }
    if diagnostics.iter().any(Diagnostic::is_error) && diagnostics.len() > limits::DIAGNOSTICS {
        diagnostics.retain(Diagnostic::is_error);
    }
    if diagnostics.len() > limits::DIAGNOSTICS {
        diagnostics.truncate(limits::DIAGNOSTICS);
        diagnostics[limits::DIAGNOSTICS - 1].note(format!(
            "there are more; a run shows the first {}",
            limits::DIAGNOSTICS
        ));
    }
    diagnostics
}
