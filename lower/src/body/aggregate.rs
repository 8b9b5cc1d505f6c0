//! Expressions whose value lives in memory: records, unions, arrays and vectors.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::place::{Address, Place};
use crate::data::float_bits;
use crate::linkage::Key;

/// An array of more plain numbers than this is copied from read-only data, not stored one by one.
const STORED_ELEMENTS: usize = 16;

impl Lowerer<'_> {
    /// Evaluates an expression of any type into memory that the expression cannot name.
    pub fn build(&mut self, id: ExprId, to: Address) {
        let expr = self.expr(id);
        if self.scalar_type(expr.ty).is_some() {
            let value = self.scalar(id);
            return self.store(Place::Memory(to), value);
        }
        with_stack(|| match expr.kind {
            ExprKind::Call(callee, args) => _ = self.call(id, callee, args, Some(to)),
            ExprKind::Record(inits) => self.record(expr.ty, self.body.list(inits), to),
            ExprKind::Elements(items) => self.elements(expr.ty, self.body.list(items), to),
            ExprKind::Binary(op, left, right) => self.vector_binary(op, left, right, to),
            ExprKind::Unary(UnaryOp::Complement, operand) => self.vector_complement(operand, to),
            _ => {
                let from = self.address(id);
                self.locate(id);
                self.copy(to, from, expr.ty);
            }
        });
    }

    /// Returns the address of the target. The value is complete before any of the target changes.
    pub fn assign_aggregate(&mut self, target: ExprId, value: ExprId) -> Address {
        let from = self.settled(value, target);
        let to = self.address(target);
        self.locate(target);
        self.copy(to, from, self.expr(target).ty);
        to
    }

    /// The address of the value that `id` has now, even after `next` is evaluated.
    pub fn settled(&mut self, id: ExprId, next: ExprId) -> Address {
        if !self.has_effects(next) {
            return with_stack(|| self.address(id));
        }
        let temporary = self.temporary(self.expr(id).ty);
        self.build(id, temporary);
        temporary
    }

    fn record(&mut self, ty: TypeId, inits: &[ExprId], to: Address) {
        let layout = self.types.layout(ty);
        // Fields that follow one another from the first byte to the last leave nothing to zero.
        let covered = inits
            .iter()
            .fold(0, |end, &init| match self.expr(init).kind {
                ExprKind::Init(index, value) if layout.offsets[index as usize] == end => {
                    end + self.size_of(self.expr(value).ty)
                }
                _ => end,
            });
        if u64::from(covered) != layout.size {
            self.zero(to, ty);
        }
        for &init in inits {
            if let ExprKind::Init(index, value) = self.expr(init).kind {
                let field = self.displace(to, layout.offsets[index as usize].into());
                self.build(value, field);
            }
        }
    }

    fn elements(&mut self, ty: TypeId, items: &[ExprId], to: Address) {
        let stride = self.size_of(ty) as usize / items.len().max(1);
        if items.len() > STORED_ELEMENTS
            && let Some(bytes) = self.plain_bytes(items, stride)
        {
            let from = self.symbol_address(Key::String(bytes.into()));
            return self.copy(to, from.into(), ty);
        }
        for (index, &item) in items.iter().enumerate() {
            let element = self.displace(to, (index * stride) as i64);
            self.build(item, element);
        }
    }

    /// The bytes of elements that are all number literals.
    fn plain_bytes(&self, items: &[ExprId], stride: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        for item in items.iter().map(|&item| self.expr(item)) {
            let bits = match item.kind {
                ExprKind::Int { bits, .. } => bits,
                ExprKind::Float(value) => float_bits(self.types, value, item.ty),
                _ => return None,
            };
            bytes.extend_from_slice(&bits.to_le_bytes()[..stride]);
        }
        Some(bytes)
    }
}
