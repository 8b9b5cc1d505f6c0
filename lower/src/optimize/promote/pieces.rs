//! Divides a slot into the pieces that become variables.
//!
//! Any division gives correct code. A good one makes each access, and each piece of the slots that
//! this one is copied to and from, exactly one piece.

use super::super::access::{Region, Use, for_each_use};
use super::super::graph::Graph;
use crate::ir::{Inst, Type, Var};

/// The bytes of a slot that one variable holds.
#[derive(Clone, Copy)]
pub struct Piece {
    pub offset: u32,
    pub ty: Type,
    pub var: Var,
}

impl Piece {
    pub fn end(self) -> u32 {
        self.offset + self.ty.size()
    }
}

/// For each chosen slot, pieces that cover it in order.
pub fn divide(graph: &mut Graph, chosen: &[bool]) -> Vec<Option<Vec<Piece>>> {
    let mut patterns = vec![Pattern::default(); chosen.len()];
    let mut links = vec![Vec::new(); chosen.len()];
    let chosen_slot = |region: Region| {
        region
            .slot(graph)
            .map(|slot| slot.index())
            .filter(|&slot| chosen[slot])
    };

    // First, what the accesses of each slot say about it.
    for (_, inst) in graph.placed() {
        let scalar = match inst {
            Inst::Load { ty, .. } => Some(ty),
            Inst::Store { value, .. } => Some(graph.type_of(value)),
            _ => None,
        };
        for_each_use(graph, inst, |operand| {
            if let Use::Read(region) | Use::Write(region) = operand
                && let Some(slot) = chosen_slot(region)
            {
                patterns[slot].note(region.offset as u32, region.size, scalar);
            }
        });

        if let Inst::Copy { to, from, size } = inst
            && let [to, from] = [to, from].map(|address| Region::new(graph, address, 0, size))
            && let (Some(target), Some(source)) = (chosen_slot(to), chosen_slot(from))
        {
            let (to, from) = (to.offset as u32, from.offset as u32);
            links[source].push(Link {
                from,
                other: target,
                to,
                size,
            });
            links[target].push(Link {
                from: to,
                other: source,
                to: from,
                size,
            });
        }
    }

    // Then, each pattern spreads along the copies. A pattern only gains bits, so each slot is taken
    // up a bounded number of times.
    let mut pending: Vec<usize> = (0..chosen.len()).filter(|&slot| chosen[slot]).collect();
    while let Some(slot) = pending.pop() {
        for link in &links[slot] {
            let merged = patterns[link.other].merge(patterns[slot], link);
            if std::mem::replace(&mut patterns[link.other], merged) != merged {
                pending.push(link.other);
            }
        }
    }

    let pieces = |slot: usize| {
        chosen[slot].then(|| patterns[slot].pieces(graph.body.slots[slot].size, graph))
    };
    (0..chosen.len()).map(pieces).collect()
}

/// A copy between the slot that has this link and another.
#[derive(Clone)]
struct Link {
    /// The offset in this slot.
    from: u32,
    other: usize,
    /// The offset in the other slot.
    to: u32,
    size: u32,
}

/// What is known of each byte of a slot, one bit a byte.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Pattern {
    integers: u128,
    floats: u128,
    /// A vector starts at this byte.
    vectors: u128,
    /// A load or store covers both this byte and the one before it.
    joined: u128,
    /// Some access starts at this byte or ends just before it.
    edges: u128,
}

/// The bits of `size` bytes from `offset`.
fn span(offset: u32, size: u32) -> u128 {
    u128::MAX.unbounded_shr(128 - size).unbounded_shl(offset)
}

impl Pattern {
    /// `scalar` is the type of a load or a store.
    fn note(&mut self, offset: u32, size: u32, scalar: Option<Type>) {
        self.edges |= span(offset, 1) | span(offset + size, 1);
        let Some(ty) = scalar else { return };
        self.joined |= span(offset + 1, size - 1);
        match ty {
            _ if ty.is_vector() => self.vectors |= span(offset, 1),
            _ if ty.is_float() => self.floats |= span(offset, size),
            _ => self.integers |= span(offset, size),
        }
    }

    /// Adds what is known of the bytes of `source` that `link` copies.
    fn merge(self, source: Pattern, link: &Link) -> Pattern {
        let moved = |bits: u128, within: u128| {
            (bits.unbounded_shr(link.from) & within).unbounded_shl(link.to)
        };
        let all = span(0, link.size);
        Pattern {
            integers: self.integers | moved(source.integers, all),
            floats: self.floats | moved(source.floats, all),
            // Only a vector whose 16 bytes are all copied.
            vectors: self.vectors | moved(source.vectors, all >> 15),
            joined: self.joined | moved(source.joined, all & !1),
            edges: self.edges | moved(source.edges, all),
        }
    }

    fn pieces(self, size: u32, graph: &mut Graph) -> Vec<Piece> {
        let mut pieces = Vec::new();
        let mut offset = 0;
        while offset < size {
            let ty = self.type_at(offset, size - offset);
            pieces.push(Piece {
                offset,
                ty,
                var: graph.new_var(ty),
            });
            offset += ty.size();
        }
        pieces
    }

    /// The type of the piece that starts at `offset`, with `room` bytes left in the slot.
    fn type_at(self, offset: u32, room: u32) -> Type {
        if self.vectors & span(offset, 1) != 0 && room >= 16 {
            return Type::I64x2;
        }

        let is_padding = |from: u32, to: u32| {
            (self.integers | self.floats | self.joined) & span(offset + from, to - from) == 0
                && self.edges & span(offset + from + 1, (to - from).saturating_sub(1)) == 0
        };
        // How many bytes from here on loads and stores hold together.
        let accessed = 1 + self.joined.unbounded_shr(offset + 1).trailing_ones();

        // A tag takes the padding behind it along, which would otherwise be up to three more pieces
        // to move.
        let fits = |size: u32| {
            let is_widened = accessed <= 2
                && offset.is_multiple_of(size)
                && size > accessed
                && is_padding(accessed, size);
            size <= room && (size <= accessed || is_widened)
        };

        match [8, 4, 2].into_iter().find(|&size| fits(size)).unwrap_or(1) {
            8 if self.is_float(offset, 8) && accessed == 8 => Type::F64,
            4 if self.is_float(offset, 4) => Type::F32,
            size => Type::integer(size).unwrap_or(Type::I8),
        }
    }

    fn is_float(self, offset: u32, size: u32) -> bool {
        let bytes = span(offset, size);
        self.floats & bytes == bytes && self.integers & bytes == 0
    }
}
