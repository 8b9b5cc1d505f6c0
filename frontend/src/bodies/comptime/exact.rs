//! Operators on constant integers that keep their mathematical value, within 128 bits.
//!
//! A result may lie outside its type. The exception is a `u128`, whose constant has only its bits.

use super::wrapping;
use crate::typed::BinaryOp;
use crate::types::{IntType, Integer};

const OVERFLOW: &str = "this overflows 128 bits";

/// `a op b`, where `a` is a `ty`, or what makes it undefined.
pub fn binary(op: BinaryOp, a: Integer, b: Integer, ty: IntType) -> Result<i128, &'static str> {
    if matches!(op, BinaryOp::Div | BinaryOp::Rem) && b.bits() == 0 {
        return Err("division by zero");
    }
    if ty != IntType::U128 {
        // A constant of 256 bits is an `i128` that may not overflow.
        return wrapping::binary(op, a, b, IntType::I256).map_err(|_| OVERFLOW);
    }

    let (left, right) = (a.magnitude(), b.magnitude());
    let fits = match op {
        _ if b.is_negative() => op.is_comparison(),
        BinaryOp::Add => left.checked_add(right).is_some(),
        BinaryOp::Sub => left >= right,
        BinaryOp::Mul => left.checked_mul(right).is_some(),
        BinaryOp::ShiftLeft => right <= left.leading_zeros().into(),
        _ => true,
    };
    if !fits {
        return Err(OVERFLOW);
    }
    wrapping::binary(op, a, b, ty)
}

/// `-value`
pub fn negate(value: i128, ty: IntType) -> Result<i128, &'static str> {
    let (zero, value) = (Integer::from(0u128), Integer::of_constant(value, ty));
    binary(BinaryOp::Sub, zero, value, ty)
}
