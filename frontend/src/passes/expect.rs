//! Hides the warnings that an `#[expect]` names, and warns of one that names none.

use rustc_hash::FxHashMap;

use crate::declarations::Expectation;
use crate::diagnostic::warnings;
use crate::diagnostic::{Code, Diagnostic};
use crate::source::FileId;

/// `expectations` are in source order within each file.
pub fn apply(diagnostics: &mut Vec<Diagnostic>, expectations: &[Expectation]) {
    let mut by_file: FxHashMap<FileId, Vec<(&Expectation, bool)>> = FxHashMap::default();
    for expectation in expectations {
        let in_file = by_file.entry(expectation.scope.file).or_default();
        in_file.push((expectation, false));
    }

    // Marks each expectation that names the diagnostic as met, and says whether none did.
    let mut is_unexpected = |diagnostic: &Diagnostic| {
        let Some(span) = diagnostic.span else {
            return true;
        };
        let Some(in_file) = by_file.get_mut(&span.file) else {
            return true;
        };
        let first = in_file.partition_point(|(it, _)| it.scope.end <= span.start);
        let around = in_file[first..].iter_mut();

        let mut is_expected = false;
        for (it, is_met) in around.take_while(|(it, _)| it.scope.start <= span.start) {
            if warnings::codes(&it.key).any(|code| code == diagnostic.code) {
                (*is_met, is_expected) = (true, true);
            }
        }
        !is_expected
    };
    diagnostics.retain(&mut is_unexpected);

    // After an error, the code that would have warned may not have been checked.
    if diagnostics.iter().any(Diagnostic::is_error) {
        return;
    }
    let lists = by_file.values();
    for declaration in lists.flat_map(|list| list.chunk_by(|a, b| a.0.scope == b.0.scope)) {
        let is_about_expecting =
            |it: &Expectation| warnings::codes(&it.key).eq([Code::UnfulfilledExpectation]);
        if declaration.iter().any(|(it, _)| is_about_expecting(it)) {
            continue;
        }

        // A warning that this compiler never raises cannot be missed.
        for &(it, is_met) in declaration {
            if !is_met && warnings::codes(&it.key).next().is_some() {
                let message = format!("nothing in this declaration warns of `{}`", it.key);
                let warning = Diagnostic::new(Code::UnfulfilledExpectation, it.span, message);
                diagnostics.push(warning);
            }
        }
    }
}
