//! What a calling convention needs to know of a function. Every function follows the target's C
//! convention.

use serde::{Deserialize, Serialize};

use super::Type;

/// The parameters and the result of a function or of one call.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Signature {
    /// In order.
    pub params: Vec<Param>,
    /// `None` if the function returns nothing.
    pub result: Option<Param>,
    /// For a call of a C-variadic function, how many of `params` are its declared ones.
    pub fixed_params: Option<u32>,
}

impl Signature {
    /// A signature of unsigned integers, addresses and floats.
    pub fn scalar(params: &[Type], result: Option<Type>) -> Signature {
        let param = |ty: Type| Param::Scalar { ty, signed: false };
        Signature {
            params: params.iter().copied().map(param).collect(),
            result: result.map(param),
            fixed_params: None,
        }
    }
}

/// How a parameter or a result is passed.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Param {
    /// An integer, a float or an address.
    Scalar {
        /// Its type.
        ty: Type,
        /// Says how a convention extends a narrow integer.
        signed: bool,
    },
    /// Passed by value; in the IR, the operand is its address.
    Aggregate(Shape),
}

impl Param {
    /// The type of the operand that stands for the parameter.
    pub fn value_type(&self) -> Type {
        match self {
            Param::Scalar { ty, .. } => ty.held_as(),
            Param::Aggregate(_) => Type::ADDRESS,
        }
    }
}

/// The layout of an aggregate. Its size may be zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Shape {
    /// In bytes.
    pub size: u32,
    /// In bytes: a power of two.
    pub align: u32,
    /// The largest alignment of a direct member, which an `#[align]` on the aggregate itself does
    /// not raise.
    pub member_align: u32,
    /// What the conventions take it for.
    pub kind: ShapeKind,
    /// The offset and type of each scalar and 128-bit vector inside, in declaration order; a
    /// union's overlap. Empty above [`Shape::MAX_DESCRIBED`] bytes.
    pub leaves: Vec<(u32, Type)>,
}

impl Shape {
    /// No convention passes a larger aggregate in registers.
    pub const MAX_DESCRIBED: u32 = 64;
}

/// The kinds of aggregate that the conventions tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ShapeKind {
    /// A record or an array with no union inside.
    Record,
    /// A union, or an aggregate with one inside.
    Union,
    /// A vector of any length.
    Vector,
}

/// Stores a signature that is shared as if it were not.
pub(super) mod shared {
    use std::sync::Arc;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::Signature;

    pub fn serialize<S: Serializer>(signature: &Arc<Signature>, to: S) -> Result<S::Ok, S::Error> {
        Signature::serialize(signature, to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Arc<Signature>, D::Error> {
        Signature::deserialize(from).map(Arc::new)
    }
}
