//! What a call does, as far as the callee's body shows it.

use std::cell::RefCell;

use mach_frontend::limits::with_stack;
use mach_frontend::program::{InstanceId, Program};
use mach_frontend::typed::{ExprId, ExprKind, LocalId, Stmt, StmtKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::traits::{for_each_stmt, holder, may_trap, own_exprs};
use crate::explain::Tree;

/// How many calls deep a zero result is looked for.
const MAX_ZERO_DEPTH: u32 = 3;

/// A function of more expressions than this is not read for a zero result.
const MAX_ZERO_SIZE: usize = 64;

/// Remembers which functions have no effect.
pub(in crate::mutate) struct Callees<'a> {
    program: &'a Program,
    without_effect: RefCell<FxHashMap<InstanceId, bool>>,
}

impl<'a> Callees<'a> {
    pub fn new(program: &'a Program) -> Callees<'a> {
        Callees {
            program,
            without_effect: RefCell::default(),
        }
    }

    /// Whether a function writes only its own locals, and is sure to return. `callee` is absent
    /// for a call through a pointer.
    pub fn is_without_effect(&self, callee: Option<InstanceId>) -> bool {
        let Some((callee, tree)) = callee.and_then(|id| Some((id, self.tree_of(id)?))) else {
            return false;
        };
        if let Some(&known) = self.without_effect.borrow().get(&callee) {
            return known;
        }

        // A recursion, which may not end, finds this answer.
        self.without_effect.borrow_mut().insert(callee, false);
        let mut is_without_effect = true;
        for_each_stmt(&tree.body.stmts, &mut |stmt| {
            is_without_effect = is_without_effect && with_stack(|| self.is_harmless(tree, stmt));
        });
        let mut known = self.without_effect.borrow_mut();
        known.insert(callee, is_without_effect);
        is_without_effect
    }

    fn is_harmless(&self, tree: Tree<'_>, stmt: &Stmt) -> bool {
        // A loop may be waiting for another thread, or for ever.
        if stmt.diverges || matches!(stmt.kind, StmtKind::Asm(_) | StmtKind::For(_)) {
            return false;
        }
        let mut parts = own_exprs(stmt)
            .into_iter()
            .flat_map(|expr| tree.parts(expr));
        parts.all(|part| match tree.kind(part) {
            _ if self.program.is_volatile(tree.ty(part)) => false,
            ExprKind::Assign(target, _) => holder(tree, target).is_some(),
            ExprKind::Binary(op, _, divisor) if may_trap(op) => tree.constant(divisor) > Some(0),
            ExprKind::Call(..) => self.is_without_effect(tree.callee(part)),
            ExprKind::Zeroize(..) => false,
            _ => true,
        })
    }

    /// Whether all the bytes of a value are zero. `is_zero` answers for what is no literal or call.
    pub fn is_zero(&self, tree: Tree<'_>, id: ExprId, is_zero: &dyn Fn(ExprId) -> bool) -> bool {
        self.is_zero_within(MAX_ZERO_DEPTH, tree, id, is_zero)
    }

    fn is_zero_within(
        &self,
        depth: u32,
        tree: Tree<'_>,
        id: ExprId,
        is_zero: &dyn Fn(ExprId) -> bool,
    ) -> bool {
        let inner = |id| with_stack(|| self.is_zero_within(depth, tree, id, is_zero));
        match tree.kind(id) {
            ExprKind::Float(value) => value.to_bits() == 0,
            ExprKind::Record(_)
            | ExprKind::Elements(_)
            | ExprKind::Init(..)
            | ExprKind::Case(0, _)
            | ExprKind::Convert(_)
            | ExprKind::Reinterpret(_) => tree.operands(id).into_iter().all(inner),
            ExprKind::Call(_, arguments) if depth > 0 => {
                let arguments = (0..).zip(tree.body.list(arguments));
                let zeros = arguments.filter(|&(_, &argument)| inner(argument));
                let zeros = zeros.map(|(index, _)| LocalId(index)).collect();
                let callee = tree.callee(id).and_then(|callee| self.tree_of(callee));
                callee.is_some_and(|callee| self.returns_zero(depth - 1, callee, zeros))
            }
            _ => tree.constant(id) == Some(0) || is_zero(id),
        }
    }

    /// Follows a function that only fills in its result. `zeros` are the locals that are zero.
    fn returns_zero(&self, depth: u32, tree: Tree<'_>, mut zeros: FxHashSet<LocalId>) -> bool {
        let body = tree.body;
        if body.exprs.len() > MAX_ZERO_SIZE || body.locals.iter().any(|local| local.addressed) {
            return false;
        }

        for stmt in &body.stmts {
            let is_held = |id| holder(tree, id).is_some_and(|local| zeros.contains(&local));
            let is_zero = |id| self.is_zero_within(depth, tree, id, &is_held);
            match stmt.kind {
                StmtKind::Local(local, value) if value.is_none_or(is_zero) => {
                    zeros.insert(local);
                }
                StmtKind::Expr(expr) if matches!(tree.kind(expr), ExprKind::Assign(_, value) if is_zero(value)) =>
                    {}
                StmtKind::Return(Some(value)) => return is_zero(value),
                _ => return false,
            }
        }
        false
    }

    /// The body that a call of an instance runs, unless the linker may choose another.
    pub(super) fn tree_of(&self, id: InstanceId) -> Option<Tree<'a>> {
        let instance = self.program.instance(id);
        if self.program.attributes(instance.key.def).is_weak {
            return None;
        }
        Some(Tree::new(self.program, instance.body()?))
    }
}
