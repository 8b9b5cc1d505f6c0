//! Finds the stores to locals that nothing reads, by walking a body backwards.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{Arm, ExprId, ExprKind, LocalId, Stmt, StmtId, StmtKind};
use rustc_hash::FxHashSet;

use super::traits::{Study, for_each_stmt, own_exprs};

/// Each branch copies the set of live locals, so a body with more locals is not walked.
const MAX_LOCALS: usize = 2_000;

type Locals = FxHashSet<LocalId>;

struct Liveness<'a> {
    study: &'a Study<'a>,
    /// The locals that a `fin` block names, which it may read at any way out.
    in_fins: Locals,
    /// For the innermost loop, what is live where `brk` and `cnt` lead, and perhaps more.
    in_loop: Locals,
    dead: FxHashSet<StmtId>,
}

/// The declarations and assignments whose values are never read.
pub(in crate::mutate) fn dead_stores(study: &Study<'_>) -> FxHashSet<StmtId> {
    let body = study.tree.body;
    let mut liveness = Liveness {
        study,
        in_fins: Locals::default(),
        in_loop: Locals::default(),
        dead: FxHashSet::default(),
    };
    if body.locals.len() > MAX_LOCALS {
        return liveness.dead;
    }

    for_each_stmt(&body.stmts, &mut |stmt| {
        if let StmtKind::Fin(inner) = &stmt.kind {
            liveness.in_fins.extend(named_in(study, inner));
        }
    });
    liveness.block(&body.stmts, &mut Locals::default());
    liveness.dead
}

impl Liveness<'_> {
    /// Turns what is live after some statements into what is live before them.
    fn block(&mut self, stmts: &[Stmt], live: &mut Locals) {
        for stmt in stmts.iter().rev() {
            with_stack(|| self.stmt(stmt, live));
        }
    }

    fn stmt(&mut self, stmt: &Stmt, live: &mut Locals) {
        match &stmt.kind {
            &StmtKind::Local(local, value) => {
                self.note_store(stmt, local, live);
                live.remove(&local);
                self.read(value, live);
            }
            &StmtKind::Expr(expr) => self.expr_stmt(stmt, expr, live),
            StmtKind::Block(inner) => self.block(inner, live),
            StmtKind::If(arms) => {
                let after = live.clone();
                if arms.last().is_some_and(|last| last.condition.is_none()) {
                    live.clear();
                }
                for arm in arms {
                    let mut in_arm = after.clone();
                    self.block(&arm.body, &mut in_arm);
                    live.extend(in_arm);
                    self.read(arm.condition, live);
                }
            }
            StmtKind::For(arm) => self.for_loop(arm, live),
            &StmtKind::Return(value) => {
                live.clear();
                self.read(value, live);
            }
            StmtKind::Break | StmtKind::Continue => live.clone_from(&self.in_loop),
            // The locals that these name always count as live.
            StmtKind::Fin(_) | StmtKind::Asm(_) => {}
        }
    }

    fn expr_stmt(&mut self, stmt: &Stmt, expr: ExprId, live: &mut Locals) {
        let tree = self.study.tree;
        let ExprKind::Assign(target, value) = tree.kind(expr) else {
            return self.read(Some(expr), live);
        };
        if let Some(local) = self.study.holder(target) {
            self.note_store(stmt, local, live);
        }

        match tree.local(target) {
            Some(local) => _ = live.remove(&local),
            None => self.read(Some(target), live),
        }
        self.read(Some(value), live);
    }

    fn for_loop(&mut self, arm: &Arm, live: &mut Locals) {
        // Whatever the loop names, and does not declare, may be read in its next turn.
        let mut at_head = named_in(self.study, &arm.body);
        for_each_stmt(&arm.body, &mut |stmt| {
            if let StmtKind::Local(local, _) = stmt.kind {
                at_head.remove(&local);
            }
        });
        self.read(arm.condition, live);
        at_head.extend(&*live);

        let outer = std::mem::replace(&mut self.in_loop, at_head.clone());
        self.block(&arm.body, &mut at_head.clone());
        self.in_loop = outer;
        *live = at_head;
    }

    fn note_store(&mut self, stmt: &Stmt, id: LocalId, live: &Locals) {
        let tree = self.study.tree;
        let local = tree.body.local(id);
        let is_seen_elsewhere =
            local.addressed || self.in_fins.contains(&id) || tree.program.is_volatile(local.ty);
        if !is_seen_elsewhere && !live.contains(&id) {
            self.dead.insert(stmt.id);
        }
    }

    fn read(&self, expr: Option<ExprId>, live: &mut Locals) {
        let tree = self.study.tree;
        let parts = expr.into_iter().flat_map(|expr| tree.parts(expr));
        live.extend(parts.filter_map(|part| tree.local(part)));
    }
}

fn named_in(study: &Study<'_>, stmts: &[Stmt]) -> Locals {
    let (tree, mut named) = (study.tree, Locals::default());
    for_each_stmt(stmts, &mut |stmt| {
        let parts = own_exprs(stmt)
            .into_iter()
            .flat_map(|expr| tree.parts(expr));
        named.extend(parts.filter_map(|part| tree.local(part)));
    });
    named
}
