//! Operators on constant integers that wrap in their type, as they do at run time.
//!
//! A constant of 256 or 512 bits is held in an `i128`, so it cannot wrap: an overflow is refused.

use super::arithmetic::holds;
use crate::typed::BinaryOp;
use crate::types::{IntType, Integer};

const BEYOND_128_BITS: &str = "a constant of 256 or 512 bits reaches only what an `i128` holds";

/// `a op b`, where `a` is a `ty`, or what makes it undefined.
pub fn binary(op: BinaryOp, a: Integer, b: Integer, ty: IntType) -> Result<i128, &'static str> {
    if op.is_comparison() {
        return Ok(holds(op, Some(a.cmp(&b))).into());
    }
    if op.is_shift() {
        return shift(op, a.bits(), b, ty);
    }

    // Where the operands may differ in type, the right one is converted.
    let (a, b) = (a.bits(), convert(b, ty)?);
    let (bits, overflows) = match op {
        BinaryOp::Add => a.overflowing_add(b),
        BinaryOp::Sub => a.overflowing_sub(b),
        BinaryOp::Mul => a.overflowing_mul(b),
        BinaryOp::Div | BinaryOp::Rem => (divide(op, a, b, ty)?, false),
        BinaryOp::BitAnd => (a & b, false),
        BinaryOp::BitOr => (a | b, false),
        _ => (a ^ b, false),
    };
    stored(bits, overflows, ty)
}

/// `-value`
pub fn negate(value: i128, ty: IntType) -> Result<i128, &'static str> {
    let (bits, overflows) = value.overflowing_neg();
    stored(bits, overflows, ty)
}

/// `~value`
pub fn complement(value: i128, ty: IntType) -> Result<i128, &'static str> {
    stored(!value, false, ty)
}

/// `value::ty`
pub fn convert(value: Integer, ty: IntType) -> Result<i128, &'static str> {
    if ty == IntType::U1 {
        return Ok((value.bits() != 0).into());
    }
    stored(value.bits(), value > i128::MAX.into(), ty)
}

fn divide(op: BinaryOp, a: i128, b: i128, ty: IntType) -> Result<i128, &'static str> {
    if b == 0 {
        return Err("division by zero");
    }
    // Narrower types are divided in 32 bits, where this does not overflow.
    if ty.is_signed() && ty.width() >= 32 && (a, b) == (*ty.range().start(), -1) {
        return Err("this division overflows");
    }

    Ok(match (op, ty.is_signed()) {
        (BinaryOp::Div, true) => a / b,
        (BinaryOp::Div, false) => (a as u128 / b as u128) as i128,
        (_, true) => a % b,
        (_, false) => (a as u128 % b as u128) as i128,
    })
}

/// A count that is out of range saturates here. Checking the shift reports it.
fn shift(op: BinaryOp, value: i128, count: Integer, ty: IntType) -> Result<i128, &'static str> {
    let count = u32::try_from(count.bits()).unwrap_or(u32::MAX);
    match op {
        BinaryOp::ShiftLeft => {
            let bits = value.unbounded_shl(count);
            stored(bits, bits.unbounded_shr(count) != value, ty)
        }
        _ if ty.is_signed() => Ok(value.unbounded_shr(count)),
        _ => Ok((value as u128).unbounded_shr(count) as i128),
    }
}

/// The constant of type `ty` for a result with these low bits, which `overflows` an `i128` or not.
fn stored(bits: i128, overflows: bool, ty: IntType) -> Result<i128, &'static str> {
    if ty.width() > 128 && (overflows || !ty.range().contains(&bits)) {
        return Err(BEYOND_128_BITS);
    }
    Ok(ty.wrap(bits))
}
