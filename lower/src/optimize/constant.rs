//! Integer arithmetic on the bits of constants. Floats are left to the back end.

use crate::ir::{BinaryOp, Comparison, Type, UnaryOp};

/// All the bits of a scalar, or of one lane.
pub fn ones(ty: Type) -> u64 {
    u64::MAX >> (64 - width(ty))
}

/// The number of bits in a scalar, or in one lane.
pub fn width(ty: Type) -> u32 {
    8 * ty.lane().size()
}

/// Whether the operation can fault, given its right operand if that is known.
pub fn may_fault(op: BinaryOp, ty: Type, right: Option<u64>) -> bool {
    match op {
        BinaryOp::SignedDiv | BinaryOp::SignedRem => {
            right.is_none_or(|bits| bits == 0 || bits == ones(ty))
        }
        BinaryOp::UnsignedDiv | BinaryOp::UnsignedRem => right.is_none_or(|bits| bits == 0),
        _ => false,
    }
}

/// `None` if the operation is one of floats. The bits above the width of the type are not cleared.
pub fn unary(op: UnaryOp, ty: Type, bits: u64) -> Option<u64> {
    let unused = 64 - width(ty);
    Some(match op {
        UnaryOp::Negate => bits.wrapping_neg(),
        UnaryOp::Not => !bits,
        UnaryOp::Truncate => return None,
        UnaryOp::CountOnes => bits.count_ones().into(),
        UnaryOp::LeadingZeros => (bits.leading_zeros() - unused).into(),
        UnaryOp::TrailingZeros => bits.trailing_zeros().min(width(ty)).into(),
        UnaryOp::ByteSwap => bits.swap_bytes() >> unused,
    })
}

/// `None` if the operation has to run. The bits above the width of the type are not cleared.
pub fn binary(op: BinaryOp, ty: Type, left: u64, right: u64) -> Option<u64> {
    if may_fault(op, ty, Some(right)) {
        return None;
    }

    let count = right as u32 % width(ty);
    Some(match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Sub => left.wrapping_sub(right),
        BinaryOp::Mul => left.wrapping_mul(right),
        BinaryOp::SignedDiv => (ty.sign_extend(left) / ty.sign_extend(right)) as u64,
        BinaryOp::UnsignedDiv => left / right,
        BinaryOp::SignedRem => (ty.sign_extend(left) % ty.sign_extend(right)) as u64,
        BinaryOp::UnsignedRem => left % right,
        BinaryOp::FloatDiv => return None,
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::ShiftLeft => left << count,
        BinaryOp::SignedShiftRight => (ty.sign_extend(left) >> count) as u64,
        BinaryOp::UnsignedShiftRight => left >> count,
    })
}

pub fn compare(comparison: Comparison, ty: Type, left: u64, right: u64) -> bool {
    let order = ty.sign_extend(left).cmp(&ty.sign_extend(right));
    match comparison {
        Comparison::Equal => left == right,
        Comparison::NotEqual => left != right,
        Comparison::Less => order.is_lt(),
        Comparison::LessEqual => order.is_le(),
        Comparison::Greater => order.is_gt(),
        Comparison::GreaterEqual => order.is_ge(),
        Comparison::Below => left < right,
        Comparison::BelowEqual => left <= right,
        Comparison::Above => left > right,
        Comparison::AboveEqual => left >= right,
    }
}

/// The comparison of integers that gives the opposite answer.
pub fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
        Comparison::Less => Comparison::GreaterEqual,
        Comparison::LessEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessEqual,
        Comparison::GreaterEqual => Comparison::Less,
        Comparison::Below => Comparison::AboveEqual,
        Comparison::BelowEqual => Comparison::Above,
        Comparison::Above => Comparison::BelowEqual,
        Comparison::AboveEqual => Comparison::Below,
    }
}

/// The upper half of the full product.
pub fn mul_high(signed: bool, left: u64, right: u64) -> u64 {
    if signed {
        ((i128::from(left as i64) * i128::from(right as i64)) >> 64) as u64
    } else {
        ((u128::from(left) * u128::from(right)) >> 64) as u64
    }
}
