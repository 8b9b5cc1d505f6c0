//! Which modules belong to the build, and the cycles among their imports.

use crate::check::Checker;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::with_stack;
use crate::load::ModuleId;
use crate::source::Span;
use crate::syntax::DeclKind;

#[derive(Clone, Default)]
struct Node {
    state: State,
    imports: Vec<ModuleId>,
    /// A top-level `$error` fires in it or in a module that it imports.
    refuses: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Unvisited,
    Open,
    Closed,
}

impl Checker<'_> {
    /// The roots and all they import, in program order.
    ///
    /// A root that no entry reaches and that refuses this target with an `$error` is left out.
    pub fn live_modules(&mut self, other_entries: &[std::path::PathBuf]) -> Vec<ModuleId> {
        let cx = self.cx;
        let mut graph = vec![Node::default(); cx.loaded.modules.len()];
        for &root in &cx.loaded.roots {
            self.visit(root, &mut graph, &mut Vec::new());
        }
        let is_foreign = self.reached_from(other_entries);
        let accepted = cx
            .loaded
            .roots
            .iter()
            .filter(|root| !graph[root.0 as usize].refuses && !is_foreign[root.0 as usize]);
        let mut pending: Vec<ModuleId> =
            cx.loaded.entries.iter().chain(accepted).copied().collect();
        let mut is_live = vec![false; graph.len()];
        let mut live = Vec::new();
        while let Some(module) = pending.pop() {
            if !std::mem::replace(&mut is_live[module.0 as usize], true) {
                live.push(module);
                pending.extend(&graph[module.0 as usize].imports);
            }
        }
        self.note_left_out(
            cx.loaded
                .roots
                .iter()
                .copied()
                .filter(|root| !is_live[root.0 as usize])
                .collect(),
        );
        live.sort_by_key(|&module| cx.rank(module));
        live
    }

    /// For each module, whether these files import it, in any arm of any `$if`.
    fn reached_from(&self, files: &[std::path::PathBuf]) -> Vec<bool> {
        let modules = &self.cx.loaded.modules;
        let mut reached = vec![false; modules.len()];
        let mut pending: Vec<usize> = (0..modules.len())
            .filter(|&index| files.contains(&self.cx.sources.get(modules[index].file).path))
            .collect();
        while let Some(index) = pending.pop() {
            if std::mem::replace(&mut reached[index], true) {
                continue;
            }
            for decl in &modules[index].tree.decls {
                if let DeclKind::Import(path) = &decl.kind {
                    pending.extend(self.module_prefix(path).map(|(id, _)| id.0 as usize));
                }
            }
        }
        reached
    }

    fn visit(&mut self, module: ModuleId, graph: &mut [Node], path: &mut Vec<ModuleId>) {
        let index = module.0 as usize;
        if graph[index].state != State::Unvisited {
            return;
        }
        graph[index].state = State::Open;
        path.push(module);
        for def in self.cx.defs_of(module) {
            let decl = self.cx.def(def).decl;
            match &decl.kind {
                DeclKind::Directive(call) if self.exists(def) == Some(true) => {
                    graph[index].refuses |= self.inside(def, &[], |this| this.directive(*call));
                }
                DeclKind::Import(segments) if self.exists(def) == Some(true) => {
                    let Some((target, length)) = self.module_prefix(segments) else {
                        continue;
                    };
                    if graph[target.0 as usize].state == State::Open
                        && !graph[index].imports.contains(&target)
                    {
                        self.report_import_cycle(
                            path,
                            target,
                            segments[0].span.to(segments[length - 1].span),
                        );
                    }
                    with_stack(|| self.visit(target, graph, path));
                    graph[index].refuses |= graph[target.0 as usize].refuses;
                    graph[index].imports.push(target);
                }
                _ => {}
            }
        }
        path.pop();
        graph[index].state = State::Closed;
    }

    fn report_import_cycle(&mut self, path: &[ModuleId], target: ModuleId, span: Span) {
        let cycle = path
            .iter()
            .skip_while(|&&module| module != target)
            .chain([&target]);
        let names: Vec<String> = cycle
            .map(|&module| format!("`{}`", self.cx.module(module).name))
            .collect();
        self.error(
            Code::Cycle,
            span,
            format!("import cycle: {}", names.join(" -> ")),
        )
        .help("move what these modules share into one that imports none of them");
    }

    fn note_left_out(&mut self, mut modules: Vec<ModuleId>) {
        const SHOWN: usize = 4;
        modules.sort_by_key(|&module| self.cx.rank(module));
        let mut names: Vec<String> = modules
            .iter()
            .take(SHOWN)
            .map(|&id| format!("`{}`", self.cx.module(id).name))
            .collect();
        let count = match modules.len() {
            0 => return,
            1 => "1 module".to_string(),
            count => format!("{count} modules"),
        };
        if modules.len() > SHOWN {
            names.push(format!("and {} more", modules.len() - SHOWN));
        }
        let message = format!(
            "{count} left out, where an `$error` fires for this target: {}",
            names.join(", ")
        );
        self.diagnostics
            .push(Diagnostic::unplaced(Code::LeftOut, message));
    }
}
