//! The passes that turn loaded modules into a checked program.
//!
//! Declarations are resolved on demand and remembered. One thread asks for all of them first, in a fixed order, so
//! that a cycle is always reported from the same place. Bodies are then checked in parallel.

mod access;
mod aggregate;
mod asm;
mod call;
mod cast;
mod checker;
mod coerce;
mod context;
mod decorator;
mod embed;
mod expr;
mod frame;
mod function;
mod instances;
mod item;
mod operator;
mod report;
mod secrecy;
mod shader;
mod stmt;
mod symbols;

use std::path::PathBuf;

pub(crate) use checker::{Checker, Goal};
pub(crate) use context::Context;
pub(crate) use expr::Operand;
pub(crate) use frame::{Bound, Frame, Gate};

use crate::diagnostic::Diagnostic;
use crate::files::{Consulted, Disk};
use crate::input::Input;
use crate::load::{ModuleId, load};
use crate::program::{self, ItemKind, Program, Test};
use crate::source::Sources;

pub struct Checked {
    /// Absent if any diagnostic is an error.
    pub program: Option<Program>,
    pub diagnostics: Vec<Diagnostic>,
    /// The files that `#[embed]` names.
    pub embedded: Vec<PathBuf>,
}

/// Loads and checks a program on the current rayon pool. The result is the same for any number of threads.
pub fn check(input: &Input, sources: &mut Sources) -> Checked {
    analyze(input, &Options::default(), sources).checked
}

/// What [`analyze`] takes beside the [`Input`]. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The entry files, absolute, of the artifacts that are not built for the target.
    pub other_entries: Vec<PathBuf>,
}

/// The result of [`analyze`].
#[non_exhaustive]
pub struct Analysis {
    /// What [`check`] returns.
    pub checked: Checked,
    /// Every path that the result depends on, also after an error.
    pub consulted: Consulted,
}

/// As [`check`], with options, and with the paths that it read.
pub fn analyze(input: &Input, options: &Options, sources: &mut Sources) -> Analysis {
    let disk = Disk::default();
    let mut loaded = load(input, &disk, sources);
    let mut diagnostics = std::mem::take(&mut loaded.diagnostics);
    let context = Context::new(input, &disk, sources, &loaded);

    let mut checker = Checker::new(&context);
    let live = checker.live_modules(&options.other_entries);
    let mut items: Vec<_> = std::iter::repeat_with(|| None)
        .take(context.defs.len())
        .collect();
    let modules: Vec<_> = live
        .iter()
        .enumerate()
        .map(|(index, &id)| checker.module(id, index, &mut items))
        .collect();
    checker.check_symbols(&modules, &items);
    diagnostics.append(&mut checker.diagnostics);
    diagnostics.extend(instances::check_bodies(
        &context,
        &modules,
        checker.requests,
    ));

    let tests = collect_tests(&context, &modules, &items);
    let mut diagnostics = report::arrange(diagnostics, &context, &live);
    crate::resolve::suggest(&context, &mut diagnostics);
    let Context {
        types,
        instances,
        embedded,
        ..
    } = context;
    let mut embedded: Vec<PathBuf> = embedded.into_iter().collect();
    embedded.sort();
    embedded.dedup();
    rayon::spawn(move || drop(loaded));
    let program = Program {
        modules,
        tests,
        types,
        simd: input.facts.target.simd,
        items,
        instances,
    };
    let checked = Checked {
        program: Some(program).filter(|_| !diagnostics.iter().any(Diagnostic::is_error)),
        diagnostics,
        embedded,
    };
    Analysis {
        checked,
        consulted: disk.into_consulted(),
    }
}

fn collect_tests(
    context: &Context<'_>,
    modules: &[program::Module],
    items: &[Option<program::Item>],
) -> Vec<Test> {
    let declared = modules
        .iter()
        .flat_map(|module| module.items.iter().map(move |&def| (module, def)));
    let tests = declared.filter_map(|(module, def)| {
        let item = items[def.0 as usize].as_ref()?;
        let ItemKind::Test(label) = &item.kind else {
            return None;
        };
        let (span, instance) = (context.def(def).decl.span, context.plain_instance(def));
        Some(Test {
            label: label.clone(),
            module: module.name.to_string(),
            package: module.package,
            span,
            instance,
        })
    });
    tests.collect()
}

impl Context<'_> {
    /// Where a module stands in the program: the project's first, each group by dotted path.
    pub(crate) fn rank(&self, id: ModuleId) -> (bool, &'static str) {
        (self.module(id).package != 0, self.module(id).name.as_str())
    }
}
