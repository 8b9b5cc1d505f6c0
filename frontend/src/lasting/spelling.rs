//! Spells instances and types in lasting ids, and finds them again in another build.

use serde::{Deserialize, Serialize};

use super::{Lasting, LastingId};
use crate::key::DeclName;
use crate::name::Name;
use crate::program::{Anchor, Const, DefId, Instance, InstanceId, InstanceKey, ItemKind};
use crate::types::{
    Field, FloatType, FunctionType, IntType, Kind, Opaque, Origin, Timing, TypeId, TypeList,
};

/// A heavier type has no spelling, which keeps the recursion over one shallow.
const MAX_WEIGHT: u32 = 64;

/// A function or test with its arguments of compile time.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct LastingInstance {
    def: LastingId,
    /// Absent unless it is an instance of a template.
    arguments: Option<Box<Arguments>>,
}

/// A type, with the declarations in it by their lasting ids.
#[derive(Debug, Serialize, Deserialize)]
pub struct LastingType(Type);

#[derive(Debug, Hash, Serialize, Deserialize)]
struct Arguments {
    types: Vec<Type>,
    values: Vec<Value>,
    pack: Vec<Type>,
}

/// As [`Kind`]. A number type is its place in the list of all.
#[derive(Debug, Hash, Serialize, Deserialize)]
enum Type {
    Void,
    Int(usize),
    Float(usize),
    RawPointer,
    Pointer(Box<Type>),
    Secret(Box<Type>),
    Array(Box<Type>, u32),
    Vector(Box<Type>, u32),
    Function {
        params: Vec<Type>,
        result: Box<Type>,
        c_variadic: bool,
        timing: Timing,
    },
    Named(LastingId, bool, Vec<Type>),
    Tag(LastingId, Vec<Type>),
    Inline(bool, Vec<(String, Type)>),
    Opaque(LastingId, Opaque),
}

/// As [`Const`].
#[derive(Debug, Hash, Serialize, Deserialize)]
enum Value {
    Zero,
    Int(i128),
    Float(u64),
    String(Vec<u8>, i64),
    /// A global, or a function that is no template.
    Item(LastingId, i64),
}

impl Lasting<'_> {
    /// The spelling of an instance, unless an argument is too intricate. `named` is told of each
    /// declaration in it.
    pub fn spell(self, id: InstanceId, named: &mut dyn FnMut(DefId)) -> Option<LastingInstance> {
        let key = &self.program.instance(id).key;
        let mut speller = Speller {
            lasting: self,
            named,
        };
        let def = speller.declaration(key.def);

        let mut arguments = None;
        if self.is_template(key.def) {
            let values = key.comptime_args.iter().map(|it| speller.value(it));
            arguments = Some(Box::new(Arguments {
                values: values.collect::<Option<_>>()?,
                types: speller.types(&key.type_args)?,
                pack: speller.types(&key.pack)?,
            }));
        }
        Some(LastingInstance { def, arguments })
    }

    /// The instance with this spelling, unless a declaration in it is gone. Its body may be
    /// unchecked.
    pub fn find_instance(self, spelled: &LastingInstance) -> Option<InstanceId> {
        let def = self.find(spelled.def)?;
        let Some(arguments) = &spelled.arguments else {
            return self.plain_instance(def);
        };
        if !self.is_template(def) {
            return None;
        }

        let values = arguments.values.iter().map(|it| self.find_value(it));
        let key = InstanceKey {
            def,
            type_args: self.find_types(&arguments.types)?,
            comptime_args: values.collect::<Option<_>>()?,
            pack: self.find_types(&arguments.pack)?,
        };
        let create = || (key.clone(), Instance::unchecked(key.clone()));
        Some(InstanceId(self.program.instances.intern(&key, create)))
    }

    /// The spelling of a type, unless it is too intricate.
    pub fn spell_type(self, ty: TypeId) -> Option<LastingType> {
        let mut speller = Speller {
            lasting: self,
            named: &mut |_| {},
        };
        speller.ty(ty).map(LastingType)
    }

    /// The type with this spelling, unless a declaration in it is gone. It may have no layout yet.
    pub fn find_type(self, spelled: &LastingType) -> Option<TypeId> {
        self.find_spelled(&spelled.0)
    }

    fn is_template(self, def: DefId) -> bool {
        matches!(&self.program.item(def).kind, ItemKind::Function(it) if it.instance.is_none())
    }

    fn plain_instance(self, def: DefId) -> Option<InstanceId> {
        match &self.program.item(def).kind {
            ItemKind::Function(function) => function.instance,
            ItemKind::Test(_) | ItemKind::Global(_) => None,
        }
    }

    fn origin(self, def: DefId) -> Option<Origin> {
        let key = self.program.key(def);
        let DeclName::Item(name) = key.name else {
            return None;
        };
        let module = key.module;
        Some(Origin { def, module, name })
    }

    fn find_value(self, value: &Value) -> Option<Const> {
        Some(match *value {
            Value::Zero => Const::Zero,
            Value::Int(number) => Const::Int(number),
            Value::Float(bits) => Const::Float(bits),
            Value::String(ref bytes, offset) => {
                Const::Address(Anchor::String(bytes[..].into()), offset)
            }
            Value::Item(id, offset) => {
                let def = self.find(id)?;
                let function = self.plain_instance(def).map(Anchor::Function);
                Const::Address(function.unwrap_or(Anchor::Global(def)), offset)
            }
        })
    }

    fn find_types(self, types: &[Type]) -> Option<TypeList> {
        types.iter().map(|ty| self.find_spelled(ty)).collect()
    }

    fn find_spelled(self, ty: &Type) -> Option<TypeId> {
        let types = &self.program.types;
        let origin = |id: &LastingId| self.origin(self.find(*id)?);
        let kind = match ty {
            Type::Void => Kind::Void,
            &Type::Int(index) => return Some(TypeId::int(*IntType::VARIANTS.get(index)?)),
            &Type::Float(index) => return Some(TypeId::float(*FloatType::ALL.get(index)?)),
            Type::RawPointer => Kind::RawPointer,
            Type::Pointer(pointee) => return Some(types.pointer(self.find_spelled(pointee)?)),
            Type::Secret(inner) => Kind::Secret(self.find_spelled(inner)?),
            Type::Array(element, length) => Kind::Array(self.find_spelled(element)?, *length),
            Type::Vector(lane, lanes) => Kind::Vector(self.find_spelled(lane)?, *lanes),
            Type::Function {
                params,
                result,
                c_variadic,
                timing,
            } => {
                let untimed = types.intern(Kind::Function(FunctionType {
                    params: self.find_types(params)?,
                    result: self.find_spelled(result)?,
                    c_variadic: *c_variadic,
                }));
                return Some(types.with_timing(untimed, *timing));
            }
            Type::Named(id, is_union, args) => Kind::Named {
                origin: origin(id)?,
                is_union: *is_union,
                args: self.find_types(args)?,
            },
            Type::Tag(id, args) => Kind::Tag {
                origin: origin(id)?,
                args: self.find_types(args)?,
            },
            Type::Inline(is_union, fields) => {
                let field = |(name, ty): &(String, Type)| {
                    let (name, ty) = (Name::new(name), self.find_spelled(ty)?);
                    Some(Field { name, ty })
                };
                Kind::Inline {
                    is_union: *is_union,
                    fields: fields.iter().map(field).collect::<Option<_>>()?,
                }
            }
            Type::Opaque(id, opaque) => Kind::Opaque(origin(id)?, *opaque),
        };
        Some(types.intern(kind))
    }
}

struct Speller<'a> {
    lasting: Lasting<'a>,
    named: &'a mut dyn FnMut(DefId),
}

impl Speller<'_> {
    fn declaration(&mut self, def: DefId) -> LastingId {
        (self.named)(def);
        self.lasting.id(def)
    }

    fn value(&mut self, value: &Const) -> Option<Value> {
        Some(match *value {
            Const::Zero => Value::Zero,
            Const::Int(number) => Value::Int(number),
            Const::Float(bits) => Value::Float(bits),
            Const::Address(Anchor::String(ref bytes), at) => Value::String(bytes.to_vec(), at),
            Const::Address(Anchor::Global(def), at) => Value::Item(self.declaration(def), at),
            Const::Address(Anchor::Function(function), at) => {
                let def = self.lasting.program.instance(function).key.def;
                if self.lasting.is_template(def) {
                    return None;
                }
                Value::Item(self.declaration(def), at)
            }
            Const::Record(_) | Const::Elements(_) | Const::Bytes(_) => return None,
        })
    }

    fn types(&mut self, types: &[TypeId]) -> Option<Vec<Type>> {
        types.iter().map(|&ty| self.ty(ty)).collect()
    }

    fn ty(&mut self, ty: TypeId) -> Option<Type> {
        let types = &self.lasting.program.types;
        if types.info(ty).weight > MAX_WEIGHT {
            return None;
        }

        Some(match types.kind(ty) {
            Kind::Void => Type::Void,
            Kind::Int(int) => Type::Int(IntType::VARIANTS.iter().position(|it| it == int)?),
            Kind::Float(float) => Type::Float(FloatType::ALL.iter().position(|it| it == float)?),
            Kind::RawPointer => Type::RawPointer,
            &Kind::Pointer(pointee) => Type::Pointer(self.ty(pointee)?.into()),
            &Kind::Secret(inner) => Type::Secret(self.ty(inner)?.into()),
            &Kind::Array(element, length) => Type::Array(self.ty(element)?.into(), length),
            &Kind::Vector(lane, lanes) => Type::Vector(self.ty(lane)?.into(), lanes),
            Kind::Function(function) => Type::Function {
                params: self.types(&function.params)?,
                result: self.ty(function.result)?.into(),
                c_variadic: function.c_variadic,
                timing: types.timing(ty),
            },
            Kind::Named {
                origin,
                is_union,
                args,
            } => Type::Named(self.declaration(origin.def), *is_union, self.types(args)?),
            Kind::Tag { origin, args } => {
                Type::Tag(self.declaration(origin.def), self.types(args)?)
            }
            Kind::Inline { is_union, fields } => {
                let field = |field: &Field| Some((field.name.to_string(), self.ty(field.ty)?));
                Type::Inline(*is_union, fields.iter().map(field).collect::<Option<_>>()?)
            }
            Kind::Opaque(origin, opaque) => Type::Opaque(self.declaration(origin.def), *opaque),
            Kind::Unknown | Kind::Param(_) => return None,
        })
    }
}
