//! Operators and conversions on constant numbers.
//!
//! Integers keep their mathematical value, within 64 bits, until they are cast or stored.

use std::cmp::Ordering;

use crate::program::Const;
use crate::typed::BinaryOp;
use crate::types::{IntType, TypeId};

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

/// `a op b` with a result of type `ty`.
pub fn float(op: BinaryOp, a: f64, b: f64, ty: TypeId) -> Const {
    let value = match op {
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => a * b,
        BinaryOp::Div => a / b,
        BinaryOp::Rem => a - round(round(a / b, ty).trunc() * b, ty),
        _ => return Const::Int(holds(op, a.partial_cmp(&b)).into()),
    };
    rounded(value, ty)
}

/// The constant of the float type `ty` that is nearest to `value`.
pub fn rounded(value: f64, ty: TypeId) -> Const {
    Const::Float(round(value, ty).to_bits())
}

fn round(value: f64, ty: TypeId) -> f64 {
    if ty == TypeId::F32 {
        f64::from(value as f32)
    } else {
        value
    }
}

/// Whether a comparison holds of two values in this order, or in none.
fn holds(op: BinaryOp, order: Option<Ordering>) -> bool {
    order.map_or(op == BinaryOp::NotEqual, |order| match op {
        BinaryOp::Less => order.is_lt(),
        BinaryOp::LessEqual => order.is_le(),
        BinaryOp::Greater => order.is_gt(),
        BinaryOp::GreaterEqual => order.is_ge(),
        BinaryOp::Equal => order.is_eq(),
        _ => order.is_ne(),
    })
}

/// `value::to`, as at run time.
pub fn convert(value: Const, to: TypeId) -> Option<Const> {
    Some(match (value, to.as_int()) {
        (Const::Int(value), Some(ty)) => Const::Int(ty.wrap(value)),
        (Const::Int(value), None) if to == TypeId::F32 => rounded((value as f32).into(), to),
        (Const::Int(value), None) => rounded(value as f64, to),
        (Const::Float(bits), None) => rounded(f64::from_bits(bits), to),
        (Const::Float(bits), Some(ty)) => Const::Int(float_to_int(f64::from_bits(bits), ty)),
        (address @ Const::Address(..), Some(ty)) if ty.size() == 8 => address,
        _ => return None,
    })
}

/// A float's whole part as a `ty`. Out of range, it is what the conversion gives at run time.
fn float_to_int(value: f64, ty: IntType) -> i128 {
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

/// `value:~to` for a scalar of type `from`, where `to` is a scalar too.
pub fn reinterpret(value: Const, from: TypeId, to: TypeId) -> Option<Const> {
    let bits = match value {
        Const::Int(value) => value as u64,
        Const::Float(bits) if from == TypeId::F32 => (f64::from_bits(bits) as f32).to_bits().into(),
        Const::Float(bits) => bits,
        Const::Address(..) if !to.is_float() => return Some(value),
        _ => return None,
    };
    Some(match to {
        TypeId::F32 => Const::Float(f64::from(f32::from_bits(bits as u32)).to_bits()),
        TypeId::F64 => Const::Float(bits),
        _ => Const::Int(to.as_int().unwrap_or(IntType::U64).wrap(bits.into())),
    })
}
