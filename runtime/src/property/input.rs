//! The arguments of one call, packed into a string of bytes, and the outline that finds each value
//! in it.
//!
//! | Kind | Packed as |
//! |---|---|
//! | Integer, float, character | Its bytes in memory |
//! | Array, record | Its parts in turn, without padding |
//! | Pointer | The value that it points to |
//! | Tag | A header with the index of the case, then the payload |
//! | Link | A header with 0 for nil, or with 1 and then the value |
//! | Buffer, text | A header with the number of elements, then those |
//!
//! A header is a little-endian `u32`. It never counts bytes, so any value can be replaced by
//! another of its shape without a change to what is around it.

use std::ops::Range;

use super::limits::{MAX_BLOCKS, MAX_BYTES, MAX_DEPTH, MAX_VALUES};
use super::number::IntType;
use super::{Kind, ShapeId, Signature};

/// The size of a header.
pub(super) const HEADER: usize = 4;

/// The arguments of one call. It belongs to the [`Signature`] that it was made for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Input(Vec<u8>);

impl Input {
    /// The input with this packed form, if that fits the signature and the limits.
    pub fn from_bytes(signature: &Signature, packed: Vec<u8>) -> Option<Input> {
        Outline::read(signature, &packed).map(|_| Input(packed))
    }

    /// The packed form.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn packed_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }

    pub(super) fn from_valid(packed: Vec<u8>) -> Input {
        Input(packed)
    }
}

pub(super) fn push_header(packed: &mut Vec<u8>, number: usize) {
    packed.extend((number as u32).to_le_bytes());
}

/// The header at the start of a packed value.
pub(super) fn header(packed: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*packed.first_chunk()?) as usize)
}

/// Every value of an input, each before its parts. The first is the record of all arguments.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// The values. A position in this list names one.
    pub nodes: Vec<Node>,
}

/// One value of an input.
#[derive(Clone, Debug)]
pub struct Node {
    /// Its type.
    pub shape: ShapeId,
    /// Where it lies in the packed form.
    pub range: Range<usize>,
    /// The value that it is a part of. The first node is its own parent.
    pub parent: usize,
    /// The first node that is not inside this one.
    pub after: usize,
}

impl Outline {
    /// The outline of an input. It is empty if the input was made for another signature.
    pub fn of(signature: &Signature, input: &Input) -> Outline {
        Outline::read(signature, input.as_bytes()).unwrap_or_default()
    }

    /// The outline of a packed form, if that fits the signature and the limits.
    pub(super) fn read(signature: &Signature, packed: &[u8]) -> Option<Outline> {
        let mut walk = Walk {
            signature,
            packed,
            position: 0,
            nodes: Vec::new(),
            blocks: 0,
            bytes: 0,
        };
        walk.count_block(signature.arguments(), 1)?;
        walk.value(signature.arguments(), 0, 0)?;
        (walk.position == packed.len()).then_some(Outline { nodes: walk.nodes })
    }

    /// The values that a value directly holds or points to.
    pub fn parts(&self, node: usize) -> impl Iterator<Item = usize> {
        let end = self.nodes[node].after;
        let inside = move |part: usize| (part < end).then_some(part);
        std::iter::successors(inside(node + 1), move |&part| {
            inside(self.nodes[part].after)
        })
    }
}

/// Reads a packed form from start to end. Each step gives `None` if it is not valid.
struct Walk<'a> {
    signature: &'a Signature,
    packed: &'a [u8],
    position: usize,
    nodes: Vec<Node>,
    blocks: usize,
    bytes: u64,
}

impl<'a> Walk<'a> {
    fn value(&mut self, shape: ShapeId, parent: usize, depth: usize) -> Option<()> {
        let node = self.nodes.len();
        if depth > MAX_DEPTH || node >= MAX_VALUES {
            return None;
        }

        self.nodes.push(Node {
            shape,
            range: self.position..self.position,
            parent,
            after: 0,
        });
        self.contents(shape, node, depth + 1)?;
        self.nodes[node].range.end = self.position;
        self.nodes[node].after = self.nodes.len();
        Some(())
    }

    fn contents(&mut self, id: ShapeId, node: usize, depth: usize) -> Option<()> {
        let signature = self.signature;
        let shape = signature.shape(id);
        let (part, count) = match &shape.kind {
            Kind::Int { .. } => {
                let bytes = self.take(shape.size as usize)?;
                return IntType::of(shape)?.is_valid(bytes).then_some(());
            }
            Kind::Float { .. } => return self.take(shape.size as usize).map(drop),
            Kind::Character => return (self.take(1)? != [0]).then_some(()),
            Kind::Record { fields } => {
                return (fields.iter()).try_for_each(|field| self.value(field.shape, node, depth));
            }
            Kind::Tag { cases, .. } => match cases.get(self.header()?)?.payload {
                Some(payload) => (payload, 1),
                None => return Some(()),
            },
            Kind::Array { element, length } => (*element, *length as usize),
            Kind::Pointer { to } => (self.count_block(*to, 1)?, 1),
            Kind::Link { to } => match self.header()? {
                0 => return Some(()),
                1 => (self.count_block(*to, 1)?, 1),
                _ => return None,
            },
            Kind::Buffer { element } => {
                let count = self.header()?;
                (self.count_block(*element, count)?, count)
            }
            Kind::Text => {
                let count = self.header()?;
                (self.count_block(signature.element(id)?, count + 1)?, count)
            }
        };
        (0..count).try_for_each(|_| self.value(part, node, depth))
    }

    /// Counts a piece of memory against the limits, and gives the type of its elements back.
    fn count_block(&mut self, element: ShapeId, count: usize) -> Option<ShapeId> {
        let size = self.signature.shape(element).size;
        self.blocks += 1;
        self.bytes = self.bytes.checked_add(size.checked_mul(count as u64)?)?;
        (self.blocks <= MAX_BLOCKS && self.bytes <= MAX_BYTES as u64).then_some(element)
    }

    fn header(&mut self) -> Option<usize> {
        header(self.take(HEADER)?)
    }

    fn take(&mut self, size: usize) -> Option<&'a [u8]> {
        let bytes = self.packed.get(self.position..self.position + size)?;
        self.position += size;
        Some(bytes)
    }
}
