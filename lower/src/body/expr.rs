//! Expressions whose value is one scalar.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{Const, DefId, Global, ItemKind};
use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::TypeId;

use super::Lowerer;
use crate::data::float_bits;
use crate::ir::{Type, Value};
use crate::linkage::Key;

impl<'a> Lowerer<'a> {
    /// Evaluates an expression of any type for its effects.
    pub fn discard(&mut self, id: ExprId) {
        let expr = self.expr(id);
        if self.is_scalar(id) {
            self.scalar(id);
        } else if expr.ty != TypeId::VOID {
            self.place(id);
        } else if let ExprKind::Call(callee, args) = expr.kind {
            self.call(id, callee, args, None);
        } else if let ExprKind::Zeroize(pointer, count) = expr.kind {
            self.zeroize(id, pointer, count);
        }
    }

    /// Evaluates an expression whose type is an integer, a float or an address.
    pub fn scalar(&mut self, id: ExprId) -> Value {
        let value = if self.has_mutants(id) {
            self.mutated_number(id).low()
        } else {
            self.unmutated_scalar(id)
        };
        self.instruments.after_value(&mut self.ir, id, value)
    }

    pub fn unmutated_scalar(&mut self, id: ExprId) -> Value {
        let expr = self.expr(id);
        let ty = self.scalar_type(expr.ty).unwrap_or(Type::ADDRESS);
        match expr.kind {
            ExprKind::Int { bits, .. } => self.ir.constant(ty, bits),
            ExprKind::Float(value) => self.ir.constant(ty, float_bits(self.types, value, expr.ty)),
            ExprKind::String(index) => {
                self.symbol_address(Key::String(self.body.strings[index as usize].clone()))
            }
            ExprKind::Function(instance) => self.symbol_address(Key::Function(instance)),
            ExprKind::Global(def) if let Some(value) = self.constant_scalar(def, ty) => value,
            ExprKind::Local(_) | ExprKind::Global(_) => {
                let place = self.place(id);
                self.load(place, expr.ty)
            }
            _ => with_stack(|| self.freeing_slots(|this| this.compound_scalar(id, ty))),
        }
    }

    fn compound_scalar(&mut self, id: ExprId, ty: Type) -> Value {
        match self.expr(id).kind {
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.address_of(operand),
            ExprKind::Unary(UnaryOp::Deref, _)
            | ExprKind::Field(..)
            | ExprKind::Index(..)
            | ExprKind::Payload(..) => {
                let place = self.place(id);
                self.locate(id);
                self.load(place, self.expr(id).ty)
            }
            ExprKind::Unary(UnaryOp::Not, operand) => self.not(operand),
            ExprKind::Unary(op, operand) => self.unary(op, operand).low(),
            ExprKind::Binary(op, left, right) if op.is_logical() => self.logical(op, left, right),
            ExprKind::Binary(op, left, right) => self.binary(id, op, left, right).low(),
            ExprKind::Assign(target, value) => {
                let value = self.scalar(value);
                let place = self.place(target);
                self.locate(id);
                self.store(place, value);
                value
            }
            ExprKind::Call(callee, args) => self.call(id, callee, args, None),
            ExprKind::Convert(operand) => self.convert(id, operand).low(),
            ExprKind::Discriminator(tag) => self.discriminator(tag),
            ExprKind::Sel(code, case) => {
                let code = self.scalar(code);
                self.is_case(code, case)
            }
            ExprKind::Bits(operation, operand) => self.bit_operation(operation, operand).low(),
            ExprKind::Reinterpret(operand) => self.reinterpret(operand, ty),
            kind => unreachable!("{kind:?} is not a scalar of a checked program"),
        }
    }

    fn address_of(&mut self, operand: ExprId) -> Value {
        if let ExprKind::Function(_) = self.expr(operand).kind {
            return self.scalar(operand);
        }
        let address = match self.owner(operand) {
            Some(_) => self.address(operand),
            // `?f().x` points into a temporary, and the program may keep that pointer.
            None => self.keeping_temporaries(|this| this.address(operand)),
        };
        self.pointer(address)
    }

    /// A global that always has its first value.
    pub fn constant_global(&self, def: DefId) -> Option<&'a Global> {
        let item = self.cx.program.item(def);
        let ItemKind::Global(global) = &item.kind else {
            return None;
        };
        (!global.mutable && !item.is_import).then_some(global)
    }

    /// The value of a `val`, which needs no load.
    fn constant_scalar(&mut self, def: DefId, ty: Type) -> Option<Value> {
        let global = self.constant_global(def)?;
        match global.value {
            Const::Int(value) => Some(self.ir.constant(ty, value as u64)),
            Const::Float(bits) => {
                let bits = float_bits(self.types, f64::from_bits(bits), global.ty);
                Some(self.ir.constant(ty, bits))
            }
            Const::Address(ref anchor, 0) => {
                Some(self.symbol_address(self.cx.names.anchor(anchor)))
            }
            _ => None,
        }
    }
}
