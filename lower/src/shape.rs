//! How source types look in the IR: as one value, or as an aggregate in memory.

use std::hash::Hash;
use std::sync::{Arc, PoisonError, RwLock};

use mach_frontend::limits::with_stack;
use mach_frontend::types::{FloatType, FunctionType, Kind, Opaque, TypeId, Types};
use rustc_hash::FxHashMap;

use crate::ir::{Param, Shape, ShapeKind, Signature, Type};

/// The type of the value that holds a `ty`. It is `None` for an aggregate, a vector or a wide
/// integer, which live in memory, and for the result of a function that returns nothing.
pub(crate) fn scalar(types: &Types, ty: TypeId) -> Option<Type> {
    if let Some(int) = ty.as_int() {
        return Type::integer(int.size());
    }
    match *types.kind(ty) {
        Kind::Float(FloatType::F16) => Some(Type::I16),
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

/// As [`scalar`], for a calling convention, which tells an `f16` from an integer.
fn passed_scalar(types: &Types, ty: TypeId) -> Option<Type> {
    if types.public(ty) == TypeId::F16 {
        Some(Type::F16)
    } else {
        scalar(types, ty)
    }
}

/// The type of the value at the start of a tag; `None` for any other type.
pub(crate) fn discriminator(types: &Types, ty: TypeId) -> Option<Type> {
    Type::integer(types.discriminator(ty)?.size())
}

pub(crate) fn is_signed(types: &Types, ty: TypeId) -> bool {
    types.public(ty).as_int().is_some_and(|int| int.is_signed())
}

/// How each function is called and each aggregate is passed, worked out once.
pub(crate) struct Signatures {
    /// One for each thread of the pool. Every call takes a lock and counts a reference, which
    /// is slow in memory that threads share.
    functions: Vec<FunctionTable>,
    aggregates: RwLock<FxHashMap<TypeId, Shape>>,
    /// Without this, each of many nested records would walk all those inside it, and unions of
    /// unions would take exponential time.
    contents: RwLock<FxHashMap<TypeId, Arc<Contents>>>,
}

/// No two share a line of the processor's cache.
#[derive(Default)]
#[repr(align(128))]
struct FunctionTable(RwLock<FxHashMap<FunctionType, Arc<Signature>>>);

impl Default for Signatures {
    fn default() -> Signatures {
        let threads = 0..rayon::current_num_threads();
        Signatures {
            functions: threads.map(|_| FunctionTable::default()).collect(),
            aggregates: RwLock::default(),
            contents: RwLock::default(),
        }
    }
}

impl Signatures {
    pub fn get(&self, types: &Types, function: &FunctionType) -> Arc<Signature> {
        let thread = rayon::current_thread_index().unwrap_or(0);
        let FunctionTable(table) = &self.functions[thread % self.functions.len()];
        remembered(table, function, || {
            let param = |ty| self.param(types, ty);
            Arc::new(Signature {
                params: function.params.iter().copied().map(param).collect(),
                result: (function.result != TypeId::VOID).then(|| param(function.result)),
                fixed_params: function.c_variadic.then_some(function.params.len() as u32),
            })
        })
    }

    pub fn param(&self, types: &Types, ty: TypeId) -> Param {
        match passed_scalar(types, ty) {
            Some(scalar) => Param::Scalar {
                ty: scalar,
                signed: is_signed(types, ty),
            },
            None => Param::Aggregate(remembered(&self.aggregates, &ty, || self.shape(types, ty))),
        }
    }

    fn shape(&self, types: &Types, ty: TypeId) -> Shape {
        let layout = types.layout(ty);
        let field_aligns = types
            .fields(ty)
            .iter()
            .map(|field| types.layout(field.ty).align)
            .chain(discriminator(types, ty).map(Type::size));
        let member_align = field_aligns.max().unwrap_or(layout.align).min(layout.align);

        let mut contents = Arc::default();
        if layout.size <= Shape::MAX_DESCRIBED.into() {
            contents = self.contents(types, ty);
        }

        let kind = match types.kind(types.public(ty)) {
            Kind::Vector(..) => ShapeKind::Vector,
            _ if contents.has_union => ShapeKind::Union,
            _ => ShapeKind::Record,
        };
        Shape {
            size: layout.size as u32,
            align: layout.align,
            member_align,
            kind,
            leaves: contents.leaves.clone(),
        }
    }

    fn contents(&self, types: &Types, ty: TypeId) -> Arc<Contents> {
        remembered(&self.contents, &ty, || {
            with_stack(|| Arc::new(self.find_contents(types, ty)))
        })
    }

    fn find_contents(&self, types: &Types, ty: TypeId) -> Contents {
        let layout = types.layout(ty);
        let ty = types.public(ty);
        let kind = types.kind(ty);

        // No convention takes a union or a vector apart as it does a record.
        // A tag is passed as a record of its discriminator and a union of its payloads.
        let mut found = Contents {
            leaves: Vec::new(),
            has_union: types.is_union(ty) == Some(true)
                || matches!(kind, Kind::Vector(..) | Kind::Tag { .. }),
        };
        if layout.size == 0 {
            return found;
        }

        if let Some(code) = discriminator(types, ty) {
            found.add(0, code);
        }
        match (kind, passed_scalar(types, ty)) {
            (_, Some(leaf)) => found.add(0, leaf),
            (&Kind::Vector(lane, _), _) if layout.size == 16 => {
                if let Some(lane) = scalar(types, lane) {
                    found.add(0, lane.vector());
                }
            }
            // The conventions pass a vector of eight bytes where they pass an `f64`.
            (Kind::Vector(..), _) if layout.size == 8 => found.add(0, Type::F64),
            (&Kind::Array(element, length) | &Kind::Vector(element, length), _) => {
                let stride = types.layout(element).size as u32;
                let element = self.contents(types, element);
                for index in 0..length {
                    found.include(index * stride, &element);
                }
            }
            (Kind::Int(_) | Kind::Opaque(..), _) => {
                for word in (0..layout.size as u32).step_by(8) {
                    found.add(word, Type::I64);
                }
            }
            _ => {
                for (field, &offset) in types.fields(ty).iter().zip(&layout.offsets) {
                    found.include(offset, &self.contents(types, field.ty));
                }
            }
        }
        found
    }
}

/// The entry for `key`, made if it is missing. Two threads may both make it, with equal results.
fn remembered<K: Clone + Eq + Hash, V: Clone>(
    table: &RwLock<FxHashMap<K, V>>,
    key: &K,
    make: impl FnOnce() -> V,
) -> V {
    if let Some(known) = table
        .read()
        .unwrap_or_else(PoisonError::into_inner)
        .get(key)
    {
        return known.clone();
    }
    let value = make();
    let mut table = table.write().unwrap_or_else(PoisonError::into_inner);
    table.insert(key.clone(), value.clone());
    value
}

/// What is inside a small type.
#[derive(Default)]
struct Contents {
    /// Each scalar and vector, with its offset.
    leaves: Vec<(u32, Type)>,
    has_union: bool,
}

impl Contents {
    /// Adds the contents of a part that lies at `offset`.
    fn include(&mut self, offset: u32, part: &Contents) {
        self.has_union |= part.has_union;
        for &(within, leaf) in &part.leaves {
            self.add(offset + within, leaf);
        }
    }

    fn add(&mut self, offset: u32, leaf: Type) {
        if !self.leaves.contains(&(offset, leaf)) {
            self.leaves.push((offset, leaf));
        }
    }
}
