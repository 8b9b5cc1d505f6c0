//! The passes that turn an input into a checked program.
//!
//! 1. The modules are loaded.
//! 2. One thread resolves every declaration, in a fixed order, so that a cycle is always reported from the same
//!    place.
//! 3. The bodies are checked in parallel, and then the instances that they name.
//! 4. The diagnostics are put in order.
//!
//! With a [memo](crate::memo) of the last check, `reuse` takes the place of step 3. If that check
//! is still in memory and only bodies have changed, it also spares steps 1 and 2.

mod arrange;
mod blame;
mod declassified;
mod expect;
mod instances;
mod reuse;
mod suspended;
#[cfg(test)]
mod tests;
mod trace;

use std::path::PathBuf;
use std::sync::Arc;

pub use declassified::Declassification;
use instances::IsRead;
use reuse::Reuse;
pub use reuse::{Demand, KeptAnalysis, Reanalysis, SparedBodies, reanalyze};
use rustc_hash::FxHashSet;
pub(crate) use suspended::Suspended;
use trace::Trace;

use crate::declarations::{self, DeclarationTable, Declared, Resolver};
use crate::diagnostic::{Code, Diagnostic};
use crate::extensions::Extensions;
use crate::files::{Consulted, Disk};
use crate::findings::Findings;
use crate::input::Input;
use crate::load::{ModuleId, load};
use crate::machine::Isa;
use crate::memo::parsed::ParsedFiles;
use crate::options::Options;
use crate::program::Program;
use crate::source::Sources;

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
    run(input, options, sources, Bodies::All(&|_| true), None).into_analysis()
}

/// As [`analyze`], for a caller that reads no body but those with assembly. The program may lack
/// the others.
pub fn analyze_for_listing(input: &Input, options: &Options, sources: &mut Sources) -> Analysis {
    run(input, options, sources, Bodies::All(&|_| false), None).into_analysis()
}

/// Which bodies a check takes.
enum Bodies<'a, 'm> {
    All(IsRead<'a>),
    /// Those that a memo does not spare.
    Changed(&'a mut Reuse<'m>),
}

/// What the declarations give.
struct Resolved {
    /// The modules that are part of the program, in its order.
    live: Vec<ModuleId>,
    declared: Arc<Declared>,
}

/// A check that has ended.
struct Finished {
    analysis: Analysis,
    suspended: Arc<Suspended>,
    resolved: Resolved,
}

impl Finished {
    fn into_analysis(self) -> Analysis {
        // Freeing the syntax trees takes a while, and nothing waits for it.
        let suspended = self.suspended;
        rayon::spawn(move || drop(suspended));
        self.analysis
    }
}

/// `files` are those of the last check, if the caller keeps any.
fn run(
    input: &Input,
    options: &Options,
    sources: &mut Sources,
    mut bodies: Bodies<'_, '_>,
    files: Option<&mut ParsedFiles>,
) -> Finished {
    let disk = Disk::default();
    let last = match &bodies {
        Bodies::All(_) => None,
        Bodies::Changed(reuse) => Some(&reuse.last),
    };
    let dialects = &options.dialects;
    let mut loaded = load(input, dialects, &disk, sources, last, files);
    let mut early = std::mem::take(&mut loaded.diagnostics);
    let extensions = target_extensions(input, options, &mut early);
    if let Bodies::Changed(reuse) = &mut bodies {
        // A check that continued this one would not load the files, and so not find these again.
        reuse.is_kept &= early.is_empty();
    }

    let suspended = Arc::new(Suspended::new(input, options, extensions, disk, loaded));
    let (resolved, diagnostics, declassified) = suspended.resume(sources, |table| {
        let (resolved, diagnostics) = check_loaded(table, early, &mut bodies);
        let mut declassified = Vec::new();
        if options.lists_declassified {
            declassified = declassified::list(table, &resolved.live);
        }
        (resolved, diagnostics, declassified)
    });

    let mut analysis = conclude(&suspended, &resolved, diagnostics);
    analysis.declassified = declassified;
    Finished {
        analysis,
        suspended,
        resolved,
    }
}

/// The result of a check that gave these diagnostics.
fn conclude(suspended: &Suspended, resolved: &Resolved, diagnostics: Vec<Diagnostic>) -> Analysis {
    let is_sound = !diagnostics.iter().any(Diagnostic::is_error);
    Analysis {
        checked: Checked {
            program: is_sound.then(|| suspended.program(&resolved.declared)),
            diagnostics,
            embedded: suspended.answers.embedded_paths(),
        },
        consulted: suspended.disk.to_consulted(),
        declassified: Vec::new(),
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

/// Checks the declarations and then the bodies of the modules that are part of the program.
/// `early` are the diagnostics of loading.
fn check_loaded<'a>(
    table: &'a DeclarationTable<'a>,
    mut early: Vec<Diagnostic>,
    bodies: &mut Bodies<'_, '_>,
) -> (Resolved, Vec<Diagnostic>) {
    let mut resolver = Resolver::new(table);
    let live = resolver.live_modules(&table.env.options.other_entries);
    let declared = Arc::new(resolver.check_modules(&live));

    // The `$error` that leaves a module out is never shown, so it must not count as an error.
    let files: FxHashSet<_> = live.iter().map(|&id| table.module(id).file).collect();
    let is_in_program = |it: &Diagnostic| it.span.is_none_or(|span| files.contains(&span.file));
    let mut findings = resolver.take_findings();
    findings.retain(is_in_program);
    early.retain(is_in_program);

    match bodies {
        Bodies::All(is_read) => {
            let (written, trace) = (instances::written(&declared.modules), &mut Trace::default());
            instances::check_bodies(table, &written, *is_read, &mut findings, trace);
        }
        Bodies::Changed(reuse) => {
            let is_parsed = !early.iter().any(Diagnostic::is_error);
            reuse.check_bodies(table, &declared, &live, &mut findings, is_parsed);
        }
    }

    let resolved = Resolved { live, declared };
    let diagnostics = shown(table, &resolved, early, findings);
    (resolved, diagnostics)
}

/// The diagnostics of loading and of checking, as the user gets them.
fn shown<'a>(
    table: &'a DeclarationTable<'a>,
    resolved: &Resolved,
    mut diagnostics: Vec<Diagnostic>,
    mut findings: Findings,
) -> Vec<Diagnostic> {
    diagnostics.append(&mut findings.take_diagnostics());
    let expectations = &resolved.declared.expectations;
    let mut diagnostics = arrange::arrange(diagnostics, table, &resolved.live, expectations);
    declarations::suggest(table, &findings.misspellings, &mut diagnostics);
    diagnostics
}
