//! The passes after the declarations, in a check that has a [`Memo`] and leaves the next one.

mod needed;
mod pointees;
mod spared;
mod stale;
mod stamp;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use cranelift_entity::{EntityRef, EntitySet};
use xxhash_rust::xxh3::xxh3_128;

use super::trace::Trace;
use super::{Analysis, Bodies, instances};
use crate::declarations::{DeclarationTable, Declared};
use crate::diagnostic::Code;
use crate::findings::Findings;
use crate::input::Input;
use crate::lasting::Stamps;
use crate::load::ModuleId;
use crate::memo::parsed::ParsedFiles;
use crate::memo::skim::opening_brace;
use crate::memo::{Memo, ModuleMemo, Recalled, Usage};
use crate::options::Options;
use crate::program::{DefId, Test};
use crate::source::Sources;
use crate::syntax::DeclKind;
pub use spared::SparedBodies;
use stale::{Changes, may_read_its_line};

/// What a build will lower, beside what `#[symbol]`, `#[section]` and `#[export]` offer to the
/// linker.
#[derive(Clone, Copy)]
pub enum Demand<'a> {
    /// Nothing else.
    Executable,
    /// At most the tests that this picks, by their indices. The runner has its own `main`.
    Tests(&'a dyn Fn(&[Test], &Sources) -> Vec<usize>),
    /// What the inner demand says. If the check spares any body, it leaves all that it spares to
    /// be checked when [`SparedBodies`] is asked for them.
    Later(&'a Demand<'a>),
}

/// The result of [`reanalyze`].
#[non_exhaustive]
pub struct Reanalysis {
    /// The diagnostics are those of [`analyze`](super::analyze). The program may lack the bodies
    /// that the demand does not lead to.
    pub analysis: Analysis,
    /// For the next check. Absent after an error, when the last one still holds.
    pub memo: Option<Memo>,
    /// How many written bodies had to be checked for errors.
    pub rechecked: usize,
}

/// As [`analyze`](super::analyze), but it spares the bodies that `last` knows to be sound, unless
/// the demand leads to them.
///
/// `kept` has the files of the last check, and gets those of this one.
pub fn reanalyze(
    input: &Input,
    options: &Options,
    sources: &mut Sources,
    last: &Memo,
    demand: Demand<'_>,
    mut kept: Option<&mut ParsedFiles>,
) -> Reanalysis {
    // Neither has `Hash`, and their text names every field.
    let setting = xxh3_128(format!("{input:?} {options:?}").as_bytes());
    let nothing = Memo::default();
    // The list of declassifications is made from every body.
    let is_usable = last.setting == setting && !options.lists_declassified;
    let mut last = if is_usable { last } else { &nothing };

    let first_module = sources.files().len();
    loop {
        let mut reuse = Reuse {
            last: Recalled::new(last),
            last_usage: last.usage,
            demand,
            next: None,
            stamps: None,
            rechecked: 0,
            is_in_doubt: false,
            checks_later: false,
        };
        let mut analysis = super::run(
            input,
            options,
            sources,
            Bodies::Changed(&mut reuse),
            kept.as_deref_mut(),
        );
        if !reuse.is_in_doubt {
            if let (Some(program), Some(mut stamps)) = (&mut analysis.checked.program, reuse.stamps)
            {
                stamps.setting = setting;
                program.stamps = Some(Arc::new(stamps));
            }
            let memo = reuse.next.filter(|_| analysis.checked.program.is_some());
            return Reanalysis {
                analysis,
                memo: memo.map(|memo| Memo { setting, ..memo }),
                rechecked: reuse.rechecked,
            };
        }

        // A check that spares nothing is never in doubt.
        sources.truncate(first_module);
        last = &nothing;
    }
}

pub(super) struct Reuse<'m> {
    pub last: Recalled<'m>,
    last_usage: Usage,
    demand: Demand<'m>,
    next: Option<Memo>,
    stamps: Option<Stamps>,
    rechecked: usize,
    /// Bodies were spared, and the result may differ for that.
    is_in_doubt: bool,
    /// The program needs the state of the check, to get the bodies that were spared.
    pub checks_later: bool,
}

impl Reuse<'_> {
    /// Checks the bodies that may have something to report, and then those that are needed.
    ///
    /// `findings` are those of the declarations. `is_parsed` says that loading gave no error.
    pub fn check_bodies<'a>(
        &mut self,
        table: &'a DeclarationTable<'a>,
        declared: &Declared,
        live: &[ModuleId],
        findings: &mut Findings,
        is_parsed: bool,
    ) {
        let mut changes = Changes::default();
        if is_parsed && findings.errors() == 0 {
            changes = stale::compare(table, declared, live, &self.last);
        }

        let mut written = instances::written(&declared.modules);
        let count = written.len();
        written.retain(|&def| !changes.clean.contains(def));
        let has_spared = written.len() < count;
        let has_body = |&&def: &&DefId| {
            opening_brace(table.decl(def), table.text(table.owner(def).module).bytes).is_some()
        };
        self.rechecked = written.iter().filter(has_body).count();

        let mut demand = self.demand;
        if let Demand::Later(inner) = demand {
            (demand, self.checks_later) = (*inner, has_spared);
        }
        let mut picked = Vec::new();
        if let Demand::Tests(pick) = demand {
            picked = pick(&declared.tests, table.env.sources);
        }
        let repeat_pick = |_: &[Test], _: &Sources| picked.clone();
        let has_nothing_to_build = picked.is_empty() && matches!(demand, Demand::Tests(_));
        if let Demand::Tests(_) = demand {
            demand = Demand::Tests(&repeat_pick);
        }

        // No code can name a test. Should a body be needed after all, it is checked again.
        let def_of = |&test: &usize| table.env.instance(declared.tests[test].instance).key.def;
        let mut picked_defs = EntitySet::new();
        picked_defs.extend(picked.iter().map(def_of));
        let is_read = |def| match table.decl(def).kind {
            DeclKind::Test(_) => picked_defs.contains(def),
            _ => !has_nothing_to_build,
        };

        let mut trace = Trace::default();
        trace.declarations(findings);
        instances::check_bodies(table, &written, &is_read, findings, &mut trace);

        let (records, record_fields) = table.records_used();
        let mut usage = Usage {
            instances: trace.named,
            instances_size: trace.size,
            records,
            record_fields,
        };
        if has_spared {
            // Whether a limit is met, and where, can depend on the bodies that were spared.
            usage = usage.plus(self.last_usage);
            let is_limit = |code| matches!(code, Code::Limit | Code::GrowingInstances);
            let met_limit = findings.diagnostics().iter().any(|it| is_limit(it.code));
            self.is_in_doubt = met_limit || !usage.is_within_limits();
        }
        if self.is_in_doubt || !is_parsed || findings.errors() > 0 {
            return;
        }

        let mut is_exact = true;
        if !self.checks_later {
            let reached = needed::check_reached(table, declared, demand);
            is_exact = pointees::lay_out(table, &reached);
            self.is_in_doubt = !is_exact && has_spared;
        }
        if is_exact && matches!(self.demand, Demand::Later(_)) {
            self.stamps = Some(stamp::stamp_all(table, declared, &changes));
        }

        changes.clean.extend(trace.into_clean());
        self.next = Some(next_memo(table, changes, usage));
    }
}

fn next_memo(table: &DeclarationTable<'_>, mut changes: Changes, usage: Usage) -> Memo {
    let clean: &EntitySet<DefId> = &changes.clean;
    let mut modules = Vec::new();
    for (id, module) in &table.loaded.modules {
        let source = table.env.sources.get(module.file);
        let bodies = module.bodies.list.iter().map(|body| {
            let mut memo = body.memo.clone();
            let text = &source.text[memo.start as usize..memo.end as usize];
            // One that was clean before has been searched then.
            memo.is_clean = clean.contains(table.def_at(id, body.decl))
                && (memo.is_clean || !may_read_its_line(text));
            memo
        });

        let survey = changes.surveys.remove(&id);
        modules.push(ModuleMemo {
            package: module.package.index(),
            path: source.path.as_os_str().as_encoded_bytes().to_vec(),
            length: source.text.len() as u32,
            imports: module.bodies.imports,
            bodies: bodies.collect(),
            interface: survey.map(|it| it.interface).unwrap_or_default(),
        });
    }
    Memo {
        setting: 0,
        modules,
        usage,
    }
}
