//! Statements that a mutant leaves out.

use mach_frontend::typed::{ExprId, ExprKind, Stmt, StmtKind};

use crate::body::Lowerer;
use crate::ir::Block;
use crate::mutate::plan::Switch;
use crate::mutate::{Change, Site};

/// What [`Lowerer::before_mutated_stmt`] leaves to do.
#[derive(Default)]
pub struct MutatedStmt {
    /// The block to start after the statement, if a mutant skips it.
    pub after: Option<Block>,
    /// If present, the statement is for [`Lowerer::mutated_store`].
    pub store: Option<Store>,
}

/// An assignment of a scalar that has no other effect. To delete it makes no difference wherever
/// the target holds that value already.
#[derive(Clone, Copy)]
pub struct Store {
    deletion: Switch,
    assignment: ExprId,
    target: ExprId,
    value: ExprId,
}

impl Lowerer<'_> {
    /// Lowers the mutants of a statement.
    #[inline]
    pub fn before_mutated_stmt(&mut self, stmt: &Stmt) -> MutatedStmt {
        let mut rest = MutatedStmt::default();
        for &switch in self.switches_at(Site::Stmt(stmt.id)) {
            let original = if let Some(store) = self.store_deleted_by(switch, stmt) {
                rest.store = Some(store);
                self.divert_with_open_mark(switch)
            } else {
                self.divert_as_different(switch)
            };

            match switch.change {
                Change::ZeroResult => self.freeing_slots(Self::return_zero),
                _ => {
                    let after = *rest.after.get_or_insert_with(|| self.ir.block());
                    self.ir.jump(after);
                }
            }
            self.ir.start(original);
        }
        rest
    }

    fn store_deleted_by(&self, deletion: Switch, stmt: &Stmt) -> Option<Store> {
        if let Change::Skip { only_stores: true } = deletion.change
            && let StmtKind::Expr(expr) = stmt.kind
            && let ExprKind::Assign(target, value) = self.expr(expr).kind
            && self.is_scalar(expr)
        {
            return Some(Store {
                deletion,
                assignment: expr,
                target,
                value,
            });
        }
        None
    }

    pub fn mutated_store(&mut self, store: Store) {
        let new = self.scalar(store.value);
        let place = self.place(store.target);
        self.locate(store.assignment);

        let (switches, ir) = self.switches();
        let (marks, not_recording) = switches.if_recording(ir);
        let old = self.load(place, self.expr(store.target).ty);
        self.store(place, new);
        marks.compare(&mut self.ir, store.deletion, &[new], &[old]);
        marks.close(&mut self.ir, store.deletion);
        let done = self.ir.block();
        self.ir.jump(done);

        self.ir.start(not_recording);
        self.store(place, new);
        self.ir.start(done);
        self.instruments
            .after_value(&mut self.ir, store.assignment, new);
    }
}
