//! What a body does with each of its expressions, and what memory a place lies in.

use mach_frontend::program::InstanceId;
use mach_frontend::typed::{Body, ExprId, ExprKind, LocalId, UnaryOp};
use mach_frontend::types::{Kind, TypeId, Types};

use crate::shape;

/// What the expression around another one does with it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Reads it, and may do anything with the value.
    Read,
    /// Reads a pointer only to follow it with `@` or `.`.
    Followed,
    /// Reads it only to compare it.
    Compared,
    /// Reads it for this parameter of a function that is called by name.
    Argument(InstanceId, LocalId),
    /// Calls a function by its name.
    Called,
    Written,
    /// Names a member or an element of it.
    Narrowed,
    /// Takes its address.
    Addressed,
    /// Reads only which case a tag holds.
    Discriminated,
}

/// The memory that a place such as `a.b[i]` is a part of.
#[derive(Clone, Copy)]
pub enum Root {
    /// A local or a global, which this expression names.
    Variable(ExprId),
    /// The one value that this pointer points to.
    Pointee(ExprId),
    /// Memory at any distance from where this pointer points.
    Indexed(ExprId),
    /// A result, a cast or a literal.
    Temporary,
}

pub struct Uses<'a> {
    pub body: &'a Body,
    pub types: &'a Types,
    /// By expression.
    uses: Vec<Use>,
}

impl<'a> Uses<'a> {
    pub fn new(body: &'a Body, types: &'a Types) -> Uses<'a> {
        let mut uses = Uses {
            body,
            types,
            uses: vec![Use::Read; body.exprs.len()],
        };
        for expr in &body.exprs {
            uses.note_operands(expr.kind);
        }
        uses
    }

    fn note_operands(&mut self, kind: ExprKind) {
        match kind {
            ExprKind::Unary(UnaryOp::Deref, pointer) => self.note(pointer, Use::Followed),
            ExprKind::Unary(UnaryOp::AddressOf, place) => self.note(place, Use::Addressed),
            ExprKind::Assign(target, _) => self.note(target, Use::Written),
            ExprKind::Discriminator(tag) => self.note(tag, Use::Discriminated),
            ExprKind::Field(whole, _) | ExprKind::Payload(whole, _) => {
                self.note(whole, Use::Narrowed);
            }
            ExprKind::Index(base, _) | ExprKind::Range(base, _) if !self.is_scalar(base) => {
                self.note(base, Use::Narrowed);
            }
            ExprKind::Binary(op, left, right) if op.is_comparison() => {
                self.note(left, Use::Compared);
                self.note(right, Use::Compared);
            }
            ExprKind::Call(callee, arguments) => {
                let ExprKind::Function(function) = self.body.expr(callee).kind else {
                    return;
                };
                self.note(callee, Use::Called);
                for (index, &argument) in (0..).zip(self.body.list(arguments)) {
                    self.note(argument, Use::Argument(function, LocalId(index)));
                }
            }
            _ => {}
        }
    }

    fn note(&mut self, id: ExprId, usage: Use) {
        self.uses[id.0 as usize] = usage;
    }

    pub fn of(&self, id: ExprId) -> Use {
        self.uses[id.0 as usize]
    }

    pub fn root(&self, mut place: ExprId) -> Root {
        loop {
            place = match self.body.expr(place).kind {
                ExprKind::Local(_) | ExprKind::Global(_) => return Root::Variable(place),
                ExprKind::Unary(UnaryOp::Deref, pointer) => return Root::Pointee(pointer),
                ExprKind::Index(base, _) | ExprKind::Range(base, _) if self.is_scalar(base) => {
                    return Root::Indexed(base);
                }
                ExprKind::Index(whole, _)
                | ExprKind::Range(whole, _)
                | ExprKind::Field(whole, _)
                | ExprKind::Payload(whole, _) => whole,
                _ => return Root::Temporary,
            };
        }
    }

    /// Whether a place lies within a range, which is checked as a whole and may then be copied.
    pub fn is_part_of_range(&self, mut place: ExprId) -> bool {
        loop {
            place = match self.body.expr(place).kind {
                ExprKind::Index(whole, _) | ExprKind::Range(whole, _) if !self.is_scalar(whole) => {
                    whole
                }
                ExprKind::Field(whole, _) | ExprKind::Payload(whole, _) => whole,
                _ => return false,
            };
            if let ExprKind::Range(..) = self.body.expr(place).kind {
                return true;
            }
        }
    }

    /// The local that an expression is, if it is just that.
    pub fn local(&self, id: ExprId) -> Option<LocalId> {
        match self.body.expr(id).kind {
            ExprKind::Local(local) => Some(local),
            _ => None,
        }
    }

    /// The type and the number of the elements of an array or a vector.
    pub fn elements(&self, id: ExprId) -> Option<(TypeId, u64)> {
        match *self.types.kind(self.types.public(self.body.expr(id).ty)) {
            Kind::Array(element, count) | Kind::Vector(element, count) => {
                Some((element, count.into()))
            }
            _ => None,
        }
    }

    /// Whether an expression is a literal from 0 to just below `limit`.
    pub fn is_constant_below(&self, id: ExprId, limit: u64) -> bool {
        let number = self.body.expr(id).kind.as_int();
        number.is_some_and(|number| (0..limit.into()).contains(&number))
    }

    pub fn size_of(&self, id: ExprId) -> u64 {
        self.types.layout(self.body.expr(id).ty).size
    }

    fn is_scalar(&self, id: ExprId) -> bool {
        shape::scalar(self.types, self.body.expr(id).ty).is_some()
    }
}
