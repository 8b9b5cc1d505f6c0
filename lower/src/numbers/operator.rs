//! The operators, on numbers of any type.

use mach_frontend::typed::BinaryOp as Op;
use mach_frontend::types::{FloatType, IntType, TypeId};

use super::{Calculator, Number, Routine, working_type};
use crate::ir::{BinaryOp, Comparison, Type, UnaryOp, Value};

impl Calculator<'_> {
    /// `-a`
    pub fn negate(&mut self, a: &Number) -> Number {
        if a.is_wide() {
            let words = self.negate_words(&a.words);
            return Number { ty: a.ty, words };
        }
        let value = match a.ty {
            TypeId::F16 => self.with_constant(BinaryOp::Xor, a.low(), 1 << 15),
            _ => self.apply(UnaryOp::Negate, a.low()),
        };
        Number::scalar(a.ty, value)
    }

    /// `~a`, or one of the operations that count or reorder the bits of an integer.
    pub fn bit_operation(&mut self, op: UnaryOp, a: &Number) -> Number {
        let words = match op {
            UnaryOp::CountOnes | UnaryOp::LeadingZeros | UnaryOp::TrailingZeros if a.is_wide() => {
                let count = Number::scalar(TypeId::U64, self.count_bits(op, &a.words));
                return self.convert(&count, a.ty);
            }
            UnaryOp::ByteSwap => a.words.iter().rev().copied().collect(),
            _ => a.words.clone(),
        };
        let words = words.into_iter().map(|word| self.apply(op, word)).collect();
        Number { ty: a.ty, words }
    }

    /// `a op b`, which has the type of `a`, for an operator that is no comparison.
    pub fn binary(&mut self, op: Op, a: &Number, b: &Number) -> Number {
        if op.is_shift() {
            return self.shift(op, a, b);
        }
        if let Some(ty) = a.ty.as_float() {
            return self.float_arithmetic(op, ty, a, b);
        }

        let b = self.convert(b, a.ty);
        if a.is_wide() {
            let words = self.wide_arithmetic(op, &a.words, &b.words, a.is_signed());
            return Number { ty: a.ty, words };
        }

        // A narrow signed division is done in 32 bits, where its `MIN / -1` does not overflow.
        let ty = self.ir.type_of(a.low());
        let working = match op {
            Op::Div | Op::Rem if a.is_signed() => ty.max(Type::I32),
            _ => ty,
        };
        let [left, right] = [a.low(), b.low()].map(|value| self.resize(value, working, true));
        let op = instruction(op, working, a.is_signed());
        let result = self.ir.binary(op, left, right);
        Number::scalar(a.ty, self.resize(result, ty, true))
    }

    /// An `f64` has more than twice the digits of an `f16`, so rounding first to it changes no
    /// result.
    fn float_arithmetic(&mut self, op: Op, ty: FloatType, a: &Number, b: &Number) -> Number {
        let is_exact_remainder = op == Op::Rem && self.rules.float_remainder_is_exact;
        let working = if is_exact_remainder {
            Type::F64
        } else {
            working_type(ty)
        };
        let [a, b] = [a, b].map(|side| self.float_as(side, working));

        let result = match op {
            _ if is_exact_remainder => self.call(Routine::FloatRemainder, &[a, b]),
            Op::Rem => {
                let quotient = self.ir.binary(BinaryOp::FloatDiv, a, b);
                let whole = self.apply(UnaryOp::Truncate, quotient);
                let product = self.ir.binary(BinaryOp::Mul, whole, b);
                self.ir.binary(BinaryOp::Sub, a, product)
            }
            _ => self.ir.binary(instruction(op, working, true), a, b),
        };
        self.rounded(result, ty)
    }

    /// Compares the mathematical values, whatever the two types.
    pub fn compare(&mut self, op: Op, a: &Number, b: &Number) -> Value {
        if let (Some(first), Some(second)) = (a.ty.as_float(), b.ty.as_float()) {
            let ty = working_type(first).max(working_type(second));
            let [a, b] = [a, b].map(|side| self.float_as(side, ty));
            return self.ir.compare(comparison(op, true), a, b);
        }
        if !a.is_wide() && !b.is_wide() {
            return self.compare_narrow(op, a, b);
        }

        // With one word more, a signed number holds the values of both.
        let count = a.words.len().max(b.words.len()) + usize::from(a.is_signed() != b.is_signed());
        let [first, second] = [a, b].map(|side| self.extend(side, count));
        self.compare_words(op, &first, &second, a.is_signed() || b.is_signed())
    }

    fn compare_narrow(&mut self, op: Op, a: &Number, b: &Number) -> Value {
        // `i64` holds the values of a signed type and of any unsigned type but `u64`.
        let is_mixed = a.is_signed() != b.is_signed();
        let ty = if is_mixed {
            Type::I64
        } else {
            self.ir.type_of(a.low()).max(self.ir.type_of(b.low()))
        };
        let [first, second] = [a, b].map(|side| self.resize(side.low(), ty, side.is_signed()));
        let has_u64 = [a, b]
            .iter()
            .any(|side| side.ty.as_int() == Some(IntType::U64));
        if !is_mixed || !has_u64 {
            let comparison = comparison(op, a.is_signed() || b.is_signed());
            return self.ir.compare(comparison, first, second);
        }

        // Against a `u64`, a negative number is always the smaller, and any other is unsigned.
        let signed = if a.is_signed() { first } else { second };
        let is_negative = self.test(Comparison::Less, signed, 0);
        let holds_if_negative = match op {
            Op::Less | Op::LessEqual => a.is_signed(),
            Op::Greater | Op::GreaterEqual => b.is_signed(),
            _ => op == Op::NotEqual,
        };
        let then = self.ir.constant(Type::I8, holds_if_negative.into());
        let otherwise = self.ir.compare(comparison(op, false), first, second);
        self.ir.select(is_negative, then, otherwise)
    }
}

/// The instruction for an arithmetic or bitwise operator on a scalar or vector `ty`.
pub fn instruction(op: Op, ty: Type, signed: bool) -> BinaryOp {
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
