//! Operators and conversions on constant numbers.
//!
//! The integers here are those of Mach 4, which keep their mathematical value, within 64 bits,
//! until they are cast or stored. Those of later versions are in [`wrapping`](super::wrapping).

use std::cmp::Ordering;

use crate::program::Const;
use crate::typed::BinaryOp;
use crate::types::{FloatType, IntType, Integer};

/// `a op b`, or what makes it undefined.
pub fn integer(op: BinaryOp, a: i128, b: i128) -> Result<i128, &'static str> {
    exact(match op {
        _ if op.is_comparison() => holds(op, Some(a.cmp(&b))).into(),
        _ if op.is_shift() && !(0..64).contains(&b) => return Err("a shift count is from 0 to 63"),
        BinaryOp::Div | BinaryOp::Rem if b == 0 => return Err("division by zero"),
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => a.saturating_mul(b),
        BinaryOp::Div => a / b,
        BinaryOp::Rem => a % b,
        BinaryOp::ShiftLeft if a < 0 => IntType::I64.wrap(a << b),
        BinaryOp::ShiftLeft => IntType::U64.wrap(a << b),
        BinaryOp::ShiftRight => a >> b,
        BinaryOp::BitAnd => a & b,
        BinaryOp::BitOr => a | b,
        _ => a ^ b,
    })
}

/// `value`, if `i64` or `u64` holds it.
pub fn exact(value: i128) -> Result<i128, &'static str> {
    if (i64::MIN.into()..=u64::MAX.into()).contains(&value) {
        Ok(value)
    } else {
        Err("this overflows 64 bits")
    }
}

/// `a op b`, where `a` is a `ty`. `%` is that of Mach 4, which rounds at each step.
pub fn float(op: BinaryOp, a: f64, b: f64, ty: FloatType) -> Const {
    let value = match op {
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => a * b,
        BinaryOp::Div => a / b,
        BinaryOp::Rem => a - ty.round(ty.round(a / b).trunc() * b),
        _ => return Const::Int(holds(op, a.partial_cmp(&b)).into()),
    };
    rounded(value, ty)
}

/// The constant of the float type `ty` that is nearest to `value`.
pub fn rounded(value: f64, ty: FloatType) -> Const {
    Const::Float(ty.round(value).to_bits())
}

/// Whether a comparison holds of two values in this order, or in none.
pub fn holds(op: BinaryOp, order: Option<Ordering>) -> bool {
    order.map_or(op == BinaryOp::NotEqual, |order| match op {
        BinaryOp::Less => order.is_lt(),
        BinaryOp::LessEqual => order.is_le(),
        BinaryOp::Greater => order.is_gt(),
        BinaryOp::GreaterEqual => order.is_ge(),
        BinaryOp::Equal => order.is_eq(),
        _ => order.is_ne(),
    })
}

/// `value::ty` for a float of another width, which makes a NaN quiet.
pub fn resize_float(value: f64, ty: FloatType) -> Const {
    const QUIET_BIT: u64 = 1 << 51;
    if value.is_nan() {
        rounded(f64::from_bits(value.to_bits() | QUIET_BIT), ty)
    } else {
        rounded(value, ty)
    }
}

/// `value::ty`, rounded once.
pub fn int_to_float(value: Integer, ty: FloatType) -> Const {
    // An integer that an `f64` must round is infinite as an `f16` in any case.
    let magnitude = match ty {
        FloatType::F32 => (value.magnitude() as f32).into(),
        FloatType::F16 | FloatType::F64 => value.magnitude() as f64,
    };
    if value.is_negative() {
        rounded(-magnitude, ty)
    } else {
        rounded(magnitude, ty)
    }
}

/// A float's whole part, if a constant of type `ty` can be that.
pub fn whole_part(value: f64, ty: IntType) -> Option<i128> {
    // The maximum of `u128` rounds up to 2^128.
    if value.is_nan() || value.abs() >= u128::MAX as f64 {
        return None;
    }
    let magnitude = value.abs() as u128;
    let whole = if value < 0.0 {
        Integer::negative(magnitude)?
    } else {
        magnitude.into()
    };
    ty.constants().contains(&whole).then(|| whole.bits())
}

/// A float's whole part as a `ty`. Out of range, it is what Mach 4 gives at run time.
pub fn float_to_int(value: f64, ty: IntType) -> i128 {
    let whole = value as i128;
    if ty == IntType::U64 && whole > 0 {
        return if ty.range().contains(&whole) {
            whole
        } else {
            0
        };
    }

    // Every type but `i32` goes through `i64`. What does not fit there becomes the minimum.
    let through = if ty == IntType::I32 {
        IntType::I32
    } else {
        IntType::I64
    };
    if value.is_nan() || !through.range().contains(&whole) {
        return ty.wrap(*through.range().start());
    }
    ty.wrap(whole)
}
