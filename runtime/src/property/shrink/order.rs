//! Says which of two inputs is simpler.
//!
//! The one with fewer values is. Between equals the first value that differs decides, where those
//! outside lists come before those inside. So a count shrinks before the array that it counts,
//! whichever is declared first.

use std::cmp::Ordering;

use crate::property::input::{HEADER, header};
use crate::property::number::{FloatType, IntType, Integer};
use crate::property::{Input, Kind, Outline, Shape, Signature};

/// An input, and what the passes need to know of it.
#[derive(Clone)]
pub(super) struct Candidate {
    pub input: Input,
    pub outline: Outline,
    /// The nodes that have a number or a header, in the order in which they count.
    pub ranked: Vec<usize>,
}

impl Candidate {
    /// Absent if the bytes are no input of the signature.
    pub fn read(signature: &Signature, packed: Vec<u8>) -> Option<Candidate> {
        let outline = Outline::read(signature, &packed)?;
        Some(Candidate::new(
            signature,
            Input::from_valid(packed),
            outline,
        ))
    }

    pub fn new(signature: &Signature, input: Input, outline: Outline) -> Candidate {
        let nodes = &outline.nodes;
        let mut lists_around = vec![0; nodes.len()];
        let mut ranked = Vec::new();
        for (index, node) in nodes.iter().enumerate().skip(1) {
            let is_element = signature.element(nodes[node.parent].shape).is_some();
            lists_around[index] = lists_around[node.parent] + usize::from(is_element);

            let kind = signature.kind(node.shape);
            if kind.is_scalar() || kind.has_header() {
                ranked.push(index);
            }
        }
        ranked.sort_by_key(|&index| lists_around[index]);

        Candidate {
            input,
            outline,
            ranked,
        }
    }

    /// The packed form of one value.
    pub fn bytes(&self, node: usize) -> &[u8] {
        &self.input.as_bytes()[self.outline.nodes[node].range.clone()]
    }

    pub fn is_zero(&self, node: usize) -> bool {
        self.bytes(node).iter().all(|&byte| byte == 0)
    }

    pub fn is_simpler_than(&self, other: &Candidate, signature: &Signature) -> bool {
        let sizes = self.outline.nodes.len().cmp(&other.outline.nodes.len());
        let order = sizes.then_with(|| {
            let pairs = self.ranked.iter().zip(&other.ranked);
            let pairs = pairs.map(|(&a, &b)| (self.own(a, signature), other.own(b, signature)));
            let mut orders = pairs.map(|(a, b)| compare(a, b));
            let first = orders.find(|order| order.is_ne());
            first.unwrap_or(self.ranked.len().cmp(&other.ranked.len()))
        });
        order.is_lt()
    }

    /// Orders two values of one shape as they would be ordered on their own.
    pub fn compare_values(&self, a: usize, b: usize, signature: &Signature) -> Ordering {
        let inside = |node: usize| node..self.outline.nodes[node].after;
        inside(a).len().cmp(&inside(b).len()).then_with(|| {
            let pairs = inside(a).zip(inside(b));
            let mut orders =
                pairs.map(|(a, b)| compare(self.own(a, signature), self.own(b, signature)));
            orders.find(|it| it.is_ne()).unwrap_or(Ordering::Equal)
        })
    }

    /// A node's shape, and those of its bytes that are not its parts'.
    fn own<'a>(&'a self, node: usize, signature: &'a Signature) -> (&'a Shape, &'a [u8]) {
        let shape = signature.shape(self.outline.nodes[node].shape);
        let bytes = match &shape.kind {
            kind if kind.is_scalar() => self.bytes(node),
            kind if kind.has_header() => &self.bytes(node)[..HEADER],
            _ => &[],
        };
        (shape, bytes)
    }
}

fn compare(a: (&Shape, &[u8]), b: (&Shape, &[u8])) -> Ordering {
    if std::ptr::eq(a.0, b.0) && a.1 == b.1 {
        return Ordering::Equal;
    }
    rank(a.0, a.1).cmp(&rank(b.0, b.1))
}

/// The simplest number or header has rank 0.
fn rank(shape: &Shape, bytes: &[u8]) -> Integer {
    if let Some(ty) = FloatType::of(shape) {
        return float_rank(ty, ty.read(bytes)).into();
    }
    match read_integer(shape, bytes) {
        Some(value) => integer_rank(value),
        None => header(bytes).unwrap_or(0).into(),
    }
}

/// 0, 1, -1, 2, -2 and so on.
pub(super) fn integer_rank(value: Integer) -> Integer {
    (value.abs() << 1u32) - Integer::from(value.is_positive())
}

/// Whole numbers, then fractions by their number of digits, then infinity, then NaN. Each positive
/// one is just before its negative.
pub(super) fn float_rank(ty: FloatType, bits: u64) -> u128 {
    let magnitude = bits & !ty.sign();
    let class = match ty.decode(magnitude) {
        _ if magnitude == ty.nan() => 101,
        value if value.is_nan() => 102,
        value if value.is_infinite() => 100,
        value if value.fract() == 0.0 => 0,
        value if value < 0.1 => 20 + ty.shortest(magnitude).1,
        _ => ty.shortest(magnitude).1,
    };
    // Among the tiny ones, more zeros after the point are less simple.
    let position = if (20..100).contains(&class) {
        ty.infinity() - magnitude
    } else {
        magnitude
    };
    (class as u128) << 65 | u128::from(position) << 1 | u128::from(bits != magnitude)
}

/// Characters are counted from `0`, so that a shrunk text is readable. Those below it come last.
const FIRST_CHARACTER: u8 = b'0';
const CHARACTERS: u16 = 255;

/// An integer, or the position of a character in their order.
pub(super) fn read_integer(shape: &Shape, bytes: &[u8]) -> Option<Integer> {
    if shape.kind == Kind::Character {
        let shifted = u16::from(bytes[0]) + CHARACTERS - u16::from(FIRST_CHARACTER);
        return Some((shifted % CHARACTERS).into());
    }
    Some(IntType::of(shape)?.read(bytes))
}

/// The inverse of [`read_integer`]. A value out of range wraps.
pub(super) fn pack_integer(shape: &Shape, value: Integer) -> Vec<u8> {
    let mut bytes = IntType::of(shape).map_or(Vec::new(), |ty| ty.pack(value));
    if shape.kind == Kind::Character {
        let shifted = u16::from(bytes[0]) + u16::from(FIRST_CHARACTER) - 1;
        bytes[0] = (shifted % CHARACTERS + 1) as u8;
    }
    bytes
}
