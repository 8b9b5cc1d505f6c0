//! The passes that turn an input into a checked program.
//!
//! 1. The modules are loaded.
//! 2. One thread resolves every declaration, in a fixed order, so that a cycle is always reported from the same
//!    place.
//! 3. The bodies are checked in parallel, and then the instances that they name.
//! 4. The diagnostics are put in order.

mod arrange;
mod instances;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use crate::declarations::{self, DeclarationTable, Declared, Resolver};
use crate::diagnostic::Diagnostic;
use crate::dialect::Dialect;
use crate::environment::Environment;
use crate::files::{Consulted, Disk};
use crate::input::Input;
use crate::load::load;
use crate::program::Program;
use crate::source::Sources;
use crate::types::{Types, VectorLayout};

/// The result of [`check`].
pub struct Checked {
    /// Absent if any diagnostic is an error.
    pub program: Option<Program>,
    /// In the order in which they are shown.
    pub diagnostics: Vec<Diagnostic>,
    /// The files that `#[embed]` names.
    pub embedded: Vec<PathBuf>,
}

/// What [`analyze`] takes beside the [`Input`]. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The entry files, absolute, of the artifacts that are not built for the target.
    pub other_entries: Vec<PathBuf>,
    /// The dialect of each of the input's packages. One beyond the end of this list is of Mach 4.
    pub dialects: Vec<Dialect>,
}

/// The result of [`analyze`].
#[non_exhaustive]
pub struct Analysis {
    /// What [`check`] returns.
    pub checked: Checked,
    /// Every path that the result depends on, also after an error.
    pub consulted: Consulted,
}

/// Loads and checks a program on the current rayon pool. The result is the same for any number of
/// threads.
pub fn check(input: &Input, sources: &mut Sources) -> Checked {
    analyze(input, &Options::default(), sources).checked
}

/// As [`check`], with options, and with the paths that it read.
pub fn analyze(input: &Input, options: &Options, sources: &mut Sources) -> Analysis {
    let disk = Disk::default();
    let mut loaded = load(input, &options.dialects, &disk, sources);
    let syntax_errors = std::mem::take(&mut loaded.diagnostics);

    let project_dialect = options.dialects.first().copied().unwrap_or_default();
    let types = Types::new(VectorLayout::new(project_dialect));
    let env = Environment::new(input, sources, types);
    let table = DeclarationTable::new(&env, &loaded, &disk);
    let (declared, diagnostics) = check_loaded(&table, options, syntax_errors);
    let embedded = table.into_embedded_paths();

    // Freeing the syntax trees takes a while, and nothing waits for it.
    rayon::spawn(move || drop(loaded));

    let is_sound = !diagnostics.iter().any(Diagnostic::is_error);
    let program = is_sound.then(|| Program {
        modules: declared.modules,
        tests: declared.tests,
        types: env.types,
        simd: input.facts.target.simd,
        items: declared.items,
        keys: declared.keys,
        embeds: declared.embeds,
        instances: env.instances,
    });
    Analysis {
        checked: Checked {
            program,
            diagnostics,
            embedded,
        },
        consulted: disk.into_consulted(),
    }
}

/// Checks the declarations and then the bodies. `diagnostics` are those of loading.
fn check_loaded<'a>(
    table: &'a DeclarationTable<'a>,
    options: &Options,
    mut diagnostics: Vec<Diagnostic>,
) -> (Declared, Vec<Diagnostic>) {
    let mut resolver = Resolver::new(table);
    let live = resolver.live_modules(&options.other_entries);
    let declared = resolver.check_modules(&live);

    let mut findings = resolver.take_findings();
    instances::check_bodies(table, &declared.modules, &mut findings);

    diagnostics.append(&mut findings.take_diagnostics());
    let mut diagnostics = arrange::arrange(diagnostics, table, &live);
    declarations::suggest(table, &findings.misspellings, &mut diagnostics);
    (declared, diagnostics)
}
