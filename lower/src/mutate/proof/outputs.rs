//! Finds the first values that a call overwrites unread, as in `var n: i64 = 0; parse(text, ?n);`.

use mach_frontend::typed::{ExprId, ExprKind, LocalId, Stmt, StmtKind, UnaryOp};

use super::traits::{Study, for_each_stmt, own_exprs};
use crate::explain::Tree;

/// How many statements after a declaration the call is looked for.
const MAX_DISTANCE: usize = 8;

/// Whether a call among the statements after a local's declaration fills it, before any can read
/// it.
pub(in crate::mutate) fn is_filled_first(
    study: &Study<'_>,
    local: LocalId,
    later: &[Stmt],
) -> bool {
    let tree = study.tree;
    if !tree.body.local(local).addressed {
        return false;
    }

    for stmt in later.iter().take(MAX_DISTANCE) {
        let call = match stmt.kind {
            StmtKind::Local(_, None) => continue,
            StmtKind::Local(_, Some(expr)) | StmtKind::Expr(expr) => expr,
            _ => return false,
        };
        let uses = tree
            .parts(call)
            .filter(|&part| tree.local(part) == Some(local));
        match uses.count() {
            0 => {}
            1 => return fills(study, call, local),
            _ => return false,
        }
    }
    false
}

fn fills(study: &Study<'_>, call: ExprId, local: LocalId) -> bool {
    let tree = study.tree;
    let callee = tree.callee(call).and_then(|id| study.callees.tree_of(id));
    let (ExprKind::Call(_, arguments), Some(callee)) = (tree.kind(call), callee) else {
        return false;
    };

    let is_address =
        |&argument: &ExprId| local_under(tree, UnaryOp::AddressOf, argument) == Some(local);
    let position = tree.body.list(arguments).iter().position(is_address);
    position.is_some_and(|index| only_fills(callee, LocalId(index as u32)))
}

/// Whether a function stores through a parameter on every way to its end, and does nothing else
/// with it.
fn only_fills(tree: Tree<'_>, pointer: LocalId) -> bool {
    let is_store = |stmt: &Stmt| match stmt.kind {
        StmtKind::Expr(expr) if let ExprKind::Assign(target, _) = tree.kind(expr) => {
            local_under(tree, UnaryOp::Deref, target) == Some(pointer)
        }
        _ => false,
    };
    let stmts = &tree.body.stmts;
    let Some(first_store) = stmts.iter().position(is_store) else {
        return false;
    };
    let mut may_leave = false;
    for_each_stmt(&stmts[..first_store], &mut |stmt| {
        may_leave |= matches!(stmt.kind, StmtKind::Return(_) | StmtKind::Asm(_));
    });

    let (mut uses, mut stores) = (0, 0);
    for_each_stmt(stmts, &mut |stmt| {
        let parts = own_exprs(stmt)
            .into_iter()
            .flat_map(|expr| tree.parts(expr));
        uses += parts
            .filter(|&part| tree.local(part) == Some(pointer))
            .count();
        stores += usize::from(is_store(stmt));
    });
    !may_leave && uses == stores && !tree.body.local(pointer).addressed
}

/// The `x` of `?x` or `@x`, whichever `op` is.
fn local_under(tree: Tree<'_>, op: UnaryOp, id: ExprId) -> Option<LocalId> {
    match tree.kind(id) {
        ExprKind::Unary(found, operand) if found == op => tree.local(operand),
        _ => None,
    }
}
