//! The passes that turn an input into a checked program.
//!
//! 1. The modules are loaded.
//! 2. One thread resolves every declaration, in a fixed order, so that a cycle is always reported from the same
//!    place.
//! 3. The bodies are checked in parallel, and then the instances that they name.
//! 4. The diagnostics are put in order.
//!
//! With a [memo](crate::memo) of the last check, `reuse` takes the place of step 3.

mod arrange;
mod blame;
mod declassified;
mod expect;
mod instances;
mod reuse;
#[cfg(test)]
mod tests;
mod trace;

use std::path::PathBuf;

pub use declassified::Declassification;
use reuse::Reuse;
pub use reuse::{Demand, Reanalysis, reanalyze};
use trace::Trace;

use crate::declarations::{self, DeclarationTable, Declared, Resolver};
use crate::diagnostic::{Code, Diagnostic};
use crate::environment::Environment;
use crate::extensions::Extensions;
use crate::files::{Consulted, Disk};
use crate::input::Input;
use crate::load::{ModuleId, load};
use crate::machine::Isa;
use crate::memo::parsed::ParsedFiles;
use crate::options::Options;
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

/// The result of [`analyze`].
#[non_exhaustive]
pub struct Analysis {
    /// What [`check`] returns.
    pub checked: Checked,
    /// Every path that the result depends on, also after an error.
    pub consulted: Consulted,
    /// Where the project makes a secret public, if the options ask.
    pub declassified: Vec<Declassification>,
}

/// Loads and checks a program on the current rayon pool. The result is the same for any number of
/// threads.
pub fn check(input: &Input, sources: &mut Sources) -> Checked {
    analyze(input, &Options::default(), sources).checked
}

/// As [`check`], with options, and with the paths that it read.
pub fn analyze(input: &Input, options: &Options, sources: &mut Sources) -> Analysis {
    run(input, options, sources, None, None)
}

fn run(
    input: &Input,
    options: &Options,
    sources: &mut Sources,
    reuse: Option<&mut Reuse<'_>>,
    mut kept: Option<&mut ParsedFiles>,
) -> Analysis {
    let disk = Disk::default();
    let last = reuse.as_ref().map(|reuse| &reuse.last);
    let mut loaded = load(
        input,
        &options.dialects,
        &disk,
        sources,
        last,
        kept.as_deref_mut(),
    );
    let mut early = std::mem::take(&mut loaded.diagnostics);
    let extensions = target_extensions(input, options, &mut early);

    let project_dialect = options.dialects.first().copied().unwrap_or_default();
    let types = Types::new(VectorLayout::new(project_dialect, &extensions));
    let env = Environment::new(input, options, extensions, sources, types);
    let table = DeclarationTable::new(&env, &loaded, &disk);
    let (live, declared, diagnostics) = check_loaded(&table, options, early, reuse);
    let mut declassified = Vec::new();
    if options.lists_declassified {
        declassified = declassified::list(&table, &live);
    }
    let embedded = table.into_embedded_paths();

    match kept {
        Some(kept) => kept.replace(loaded.into_reusable()),
        // Freeing the syntax trees takes a while, and nothing waits for it.
        None => rayon::spawn(move || drop(loaded)),
    }

    let is_sound = !diagnostics.iter().any(Diagnostic::is_error);
    let program = is_sound.then(|| Program {
        modules: declared.modules,
        tests: declared.tests,
        properties: declared.properties,
        unmutated: declared.unmutated,
        types: env.types,
        simd: input.facts.target.simd,
        items: declared.items,
        keys: declared.keys,
        embeds: declared.embeds,
        attributes: declared.attributes,
        extensions: env.extensions,
        instances: env.instances,
    });
    Analysis {
        checked: Checked {
            program,
            diagnostics,
            embedded,
        },
        consulted: disk.into_consulted(),
        declassified,
    }
}

/// The extensions that the options give the target. An unknown one is an error.
fn target_extensions(input: &Input, options: &Options, errors: &mut Vec<Diagnostic>) -> Extensions {
    let Some(isa) = Isa::from_name(&input.facts.target.isa) else {
        return Extensions::default();
    };

    // A selection of RISC-V lists all that it has, which may be less than Linux's usual.
    let mut extensions = match options.baseline {
        Some(_) if isa == Isa::Riscv64 => Extensions::none(isa),
        _ => Extensions::new(isa),
    };
    for selection in options.baseline.iter().chain(&options.extensions) {
        if let Err(unknown) = extensions.select(selection) {
            let message = format!("the target names `{unknown}`, which is no extension of {isa}");
            errors.push(Diagnostic::unplaced(Code::ManifestKey, message));
        }
    }
    extensions
}

/// Checks the declarations and then the bodies of the modules that are part of the program, which
/// it returns first. `diagnostics` are those of loading.
fn check_loaded<'a>(
    table: &'a DeclarationTable<'a>,
    options: &Options,
    mut diagnostics: Vec<Diagnostic>,
    reuse: Option<&mut Reuse<'_>>,
) -> (Vec<ModuleId>, Declared, Vec<Diagnostic>) {
    let mut resolver = Resolver::new(table);
    let live = resolver.live_modules(&options.other_entries);
    let declared = resolver.check_modules(&live);

    let mut findings = resolver.take_findings();
    if let Some(reuse) = reuse {
        let is_parsed = !diagnostics.iter().any(Diagnostic::is_error);
        reuse.check_bodies(table, &declared, &live, &mut findings, is_parsed);
    } else {
        let written = instances::written(&declared.modules);
        instances::check_bodies(table, &written, &mut findings, &mut Trace::default());
    }

    diagnostics.append(&mut findings.take_diagnostics());
    let mut diagnostics = arrange::arrange(diagnostics, table, &live, &declared.expectations);
    declarations::suggest(table, &findings.misspellings, &mut diagnostics);
    (live, declared, diagnostics)
}
