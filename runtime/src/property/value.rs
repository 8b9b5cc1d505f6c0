//! One value of an input, as those who write it out see it.

use super::input::{HEADER, header};
use super::number::{FloatType, IntType, Integer};
use super::{Case, Field, Input, Kind, Outline, Shape, Signature};

/// A value, with the means to reach its parts.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    signature: &'a Signature,
    input: &'a Input,
    outline: &'a Outline,
    node: usize,
}

/// What a [`Value`] is.
pub(super) enum Contents<'a> {
    Integer(Integer),
    Float(FloatType, u64),
    /// An array or a buffer. Those are its [elements](Value::elements).
    List,
    Text(&'a [u8]),
    Record(Vec<(&'a Field, Value<'a>)>),
    Case(&'a Case, Option<Value<'a>>),
    /// Without a value it is nil.
    Pointer(Option<Value<'a>>),
}

impl<'a> Value<'a> {
    /// Each parameter and its value.
    pub fn arguments(
        signature: &'a Signature,
        input: &'a Input,
        outline: &'a Outline,
    ) -> Vec<(&'a Field, Value<'a>)> {
        let all = Value {
            signature,
            input,
            outline,
            node: 0,
        };
        signature.parameters().iter().zip(all.elements()).collect()
    }

    pub fn shape(self) -> &'a Shape {
        self.signature.shape(self.outline.nodes[self.node].shape)
    }

    pub fn contents(self) -> Contents<'a> {
        let (shape, packed) = (self.shape(), self.packed());
        match &shape.kind {
            Kind::Int { .. } | Kind::Character => {
                Contents::Integer(IntType::of(shape).unwrap_or(IntType::BYTE).read(packed))
            }
            &Kind::Float { bits } => {
                let ty = FloatType { bits };
                Contents::Float(ty, ty.read(packed))
            }
            Kind::Array { .. } | Kind::Buffer { .. } => Contents::List,
            Kind::Text => Contents::Text(&packed[HEADER..]),
            Kind::Record { fields } => {
                Contents::Record(fields.iter().zip(self.elements()).collect())
            }
            Kind::Tag { cases, .. } => {
                Contents::Case(&cases[header(packed).unwrap_or(0)], self.elements().next())
            }
            Kind::Pointer { .. } | Kind::Link { .. } => Contents::Pointer(self.elements().next()),
        }
    }

    pub fn elements(self) -> impl Iterator<Item = Value<'a>> {
        let parts = self.outline.parts(self.node);
        parts.map(move |node| Value { node, ..self })
    }

    /// The type of the elements of an array, a buffer or a text.
    pub fn element_shape(self) -> Option<&'a Shape> {
        let element = self.signature.element(self.outline.nodes[self.node].shape);
        Some(self.signature.shape(element?))
    }

    /// The contents of an array or a buffer of `u8`.
    pub fn bytes(self) -> Option<&'a [u8]> {
        let start = HEADER * usize::from(self.shape().kind.has_header());
        (self.element_shape()?.kind.is_byte()).then(|| &self.packed()[start..])
    }

    /// Whether all its bytes in memory are zero, as those of a new variable are.
    pub fn is_zero(self) -> bool {
        let nodes = &self.outline.nodes;
        let has_address = nodes[self.node..nodes[self.node].after].iter().any(|node| {
            let kind = self.signature.kind(node.shape);
            matches!(
                kind,
                Kind::Pointer { .. } | Kind::Buffer { .. } | Kind::Text
            )
        });
        !has_address && self.packed().iter().all(|&byte| byte == 0)
    }

    fn packed(self) -> &'a [u8] {
        &self.input.as_bytes()[self.outline.nodes[self.node].range.clone()]
    }
}

/// A string literal of these bytes, in ASCII. Mach and the saved form both read it.
pub(super) fn quoted(bytes: &[u8]) -> String {
    let pieces = bytes.split(|&byte| byte == b'\'');
    let escaped: Vec<String> = pieces.map(|it| it.escape_ascii().to_string()).collect();
    format!("\"{}\"", escaped.join("'"))
}
