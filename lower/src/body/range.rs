//! Ranges, `x[start, count]`, as values and as the targets of assignments.
//!
//! A range is the memory of its elements, unless it is of a vector type that has padding after its
//! lanes. Then only the lanes are copied, because the bytes that follow them are other lanes.

use mach_frontend::typed::{ExprId, ExprKind};
use mach_frontend::types::{Kind, TypeId};

use super::Lowerer;
use super::place::Address;
use crate::ir::Inst;

impl Lowerer<'_> {
    /// Where the value of the range `id` is.
    pub fn range(&mut self, id: ExprId) -> Address {
        let (first, ty) = (self.first_element(id), self.expr(id).ty);
        if !self.is_padded_range(id) {
            return first;
        }
        let value = self.temporary(ty);
        self.zero(value, self.size_of(ty));
        self.copy_elements(value, first, ty);
        value
    }

    pub fn is_padded_range(&self, id: ExprId) -> bool {
        let expr = self.expr(id);
        matches!(expr.kind, ExprKind::Range(..))
            && self.elements_size(expr.ty) < self.size_of(expr.ty)
    }

    /// Returns the address of the value.
    pub fn assign_padded_range(&mut self, target: ExprId, value: ExprId) -> Address {
        let from = self.snapshot(value);
        let to = self.first_element(target);
        self.locate(target);
        self.copy_elements(to, from, self.expr(target).ty);
        from
    }

    fn first_element(&mut self, range: ExprId) -> Address {
        let ExprKind::Range(base, start) = self.expr(range).kind else {
            unreachable!("only a range has a first element");
        };
        let (element, _) = self.elements_of(self.expr(range).ty);
        let first = self.element(range, base, start, element);
        self.instruments
            .after_place(&mut self.ir, range, first.base, first.offset);
        first
    }

    fn copy_elements(&mut self, to: Address, from: Address, ty: TypeId) {
        let (to, from, size) = (self.pointer(to), self.pointer(from), self.elements_size(ty));
        self.ir.push(Inst::Copy { to, from, size });
    }

    fn elements_size(&self, ty: TypeId) -> u32 {
        let (element, count) = self.elements_of(ty);
        self.size_of(element) * count
    }

    fn elements_of(&self, ty: TypeId) -> (TypeId, u32) {
        match *self.types.kind(self.types.public(ty)) {
            Kind::Array(element, count) | Kind::Vector(element, count) => (element, count),
            _ => unreachable!("a range is an array or a vector"),
        }
    }
}
