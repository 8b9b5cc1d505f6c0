//! Finds the variables that tell which turn of a loop is running.

use mach_frontend::typed::{Arm, BinaryOp, ExprId, ExprKind, LocalId, Stmt, StmtKind, UnaryOp};

use super::tree::Tree;
use crate::literal::anatomy::{is_aggregate, leads_to_secret};

/// The locals that a loop's condition tests and that change, then those that its body steps.
pub(super) fn variables(tree: Tree<'_>, arm: &Arm) -> Vec<LocalId> {
    let parts = arm
        .condition
        .into_iter()
        .flat_map(|condition| tree.parts(condition));
    let tested = parts.filter_map(|part| tree.local(part)).filter(|&id| {
        // An array in a condition is what is searched, and not the position in it.
        let local = tree.body.local(id);
        (local.assigned || local.addressed) && !is_aggregate(tree.types, local.ty)
    });

    let statements = arm.body.iter().flat_map(|stmt| match &stmt.kind {
        StmtKind::Fin(deferred) => &**deferred,
        _ => std::slice::from_ref(stmt),
    });
    let stepped = statements.filter_map(|stmt| stepped_local(tree, stmt));
    tested
        .chain(stepped)
        .filter(|&local| can_show(tree, local))
        .collect()
}

/// The local of a statement such as `val row: *Case = ?cases[i];`, if `i` is one of `variables`.
pub(super) fn row(tree: Tree<'_>, stmt: &Stmt, variables: &[LocalId]) -> Option<LocalId> {
    let StmtKind::Local(local, Some(value)) = stmt.kind else {
        return None;
    };
    let is_variable = |part: ExprId| tree.local(part).is_some_and(|it| variables.contains(&it));

    let mut place = value;
    loop {
        place = match tree.kind(place) {
            ExprKind::Index(_, index) if tree.parts(index).any(is_variable) => {
                return (can_show(tree, local) && !tree.is_tainted(value)).then_some(local);
            }
            ExprKind::Index(inner, _)
            | ExprKind::Field(inner, _)
            | ExprKind::Convert(inner)
            | ExprKind::Reinterpret(inner)
            | ExprKind::Unary(UnaryOp::AddressOf | UnaryOp::Deref, inner) => inner,
            _ => return None,
        };
    }
}

/// The local of a statement such as `i = i + 1;`.
fn stepped_local(tree: Tree<'_>, stmt: &Stmt) -> Option<LocalId> {
    let (local, value) = tree.assignment(stmt)?;
    let ExprKind::Binary(BinaryOp::Add | BinaryOp::Sub, left, step) = tree.kind(value) else {
        return None;
    };
    (tree.local(left) == Some(local) && tree.constant(step).is_some()).then_some(local)
}

fn can_show(tree: Tree<'_>, local: LocalId) -> bool {
    let ty = tree.body.local(local).ty;
    !leads_to_secret(ty, tree.types) && !tree.program.is_volatile(ty)
}
