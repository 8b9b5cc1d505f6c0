//! Puts the diagnostics of all threads in one order, without repeats and without those that only
//! follow from others.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::expect;
use crate::declarations::{DeclarationTable, Expectation};
use crate::diagnostic::{Code, Diagnostic, cut_to_limit, warnings};
use crate::load::{ModuleId, PackageId};
use crate::options::Options;

/// `live` are the modules of the program, in its order. What was found in any other module is
/// dropped.
pub fn arrange(
    mut diagnostics: Vec<Diagnostic>,
    table: &DeclarationTable<'_>,
    live: &[ModuleId],
    expectations: &[Expectation],
) -> Vec<Diagnostic> {
    let mut files = FxHashMap::default();
    for (rank, &id) in live.iter().enumerate() {
        let module = table.module(id);
        files.insert(module.file, (rank, module.package));
    }

    diagnostics.retain(|it| it.span.is_none_or(|span| files.contains_key(&span.file)));
    expect::apply(&mut diagnostics, expectations);

    let mut seen = FxHashSet::default();
    diagnostics.retain(|diagnostic| {
        let Some(span) = diagnostic.span else {
            return true;
        };
        let (_, package) = files[&span.file];
        is_shown(diagnostic, package, table.env.options) && seen.insert((span, diagnostic.code))
    });

    // Those without a place come first, so the limit never cuts them off.
    diagnostics.sort_by_key(|diagnostic| {
        let span = diagnostic.span?;
        Some((files[&span.file].0, span.start))
    });

    keep_only_dialect_error(&mut diagnostics);
    cut_to_limit(&mut diagnostics);
    diagnostics
}

fn is_shown(diagnostic: &Diagnostic, package: PackageId, options: &Options) -> bool {
    // A user cannot act on a dependency's style, but relies on its timing.
    if diagnostic.is_error() || diagnostic.code == Code::ObliviousUnverified {
        return true;
    }
    let manifest = options.packages.get(package.index());
    let allowed = manifest.iter().flat_map(|it| &it.allowed_warnings);
    let mut hidden = allowed.flat_map(|key| warnings::codes(key));
    (package == PackageId::PROJECT || options.dependency_warnings)
        && !hidden.any(|code| code == diagnostic.code)
}

/// Code of another version of Mach causes a flood of errors, of which the first says it all.
fn keep_only_dialect_error(diagnostics: &mut Vec<Diagnostic>) {
    let first = diagnostics.iter().find(|each| each.code == Code::Dialect);
    if let Some(span) = first.map(|first| first.span) {
        diagnostics.retain(|each| each.code == Code::TestDeclaration || each.span == span);
    }
}
