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

/// What evaluating an expression may write, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Writes {
    Nothing,
    /// What a callee can reach: globals, and whatever has had its address taken.
    Shared,
    Anything,
}

impl Lowerer<'_> {
    /// Whether evaluating an expression may write memory or a local.
    pub fn has_effects(&self, id: ExprId) -> bool {
        self.has_part(id, |kind| {
            matches!(kind, ExprKind::Call(..) | ExprKind::Assign(..))
        })
    }

    pub fn writes(&self, id: ExprId) -> Writes {
        if !self.has_effects(id) {
            Writes::Nothing
        } else if self.has_part(id, |kind| matches!(kind, ExprKind::Assign(..))) {
            Writes::Anything
        } else {
            Writes::Shared
        }
    }

    /// Whether an expression, or any inside it, passes `test`.
    fn has_part(&self, id: ExprId, test: fn(ExprKind) -> bool) -> bool {
        let kind = self.expr(id).kind;
        let has = |part| self.has_part(part, test);
        let any_has = |items| self.body.list(items).iter().any(|&item| has(item));

        with_stack(|| match kind {
            _ if test(kind) => true,
            ExprKind::Unary(_, operand)
            | ExprKind::Field(operand, _)
            | ExprKind::Convert(operand)
            | ExprKind::Reinterpret(operand)
            | ExprKind::Init(_, operand)
            | ExprKind::Case(_, Some(operand))
            | ExprKind::Discriminator(operand)
            | ExprKind::Sel(operand, _)
            | ExprKind::Bits(_, operand)
            | ExprKind::Payload(operand, _) => has(operand),
            ExprKind::Binary(_, left, right)
            | ExprKind::Assign(left, right)
            | ExprKind::Zeroize(left, right)
            | ExprKind::Index(left, right)
            | ExprKind::Range(left, right) => has(right) || has(left),
            ExprKind::Call(callee, args) => has(callee) || any_has(args),
            ExprKind::Record(items) | ExprKind::Elements(items) => any_has(items),
            ExprKind::Int { .. }
            | ExprKind::WideInt(_)
            | ExprKind::Float(_)
            | ExprKind::String(_)
            | ExprKind::Bytes(_)
            | ExprKind::Local(_)
            | ExprKind::Global(_)
            | ExprKind::Function(_)
            | ExprKind::Case(_, None)
            | ExprKind::Unknown(_) => false,
        })
    }

    /// Whether code that `writes` can change the memory in which [`Lowerer::place`] finds a value.
    pub fn may_be_changed(&self, id: ExprId, writes: Writes) -> bool {
        match self.owner(id) {
            _ if writes == Writes::Nothing => false,
            Some(Owner::Local(local)) => {
                let local = self.body.local(local);
                local.addressed || local.assigned && writes == Writes::Anything
            }
            Some(Owner::Global(def)) => self.constant_global(def).is_none(),
            Some(Owner::Unknown) => true,
            None => self.is_borrowed_value(id),
        }
    }

    /// Whether an expression is made of literals alone, so that it may be evaluated at any time.
    pub fn is_constant(&self, id: ExprId) -> bool {
        match self.expr(id).kind {
            ExprKind::Int { .. }
            | ExprKind::WideInt(_)
            | ExprKind::Float(_)
            | ExprKind::String(_)
            | ExprKind::Bytes(_)
            | ExprKind::Function(_)
            | ExprKind::Case(_, None) => true,
            ExprKind::Init(_, value) | ExprKind::Case(_, Some(value)) => {
                with_stack(|| self.is_constant(value))
            }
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
            ExprKind::Range(base, _) if !self.is_scalar(base) => with_stack(|| self.owner(base)),
            ExprKind::Global(_)
            | ExprKind::Unary(UnaryOp::Deref, _)
            | ExprKind::Index(..)
            | ExprKind::Range(..) => Some(Owner::Unknown),
            _ => None,
        }
    }

    /// Whether an expression is a value that [`Lowerer::place`] does not copy to a temporary: an
    /// assignment, a cast or a range of a variable, or a part of one.
    pub fn is_borrowed_value(&self, id: ExprId) -> bool {
        matches!(
            self.expr(self.whole(id)).kind,
            ExprKind::Assign(..) | ExprKind::Reinterpret(_) | ExprKind::Range(..)
        )
    }

    /// Strips the members and the array indices from an expression. An index of a pointer stays.
    fn whole(&self, mut id: ExprId) -> ExprId {
        loop {
            id = match self.expr(id).kind {
                ExprKind::Field(whole, _) | ExprKind::Payload(whole, _) => whole,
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
        let may_be_replaced = self.cx.program.attributes(instance.key.def).is_weak;
        !is_naked && !may_be_replaced && instance.body().is_some_and(|body| !is_bare(&body.stmts))
    }
}
