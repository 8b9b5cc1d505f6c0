//! Expressions whose value is a number of any width. [`crate::numbers`] has their instructions.
//!
//! A wide integer lives in memory, as an aggregate does, but is computed in registers.

use mach_frontend::limits::with_stack;
use mach_frontend::program::Const;
use mach_frontend::typed::{BinaryOp, ExprId, ExprKind, UnaryOp};
use mach_frontend::types::{IntType, Integer, TypeId};

use super::Lowerer;
use super::place::Address;
use crate::ir::{self, Conversion, Inst, Type, Value};
use crate::numbers::{Calculator, Number};

impl Lowerer<'_> {
    pub fn calculator(&mut self) -> Calculator<'_> {
        Calculator {
            ir: &mut self.ir,
            rules: self.body.arithmetic,
        }
    }

    /// The type of an expression, if it is an integer of more than 64 bits.
    pub fn wide_type(&self, id: ExprId) -> Option<IntType> {
        let int = self.types.public(self.expr(id).ty).as_int()?;
        int.is_wide().then_some(int)
    }

    /// Evaluates an expression whose type is a number or an address.
    pub fn number(&mut self, id: ExprId) -> Number {
        if let Some(ty) = self.wide_type(id) {
            let number = if self.has_mutants(id) {
                self.mutated_number(id)
            } else {
                with_stack(|| self.freeing_slots(|this| this.unmutated_wide_integer(id, ty)))
            };
            self.instruments
                .after_words(&mut self.ir, id, &number.words);
            return number;
        }
        Number::scalar(self.number_type(id), self.scalar(id))
    }

    /// The type that an expression has as a [`Number`].
    pub fn number_type(&self, id: ExprId) -> TypeId {
        let ty = self.types.public(self.expr(id).ty);
        if ty.is_numeric() { ty } else { TypeId::U64 }
    }

    pub fn unmutated_wide_integer(&mut self, id: ExprId, ty: IntType) -> Number {
        if let Some(value) = self.constant_integer(id, ty) {
            return self.calculator().integer(value, ty);
        }

        let address = match self.expr(id).kind {
            ExprKind::Unary(op @ (UnaryOp::Negate | UnaryOp::Complement), operand) => {
                return self.unary(op, operand);
            }
            ExprKind::Binary(op, left, right) => return self.binary(id, op, left, right),
            ExprKind::Convert(operand) => return self.convert(id, operand),
            ExprKind::Bits(operation, operand) => return self.bit_operation(operation, operand),
            ExprKind::Call(callee, args) => {
                let result = self.temporary(self.expr(id).ty);
                self.call(id, callee, args, Some(result));
                result
            }
            _ => self.address(id),
        };

        self.locate(id);
        let count = ty.size() as usize / 8;
        Number {
            ty: TypeId::int(ty),
            words: self
                .calculator()
                .load_words(count, address.base, address.offset),
        }
    }

    /// The value of a literal or of a `val`, which needs no load.
    fn constant_integer(&self, id: ExprId, ty: IntType) -> Option<Integer> {
        let ExprKind::Global(def) = self.expr(id).kind else {
            return self.body.integer(id);
        };
        match self.constant_global(def)?.value {
            Const::Int(stored) => Some(Integer::of_constant(stored, ty)),
            _ => None,
        }
    }

    pub fn store_number(&mut self, number: &Number, to: Address) {
        self.calculator()
            .store_words(&number.words, to.base, to.offset);
    }

    /// `-operand` or `~operand`.
    pub fn unary(&mut self, op: UnaryOp, operand: ExprId) -> Number {
        let operand = self.number(operand);
        self.operate_on_one(op, &operand)
    }

    pub fn operate_on_one(&mut self, op: UnaryOp, operand: &Number) -> Number {
        match op {
            UnaryOp::Negate => self.calculator().negate(operand),
            _ => self.calculator().bit_operation(ir::UnaryOp::Not, operand),
        }
    }

    /// `left op right`, for any operator but `&&` and `||`.
    pub fn binary(&mut self, id: ExprId, op: BinaryOp, left: ExprId, right: ExprId) -> Number {
        let (a, b) = (self.number(left), self.number(right));
        self.locate(id);
        self.operate(op, &a, &b)
    }

    pub fn operate(&mut self, op: BinaryOp, a: &Number, b: &Number) -> Number {
        if op.is_comparison() {
            Number::scalar(TypeId::U8, self.calculator().compare(op, a, b))
        } else {
            self.calculator().binary(op, a, b)
        }
    }

    /// `operand::T`, where `T` is the type of `id`.
    pub fn convert(&mut self, id: ExprId, operand: ExprId) -> Number {
        let (operand, to) = (self.number(operand), self.types.public(self.expr(id).ty));
        self.calculator().convert(&operand, to)
    }

    /// `operand:~T`, where `T` is a scalar whose IR type is `to`.
    pub fn reinterpret(&mut self, operand: ExprId, to: Type) -> Value {
        match self.scalar_type(self.expr(operand).ty) {
            Some(from) if from == to => self.scalar(operand),
            Some(_) => {
                let value = self.scalar(operand);
                self.ir.push(Inst::Convert(Conversion::Bitcast, to, value))
            }
            None => {
                let address = self.address(operand);
                self.ir.load(to, address.base, address.offset)
            }
        }
    }
}
