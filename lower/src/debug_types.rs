//! The table of types that a debugger is told about.

use mach_frontend::types::{Kind, TypeId, Types};
use rustc_hash::FxHashMap;

use crate::ir::{DebugCase, DebugField, DebugType, DebugTypeId, Definition};

/// Numbers the types that symbols have, and at the end describes those and all that they name.
pub(crate) struct DebugTypes<'a> {
    types: &'a Types,
    /// The source type of each id.
    named: Vec<TypeId>,
    ids: FxHashMap<TypeId, DebugTypeId>,
}

impl<'a> DebugTypes<'a> {
    pub fn new(types: &'a Types) -> DebugTypes<'a> {
        DebugTypes {
            types,
            named: Vec::new(),
            ids: FxHashMap::default(),
        }
    }

    /// Gives a global its type, or a function those of its result and then of its locals.
    pub fn attach(&mut self, definition: &mut Definition, types: &[TypeId]) {
        let Some((&first, rest)) = types.split_first() else {
            return;
        };
        match definition {
            Definition::Data(data) => data.debug_type = self.optional(first),
            Definition::Function(function) => {
                if let Some(debug) = &mut function.debug {
                    debug.result = self.optional(first);
                    for (local, &ty) in debug.locals.iter_mut().zip(rest) {
                        local.ty = self.id(ty);
                    }
                }
            }
            Definition::Import(_) => {}
        }
    }

    pub fn finish(mut self) -> Vec<DebugType> {
        // Describing a type numbers the types inside it, which makes `named` longer.
        let mut described = Vec::new();
        while let Some(&ty) = self.named.get(described.len()) {
            described.push(self.describe(ty));
        }
        described
    }

    fn optional(&mut self, ty: TypeId) -> Option<DebugTypeId> {
        (ty != TypeId::VOID).then(|| self.id(ty))
    }

    fn id(&mut self, ty: TypeId) -> DebugTypeId {
        let ty = self.types.public(ty);
        *self.ids.entry(ty).or_insert_with(|| {
            self.named.push(ty);
            DebugTypeId::new(self.named.len() - 1)
        })
    }

    fn describe(&mut self, ty: TypeId) -> DebugType {
        let types = self.types;
        let name = types.show(ty);
        // A type that only pointers lead to may never have been laid out.
        let (size, offsets) = types
            .known_layout(ty)
            .map_or((0, &[][..]), |layout| (layout.size, &layout.offsets));

        match types.kind(ty) {
            Kind::Int(int) => DebugType::Integer {
                name,
                size: int.size(),
                signed: int.is_signed(),
            },
            Kind::Float(_) => DebugType::Float {
                name,
                size: size as u32,
            },
            Kind::RawPointer => DebugType::Pointer(None),
            &Kind::Pointer(pointee) => DebugType::Pointer(Some(self.id(pointee))),
            Kind::Function(function) => DebugType::Function {
                params: function
                    .params
                    .iter()
                    .map(|&param| self.id(param))
                    .collect(),
                result: self.optional(function.result),
            },
            kind @ (&Kind::Array(element, length) | &Kind::Vector(element, length)) => {
                DebugType::Array {
                    element: self.id(element),
                    length: length.into(),
                    is_vector: matches!(kind, Kind::Vector(..)),
                }
            }
            _ if let Some(code) = types.discriminator(ty) => {
                let discriminator = self.id(TypeId::int(code));
                let cases = types.fields(ty).iter().zip(offsets);
                let cases = cases.map(|(case, &offset)| DebugCase {
                    name: case.name.to_string(),
                    payload: self.optional(case.ty).map(|ty| (ty, offset.into())),
                });
                DebugType::Tag {
                    name,
                    size,
                    discriminator,
                    cases: cases.collect(),
                }
            }
            _ => {
                let fields = types.fields(ty).iter().zip(offsets);
                let fields = fields.map(|(field, &offset)| DebugField {
                    name: field.name.to_string(),
                    ty: self.id(field.ty),
                    offset: offset.into(),
                });
                DebugType::Record {
                    name,
                    size,
                    is_union: types.is_union(ty) == Some(true),
                    fields: fields.collect(),
                }
            }
        }
    }
}
