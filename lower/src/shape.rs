//! How source types look in the IR: as one value, or as an aggregate in memory.

use std::sync::{Arc, PoisonError, RwLock};

use mach_frontend::limits::with_stack;
use mach_frontend::types::{FloatType, FunctionType, Kind, Opaque, TypeId, Types};
use rustc_hash::FxHashMap;

use crate::ir::{Param, Shape, ShapeKind, Signature, Type};

/// The type of the value that holds a `ty`; `None` for an aggregate or a vector, which live in memory, and for no value.
pub(crate) fn scalar(types: &Types, ty: TypeId) -> Option<Type> {
    if let Some(int) = ty.as_int() {
        return Type::integer(int.size());
    }
    match *types.kind(ty) {
        Kind::Float(FloatType::F32) => Some(Type::F32),
        Kind::Float(FloatType::F64) => Some(Type::F64),
        Kind::RawPointer
        | Kind::Pointer(_)
        | Kind::Function(_)
        | Kind::Opaque(_, Opaque::Handle) => Some(Type::ADDRESS),
        Kind::Secret(inner) => scalar(types, inner),
        _ => None,
    }
}

pub(crate) fn is_signed(types: &Types, ty: TypeId) -> bool {
    types.public(ty).as_int().is_some_and(|int| int.is_signed())
}

/// The signature of each function type, made once.
#[derive(Default)]
pub(crate) struct Signatures(RwLock<FxHashMap<FunctionType, Arc<Signature>>>);

impl Signatures {
    pub fn get(&self, types: &Types, function: &FunctionType) -> Arc<Signature> {
        if let Some(known) = self
            .0
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .get(function)
        {
            return known.clone();
        }
        let signature = Arc::new(Signature {
            params: function.params.iter().map(|&ty| param(types, ty)).collect(),
            result: (function.result != TypeId::VOID).then(|| param(types, function.result)),
            fixed_params: function.c_variadic.then_some(function.params.len() as u32),
        });
        self.0
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(function.clone(), signature.clone());
        signature
    }
}

pub(crate) fn param(types: &Types, ty: TypeId) -> Param {
    if let Some(scalar) = scalar(types, ty) {
        return Param::Scalar {
            ty: scalar,
            signed: is_signed(types, ty),
        };
    }
    let layout = types.layout(ty);
    let members = types
        .fields(ty)
        .iter()
        .map(|field| types.layout(field.ty).align)
        .max();
    let member_align = members.map_or(layout.align, |align| align.min(layout.align));
    let mut shape = Shape {
        size: layout.size as u32,
        align: layout.align,
        member_align,
        kind: ShapeKind::Record,
        leaves: Vec::new(),
    };
    if shape.size <= Shape::MAX_DESCRIBED {
        describe(types, ty, 0, &mut shape);
    }
    if matches!(types.kind(types.public(ty)), Kind::Vector(..)) {
        shape.kind = ShapeKind::Vector;
    }
    Param::Aggregate(shape)
}

/// Adds the leaves of a `ty` at `offset`.
fn describe(types: &Types, ty: TypeId, offset: u32, shape: &mut Shape) {
    let (ty, layout) = (types.public(ty), types.layout(ty));
    let kind = types.kind(ty);
    // No convention takes a union or a vector apart as it does a record.
    if types.is_union(ty) == Some(true) || matches!(kind, Kind::Vector(..)) {
        shape.kind = ShapeKind::Union;
    }
    with_stack(|| match (kind, scalar(types, ty)) {
        _ if layout.size == 0 => {}
        (_, Some(leaf)) if shape.leaves.contains(&(offset, leaf)) => {}
        (_, Some(leaf)) => shape.leaves.push((offset, leaf)),
        (&Kind::Vector(lane, _), _) if layout.size == 16 => shape
            .leaves
            .extend(scalar(types, lane).map(|lane| (offset, lane.vector()))),
        (Kind::Vector(..), _) if layout.size == 8 => shape.leaves.push((offset, Type::F64)),
        (&Kind::Array(element, length) | &Kind::Vector(element, length), _) => {
            let stride = layout.size as u32 / length;
            (0..length).for_each(|index| describe(types, element, offset + index * stride, shape));
        }
        (Kind::Opaque(..), _) => shape.leaves.extend(
            (0..layout.size as u32)
                .step_by(8)
                .map(|word| (offset + word, Type::I64)),
        ),
        _ => types
            .fields(ty)
            .iter()
            .zip(&layout.offsets)
            .for_each(|(field, &at)| describe(types, field.ty, offset + at, shape)),
    });
}
