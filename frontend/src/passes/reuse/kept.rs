//! Keeps a whole check in memory, for a process that checks one program again and again.
//!
//! After an edit inside plain bodies the declarations, types and layouts stay as they are, and so
//! do the typed trees of all other files. Only the bodies that are edited or not clean are checked.
//! After any other change the check starts from the memo, and reuses just the unchanged files.

use std::sync::Arc;

use cranelift_entity::{EntityRef, EntitySet};

use super::revision::{BodyEdits, Revision, revisions};
use super::stale::may_read_its_line;
use super::unclean::{Unclean, Verdict};
use super::{Demand, Reanalysis, lastingly_clean};
use crate::declarations::{DeclarationTable, Resolver};
use crate::diagnostic::Code;
use crate::findings::Findings;
use crate::lasting::Stamps;
use crate::load::ModuleId;
use crate::memo::Usage;
use crate::memo::parsed::ParsedFiles;
use crate::passes::{Resolved, Suspended, conclude, shown};
use crate::program::DefId;
use crate::source::{SourceFile, Sources};

/// How many types and instances a series of edits may add, beyond as many again as there were.
/// None is ever taken out, so the check then starts afresh.
const SPARE_ENTRIES: usize = 50_000;

/// What [`reanalyze`](super::reanalyze) leaves in memory for its next call. The default is nothing.
#[derive(Default)]
pub struct KeptAnalysis(Option<LastCheck>);

struct LastCheck {
    /// Nothing else may hold it, or its instances, by the time of the next check.
    suspended: Arc<Suspended>,
    texts: Texts,
    /// Absent if the check cannot be continued.
    basis: Option<Basis>,
}

/// The text of each module.
enum Texts {
    /// They are among the caller's sources, where their line tables identify them.
    Lent(Vec<Arc<[u32]>>),
    Owned(Vec<SourceFile>),
}

/// What a check without errors found, brought up to date with the edits since.
pub(super) struct Basis {
    setting: u128,
    resolved: Resolved,
    stamps: Option<Arc<Stamps>>,
    progress: Progress,
    /// The typed trees are known to be free of errors, and are worth their memory.
    keeps_trees: bool,
    /// How many types and instances there may come to be.
    max_entries: usize,
}

/// How far the bodies of a program are known to be clean.
pub(super) struct Progress {
    /// Those of the declarations, from which each check of bodies starts.
    pub findings: Findings,
    /// At least what the clean bodies use.
    pub usage: Usage,
    /// What is not known to be clean, in the order of the program.
    pub unclean: Vec<DefId>,
    /// Those of them that the last check found clean, unless it had an error or is accepted.
    pub found_clean: Option<Vec<DefId>>,
    /// The last check has made a typed tree of nearly every body.
    pub has_all_trees: bool,
}

impl KeptAnalysis {
    /// Says that the caller has found no error of its own in the bodies of the last check. Until
    /// then they do not count as clean.
    pub fn accept(&mut self) {
        if let Some(basis) = self.0.as_mut().and_then(|last| last.basis.as_mut())
            && let Some(found) = basis.progress.found_clean.take()
        {
            let mut clean = EntitySet::new();
            clean.extend(found);
            basis.progress.unclean.retain(|&def| !clean.contains(def));
            basis.keeps_trees = !basis.progress.has_all_trees;
        }
    }

    /// Moves the texts out of the sources of the last check. Call it once nothing needs those, or
    /// the program, any more.
    pub fn take_back(&mut self, sources: &mut Sources) {
        self.0 = self.0.take().and_then(|last| last.take_back(sources));
    }

    /// Keeps a check that has just ended.
    pub(super) fn keep(
        &mut self,
        suspended: Arc<Suspended>,
        sources: &Sources,
        basis: Option<Basis>,
    ) {
        let modules = suspended.loaded.modules.values();
        let lines = modules.map(|module| sources.get(module.file).line_starts.clone());
        self.0 = Some(LastCheck {
            texts: Texts::Lent(lines.collect()),
            suspended,
            basis,
        });
    }

    /// Gives up all but the files.
    pub(super) fn take_files(&mut self) -> ParsedFiles {
        if let Some(last) = self.0.take()
            && let Texts::Owned(texts) = last.texts
            && let Some(suspended) = Arc::into_inner(last.suspended)
        {
            let rest = (
                suspended.answers,
                suspended.types,
                suspended.instances,
                last.basis,
            );
            rayon::spawn(move || drop(rest));
            return suspended.loaded.into_files(texts);
        }
        ParsedFiles::default()
    }

    /// Continues the last check, if no declaration has changed and the result is in no doubt.
    pub(super) fn recheck(
        &mut self,
        setting: u128,
        sources: &mut Sources,
        demand: Demand<'_>,
    ) -> Option<Reanalysis> {
        let last = self.0.as_mut()?;
        let (basis, Texts::Owned(texts)) = (last.basis.as_mut()?, &mut last.texts) else {
            return None;
        };
        let suspended = Arc::get_mut(&mut last.suspended)?;
        let first_file = sources.files().len();
        let first_module = suspended.loaded.modules.values().next()?;
        if basis.setting != setting || first_module.file.0 as usize != first_file {
            return None;
        }

        let mut edited = Vec::new();
        for (id, revision) in revisions(suspended, texts)? {
            match revision {
                Revision::Same(stamp) => suspended.loaded.modules[id].stamp = stamp,
                Revision::Edited(edits) => {
                    texts[id.index()] = basis.take_in(suspended, id, *edits);
                    edited.push(id);
                }
            }
        }

        for text in texts.drain(..) {
            sources.add(text);
        }
        let result = basis.check(&last.suspended, sources, &edited, demand);

        let LastCheck {
            suspended, basis, ..
        } = self.0.take()?;
        self.keep(suspended, sources, basis);
        if result.is_none() {
            self.take_back(sources);
            sources.truncate(first_file);
        }
        result
    }
}

impl LastCheck {
    /// `None` if nothing of it can be used again.
    fn take_back(mut self, sources: &mut Sources) -> Option<LastCheck> {
        let Texts::Lent(line_tables) = &self.texts else {
            return Some(self);
        };
        let suspended = Arc::get_mut(&mut self.suspended)?;

        let mut texts = Vec::new();
        for (module, lines) in suspended.loaded.modules.values().zip(line_tables) {
            let text = sources.files().get(module.file.0 as usize)?;
            if !Arc::ptr_eq(&text.line_starts, lines) {
                return None;
            }
            texts.push(sources.take(module.file));
        }
        self.texts = Texts::Owned(texts);

        // The next check would miss what was found while an answer was worked out.
        let has_lost_findings = suspended.answers.take_has_findings();
        if let Some(basis) = &mut self.basis
            && !has_lost_findings
            && suspended.entries() <= basis.max_entries
            && Arc::get_mut(&mut basis.resolved.declared).is_some()
            && Arc::get_mut(&mut suspended.instances).is_some()
        {
            if !basis.keeps_trees {
                suspended.drop_typed_trees(|_| true);
            }
        } else {
            self.basis = None;
        }
        Some(self)
    }
}

impl Basis {
    pub fn new(
        setting: u128,
        suspended: &Suspended,
        resolved: Resolved,
        stamps: Option<Arc<Stamps>>,
        progress: Progress,
    ) -> Basis {
        Basis {
            setting,
            resolved,
            stamps,
            progress,
            keeps_trees: false,
            max_entries: 2 * suspended.entries() + SPARE_ENTRIES,
        }
    }

    /// Replaces the syntax of a module, brings all else in line with it, and gives its new text.
    fn take_in(&mut self, suspended: &mut Suspended, id: ModuleId, edits: BodyEdits) -> SourceFile {
        let BodyEdits {
            file,
            bodies,
            shift,
        } = edits;
        let def_at = |index| suspended.answers.def_at(id, index);
        let defs = def_at(0)..def_at(file.tree.decls.len());
        let module = &mut suspended.loaded.modules[id];

        self.progress
            .findings
            .for_each_span(|span| shift.apply(span));
        let declared = Arc::get_mut(&mut self.resolved.declared);
        let declared = declared.expect("`take_back` has seen that no program is left");
        declared.for_each_span(defs.clone(), |span| shift.apply(span));
        if self.resolved.live.contains(&id) {
            let exempt = file.tree.directives.unmutated.clone();
            declared.unmutated.insert(module.file, exempt);
        }

        // A body that the build does not have has no item.
        let place = |def: DefId| Some((declared.items[def.index()].as_ref()?.module, def));
        let edited = bodies
            .iter()
            .map(|&index| def_at(file.bodies.list[index].decl));
        self.progress
            .unclean
            .extend(edited.filter(|&def| place(def).is_some()));
        self.progress.unclean.sort_by_key(|&def| place(def));
        self.progress.unclean.dedup();

        if let Some(stamps) = &mut self.stamps {
            let stamps = Arc::make_mut(stamps);
            for &def in self
                .progress
                .unclean
                .iter()
                .filter(|&def| defs.contains(def))
            {
                let Some(body) = file.bodies.of(def.index() - defs.start.index()) else {
                    continue;
                };
                let memo = &body.memo;
                let text = &file.source.text[memo.start as usize..memo.end as usize];
                let line = may_read_its_line(text).then(|| file.source.line(memo.start));
                stamps.edit(def, memo.digest, line);
            }
        }

        (module.tree, module.bodies, module.stamp) = (file.tree, file.bodies, file.stamp);
        // Their spans are those of the old text.
        suspended.drop_typed_trees(|def| defs.contains(&def));
        file.source
    }

    /// Checks what is not clean, once the `edited` modules are taken in. `None` if in doubt.
    fn check(
        &mut self,
        suspended: &Arc<Suspended>,
        sources: &Sources,
        edited: &[ModuleId],
        mut demand: Demand<'_>,
    ) -> Option<Reanalysis> {
        // Without stamps no later stage has kept anything, so each would ask for every body.
        if let (Demand::Later(inner), None) = (demand, &self.stamps) {
            demand = *inner;
        }

        let (verdict, diagnostics) = suspended.resume(sources, |table| {
            self.recheck_imports(table, edited);
            let unclean = Unclean {
                written: &self.progress.unclean,
                spared: Some(self.progress.usage),
                demand,
                is_parsed: true,
            };
            let mut findings = self.progress.findings.clone();
            let mut verdict = unclean.check(table, &self.resolved.declared, &mut findings);
            self.progress.found_clean = (verdict.clean.take()).map(|it| lastingly_clean(table, it));
            (verdict, shown(table, &self.resolved, Vec::new(), findings))
        });
        let Verdict { usage, .. } = verdict;
        (self.keeps_trees, self.progress.has_all_trees) = (false, false);
        if verdict.is_in_doubt {
            return None;
        }
        // The table's own count of records goes on from check to check.
        (
            self.progress.usage.instances,
            self.progress.usage.instances_size,
        ) = (usage.instances, usage.instances_size);

        let mut analysis = conclude(suspended, &self.resolved, diagnostics);
        if let Some(program) = &mut analysis.checked.program {
            program.suspended = verdict.checks_later.then(|| suspended.clone());
            if let Demand::Later(_) = demand {
                program.stamps = self.stamps.clone();
            }
        }
        Some(Reanalysis {
            analysis,
            memo: None,
            rechecked: self.progress.unclean.len(),
            has_kept_declarations: true,
        })
    }

    /// Whether an import is used is the one thing about a declaration that bodies decide.
    fn recheck_imports<'a>(&mut self, table: &'a DeclarationTable<'a>, edited: &[ModuleId]) {
        for &id in edited.iter().filter(|id| self.resolved.live.contains(id)) {
            let mut resolver = Resolver::new(table);
            resolver.warn_of_unused_imports(id);

            let file = table.module(id).file;
            let mut diagnostics = self.progress.findings.take_diagnostics();
            diagnostics.retain(|it| {
                it.code != Code::UnusedImport || it.span.is_none_or(|span| span.file != file)
            });
            diagnostics.extend(resolver.take_findings().take_diagnostics());
            for diagnostic in diagnostics {
                self.progress.findings.push(diagnostic);
            }
        }
    }
}
