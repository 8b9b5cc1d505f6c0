//! Reads any strings of bytes as an input, one string for each parameter, so that a fuzzer can
//! mutate plain bytes.
//!
//! A number is its little-endian bytes, and a case or a link is one byte. Missing bytes are zeros.
//! A parameter that is a buffer takes its whole string. A buffer inside another value starts with
//! its length, and a text ends at a zero.

use super::input::{HEADER, header, push_header};
use super::limits::{Footprint, MAX_DEPTH};
use super::number::IntType;
use super::{Case, Input, Kind, Outline, ShapeId, Signature};

/// A length of this or more is written as this byte, and then in three more.
const LONG: usize = 0xff;

/// What a fuzzer may want to know about one parameter's string.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    /// How many bytes are read, if that is the same for every value.
    pub size: Option<usize>,
    /// Whether the property gets the string as it is, as a buffer of bytes or as text.
    pub is_bytes: bool,
}

impl Signature {
    /// One part for each parameter.
    pub fn parts(&self) -> Vec<Part> {
        let part = |id: ShapeId| Part {
            size: self.fixed_size(id),
            is_bytes: match *self.kind(id) {
                Kind::Buffer { element } => matches!(self.kind(element), Kind::Int { bits: 8, .. }),
                ref kind => *kind == Kind::Text,
            },
        };
        (self.parameters().iter())
            .map(|field| part(field.shape))
            .collect()
    }

    fn fixed_size(&self, id: ShapeId) -> Option<usize> {
        match self.kind(id) {
            kind if kind.has_header() => None,
            Kind::Array { length: 0, .. } => Some(0),
            Kind::Array { element, length } => Some(self.fixed_size(*element)? * *length as usize),
            Kind::Record { fields } => fields.iter().map(|it| self.fixed_size(it.shape)).sum(),
            Kind::Pointer { to } => self.fixed_size(*to),
            _ => Some(self.shape(id).size as usize),
        }
    }
}

impl Input {
    /// Becomes the input that these strings stand for. What would pass a limit is left out. It
    /// allocates only to grow.
    pub fn read_parts(&mut self, signature: &Signature, parts: &[Vec<u8>]) {
        let packed = self.packed_mut();
        packed.clear();
        let mut decoder = Decoder {
            signature,
            rest: &[],
            packed,
            spare: Footprint::LIMIT.minus(signature.smallest_input(), 1),
        };
        for (index, field) in signature.parameters().iter().enumerate() {
            decoder.rest = parts.get(index).map_or(&[], Vec::as_slice);
            match *signature.kind(field.shape) {
                Kind::Buffer { element } => decoder.buffer(element, None, 2),
                _ => decoder.value(field.shape, 1),
            }
        }
    }

    /// The strings that [`read_parts`](Self::read_parts) reads as this input.
    pub fn to_parts(&self, signature: &Signature) -> Vec<Vec<u8>> {
        let outline = Outline::of(signature, self);
        let encode = |parameter: usize| {
            let mut part = Vec::new();
            for index in parameter..outline.nodes[parameter].after {
                let node = &outline.nodes[index];
                let packed = &self.as_bytes()[node.range.clone()];
                encode_node(signature, node.shape, packed, index == parameter, &mut part);
            }
            part
        };
        outline.parts(0).map(encode).collect()
    }
}

/// Writes what a value has besides its parts. A text is written whole.
fn encode_node(
    signature: &Signature,
    id: ShapeId,
    packed: &[u8],
    is_top: bool,
    part: &mut Vec<u8>,
) {
    let number = header(packed).unwrap_or(0);
    match signature.kind(id) {
        Kind::Int { .. } | Kind::Float { .. } => part.extend(packed),
        Kind::Link { .. } => part.push(number as u8),
        Kind::Tag { cases, .. } => {
            let code = (number + cases.len() - signature.smallest_case(cases)) % cases.len();
            part.extend(&code.to_le_bytes()[..code_size(cases)]);
        }
        Kind::Text => {
            part.extend(&packed[HEADER..]);
            if !is_top {
                part.push(0);
            }
        }
        Kind::Buffer { .. } if is_top && packed.len() == HEADER => part.resize(number, 0),
        Kind::Buffer { .. } if is_top => {}
        Kind::Buffer { .. } if number < LONG => part.push(number as u8),
        Kind::Buffer { .. } => part.extend((LONG as u32 | (number as u32) << 8).to_le_bytes()),
        Kind::Array { .. } | Kind::Record { .. } | Kind::Pointer { .. } | Kind::Character => {}
    }
}

fn code_size(cases: &[Case]) -> usize {
    if cases.len() <= 256 { 1 } else { 4 }
}

struct Decoder<'a> {
    signature: &'a Signature,
    /// What is left of the parameter's string.
    rest: &'a [u8],
    packed: &'a mut Vec<u8>,
    /// What the limits still allow, if all that is not yet read is as simple as it can be.
    spare: Footprint,
}

impl<'a> Decoder<'a> {
    fn value(&mut self, id: ShapeId, depth: usize) {
        let signature = self.signature;
        let shape = signature.shape(id);
        match &shape.kind {
            Kind::Int { .. } | Kind::Float { .. } | Kind::Character => self.numbers(id, 1),
            Kind::Array { element, length } if signature.kind(*element).is_scalar() => {
                self.numbers(*element, *length as usize)
            }
            Kind::Array { element, length } => {
                (0..*length).for_each(|_| self.value(*element, depth + 1))
            }
            Kind::Record { fields } => {
                (fields.iter()).for_each(|field| self.value(field.shape, depth + 1))
            }
            Kind::Pointer { to } => self.value(*to, depth + 1),
            Kind::Tag { cases, .. } => self.tag(cases, depth + 1),
            Kind::Link { to } => {
                let added = signature.footprint(*to).in_block(signature.shape(*to).size);
                let is_present = self.number(1) % 2 == 1 && self.spend(added, 1, depth + 1) == 1;
                push_header(self.packed, is_present.into());
                if is_present {
                    self.value(*to, depth + 1);
                }
            }
            Kind::Buffer { element } => {
                let count = match self.number(1) {
                    LONG => self.number(3),
                    short => short,
                };
                self.buffer(*element, Some(count), depth + 1);
            }
            Kind::Text => {
                let length = memchr::memchr(0, self.rest).unwrap_or(self.rest.len());
                let text = self.take(length + 1);
                let kept = self.spend(Footprint::VALUE.with_bytes(1), length, depth + 1);
                push_header(self.packed, kept);
                self.packed.extend_from_slice(&text[..kept]);
            }
        }
    }

    /// Code 0 is the smallest case, so that a recursive tag ends where its string does.
    fn tag(&mut self, cases: &[Case], depth: usize) {
        let smallest = self.signature.smallest_case(cases);
        let mut index = (smallest + self.number(code_size(cases))) % cases.len();
        if let Some(payload) = cases[index].payload
            && index != smallest
        {
            // The smallest case is paid for already.
            let paid = cases[smallest]
                .payload
                .map(|id| self.signature.footprint(id));
            let added = (self.signature.footprint(payload)).minus(paid.unwrap_or_default(), 1);
            if self.spend(added, 1, depth) == 0 {
                index = smallest;
            }
        }

        push_header(self.packed, index);
        if let Some(payload) = cases[index].payload {
            self.value(payload, depth);
        }
    }

    /// Up to `count` elements, or without one as many as there are bytes for.
    fn buffer(&mut self, element: ShapeId, count: Option<usize>, depth: usize) {
        let shape = self.signature.shape(element);
        let each = self.signature.footprint(element).with_bytes(shape.size);
        let wanted = count.unwrap_or(usize::MAX);

        if shape.kind.is_scalar() {
            let available = self.rest.len().div_ceil(shape.size as usize);
            let count = self.spend(each, wanted.min(available), depth);
            push_header(self.packed, count);
            return self.numbers(element, count);
        }

        let start = self.packed.len();
        push_header(self.packed, 0);
        let mut read = 0;
        while read < wanted && !self.rest.is_empty() && self.spend(each, 1, depth) == 1 {
            let before = self.rest.len();
            self.value(element, depth);
            read += 1;
            // An empty record takes no bytes, so one stands for it.
            if self.rest.len() == before && count.is_none() {
                self.take(1);
            }
        }
        self.packed[start..start + HEADER].copy_from_slice(&(read as u32).to_le_bytes());
    }

    fn numbers(&mut self, id: ShapeId, count: usize) {
        let shape = self.signature.shape(id);
        let start = self.packed.len();
        let size = count * shape.size as usize;
        let bytes = self.take(size);
        self.packed.extend_from_slice(bytes);
        self.packed.resize(start + size, 0);

        if let Some(ty) = IntType::of(shape)
            && ty.has_unused_bits()
        {
            for bytes in self.packed[start..].chunks_mut(ty.size) {
                ty.clear_unused_bits(bytes);
            }
        }
    }

    /// Takes room for up to `count` values at a depth, and says for how many there was.
    fn spend(&mut self, each: Footprint, count: usize, depth: usize) -> usize {
        if depth.saturating_add(each.levels) > MAX_DEPTH {
            return 0;
        }
        let count = self.spare.has_room_for(each, count);
        self.spare = self.spare.minus(each, count);
        count
    }

    fn number(&mut self, size: usize) -> usize {
        let highest_first = self.take(size).iter().rev();
        highest_first.fold(0, |number, &byte| number << 8 | usize::from(byte))
    }

    /// Up to so many bytes.
    fn take(&mut self, size: usize) -> &'a [u8] {
        let bytes;
        (bytes, self.rest) = self.rest.split_at(size.min(self.rest.len()));
        bytes
    }
}
