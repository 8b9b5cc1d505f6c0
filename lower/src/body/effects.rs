//! Questions about an expression that decide whether its value must be copied to stay what it was.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{DefId, ItemKind};
use mach_frontend::typed::{ExprId, ExprKind, LocalId, UnaryOp};

use super::Lowerer;
use super::asm::is_bare;

/// The memory that an expression such as `a.b[i]` names a part of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Local(LocalId),
    Global(DefId),
    /// What a pointer or an imported name leads to, which may be anything.
    Unknown,
}

impl Owner {
    pub fn may_overlap(self, other: Owner) -> bool {
        self == other || self == Owner::Unknown || other == Owner::Unknown
    }
}

impl Lowerer<'_> {
    /// Whether evaluating an expression may write memory or a local.
    pub fn has_effects(&self, id: ExprId) -> bool {
        with_stack(|| match self.expr(id).kind {
            ExprKind::Call(..) | ExprKind::Assign(..) => true,
            ExprKind::Unary(_, operand)
            | ExprKind::Field(operand, _)
            | ExprKind::Convert(operand)
            | ExprKind::Reinterpret(operand)
            | ExprKind::Init(_, operand) => self.has_effects(operand),
            ExprKind::Binary(_, left, right) | ExprKind::Index(left, right) => {
                self.has_effects(right) || self.has_effects(left)
            }
            ExprKind::Record(items) | ExprKind::Elements(items) => {
                let items = self.body.list(items);
                items.iter().any(|&item| self.has_effects(item))
            }
            _ => false,
        })
    }

    /// Whether an expression is made of literals alone, so that it may be evaluated at any time.
    pub fn is_constant(&self, id: ExprId) -> bool {
        match self.expr(id).kind {
            ExprKind::Int { .. }
            | ExprKind::WideInt(_)
            | ExprKind::Float(_)
            | ExprKind::String(_)
            | ExprKind::Function(_) => true,
            ExprKind::Init(_, value) => self.is_constant(value),
            ExprKind::Record(items) | ExprKind::Elements(items) => {
                let items = self.body.list(items);
                with_stack(|| items.iter().all(|&item| self.is_constant(item)))
            }
            _ => false,
        }
    }

    /// `None` if the expression is a value, or a part of one: a result, a cast or a literal.
    pub fn owner(&self, id: ExprId) -> Option<Owner> {
        match self.expr(self.whole(id)).kind {
            ExprKind::Local(local) => Some(Owner::Local(local)),
            ExprKind::Global(def) if !self.cx.program.item(def).is_import => {
                Some(Owner::Global(def))
            }
            ExprKind::Global(_) | ExprKind::Unary(UnaryOp::Deref, _) | ExprKind::Index(..) => {
                Some(Owner::Unknown)
            }
            _ => None,
        }
    }

    /// Whether an expression is a value that [`Lowerer::place`] does not copy to a temporary: an
    /// assignment or a cast of a variable, or a part of one.
    pub fn is_borrowed_value(&self, id: ExprId) -> bool {
        matches!(
            self.expr(self.whole(id)).kind,
            ExprKind::Assign(..) | ExprKind::Reinterpret(_)
        )
    }

    /// Strips the fields and the array indices from an expression. An index of a pointer stays.
    fn whole(&self, mut id: ExprId) -> ExprId {
        loop {
            id = match self.expr(id).kind {
                ExprKind::Field(record, _) => record,
                ExprKind::Index(base, _) if !self.is_scalar(base) => base,
                _ => return id,
            };
        }
    }

    /// Whether a target has the same address whenever it is evaluated, and that has no effects.
    pub fn has_fixed_address(&self, id: ExprId) -> bool {
        let is_fixed_scalar = |id| match self.expr(id).kind {
            ExprKind::Int { .. } => true,
            ExprKind::Local(local) => {
                let local = self.body.local(local);
                !local.assigned && !local.addressed
            }
            _ => false,
        };

        with_stack(|| match self.expr(id).kind {
            ExprKind::Local(_) | ExprKind::Global(_) => true,
            ExprKind::Field(record, _) => self.has_fixed_address(record),
            ExprKind::Unary(UnaryOp::Deref, pointer) => is_fixed_scalar(pointer),
            ExprKind::Index(pointer, index) if self.is_scalar(pointer) => {
                is_fixed_scalar(pointer) && is_fixed_scalar(index)
            }
            ExprKind::Index(array, index) => {
                is_fixed_scalar(index) && self.has_fixed_address(array)
            }
            _ => false,
        })
    }

    /// Whether an expression calls a function that writes its result only as it returns. Ours do,
    /// but C and assembly may write it at any time.
    pub fn writes_result_last(&self, id: ExprId) -> bool {
        let ExprKind::Call(callee, _) = self.expr(id).kind else {
            return false;
        };
        let ExprKind::Function(instance) = self.expr(callee).kind else {
            return false;
        };

        let instance = self.cx.program.instance(instance);
        let item = self.cx.program.item(instance.key.def);
        let is_naked = matches!(&item.kind, ItemKind::Function(function) if function.naked);
        !is_naked && instance.body().is_some_and(|body| !is_bare(&body.stmts))
    }
}
