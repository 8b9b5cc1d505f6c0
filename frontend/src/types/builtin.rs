//! The types that need no declaration: the primitives, and vectors of them such as `f32x4`.

use super::{IntType, TypeId};
use crate::name::Name;

/// The primitive that a name is or starts with, and the lane count that follows it.
pub fn builtin_type(name: Name) -> Option<(TypeId, Option<u32>)> {
    if let Some(ty) = primitive(name) {
        return Some((ty, None));
    }

    // Nearly every other name is ruled out by its first two characters.
    let text = name.as_str();
    if !matches!(text.as_bytes(), [b'u' | b'i' | b'f', b'1'..=b'8', ..]) {
        return None;
    }

    let (lane, count) = text.split_once('x')?;
    let is_empty_or_padded = matches!(count.as_bytes(), [] | [b'0', _, ..]);
    if is_empty_or_padded || !count.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }

    // A count that does not fit is still a count, for the caller to refuse.
    let lanes = count.parse().unwrap_or(u32::MAX);
    Some((primitive(Name::new(lane))?, Some(lanes)))
}

fn primitive(name: Name) -> Option<TypeId> {
    Some(match name {
        Name::U8 => TypeId::U8,
        Name::U16 => TypeId::int(IntType::U16),
        Name::U32 => TypeId::int(IntType::U32),
        Name::U64 => TypeId::U64,
        Name::I8 => TypeId::int(IntType::I8),
        Name::I16 => TypeId::int(IntType::I16),
        Name::I32 => TypeId::I32,
        Name::I64 => TypeId::I64,
        Name::F32 => TypeId::F32,
        Name::F64 => TypeId::F64,
        Name::PTR => TypeId::RAW_POINTER,
        _ => return None,
    })
}
