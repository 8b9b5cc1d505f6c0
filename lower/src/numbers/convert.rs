//! `::` between numbers.

use mach_frontend::types::{FloatType, IntType, TypeId};
use smallvec::smallvec;

use super::shift::Shift;
use super::{Calculator, Number, Routine, Words, word_count, word_type, working_type};
use crate::ir::{BinaryOp, Comparison, Conversion, Type, UnaryOp, Value};

/// The stored exponent of the `f64` 1.0.
const EXPONENT_BIAS: u64 = 1023;

impl Calculator<'_> {
    /// `number::to`, where `to` is a public number type.
    pub fn convert(&mut self, number: &Number, to: TypeId) -> Number {
        let words = match (number.ty.as_float(), to.as_float(), to.as_int()) {
            _ if number.ty == to => number.words.clone(),
            (Some(from), Some(ty), _) => {
                let value = self.float_as(number, working_type(from));
                return self.rounded(value, ty);
            }
            (None, Some(ty), _) => {
                let value = self.int_to_float(number, working_type(ty));
                return self.rounded(value, ty);
            }
            (Some(_), _, Some(ty)) if ty.is_wide() => self.float_to_wide(number, ty),
            (Some(from), _, Some(ty)) => {
                let value = self.float_as(number, working_type(from));
                smallvec![self.float_to_narrow(value, ty)]
            }
            (None, _, Some(IntType::U1)) => smallvec![self.is_nonzero(&number.words)],
            (None, _, Some(ty)) if ty.is_wide() => self.extend(number, word_count(ty)),
            (None, _, Some(ty)) => {
                smallvec![self.resize(number.low(), word_type(ty), number.is_signed())]
            }
            (_, None, None) => unreachable!("checking converts only between numbers"),
        };
        Number { ty: to, words }
    }

    /// The value of a float as an `F32` or `F64` that holds it.
    pub(super) fn float_as(&mut self, float: &Number, ty: Type) -> Value {
        let value = match float.ty {
            TypeId::F16 => self.half_to_double(float.low()),
            _ => float.low(),
        };
        self.resize_float(value, ty)
    }

    fn half_to_double(&mut self, half: Value) -> Value {
        match self.known(half).map(|bits| FloatType::F16.decode(bits)) {
            Some(value) if !value.is_nan() => self.double(value),
            _ => self.call(Routine::HalfToDouble, &[half]),
        }
    }

    /// The float of type `ty` that is nearest to an `F32` or `F64`.
    pub(super) fn rounded(&mut self, value: Value, ty: FloatType) -> Number {
        let mut value = self.resize_float(value, working_type(ty));
        if ty == FloatType::F16 {
            value = self.call(Routine::DoubleToHalf, &[value]);
        }
        Number::scalar(TypeId::float(ty), value)
    }

    fn resize_float(&mut self, value: Value, to: Type) -> Value {
        if self.ir.type_of(value) == to {
            value
        } else {
            self.cast(Conversion::FloatResize, to, value)
        }
    }

    /// For an `f16`, `to` is `F64`. An integer which that must round is infinite in any case.
    fn int_to_float(&mut self, int: &Number, to: Type) -> Value {
        if int.is_wide() {
            return self.wide_to_float(int, to);
        }
        let conversion = if int.ty == TypeId::U64 {
            Conversion::UnsignedToFloat
        } else {
            Conversion::SignedToFloat
        };
        let word = self.resize(int.low(), Type::I64, int.is_signed());
        self.cast(conversion, to, word)
    }

    /// Converts the highest 64 bits that count, and scales the result, which is an `F64`.
    fn wide_to_float(&mut self, int: &Number, precision: Type) -> Value {
        let (sign, magnitude) = if int.is_signed() {
            let sign = self.sign(&int.words);
            (sign, self.negate_under(sign, &int.words))
        } else {
            (self.word(0), int.words.clone())
        };
        let zeros = self.count_bits(UnaryOp::LeadingZeros, &magnitude);
        let aligned = self.shift_words(Shift::Left, &magnitude, zeros);

        // The lower bits only tell a tie from a little more, which one set bit does too.
        let top = aligned.len() - 1;
        let has_more = self.is_nonzero(&aligned[..top]);
        let has_more = self.ir.resize(has_more, Type::I64, false);
        let leading = self.ir.binary(BinaryOp::Or, aligned[top], has_more);
        let leading = self.cast(Conversion::UnsignedToFloat, precision, leading);
        let leading = self.resize_float(leading, Type::F64);

        // The scale is plus or minus 2^(64 * top - zeros).
        let unshifted = self.word(EXPONENT_BIAS + 64 * top as u64);
        let exponent = self.ir.binary(BinaryOp::Sub, unshifted, zeros);
        let scale = self.with_constant(BinaryOp::ShiftLeft, exponent, 52);
        let sign_bit = self.with_constant(BinaryOp::And, sign, 1 << 63);
        let scale = self.ir.binary(BinaryOp::Or, scale, sign_bit);
        let scale = self.cast(Conversion::Bitcast, Type::F64, scale);
        self.ir.binary(BinaryOp::Mul, leading, scale)
    }

    /// Puts the digits of a float at the top of the integer, and shifts them to their place.
    fn float_to_wide(&mut self, float: &Number, ty: IntType) -> Words {
        let value = self.float_as(float, Type::F64);
        let bits = self.cast(Conversion::Bitcast, Type::I64, value);
        let exponent = self.with_constant(BinaryOp::UnsignedShiftRight, bits, 52);
        let exponent = self.with_constant(BinaryOp::And, exponent, 0x7ff);
        let fraction = self.with_constant(BinaryOp::ShiftLeft, bits, 11);

        let zero: Words = smallvec![self.word(0); word_count(ty)];
        let mut digits = zero.clone();
        digits[zero.len() - 1] = self.with_constant(BinaryOp::Or, fraction, 1 << 63);
        let top_exponent = EXPONENT_BIAS + u64::from(ty.width()) - 1;
        let top = self.word(top_exponent);
        let distance = self.ir.binary(BinaryOp::Sub, top, exponent);
        let mut whole = self.shift_words(Shift::Right, &digits, distance);

        let mut limit: Words = smallvec![self.word(u64::MAX); zero.len()];
        let (too_large, has_value) = if ty.is_signed() {
            // The minimum is the maximum with every bit flipped.
            let sign = self.sign(&[bits]);
            limit[zero.len() - 1] = self.word(i64::MAX as u64);
            for word in &mut limit {
                *word = self.ir.binary(BinaryOp::Xor, *word, sign);
            }
            whole = self.negate_under(sign, &whole);
            let is_number = self.ir.compare(Comparison::Equal, value, value);
            (Comparison::AboveEqual, is_number)
        } else {
            (Comparison::Above, self.test(Comparison::Greater, value, 0))
        };

        let is_too_large = self.test(too_large, exponent, top_exponent);
        let clamped = self.choose(is_too_large, &limit, &whole);
        self.choose(has_value, &clamped, &zero)
    }

    fn float_to_narrow(&mut self, value: Value, ty: IntType) -> Value {
        if self.rules.float_casts_saturate {
            return self.saturate(value, ty);
        }
        if ty == IntType::U64 {
            return self.float_to_unsigned(value);
        }

        let word = self.cast(Conversion::FloatToSigned, Type::I64, value);
        let narrow = self.resize(word, word_type(ty), true);
        if ty != IntType::I32 {
            return narrow;
        }

        // A float that `i32` cannot hold gives its minimum, as one does for `i64`.
        let restored = self.ir.resize(narrow, Type::I64, true);
        let fits = self.ir.compare(Comparison::Equal, restored, word);
        let minimum = self.ir.constant(Type::I32, 1 << 31);
        self.ir.select(fits, narrow, minimum)
    }

    fn saturate(&mut self, value: Value, ty: IntType) -> Value {
        if ty == IntType::U64 {
            return self.cast(Conversion::SaturateToUnsigned, Type::I64, value);
        }

        let mut word = self.cast(Conversion::SaturateToSigned, Type::I64, value);
        if ty != IntType::I64 {
            let (min, max) = ty.range().into_inner();
            for (beyond, limit) in [(Comparison::Less, min), (Comparison::Greater, max)] {
                let is_beyond = self.test(beyond, word, limit as u64);
                word = self.constant_if(is_beyond, limit as u64, word);
            }
        }
        self.resize(word, word_type(ty), true)
    }

    /// The signed conversion covers the lower half of `u64`. For the upper half, 2^63 is
    /// subtracted before it and put back after it.
    fn float_to_unsigned(&mut self, value: Value) -> Value {
        let (ty, half) = (self.ir.type_of(value), 2f64.powi(63));
        let half = match ty {
            Type::F32 => self.ir.constant(ty, FloatType::F32.encode(half)),
            _ => self.double(half),
        };
        let moved = self.ir.binary(BinaryOp::Sub, value, half);

        let low = self.cast(Conversion::FloatToSigned, Type::I64, value);
        let high = self.cast(Conversion::FloatToSigned, Type::I64, moved);
        let high = self.with_constant(BinaryOp::Xor, high, 1 << 63);

        let is_high = self.ir.compare(Comparison::GreaterEqual, value, half);
        self.ir.select(is_high, high, low)
    }
}
