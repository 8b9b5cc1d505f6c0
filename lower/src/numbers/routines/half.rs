//! Converts between `f16` and `f64` with no instruction for half precision.

use crate::ir::{BinaryOp, Comparison, Conversion, Type, Value};
use crate::numbers::Calculator;

/// How many more bits of fraction an `f64` has.
const EXTRA_BITS: u64 = 42;
/// The difference of the two exponent biases, at the place of an `f64`'s exponent.
const REBIAS: u64 = (1023 - 15) << 52;
/// How far the sign bits are apart.
const SIGN_DISTANCE: u64 = 48;

const HALF_SIGN: u64 = 0x8000;
const HALF_INFINITY: u64 = 0x7c00;
const HALF_QUIET: u64 = 0x0200;
const HALF_FRACTION: u64 = 0x03ff;

/// The smallest `f16` above zero, which is the step between all subnormals.
const SUBNORMAL_STEP: f64 = 1.0 / (1 << 24) as f64;
const SMALLEST_NORMAL: f64 = 1024.0 * SUBNORMAL_STEP;
/// The tie between the largest `f16` and 2^16.
const OVERFLOW: f64 = 65520.0;

impl Calculator<'_> {
    pub(super) fn widen_half(&mut self, half: Value) -> Value {
        let half = self.ir.resize(half, Type::I64, false);
        let magnitude = self.with_constant(BinaryOp::And, half, HALF_SIGN - 1);
        let moved = self.with_constant(BinaryOp::ShiftLeft, magnitude, EXTRA_BITS);
        let normal = self.with_constant(BinaryOp::Add, moved, REBIAS);

        let steps = self.cast(Conversion::SignedToFloat, Type::F64, magnitude);
        let subnormal = self.with_constant(BinaryOp::Mul, steps, SUBNORMAL_STEP.to_bits());
        let subnormal = self.cast(Conversion::Bitcast, Type::I64, subnormal);
        let is_subnormal = self.test(Comparison::BelowEqual, magnitude, HALF_FRACTION);
        let bits = self.ir.select(is_subnormal, subnormal, normal);

        // A NaN keeps its payload, and becomes quiet.
        let infinity = f64::INFINITY.to_bits();
        let is_infinite = self.test(Comparison::Equal, magnitude, HALF_INFINITY);
        let bits = self.constant_if(is_infinite, infinity, bits);
        let nan = self.with_constant(BinaryOp::Or, moved, infinity | HALF_QUIET << EXTRA_BITS);
        let is_nan = self.test(Comparison::Above, magnitude, HALF_INFINITY);
        let bits = self.ir.select(is_nan, nan, bits);

        let sign = self.with_constant(BinaryOp::And, half, HALF_SIGN);
        let sign = self.with_constant(BinaryOp::ShiftLeft, sign, SIGN_DISTANCE);
        let bits = self.ir.binary(BinaryOp::Or, bits, sign);
        self.cast(Conversion::Bitcast, Type::F64, bits)
    }

    pub(super) fn narrow_to_half(&mut self, double: Value) -> Value {
        let bits = self.cast(Conversion::Bitcast, Type::I64, double);
        let magnitude = self.with_constant(BinaryOp::And, bits, i64::MAX as u64);
        let kept = self.with_constant(BinaryOp::UnsignedShiftRight, magnitude, EXTRA_BITS);

        // Just under half a step rounds to nearest, and the lowest kept bit sends a tie to even.
        let odd = self.with_constant(BinaryOp::And, kept, 1);
        let rebiased = self.with_constant(BinaryOp::Sub, magnitude, REBIAS);
        let rounded = self.with_constant(BinaryOp::Add, rebiased, (1 << (EXTRA_BITS - 1)) - 1);
        let rounded = self.ir.binary(BinaryOp::Add, rounded, odd);
        let normal = self.with_constant(BinaryOp::UnsignedShiftRight, rounded, EXTRA_BITS);

        // The floats above this one are a subnormal step apart, so adding it rounds to such steps.
        let anchor = (SUBNORMAL_STEP * (1u64 << 52) as f64).to_bits();
        let absolute = self.cast(Conversion::Bitcast, Type::F64, magnitude);
        let sum = self.with_constant(BinaryOp::Add, absolute, anchor);
        let sum = self.cast(Conversion::Bitcast, Type::I64, sum);
        let subnormal = self.with_constant(BinaryOp::Sub, sum, anchor);
        let is_subnormal = self.test(Comparison::Below, magnitude, SMALLEST_NORMAL.to_bits());
        let half = self.ir.select(is_subnormal, subnormal, normal);

        let overflows = self.test(Comparison::AboveEqual, magnitude, OVERFLOW.to_bits());
        let half = self.constant_if(overflows, HALF_INFINITY, half);
        let payload = self.with_constant(BinaryOp::And, kept, HALF_FRACTION);
        let nan = self.with_constant(BinaryOp::Or, payload, HALF_INFINITY | HALF_QUIET);
        let is_nan = self.test(Comparison::Above, magnitude, f64::INFINITY.to_bits());
        let half = self.ir.select(is_nan, nan, half);

        let sign = self.with_constant(BinaryOp::UnsignedShiftRight, bits, SIGN_DISTANCE);
        let sign = self.with_constant(BinaryOp::And, sign, HALF_SIGN);
        let half = self.ir.binary(BinaryOp::Or, half, sign);
        self.ir.resize(half, Type::I16, false)
    }
}
