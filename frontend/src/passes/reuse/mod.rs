//! The passes after the declarations, in a check that has a [`Memo`] and leaves the next one.

mod kept;
mod needed;
mod pointees;
mod revision;
mod spared;
mod stale;
mod stamp;
#[cfg(test)]
mod tests;
mod unclean;

use std::sync::Arc;

use cranelift_entity::{EntityRef, EntitySet};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_128;

use super::{Analysis, Bodies, Finished, instances};
use crate::declarations::{DeclarationTable, Declared};
use crate::findings::Findings;
use crate::input::Input;
use crate::lasting::Stamps;
use crate::load::ModuleId;
use crate::memo::skim::{opening_brace, start_of};
use crate::memo::{BodyMemo, Memo, ModuleMemo, Recalled, Usage};
use crate::options::Options;
use crate::program::{DefId, Test};
use crate::source::Sources;
pub use kept::KeptAnalysis;
use kept::{Basis, Progress};
pub use spared::SparedBodies;
use stale::{Changes, may_read_its_line};
use unclean::{Unclean, Verdict};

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
    /// For the next check. Absent if the last one will do, as it always does after an error.
    pub memo: Option<Memo>,
    /// How many written bodies had to be checked for errors.
    pub rechecked: usize,
    /// The declarations of the kept check still held, and were not resolved again.
    pub has_kept_declarations: bool,
}

/// As [`analyze`](super::analyze), but it spares the bodies that `last` knows to be sound, unless
/// the demand leads to them.
///
/// `kept` has what is left of the last check, and gets this one.
pub fn reanalyze(
    input: &Input,
    options: &Options,
    sources: &mut Sources,
    last: &Memo,
    demand: Demand<'_>,
    mut kept: Option<&mut KeptAnalysis>,
) -> Reanalysis {
    // Neither has `Hash`, and their text names every field.
    let setting = xxh3_128(format!("{input:?} {options:?}").as_bytes());
    if let Some(kept) = &mut kept
        && let Some(result) = kept.recheck(setting, sources, demand)
    {
        return result;
    }

    let nothing = Memo::default();
    // The list of declassifications is made from every body.
    let is_usable = last.setting == setting && !options.lists_declassified;
    let mut last = if is_usable { last } else { &nothing };
    let mut files = kept.as_mut().map(|kept| kept.take_files());

    let first_module = sources.files().len();
    loop {
        let mut reuse = Reuse {
            last: Recalled::new(last),
            last_usage: last.usage,
            setting,
            demand,
            is_kept: kept.is_some() && !options.lists_declassified,
            outcome: Outcome::default(),
        };
        let bodies = Bodies::Changed(&mut reuse);
        let finished = super::run(input, options, sources, bodies, files.as_mut());
        if !reuse.outcome.verdict.is_in_doubt {
            return reuse.finish(finished, sources, kept);
        }

        // A check that spares nothing is never in doubt.
        sources.truncate(first_module);
        last = &nothing;
    }
}

pub(super) struct Reuse<'m> {
    pub last: Recalled<'m>,
    last_usage: Usage,
    setting: u128,
    demand: Demand<'m>,
    /// The next check may continue this one.
    pub is_kept: bool,
    outcome: Outcome,
}

/// What the bodies of a check have shown. After an error, only the first two are set.
#[derive(Default)]
struct Outcome {
    verdict: Verdict,
    rechecked: usize,
    next: Option<Memo>,
    stamps: Option<Arc<Stamps>>,
    progress: Option<Progress>,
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
        // All that has been found so far is among the findings.
        table.answers.take_has_findings();
        let of_declarations = self.is_kept.then(|| findings.clone());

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
        let unclean = Unclean {
            written: &written,
            spared: has_spared.then_some(self.last_usage),
            demand: self.demand,
            is_parsed,
        };
        let outcome = &mut self.outcome;
        outcome.rechecked = written.iter().filter(has_body).count();
        outcome.verdict = unclean.check(table, declared, findings);
        let Some(clean) = outcome.verdict.clean.take() else {
            return;
        };

        if !outcome.verdict.lacks_layouts && matches!(self.demand, Demand::Later(_)) {
            let mut stamps = stamp::stamp_all(table, declared, &changes);
            stamps.setting = self.setting;
            outcome.stamps = Some(Arc::new(stamps));
        }

        let usage = outcome.verdict.usage;
        let clean = lastingly_clean(table, clean);
        if !is_nearly_current(&self.last, table, &changes, &clean) {
            changes.clean.extend(clean.iter().copied());
            let setting = self.setting;
            outcome.next = Some(Memo {
                setting,
                ..next_memo(table, changes, usage)
            });
        }
        outcome.progress = of_declarations.map(|findings| Progress {
            findings,
            usage,
            unclean: written,
            found_clean: Some(clean),
            has_all_trees: !has_spared,
        });
    }

    fn finish(
        self,
        mut finished: Finished,
        sources: &Sources,
        kept: Option<&mut KeptAnalysis>,
    ) -> Reanalysis {
        let mut outcome = self.outcome;
        match &mut finished.analysis.checked.program {
            Some(program) => {
                let checks_later = outcome.verdict.checks_later;
                program.suspended = checks_later.then(|| finished.suspended.clone());
                program.stamps = outcome.stamps.clone();
            }
            None => (outcome.next, outcome.progress) = (None, None),
        }

        let analysis = match kept {
            Some(kept) => {
                let (suspended, resolved) = (finished.suspended, finished.resolved);
                let basis = outcome.progress.map(|progress| {
                    Basis::new(self.setting, &suspended, resolved, outcome.stamps, progress)
                });
                kept.keep(suspended, sources, basis);
                finished.analysis
            }
            None => finished.into_analysis(),
        };
        Reanalysis {
            analysis,
            memo: outcome.next,
            rechecked: outcome.rechecked,
            has_kept_declarations: false,
        }
    }
}

/// Those of the `clean` bodies that stay so when their lines move.
fn lastingly_clean(table: &DeclarationTable<'_>, clean: Vec<DefId>) -> Vec<DefId> {
    let is_lasting = |&def: &DefId| {
        let (decl, text) = (table.decl(def), table.text(table.owner(def).module));
        !may_read_its_line(&text.bytes[start_of(decl) as usize..decl.span.end as usize])
    };
    clean
        .into_par_iter()
        .with_min_len(256)
        .filter(is_lasting)
        .collect()
}

/// Whether the last memo spares the next check so nearly as much as a new one would, that writing
/// that would take longer than it saves. `clean` are the bodies that have just been found so.
fn is_nearly_current(
    last: &Recalled<'_>,
    table: &DeclarationTable<'_>,
    changes: &Changes,
    clean: &[DefId],
) -> bool {
    /// The share of the text of all bodies that may be parsed or checked again each time.
    const TOLERATED_PERCENT: usize = 1;

    let mut found_clean = EntitySet::new();
    found_clean.extend(clean.iter().copied());
    let (mut total, mut repeated) = (0, 0);
    for (id, module) in &table.loaded.modules {
        let path = &table.env.sources.get(module.file).path;
        let Some(remembered) = last.module(module.package.index(), path) else {
            return false;
        };
        let survey = changes.surveys.get(&id);
        if survey.is_some_and(|it| it.interface.digests != remembered.interface.digests) {
            return false;
        }

        for body in &module.bodies.list {
            let length = (body.memo.end - body.memo.start) as usize;
            total += length;
            if !body.was_skipped() || found_clean.contains(table.def_at(id, body.decl)) {
                repeated += length;
            }
        }
    }
    repeated * 100 <= total * TOLERATED_PERCENT
}

fn next_memo(table: &DeclarationTable<'_>, mut changes: Changes, usage: Usage) -> Memo {
    let clean: &EntitySet<DefId> = &changes.clean;
    let mut modules = Vec::new();
    for (id, module) in &table.loaded.modules {
        let source = table.env.sources.get(module.file);
        let bodies = module.bodies.list.iter().map(|body| BodyMemo {
            is_clean: clean.contains(table.def_at(id, body.decl)),
            ..body.memo.clone()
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
