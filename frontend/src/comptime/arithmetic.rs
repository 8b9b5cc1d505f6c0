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
        BinaryOp::ShiftLeft => if a < 0 { IntType::I64 } else { IntType::U64 }.wrap(a << b),
        BinaryOp::ShiftRight => a >> b,
        BinaryOp::BitAnd => a & b,
        BinaryOp::BitOr => a | b,
        _ => a ^ b,
    })
}

pub fn exact(value: i128) -> Result<i128, &'static str> {
    if (i64::MIN.into()..=u64::MAX.into()).contains(&value) {
        Ok(value)
    } else {
        Err("this overflows 64 bits")
    }
}

/// `a op b` with a result of type `ty`.
pub fn float(op: BinaryOp, a: f64, b: f64, ty: TypeId) -> Const {
    let round = |value: f64| {
        if ty == TypeId::F32 {
            f64::from(value as f32)
        } else {
            value
        }
    };
    let value = match op {
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => a * b,
        BinaryOp::Div => a / b,
        BinaryOp::Rem => a - round(round(a / b).trunc() * b),
        _ => return Const::Int(holds(op, a.partial_cmp(&b)).into()),
    };
    rounded(value, ty)
}

pub fn rounded(value: f64, ty: TypeId) -> Const {
    Const::Float(
        if ty == TypeId::F32 {
            f64::from(value as f32)
        } else {
            value
        }
        .to_bits(),
    )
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

/// `value::to`, as at run time.
pub fn convert(value: Const, to: TypeId) -> Option<Const> {
    Some(match (value, to.as_int()) {
        (Const::Int(value), Some(ty)) => Const::Int(ty.wrap(value)),
        (Const::Int(value), None) if to == TypeId::F32 => rounded((value as f32).into(), to),
        (Const::Int(value), None) => rounded(value as f64, to),
        (Const::Float(bits), None) => rounded(f64::from_bits(bits), to),
        (Const::Float(bits), Some(ty)) => {
            let value = f64::from_bits(bits);
            let (whole, through) = (
                value as i128,
                if ty == IntType::I32 {
                    IntType::I32
                } else {
                    IntType::I64
                },
            );
            Const::Int(match ty {
                IntType::U64 if whole > 0 => {
                    if ty.range().contains(&whole) {
                        whole
                    } else {
                        0
                    }
                }
                _ if value.is_nan() || !through.range().contains(&whole) => {
                    ty.wrap(*through.range().start())
                }
                _ => ty.wrap(whole),
            })
        }
        (address @ Const::Address(..), Some(ty)) if ty.size() == 8 => address,
        _ => return None,
    })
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
