//! The types that need no declaration: the primitives, and vectors of them such as `f32x4`.

use super::{IntType, TypeId};
use crate::dialect::{Dialect, PrimitiveName};
use crate::name::Name;

/// The primitive of a dialect that a name is or starts with, and the lane count that follows it.
pub fn builtin_type(name: Name, dialect: Dialect) -> Option<(TypeId, Option<u32>)> {
    if let Some(ty) = common_primitive(name) {
        return Some((ty, None));
    }

    // Nearly every other name is ruled out by its first two characters.
    let text = name.as_str();
    if !matches!(text.as_bytes(), [b'u' | b'i' | b'f', b'1'..=b'8', ..]) {
        return None;
    }
    let Some((lane, count)) = text.split_once('x') else {
        return Some((primitive_type(dialect.meaning(text)?), None));
    };

    let is_empty_or_padded = matches!(count.as_bytes(), [] | [b'0', _, ..]);
    if is_empty_or_padded || !count.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }

    // A count that does not fit is still a count, for the caller to refuse.
    let lanes = count.parse().unwrap_or(u32::MAX);
    Some((primitive_type(dialect.meaning(lane)?), Some(lanes)))
}

/// The primitives of every dialect, which are most of the types that a program names.
fn common_primitive(name: Name) -> Option<TypeId> {
    Some(primitive_type(match name {
        Name::U8 => PrimitiveName::U8,
        Name::U16 => PrimitiveName::U16,
        Name::U32 => PrimitiveName::U32,
        Name::U64 => PrimitiveName::U64,
        Name::I8 => PrimitiveName::I8,
        Name::I16 => PrimitiveName::I16,
        Name::I32 => PrimitiveName::I32,
        Name::I64 => PrimitiveName::I64,
        Name::F32 => PrimitiveName::F32,
        Name::F64 => PrimitiveName::F64,
        Name::PTR => PrimitiveName::Ptr,
        _ => return None,
    }))
}

/// The type that a primitive's name or a literal's suffix stands for.
pub fn primitive_type(name: PrimitiveName) -> TypeId {
    TypeId::int(match name {
        PrimitiveName::U1 => IntType::U1,
        PrimitiveName::U8 => IntType::U8,
        PrimitiveName::U16 => IntType::U16,
        PrimitiveName::U32 => IntType::U32,
        PrimitiveName::U64 => IntType::U64,
        PrimitiveName::U128 => IntType::U128,
        PrimitiveName::U256 => IntType::U256,
        PrimitiveName::U512 => IntType::U512,
        PrimitiveName::I8 => IntType::I8,
        PrimitiveName::I16 => IntType::I16,
        PrimitiveName::I32 => IntType::I32,
        PrimitiveName::I64 => IntType::I64,
        PrimitiveName::I128 => IntType::I128,
        PrimitiveName::I256 => IntType::I256,
        PrimitiveName::I512 => IntType::I512,
        PrimitiveName::F16 => return TypeId::F16,
        PrimitiveName::F32 => return TypeId::F32,
        PrimitiveName::F64 => return TypeId::F64,
        PrimitiveName::Ptr => return TypeId::RAW_POINTER,
    })
}
