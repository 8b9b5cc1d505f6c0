//! Expressions whose value is one scalar.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{Const, DefId, ItemKind};
use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::TypeId;

use super::Lowerer;
use crate::data::float_bits;
use crate::ir::{Type, Value};
use crate::linkage::Key;

impl Lowerer<'_> {
    /// Evaluates an expression of any type for its effects.
    pub fn discard(&mut self, id: ExprId) {
        match self.expr(id).kind {
            ExprKind::Call(callee, args) if self.expr(id).ty == TypeId::VOID => {
                _ = self.call(id, callee, args, None)
            }
            _ if self.scalar_type(self.expr(id).ty).is_some() => _ = self.scalar(id),
            _ if self.expr(id).ty == TypeId::VOID => {}
            _ => _ = self.place(id),
        }
    }

    pub fn scalar(&mut self, id: ExprId) -> Value {
        let expr = self.expr(id);
        let ty = self.scalar_type(expr.ty).unwrap_or(Type::ADDRESS);
        let value = match expr.kind {
            ExprKind::Int { bits, .. } => self.ir.constant(ty, bits),
            ExprKind::Float(value) => self.ir.constant(ty, float_bits(self.types, value, expr.ty)),
            ExprKind::String(index) => {
                self.symbol_address(Key::String(self.body.strings[index as usize].clone()))
            }
            ExprKind::Function(instance) => self.symbol_address(Key::Function(instance)),
            ExprKind::Global(def) if let Some(value) = self.constant_global(def, ty) => value,
            ExprKind::Local(_) | ExprKind::Global(_) => {
                let place = self.place(id);
                self.load(place, expr.ty)
            }
            _ => with_stack(|| self.compound_scalar(id, ty)),
        };
        self.probe_value(id, value);
        value
    }

    fn compound_scalar(&mut self, id: ExprId, ty: Type) -> Value {
        match self.expr(id).kind {
            ExprKind::Unary(UnaryOp::AddressOf, function)
                if matches!(self.expr(function).kind, ExprKind::Function(_)) =>
            {
                self.scalar(function)
            }
            ExprKind::Unary(UnaryOp::AddressOf, place) => {
                let address = self.address(place);
                self.pointer(address)
            }
            ExprKind::Unary(UnaryOp::Deref, _) | ExprKind::Field(..) | ExprKind::Index(..) => {
                let place = self.place(id);
                self.locate(id);
                self.load(place, self.expr(id).ty)
            }
            ExprKind::Unary(op, operand) => self.unary(op, operand),
            ExprKind::Binary(op, left, right) => self.binary(id, op, left, right),
            ExprKind::Assign(target, value) => {
                let (value, place) = (self.scalar(value), self.place(target));
                self.locate(id);
                self.store(place, value);
                value
            }
            ExprKind::Call(callee, args) => self.call(id, callee, args, None),
            ExprKind::Convert(operand) => self.convert(operand, self.expr(id).ty, ty),
            ExprKind::Reinterpret(operand) => self.reinterpret(operand, ty),
            kind => unreachable!("{kind:?} is no scalar of a checked program"),
        }
    }

    /// The value of a `val`, which needs no load.
    fn constant_global(&mut self, def: DefId, ty: Type) -> Option<Value> {
        let item = self.cx.program.item(def);
        let ItemKind::Global(global) = &item.kind else {
            return None;
        };
        Some(match global.value {
            _ if global.mutable || item.is_import => return None,
            Const::Int(value) => self.ir.constant(ty, value as u64),
            Const::Float(bits) => self
                .ir
                .constant(ty, float_bits(self.types, f64::from_bits(bits), global.ty)),
            Const::Address(ref anchor, 0) => self.symbol_address(self.cx.names.anchor(anchor)),
            _ => return None,
        })
    }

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
            ExprKind::Record(items) | ExprKind::Elements(items) => self
                .body
                .list(items)
                .iter()
                .any(|&item| self.has_effects(item)),
            _ => false,
        })
    }
}
