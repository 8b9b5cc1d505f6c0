//! Interned types. Aliases are gone here: two types are the same exactly if their ids are.

mod builtin;
mod display;
mod float;
mod integer;
mod scalar;
mod vector;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub(crate) use builtin::{builtin_type, primitive_type};
pub use float::FloatType;
pub use integer::Integer;
pub use scalar::IntType;
pub(crate) use vector::VectorLayout;

use crate::intern::Interner;
use crate::name::Name;
use crate::program::DefId;

/// Names a type in [`Types`]. Apart from the constants, its number depends on the timing of
/// threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypeId(u32);

/// Parameters or type arguments.
pub type TypeList = SmallVec<[TypeId; 4]>;

/// The numbers of the first of [`IntType::VARIANTS`] and of [`FloatType::ALL`].
const FIRST_INT: u32 = 2;
const FIRST_FLOAT: u32 = FIRST_INT + IntType::VARIANTS.len() as u32;

impl TypeId {
    /// The type of what has been reported, or is known only in an instance. Everything accepts it.
    pub const UNKNOWN: TypeId = TypeId(0);
    /// The type of a call that gives no value.
    pub const VOID: TypeId = TypeId(1);
    /// `u1`
    pub const U1: TypeId = TypeId::int(IntType::U1);
    /// `u8`
    pub const U8: TypeId = TypeId::int(IntType::U8);
    /// `i32`
    pub const I32: TypeId = TypeId::int(IntType::I32);
    /// `i64`
    pub const I64: TypeId = TypeId::int(IntType::I64);
    /// `u64`
    pub const U64: TypeId = TypeId::int(IntType::U64);
    /// `f16`
    pub const F16: TypeId = TypeId::float(FloatType::F16);
    /// `f32`
    pub const F32: TypeId = TypeId::float(FloatType::F32);
    /// `f64`
    pub const F64: TypeId = TypeId::float(FloatType::F64);
    /// `ptr`
    pub const RAW_POINTER: TypeId = TypeId(FIRST_FLOAT + FloatType::ALL.len() as u32);
    /// `*u8`
    pub const STRING: TypeId = TypeId(TypeId::RAW_POINTER.0 + 1);

    /// The id of an integer type.
    pub const fn int(ty: IntType) -> TypeId {
        TypeId(FIRST_INT + ty as u32)
    }

    /// The id of a float type.
    pub const fn float(ty: FloatType) -> TypeId {
        TypeId(FIRST_FLOAT + ty as u32)
    }

    /// The integer type that it is. A secret integer is none.
    pub fn as_int(self) -> Option<IntType> {
        IntType::VARIANTS
            .get(self.0.wrapping_sub(FIRST_INT) as usize)
            .copied()
    }

    /// The float type that it is. A secret float is none.
    pub fn as_float(self) -> Option<FloatType> {
        FloatType::ALL
            .get(self.0.wrapping_sub(FIRST_FLOAT) as usize)
            .copied()
    }

    /// Whether it is a public integer type.
    pub fn is_int(self) -> bool {
        self.as_int().is_some()
    }

    /// Whether it is a public float type.
    pub fn is_float(self) -> bool {
        self.as_float().is_some()
    }

    /// Whether it is a public integer or float type.
    pub fn is_numeric(self) -> bool {
        self.is_int() || self.is_float()
    }

    /// Whether the type is one of those above, none of which is or holds a secret.
    pub fn is_basic(self) -> bool {
        self.0 <= TypeId::STRING.0
    }
}

/// What a type is made of.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// See [`TypeId::UNKNOWN`].
    Unknown,
    /// See [`TypeId::VOID`].
    Void,
    /// An integer.
    Int(IntType),
    /// A float.
    Float(FloatType),
    /// `ptr`
    RawPointer,
    /// `*T`
    Pointer(TypeId),
    /// `[N]T`
    Array(TypeId, u32),
    /// A lane type and a count, as in `f32x4`.
    Vector(TypeId, u32),
    /// The address of a function.
    Function(FunctionType),
    /// A declared record or union, with its type arguments.
    Named {
        /// Its declaration.
        origin: Origin,
        /// It is a `uni`.
        is_union: bool,
        /// One for each type parameter.
        args: TypeList,
    },
    /// A declared tag, with its type arguments. Its [fields](Types::fields) are its cases.
    Tag {
        /// Its declaration.
        origin: Origin,
        /// One for each type parameter.
        args: TypeList,
    },
    /// A record or union written in place. Those with equal fields are one type.
    Inline {
        /// It is a `uni`.
        is_union: bool,
        /// In the order written.
        fields: Box<[Field]>,
    },
    /// `^T`, where `T` is no secret itself.
    Secret(TypeId),
    /// A type parameter, while a generic is checked for all its instances.
    Param(Name),
    /// A `def` whose type the target defines.
    Opaque(Origin, Opaque),
}

/// The declaration that a type comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    /// The declaration.
    pub def: DefId,
    /// The dotted path of its module.
    pub module: Name,
    /// Its name there.
    pub name: Name,
}

/// A type that the target defines, whose contents a program never reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Opaque {
    /// A `#[handle]`, which has the size of a pointer.
    Handle,
    /// C's `va_list`, with its size.
    VaList(u32),
}

/// What a function takes and gives.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FunctionType {
    /// The types of the parameters.
    pub params: TypeList,
    /// [`TypeId::VOID`] if it has none.
    pub result: TypeId,
    /// More arguments may follow, as for C's `printf`.
    pub c_variadic: bool,
}

/// What a function promises about the time that it takes on secrets. Each promises more than the
/// one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Timing {
    Unknown,
    Soft,
    Hard,
}

/// A field of a record, a variant of a union, or a case of a tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// Its name.
    pub name: Name,
    /// Its type. That of a case is its payload's, or [`TypeId::VOID`].
    pub ty: TypeId,
}

/// How the values of a type lie in memory.
#[derive(Clone, Debug)]
pub struct Layout {
    /// In bytes.
    pub size: u64,
    /// In bytes.
    pub align: u32,
    /// Of a record's fields, or a tag's payloads.
    pub offsets: Box<[u32]>,
}

impl Layout {
    /// The layout of a type without fields.
    pub(crate) fn plain(size: u64, align: u32) -> Layout {
        Layout {
            size,
            align,
            offsets: Box::default(),
        }
    }
}

/// A type and what has been found out about it.
pub(crate) struct TypeInfo {
    pub kind: Kind,
    /// Of a function type. Types of one kind differ if this does.
    timing: Timing,
    /// A type parameter occurs in it.
    pub is_generic: bool,
    /// The number of names and constructors in its spelling.
    pub weight: u32,
    pub fields: OnceLock<Box<[Field]>>,
    /// `None` after an error.
    pub layout: OnceLock<Option<Layout>>,
    /// Of a tag. It is found out with the layout.
    pub discriminator: OnceLock<IntType>,
    /// A `^` occurs in it, or in anything that it holds or points to.
    pub holds_secret: OnceLock<bool>,
    /// It stores no public byte, and no pointer to anything secret.
    pub is_all_secret: OnceLock<bool>,
    pub holds_vector: OnceLock<bool>,
    /// For each [`Part`], whether it is or holds one, not behind a pointer.
    pub stores: [OnceLock<bool>; 2],
    pub flaw: OnceLock<Option<(Flaw, TypeId)>>,
    /// Only a type with many fields gets this.
    field_indices: OnceLock<FxHashMap<Name, u32>>,
    pointer: OnceLock<TypeId>,
}

/// A kind of type that has rules of its own wherever it is stored.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Tag,
    Secret,
}

/// Why no value of a type can exist.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Flaw {
    TooLarge,
    MixedUnion,
    PackedVector,
}

/// The table of a program's types, shared between threads.
pub struct Types {
    table: Arc<Interner<(Kind, Timing), TypeInfo>>,
    vector_layout: VectorLayout,
}

impl Default for Types {
    fn default() -> Types {
        Types::new(VectorLayout::default())
    }
}

impl Types {
    pub(crate) fn new(vector_layout: VectorLayout) -> Types {
        let types = Types {
            table: Arc::default(),
            vector_layout,
        };

        // This order gives the constants of `TypeId` their numbers.
        let mut basic = vec![Kind::Unknown, Kind::Void];
        basic.extend(IntType::VARIANTS.map(Kind::Int));
        basic.extend(FloatType::ALL.map(Kind::Float));
        basic.extend([Kind::RawPointer, Kind::Pointer(TypeId::U8)]);
        for kind in basic {
            types.intern(kind);
        }
        types
    }

    /// How many types there are.
    pub(crate) fn count(&self) -> usize {
        self.table.len()
    }

    /// Another handle on the same table.
    pub(crate) fn share(&self) -> Types {
        Types {
            table: self.table.clone(),
            vector_layout: self.vector_layout,
        }
    }

    /// The type of a kind, which is [`TypeId::UNKNOWN`] if any of its parts is.
    pub(crate) fn intern(&self, kind: Kind) -> TypeId {
        self.intern_timed(kind, Timing::Unknown)
    }

    /// A function type like `ty` that holds only functions with this promise.
    pub(crate) fn with_timing(&self, ty: TypeId, timing: Timing) -> TypeId {
        self.intern_timed(self.kind(ty).clone(), timing)
    }

    pub(crate) fn timing(&self, ty: TypeId) -> Timing {
        self.info(ty).timing
    }

    fn intern_timed(&self, kind: Kind, timing: Timing) -> TypeId {
        let (mut is_generic, mut weight) = (matches!(kind, Kind::Param(_)), 1u32);
        for part in kind.parts() {
            if part == TypeId::UNKNOWN {
                return TypeId::UNKNOWN;
            }
            is_generic |= self.info(part).is_generic;
            weight = weight.saturating_add(self.info(part).weight);
        }

        let key = (kind, timing);
        TypeId(self.table.intern(&key, || {
            let layout = match self.fixed_layout(&key.0) {
                Some(layout) => OnceLock::from(Some(layout)),
                None => OnceLock::new(),
            };
            let info = TypeInfo {
                kind: key.0.clone(),
                timing,
                is_generic,
                weight,
                fields: OnceLock::new(),
                layout,
                discriminator: OnceLock::new(),
                holds_secret: OnceLock::new(),
                is_all_secret: OnceLock::new(),
                holds_vector: OnceLock::new(),
                stores: Default::default(),
                flaw: OnceLock::new(),
                field_indices: OnceLock::new(),
                pointer: OnceLock::new(),
            };
            (key.clone(), info)
        }))
    }

    /// The layout of a kind that needs no other type's.
    fn fixed_layout(&self, kind: &Kind) -> Option<Layout> {
        Some(match *kind {
            Kind::Void | Kind::Param(_) => Layout::plain(0, 1),
            Kind::Int(ty) => Layout::plain(ty.size().into(), ty.size().min(16)),
            Kind::Float(ty) => Layout::plain(ty.size().into(), ty.size()),
            Kind::RawPointer | Kind::Pointer(_) | Kind::Function(_) => Layout::plain(8, 8),
            Kind::Opaque(_, Opaque::Handle) => Layout::plain(8, 8),
            Kind::Opaque(_, Opaque::VaList(size)) => Layout::plain(size.into(), 8),
            Kind::Vector(lane, lanes) => {
                let lane = self.layout(lane);
                let size = lane.size * u64::from(lanes);
                self.vector_layout.of(size, lane.align)
            }
            _ => return None,
        })
    }

    pub(crate) fn info(&self, ty: TypeId) -> &TypeInfo {
        self.table.get(ty.0)
    }

    /// What a type is made of.
    pub fn kind(&self, ty: TypeId) -> &Kind {
        &self.info(ty).kind
    }

    pub(crate) fn pointer(&self, pointee: TypeId) -> TypeId {
        *self
            .info(pointee)
            .pointer
            .get_or_init(|| self.intern(Kind::Pointer(pointee)))
    }

    /// `ty`, made a secret if `is_secret`.
    pub(crate) fn secret_if(&self, is_secret: bool, ty: TypeId) -> TypeId {
        if is_secret && !self.is_secret(ty) {
            self.intern(Kind::Secret(ty))
        } else {
            ty
        }
    }

    /// Whether the type is `^T`. A record with a secret field is not.
    pub fn is_secret(&self, ty: TypeId) -> bool {
        self.public(ty) != ty
    }

    /// The type without an outermost `^`.
    pub fn public(&self, ty: TypeId) -> TypeId {
        if ty.is_basic() {
            return ty;
        }
        match *self.kind(ty) {
            Kind::Secret(inner) => inner,
            _ => ty,
        }
    }

    /// Whether a value of the type is an address, of data or of code.
    pub fn is_address(&self, ty: TypeId) -> bool {
        matches!(
            self.kind(ty),
            Kind::RawPointer | Kind::Pointer(_) | Kind::Function(_)
        )
    }

    /// `Some(true)` for a union, `Some(false)` for a record, and `None` for all other types.
    pub fn is_union(&self, ty: TypeId) -> Option<bool> {
        match *self.kind(ty) {
            Kind::Named { is_union, .. } | Kind::Inline { is_union, .. } => Some(is_union),
            _ => None,
        }
    }

    /// Whether the type is a public tag.
    pub fn is_tag(&self, ty: TypeId) -> bool {
        matches!(self.kind(ty), Kind::Tag { .. })
    }

    /// The type that numbers the cases of a tag whose layout is known. It lies at offset 0.
    pub fn discriminator(&self, ty: TypeId) -> Option<IntType> {
        self.info(self.public(ty)).discriminator.get().copied()
    }

    /// Whether checking has found a `^` in the type. It looked in each tag that a body builds.
    pub fn is_known_to_hold_secret(&self, ty: TypeId) -> bool {
        self.info(ty).holds_secret.get() == Some(&true)
    }

    /// The layout, if checking needed it. It did for the type of every value in a checked program.
    pub fn known_layout(&self, ty: TypeId) -> Option<&Layout> {
        self.info(self.public(ty)).layout.get()?.as_ref()
    }

    /// The layout of the type of a value in a checked program.
    pub fn layout(&self, ty: TypeId) -> &Layout {
        self.known_layout(ty)
            .expect("checking lays out the type of every value")
    }

    /// The fields of a record, union or tag whose layout is known; none for other types.
    pub fn fields(&self, ty: TypeId) -> &[Field] {
        let info = self.info(self.public(ty));
        match &info.kind {
            Kind::Inline { fields, .. } => fields,
            _ => info.fields.get().map_or(&[], |fields| fields),
        }
    }

    /// The index of the first field of this name, among the [`fields`](Types::fields) of a public
    /// type.
    pub(crate) fn field_index(&self, ty: TypeId, name: Name) -> Option<u32> {
        const SCANNED_FIELDS: usize = 32;
        let fields = self.fields(ty);
        if fields.len() <= SCANNED_FIELDS {
            return Some(fields.iter().position(|field| field.name == name)? as u32);
        }

        let indices = self.info(ty).field_indices.get_or_init(|| {
            let last_first = fields.iter().enumerate().rev();
            last_first
                .map(|(index, field)| (field.name, index as u32))
                .collect()
        });
        indices.get(&name).copied()
    }

    /// Whether it has been found out already that a value can have this type.
    pub(crate) fn is_known_sound(&self, ty: TypeId) -> bool {
        ty.is_basic() || matches!(self.info(ty).flaw.get(), Some(None))
    }
}

impl Kind {
    /// The declaration and the type arguments of a declared record, union or tag.
    pub(crate) fn declared(&self) -> Option<(&Origin, &TypeList)> {
        match self {
            Kind::Named { origin, args, .. } | Kind::Tag { origin, args } => Some((origin, args)),
            _ => None,
        }
    }

    /// The types that the spelling of this one names.
    pub(crate) fn parts(&self) -> TypeList {
        match self {
            Kind::Pointer(part)
            | Kind::Array(part, _)
            | Kind::Vector(part, _)
            | Kind::Secret(part) => [*part].into_iter().collect(),
            Kind::Function(function) => function
                .params
                .iter()
                .copied()
                .chain([function.result])
                .collect(),
            Kind::Named { args, .. } | Kind::Tag { args, .. } => args.clone(),
            Kind::Inline { fields, .. } => fields.iter().map(|field| field.ty).collect(),
            _ => TypeList::new(),
        }
    }
}
