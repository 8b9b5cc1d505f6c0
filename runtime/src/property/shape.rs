//! The types of a property's parameters, with their layout in memory.

/// A position in a signature's list of [`Shape`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ShapeId(pub u32);

impl ShapeId {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A type whose values can be generated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    /// How the property's module spells the type, such as `geo.Point` or `[3]i16`.
    pub name: String,
    /// The size in bytes.
    pub size: u64,
    /// The alignment in bytes.
    pub align: u64,
    /// What its values are made of.
    pub kind: Kind,
}

/// What the values of a [`Shape`] are made of.
///
/// The compiler describes every pointer as a [`Pointer`](Kind::Pointer). The kinds after that one
/// are what a [`Signature`](super::Signature) makes of some of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An integer.
    Int {
        /// The width, from 1 to 512.
        bits: u32,
        /// Whether it can be negative.
        signed: bool,
    },
    /// A binary float of IEEE 754.
    Float {
        /// 16, 32 or 64.
        bits: u32,
    },
    /// An array or a vector.
    Array {
        /// The type of the elements, which lie side by side.
        element: ShapeId,
        /// How many there are.
        length: u32,
    },
    /// A record, or the arguments of a call.
    Record {
        /// In the order of their declaration.
        fields: Vec<Field>,
    },
    /// A tag, whose first bytes hold the index of its case.
    Tag {
        /// How many bytes those are.
        discriminator: u32,
        /// In the order of their declaration.
        cases: Vec<Case>,
    },
    /// A pointer to one value.
    Pointer {
        /// The type of that value.
        to: ShapeId,
    },
    /// A pointer to one value, or nil: the only way for its recursive type to end.
    Link {
        /// The type of that value.
        to: ShapeId,
    },
    /// A pointer to any number of elements. Its [`Field`] says where that number goes.
    Buffer {
        /// The type of the elements.
        element: ShapeId,
    },
    /// A pointer to characters and the zero that ends them.
    Text,
    /// A byte of a text, which is never zero.
    Character,
}

/// A field of a record, or a parameter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Its name in the source.
    pub name: String,
    /// Its type.
    pub shape: ShapeId,
    /// Where it lies in the record, in bytes.
    pub offset: u64,
    /// For a buffer, the `u64` that follows it, which is no field of its own.
    pub length: Option<Length>,
}

impl Field {
    /// A field as the source declares it.
    pub fn new(name: impl Into<String>, shape: ShapeId, offset: u64) -> Field {
        Field {
            name: name.into(),
            shape,
            offset,
            length: None,
        }
    }
}

/// The `u64` that holds the number of a buffer's elements.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Length {
    /// Its name in the source.
    pub name: String,
    /// Where it lies in the record, in bytes.
    pub offset: u64,
}

/// A case of a tag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    /// Its name in the source.
    pub name: String,
    /// The type of its payload, if it has one.
    pub payload: Option<ShapeId>,
    /// Where the payload lies in the tag, in bytes.
    pub offset: u64,
}

impl Kind {
    /// The types that a value of this kind holds or points to.
    pub(super) fn parts(&self) -> Vec<ShapeId> {
        match self {
            Kind::Int { .. } | Kind::Float { .. } | Kind::Text | Kind::Character => Vec::new(),
            Kind::Array { element, .. } | Kind::Buffer { element } => vec![*element],
            Kind::Pointer { to } | Kind::Link { to } => vec![*to],
            Kind::Record { fields } => fields.iter().map(|field| field.shape).collect(),
            Kind::Tag { cases, .. } => cases.iter().filter_map(|case| case.payload).collect(),
        }
    }

    /// Whether this is `u8`.
    pub(super) fn is_byte(&self) -> bool {
        matches!(
            self,
            Kind::Int {
                bits: 8,
                signed: false
            }
        )
    }

    /// Whether a value is one number.
    pub(super) fn is_scalar(&self) -> bool {
        matches!(
            self,
            Kind::Int { .. } | Kind::Float { .. } | Kind::Character
        )
    }

    /// Whether a packed value starts with a count or with the index of a case.
    pub(super) fn has_header(&self) -> bool {
        matches!(
            self,
            Kind::Tag { .. } | Kind::Link { .. } | Kind::Buffer { .. } | Kind::Text
        )
    }
}
