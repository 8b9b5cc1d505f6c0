//! Operators on scalars.

use mach_frontend::typed::{BinaryOp as Op, ExprId, UnaryOp};

use super::Lowerer;
use crate::ir::{self, BinaryOp, Comparison, Inst, Type, Value};
use crate::shape::is_signed;

/// A scalar operand, and whether it is a signed integer.
#[derive(Clone, Copy)]
struct Operand {
    value: Value,
    signed: bool,
}

impl Lowerer<'_> {
    pub fn unary(&mut self, op: UnaryOp, operand: ExprId) -> Value {
        let value = self.scalar(operand);
        let ty = self.ir.type_of(value);
        match op {
            UnaryOp::Negate => self.ir.push(Inst::Unary(ir::UnaryOp::Negate, ty, value)),
            UnaryOp::Complement => self.ir.push(Inst::Unary(ir::UnaryOp::Not, ty, value)),
            _ => self.compare_with_zero(Comparison::Equal, value),
        }
    }

    fn compare_with_zero(&mut self, comparison: Comparison, value: Value) -> Value {
        let zero = self.ir.constant(self.ir.type_of(value), 0);
        self.ir.compare(comparison, value, zero)
    }

    pub fn binary(&mut self, id: ExprId, op: Op, left: ExprId, right: ExprId) -> Value {
        if op.is_logical() {
            return self.logical(op, left, right);
        }
        let [a, b] = [left, right].map(|side| Operand {
            value: self.scalar(side),
            signed: is_signed(self.types, self.expr(side).ty),
        });

        self.locate(id);
        let ty = self.ir.type_of(a.value);
        match op {
            _ if op.is_comparison() => self.compare(op, a, b),
            _ if op.is_shift() => self.shift(op, a, b),
            // `a - trunc(a / b) * b`, which needs no math library.
            Op::Rem if ty.is_float() => {
                let quotient = self.ir.binary(BinaryOp::FloatDiv, a.value, b.value);
                let whole = self
                    .ir
                    .push(Inst::Unary(ir::UnaryOp::Truncate, ty, quotient));
                let product = self.ir.binary(BinaryOp::Mul, whole, b.value);
                self.ir.binary(BinaryOp::Sub, a.value, product)
            }
            // A narrow signed division is done in 32 bits, where its `MIN / -1` does not overflow.
            Op::Div | Op::Rem if a.signed && ty < Type::I32 => {
                let divisor = self.resize(b.value, ty, b.signed);
                let [dividend, divisor] =
                    [a.value, divisor].map(|value| self.resize(value, Type::I32, true));
                let result = self
                    .ir
                    .binary(arithmetic(op, Type::I32, true), dividend, divisor);
                self.resize(result, ty, true)
            }
            _ => {
                let b = self.resize(b.value, ty, b.signed);
                self.ir.binary(arithmetic(op, ty, a.signed), a.value, b)
            }
        }
    }

    /// `&&` or `||` as a value. The right operand may be a secret, so nothing branches on it.
    fn logical(&mut self, op: Op, left: ExprId, right: ExprId) -> Value {
        let (result, evaluate, done) = (self.ir.var(Type::I8), self.ir.block(), self.ir.block());
        let skipped = self.ir.constant(Type::I8, (op == Op::Or).into());
        self.ir.set(result, skipped);
        let (then, otherwise) = if op == Op::And {
            (evaluate, done)
        } else {
            (done, evaluate)
        };
        self.branch(left, then, otherwise);

        self.ir.start(evaluate);
        let mut value = self.scalar(right);
        if !matches!(self.ir.body().insts[value.index()], Inst::Compare(..)) {
            value = self.compare_with_zero(Comparison::NotEqual, value);
        }
        self.ir.set(result, value);

        self.ir.start(done);
        self.ir.get(result)
    }

    /// An operand narrower than 32 bits is shifted as one of 32.
    fn shift(&mut self, op: Op, a: Operand, count: Operand) -> Value {
        let ty = self.ir.type_of(a.value);
        let wide = ty.max(Type::I32);
        let value = self.resize(a.value, wide, a.signed);
        let count = self.resize(count.value, wide, false);
        let shifted = self.ir.binary(arithmetic(op, wide, a.signed), value, count);
        self.resize(shifted, ty, false)
    }

    /// Compares the mathematical values, whatever the two types.
    fn compare(&mut self, op: Op, a: Operand, b: Operand) -> Value {
        let types = [a, b].map(|side| self.ir.type_of(side.value));
        let mut ty = types[0].max(types[1]);
        if ty.is_float() {
            let [a, b] = [a, b].map(|side| self.resize_float(side.value, ty));
            return self.ir.compare(comparison(op, true), a, b);
        }

        // `i64` holds the values of a signed type and of any unsigned type but `u64`.
        if a.signed != b.signed {
            ty = Type::I64;
        }
        let [first, second] = [a, b].map(|side| self.resize(side.value, ty, side.signed));
        let unsigned = if a.signed { types[1] } else { types[0] };
        if a.signed == b.signed || unsigned != Type::I64 {
            return self
                .ir
                .compare(comparison(op, a.signed || b.signed), first, second);
        }

        // Against a `u64`, a negative number is always the smaller, and any other is unsigned.
        let is_negative =
            self.compare_with_zero(Comparison::Less, if a.signed { first } else { second });
        let holds_if_negative = match op {
            Op::Less | Op::LessEqual => a.signed,
            Op::Greater | Op::GreaterEqual => b.signed,
            _ => op == Op::NotEqual,
        };
        let then = self.ir.constant(Type::I8, holds_if_negative.into());
        let otherwise = self.ir.compare(comparison(op, false), first, second);
        self.ir.select(is_negative, then, otherwise)
    }
}

/// The instruction for an arithmetic or bitwise operator on a scalar or vector `ty`.
pub fn arithmetic(op: Op, ty: Type, signed: bool) -> BinaryOp {
    match (op, signed) {
        (Op::Add, _) => BinaryOp::Add,
        (Op::Sub, _) => BinaryOp::Sub,
        (Op::Mul, _) => BinaryOp::Mul,
        (Op::Div, _) if ty.lane().is_float() => BinaryOp::FloatDiv,
        (Op::Div, true) => BinaryOp::SignedDiv,
        (Op::Div, false) => BinaryOp::UnsignedDiv,
        (Op::Rem, true) => BinaryOp::SignedRem,
        (Op::Rem, false) => BinaryOp::UnsignedRem,
        (Op::ShiftLeft, _) => BinaryOp::ShiftLeft,
        (Op::ShiftRight, true) => BinaryOp::SignedShiftRight,
        (Op::ShiftRight, false) => BinaryOp::UnsignedShiftRight,
        (Op::BitAnd, _) => BinaryOp::And,
        (Op::BitOr, _) => BinaryOp::Or,
        _ => BinaryOp::Xor,
    }
}

/// Floats count as `signed`.
pub fn comparison(op: Op, signed: bool) -> Comparison {
    match (op, signed) {
        (Op::Less, true) => Comparison::Less,
        (Op::Less, false) => Comparison::Below,
        (Op::LessEqual, true) => Comparison::LessEqual,
        (Op::LessEqual, false) => Comparison::BelowEqual,
        (Op::Greater, true) => Comparison::Greater,
        (Op::Greater, false) => Comparison::Above,
        (Op::GreaterEqual, true) => Comparison::GreaterEqual,
        (Op::GreaterEqual, false) => Comparison::AboveEqual,
        (Op::Equal, _) => Comparison::Equal,
        _ => Comparison::NotEqual,
    }
}
