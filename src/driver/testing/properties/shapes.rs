//! Describes the parameters of a property to the runtime, which knows no Mach types.

use mach_frontend::program::Property;
use mach_frontend::types::{self, TypeId, Types};
use mach_runtime::property::{Case, Field, Kind, Shape, ShapeId, Signature, SignatureError};
use rustc_hash::FxHashMap;

/// `offsets` say where each argument lies.
pub(super) fn signature(
    types: &Types,
    property: &Property,
    offsets: &[u64],
) -> Result<Signature, SignatureError> {
    let mut numbering = Numbering {
        types,
        listed: Vec::new(),
        ids: FxHashMap::default(),
    };
    let parameters = (property.parameters.iter().zip(offsets))
        .map(|(it, &offset)| Field::new(it.name.as_str(), numbering.id(it.ty), offset))
        .collect();

    // Describing a type numbers its parts, so types may lead to one another.
    let mut shapes = Vec::new();
    while let Some(&ty) = numbering.listed.get(shapes.len()) {
        let layout = types.layout(ty);
        shapes.push(Shape {
            name: property.spell(types, ty),
            size: layout.size,
            align: layout.align.into(),
            kind: numbering.kind(ty),
        });
    }
    Signature::new(shapes, parameters)
}

struct Numbering<'a> {
    types: &'a Types,
    /// By their ids.
    listed: Vec<TypeId>,
    ids: FxHashMap<TypeId, ShapeId>,
}

impl Numbering<'_> {
    fn id(&mut self, ty: TypeId) -> ShapeId {
        *self.ids.entry(ty).or_insert_with(|| {
            self.listed.push(ty);
            ShapeId(self.listed.len() as u32 - 1)
        })
    }

    /// A secret is generated as its public type is.
    fn kind(&mut self, ty: TypeId) -> Kind {
        let types = self.types;
        let members = types.fields(ty).iter().zip(&types.layout(ty).offsets);
        match *types.kind(types.public(ty)) {
            types::Kind::Int(int) => Kind::Int {
                bits: int.width(),
                signed: int.is_signed(),
            },
            types::Kind::Float(float) => Kind::Float {
                bits: 8 * float.size(),
            },
            types::Kind::Pointer(to) => Kind::Pointer { to: self.id(to) },
            types::Kind::Array(element, length) | types::Kind::Vector(element, length) => {
                let element = self.id(element);
                Kind::Array { element, length }
            }
            types::Kind::Tag { .. } => {
                let cases = members.map(|(case, &offset)| Case {
                    name: case.name.to_string(),
                    payload: (case.ty != TypeId::VOID).then(|| self.id(case.ty)),
                    offset: offset.into(),
                });
                Kind::Tag {
                    discriminator: types.discriminator(ty).map_or(0, |int| int.size()),
                    cases: cases.collect(),
                }
            }
            // The front end lets nothing else through but records.
            _ => {
                let fields = members.map(|(field, &offset)| {
                    Field::new(field.name.as_str(), self.id(field.ty), offset.into())
                });
                Kind::Record {
                    fields: fields.collect(),
                }
            }
        }
    }
}
