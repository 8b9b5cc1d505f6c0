//! Which modules belong to the build, and the cycles among their imports.

use std::path::PathBuf;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::Resolver;
use super::guard::TargetGuards;
use crate::diagnostic::{Code, Diagnostic};
use crate::findings::counted;
use crate::limits::with_stack;
use crate::load::{ModuleId, PackageId};
use crate::source::Span;
use crate::syntax::DeclKind;

/// The imports that this build has, as a depth-first walk finds them.
#[derive(Default)]
struct ImportGraph {
    modules: SecondaryMap<ModuleId, Importer>,
    /// The modules whose walk has begun and not ended. Each imports the next.
    path: Vec<ModuleId>,
    guards: TargetGuards,
}

#[derive(Clone, Default)]
struct Importer {
    is_visited: bool,
    /// Its index in the path, while it is there.
    depth: Option<usize>,
    imports: Vec<ModuleId>,
    /// A guard on the target fires in it, or in a module that it imports.
    refuses_target: bool,
}

impl Resolver<'_> {
    /// The roots and all they import, in program order.
    ///
    /// A root is left out, with a note, if it is meant for another target and nothing that is kept
    /// imports it. `other_entries` are the entry files of the artifacts for other targets.
    pub fn live_modules(&mut self, other_entries: &[PathBuf]) -> Vec<ModuleId> {
        let loaded = self.table.loaded;
        let mut graph = ImportGraph::default();
        for &root in &loaded.roots {
            self.visit(root, &mut graph);
        }
        let foreign = self.modules_of_other_artifacts(other_entries);
        let refuses = |module: &ModuleId| graph.modules[*module].refuses_target;

        let kept_roots =
            (loaded.roots.iter()).filter(|root| !refuses(root) && !foreign.contains(**root));
        let mut pending: Vec<ModuleId> = loaded.entries.iter().chain(kept_roots).copied().collect();
        let mut live = EntitySet::new();
        while let Some(module) = pending.pop() {
            if live.insert(module) {
                pending.extend(&graph.modules[module].imports);
            }
        }

        let left_out = loaded
            .roots
            .iter()
            .copied()
            .filter(|&root| !live.contains(root));
        let (guarded, unreached) = left_out.partition(refuses);
        self.note_left_out(guarded, "where an `$error` fires for this target");
        self.note_left_out(unreached, "which only the artifacts of other targets reach");

        let mut live: Vec<ModuleId> = live.iter().collect();
        live.sort_by_key(|&module| self.table.rank(module));
        live
    }

    /// Carries out the directives of a module, and walks its imports.
    fn visit(&mut self, module: ModuleId, graph: &mut ImportGraph) {
        if graph.modules[module].is_visited {
            return;
        }
        graph.modules[module].is_visited = true;
        graph.modules[module].depth = Some(graph.path.len());
        graph.path.push(module);

        let mut imported = FxHashSet::default();
        for def in self.table.defs_of(module) {
            match &self.table.decl(def).kind {
                DeclKind::Directive(call) if self.exists(def) == Some(true) => {
                    let fired = self.fragment(def, &[]).directive(*call);
                    if fired && self.is_target_guard(def, &mut graph.guards) {
                        graph.modules[module].refuses_target = true;
                    }
                }
                DeclKind::Import(path) if self.exists(def) == Some(true) => {
                    if let Some((target, length)) = self.table.loaded.module_prefix(path)
                        && !self.is_refused_bare_import(def, path)
                        && imported.insert(target)
                    {
                        let span = path[0].span.to(path[length - 1].span);
                        self.visit_import(module, target, span, graph);
                    }
                }
                _ => {}
            }
        }

        graph.path.pop();
        graph.modules[module].depth = None;
    }

    fn visit_import(
        &mut self,
        module: ModuleId,
        target: ModuleId,
        span: Span,
        graph: &mut ImportGraph,
    ) {
        if let Some(depth) = graph.modules[target].depth {
            self.report_import_cycle(&graph.path[depth..], span);
        }
        with_stack(|| self.visit(target, graph));

        let refuses_target = graph.modules[target].refuses_target;
        let importer = &mut graph.modules[module];
        importer.refuses_target |= refuses_target;
        importer.imports.push(target);
    }

    /// The modules that the artifacts of other targets may import from their own package, in any
    /// arm of a `$if`.
    fn modules_of_other_artifacts(&self, other_entries: &[PathBuf]) -> EntitySet<ModuleId> {
        let loaded = self.table.loaded;
        let files: FxHashSet<&PathBuf> = other_entries.iter().collect();

        // A package without any artifact for this target can only be here to be tested on it, so it
        // stays whole.
        let packages: FxHashSet<PackageId> = (loaded.entries.iter())
            .map(|&entry| loaded.modules[entry].package)
            .collect();
        let mut pending = Vec::new();
        for (id, module) in &loaded.modules {
            if packages.contains(&module.package)
                && files.contains(&self.env.sources.get(module.file).path)
            {
                pending.push(id);
            }
        }

        let mut reached = EntitySet::new();
        while let Some(id) = pending.pop() {
            if !reached.insert(id) {
                continue;
            }
            let module = &loaded.modules[id];
            for decl in &module.tree.decls {
                if let DeclKind::Import(path) = &decl.kind
                    && let Some((target, _)) = loaded.module_prefix(path)
                    && loaded.modules[target].package == module.package
                {
                    pending.push(target);
                }
            }
        }
        reached
    }

    /// Each module of `cycle` imports the next, and the last imports the first at `span`.
    fn report_import_cycle(&mut self, cycle: &[ModuleId], span: Span) {
        const SHOWN: usize = 64;
        let mut names: Vec<String> = cycle
            .iter()
            .take(SHOWN)
            .map(|&id| self.quoted_name(id))
            .collect();
        if cycle.len() > SHOWN {
            names.push("...".to_string());
        }
        names.push(self.quoted_name(cycle[0]));

        self.report(
            Code::Cycle,
            span,
            format!("import cycle: {}", names.join(" -> ")),
        )
        .help("move what these modules share into one that imports none of them");
    }

    fn note_left_out(&mut self, mut modules: Vec<ModuleId>, reason: &str) {
        const SHOWN: usize = 4;
        if modules.is_empty() {
            return;
        }
        modules.sort_by_key(|&module| self.table.rank(module));

        let mut names: Vec<String> = modules
            .iter()
            .take(SHOWN)
            .map(|&id| self.quoted_name(id))
            .collect();
        if modules.len() > SHOWN {
            names.push(format!("and {} more", modules.len() - SHOWN));
        }
        let count = counted(modules.len(), "module");
        let message = format!("{count} left out, {reason}: {}", names.join(", "));
        let mut note = Diagnostic::unplaced(Code::LeftOut, message);

        // However many there are, every module that loses tests is named.
        let mut dropped = Vec::new();
        for module in modules {
            let tests = self.table.module(module).tree.test_count();
            if tests > 0 {
                dropped.push(format!(
                    "{} in {}",
                    counted(tests, "test"),
                    self.quoted_name(module)
                ));
            }
        }
        if !dropped.is_empty() {
            note.note(format!("that leaves out {}", dropped.join(", ")));
        }
        self.findings.push(note);
    }

    fn quoted_name(&self, module: ModuleId) -> String {
        format!("`{}`", self.table.module(module).name)
    }
}
