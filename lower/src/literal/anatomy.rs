//! What a type lets us see of a value. Both copying a value and printing it go by this.

use mach_frontend::Name;
use mach_frontend::types::{Kind, TypeId, Types};
use rustc_hash::FxHashSet;

/// A field of a record, a variant of a union, or the payload of a case.
#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub name: Name,
    pub ty: TypeId,
    pub offset: u32,
}

/// A record's pointer to a buffer, and the field that says how long that is.
#[derive(Clone, Copy)]
pub(crate) struct CountedField {
    pub pointer: Member,
    pub element: TypeId,
    pub length: Member,
}

pub(crate) fn members(types: &Types, ty: TypeId) -> impl Iterator<Item = Member> {
    let offsets = types.known_layout(ty).map_or(&[][..], |it| &it.offsets);
    (types.fields(ty).iter().zip(offsets)).map(|(field, &offset)| Member {
        name: field.name,
        ty: field.ty,
        offset,
    })
}

/// 0 for a type that the program only points to, and so has not laid out.
pub(crate) fn size_of(types: &Types, ty: TypeId) -> u64 {
    types.known_layout(ty).map_or(0, |layout| layout.size)
}

/// Whether a type is a public record, union, tag, array or vector.
pub(crate) fn is_aggregate(types: &Types, ty: TypeId) -> bool {
    let has_parts = matches!(
        types.kind(ty),
        Kind::Named { .. }
            | Kind::Inline { .. }
            | Kind::Tag { .. }
            | Kind::Array(..)
            | Kind::Vector(..)
    );
    has_parts && types.known_layout(ty).is_some()
}

pub(crate) fn pointee(types: &Types, ty: TypeId) -> Option<TypeId> {
    match *types.kind(ty) {
        Kind::Pointer(pointee) => Some(pointee),
        _ => None,
    }
}

/// What a pointer leads to, if that is an aggregate that may be shown.
pub(crate) fn shown_pointee(types: &Types, ty: TypeId) -> Option<TypeId> {
    pointee(types, ty).filter(|&to| is_aggregate(types, to) && !leads_to_secret(to, types))
}

/// The buffer of a record that has a field `len` or `length`, and one pointer to numbers or
/// strings.
pub(crate) fn counted_field(types: &Types, record: TypeId) -> Option<CountedField> {
    if types.is_union(record) != Some(false) {
        return None;
    }
    let length = members(types, record).find(|member| {
        is_length_type(member.ty) && matches!(member.name.as_str(), "len" | "length")
    })?;

    let mut buffers = members(types, record).filter_map(|pointer| {
        let element = pointee(types, pointer.ty)?;
        (element.is_numeric() || element == TypeId::STRING).then_some(CountedField {
            pointer,
            element,
            length,
        })
    });
    let only = buffers.next()?;
    buffers.next().is_none().then_some(only)
}

pub(crate) fn is_length_type(ty: TypeId) -> bool {
    ty.as_int().is_some_and(|int| matches!(int.size(), 4 | 8))
}

/// Whether the type is a secret, or an address or array that a cast could read one through.
pub(crate) fn leads_to_secret(mut ty: TypeId, types: &Types) -> bool {
    loop {
        match *types.kind(ty) {
            Kind::Secret(_) => return true,
            Kind::Pointer(inner) | Kind::Array(inner, _) | Kind::Vector(inner, _) => ty = inner,
            _ => return false,
        }
    }
}

/// Whether a secret is in any of these types, or in anything that they point to.
pub(crate) fn holds_secret(types: &Types, roots: impl IntoIterator<Item = TypeId>) -> bool {
    let mut pending: Vec<TypeId> = roots.into_iter().collect();
    let mut seen = FxHashSet::default();
    while let Some(ty) = pending.pop() {
        if ty.is_basic() || !seen.insert(ty) {
            continue;
        }
        match *types.kind(ty) {
            Kind::Secret(_) => return true,
            Kind::Pointer(inner) | Kind::Array(inner, _) | Kind::Vector(inner, _) => {
                pending.push(inner)
            }
            _ => pending.extend(types.fields(ty).iter().map(|field| field.ty)),
        }
    }
    false
}
