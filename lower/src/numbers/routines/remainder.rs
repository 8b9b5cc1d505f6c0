//! The exact remainder of two `f64`s, by long division of their digits as integers.

use crate::ir::{BinaryOp, Comparison, Conversion, Inst, Type, Value};
use crate::numbers::Calculator;

const FRACTION_BITS: u64 = 52;
/// A remainder has at most 53 bits, so a word has room for this many more.
const BITS_A_TURN: u64 = 11;

/// The number `digits * 2^(exponent - 1075)`.
struct Decoded {
    digits: Value,
    exponent: Value,
}

impl Calculator<'_> {
    pub(super) fn float_remainder(&mut self, a: Value, b: Value) -> Value {
        let [a_bits, b_bits] = [a, b].map(|float| self.cast(Conversion::Bitcast, Type::I64, float));
        let [dividend, divisor] =
            [a_bits, b_bits].map(|bits| self.with_constant(BinaryOp::And, bits, i64::MAX as u64));

        // Without their signs, floats are in the order of their bits, with NaN above infinity.
        let (infinity, nan) = (f64::INFINITY.to_bits(), self.double(f64::NAN));
        for (comparison, magnitude, limit) in [
            (Comparison::AboveEqual, dividend, infinity),
            (Comparison::Above, divisor, infinity),
            (Comparison::Equal, divisor, 0),
        ] {
            let has_no_remainder = self.test(comparison, magnitude, limit);
            self.return_if(has_no_remainder, nan);
        }
        let is_smaller = self.ir.compare(Comparison::Below, dividend, divisor);
        self.return_if(is_smaller, a);

        let (dividend, divisor) = (self.decode(dividend), self.decode(divisor));
        let digits = self.remaining_digits(&dividend, &divisor);

        // Both products are exact. The second factor has the sign of the dividend.
        let sign = self.with_constant(BinaryOp::And, a_bits, 1 << 63);
        let scale = self.with_constant(BinaryOp::ShiftLeft, divisor.exponent, FRACTION_BITS);
        let scale = self.ir.binary(BinaryOp::Or, scale, sign);
        let scale = self.cast(Conversion::Bitcast, Type::F64, scale);
        let whole = self.cast(Conversion::SignedToFloat, Type::F64, digits);
        let fraction = self.with_constant(BinaryOp::Mul, whole, f64::EPSILON.to_bits());
        self.ir.binary(BinaryOp::Mul, fraction, scale)
    }

    fn return_if(&mut self, condition: Value, result: Value) {
        let (leave, stay) = (self.ir.block(), self.ir.block());
        self.ir.branch(condition, leave, stay);
        self.ir.start(leave);
        self.ir.push(Inst::Return(Some(result)));
        self.ir.start(stay);
    }

    /// Takes the bits of a finite, positive float apart.
    fn decode(&mut self, bits: Value) -> Decoded {
        // A subnormal has the exponent of the smallest normal float, without its leading one.
        let stored = self.with_constant(BinaryOp::UnsignedShiftRight, bits, FRACTION_BITS);
        let is_subnormal = self.test(Comparison::Equal, stored, 0);
        let exponent = self.constant_if(is_subnormal, 1, stored);

        let excess = self.with_constant(BinaryOp::Sub, exponent, 1);
        let excess = self.with_constant(BinaryOp::ShiftLeft, excess, FRACTION_BITS);
        let digits = self.ir.binary(BinaryOp::Sub, bits, excess);
        Decoded { digits, exponent }
    }

    /// The digits of the remainder, at the exponent of the divisor.
    fn remaining_digits(&mut self, dividend: &Decoded, divisor: &Decoded) -> Value {
        let (rest, zeros_left) = (self.ir.var(Type::I64), self.ir.var(Type::I64));
        let distance = self
            .ir
            .binary(BinaryOp::Sub, dividend.exponent, divisor.exponent);
        self.ir.set(rest, dividend.digits);
        self.ir.set(zeros_left, distance);

        let (again, done) = (self.ir.block(), self.ir.block());
        self.ir.start(again);
        let zeros = self.ir.get(zeros_left);
        let are_many = self.test(Comparison::Above, zeros, BITS_A_TURN);
        let taken = self.constant_if(are_many, BITS_A_TURN, zeros);
        let zeros = self.ir.binary(BinaryOp::Sub, zeros, taken);
        self.ir.set(zeros_left, zeros);

        let digits = self.ir.get(rest);
        let digits = self.ir.binary(BinaryOp::ShiftLeft, digits, taken);
        let digits = self
            .ir
            .binary(BinaryOp::UnsignedRem, digits, divisor.digits);
        self.ir.set(rest, digits);
        self.ir.branch(zeros, again, done);

        self.ir.start(done);
        digits
    }
}
