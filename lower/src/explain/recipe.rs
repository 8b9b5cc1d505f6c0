//! Lists the memory that the runner copies with a note: what the printer will want to read.

use std::collections::VecDeque;

use mach_frontend::types::{Kind, TypeId};
use mach_protocol::note::{Header, MAX_COPIED, MAX_PIECES, Piece};

use super::arguments::Buffer;
use super::plan::NotePlan;
use super::tree::Tree;
use super::watch::{Operand, Watch};
use crate::literal::Limits;
use crate::literal::anatomy::{self, counted_field, members, size_of};

/// One byte more than is shown tells whether a string goes on.
const TEXT_SIZE: u64 = Limits::FAILURE.text as u64 + 1;
const ELEMENTS: u64 = Limits::FAILURE.members as u64;
/// A value up to this size is one piece. Of a larger one, the parts that are shown are.
const WHOLE_SIZE: u64 = 2048;
/// How much is copied of each of two values that are compared.
pub(super) const COMPARED_SIZE: u64 = 16 << 10;
/// How many pieces one operand may take, and how many of its parts are looked at for them.
const MAX_OPERAND_PIECES: usize = 48;
const MAX_VISITS: usize = 256;

/// The bytes of a site's recipe. `absent` is as in its [`Header`].
pub(crate) fn recipe(plan: &NotePlan<'_>, site: usize, absent: u128) -> Vec<u8> {
    let mut writer = RecipeWriter {
        tree: plan.tree,
        pieces: Vec::new(),
        room: MAX_COPIED as u64,
        pending: VecDeque::new(),
    };

    let watches = &plan.sites[site].watches;
    let size: u32 = watches
        .iter()
        .map(|&watch| plan.watches[watch].size())
        .sum();
    if size > 0 {
        writer.add(Spot::VALUES.piece(), size.into());
    }
    let mut bit = 0;
    for (watch, start) in plan.layout(site) {
        let watch = &plan.watches[watch];
        for (operand, offset) in watch.cells() {
            if absent >> bit & 1 == 0 {
                writer.operand(watch, start, operand, offset);
            }
            bit += 1;
        }
    }

    let pieces = writer.pieces.len() as u8;
    let mut bytes = Header { absent, pieces }.to_bytes().to_vec();
    bytes.extend(writer.pieces.iter().flat_map(|piece| piece.to_bytes()));
    bytes
}

/// A place in memory, by the start of an earlier piece.
#[derive(Clone, Copy)]
struct Spot {
    /// As in [`Piece::parent`].
    parent: u8,
    offset: u64,
}

impl Spot {
    const VALUES: Spot = Spot {
        parent: 0,
        offset: 0,
    };

    fn plus(self, distance: impl Into<u64>) -> Spot {
        let offset = self.offset + distance.into();
        Spot { offset, ..self }
    }

    /// The bytes that are here.
    fn piece(self) -> Piece {
        Piece {
            parent: self.parent,
            offset: self.offset as u32,
            ..Piece::default()
        }
    }

    /// The bytes that the pointer here leads to.
    fn target(self) -> Piece {
        Piece {
            is_pointer: true,
            ..self.piece()
        }
    }
}

/// A value whose pointers have not been looked for yet.
#[derive(Clone, Copy)]
struct Visit {
    ty: TypeId,
    spot: Spot,
    /// Its own bytes are in a piece already.
    is_copied: bool,
    /// No pointer to an aggregate was followed on the way to it.
    may_follow: bool,
}

struct RecipeWriter<'a> {
    tree: Tree<'a>,
    pieces: Vec<Piece>,
    /// How many more bytes may be copied.
    room: u64,
    pending: VecDeque<Visit>,
}

impl RecipeWriter<'_> {
    /// `start` is the offset of the watch among the values, and `offset` that of the cell in it.
    fn operand(&mut self, watch: &Watch, start: u32, operand: &Operand, offset: u32) {
        let cell = Spot::VALUES.plus(start + offset);
        let mut sides = watch
            .comparisons
            .iter()
            .flat_map(|comparison| &comparison.sides);
        let is_compared = sides.any(|side| Some(side.expr) == operand.expr);
        let whole_size = if is_compared {
            COMPARED_SIZE
        } else {
            WHOLE_SIZE
        };
        let last_piece = self.pieces.len() + MAX_OPERAND_PIECES;

        let pointee = anatomy::shown_pointee(self.tree.types, operand.ty);
        match (operand.buffer, operand.inline_size, pointee) {
            (Some(buffer), ..) => self.argument_buffer(watch, start, cell, buffer, is_compared),
            (_, None, _) => self.follow(cell, operand.ty, whole_size, true),
            (_, _, Some(pointee)) => self.follow(cell, pointee, whole_size, false),
            _ => self.enqueue(Visit {
                ty: operand.ty,
                spot: cell,
                is_copied: true,
                may_follow: true,
            }),
        }

        // Breadth first, so that a large member cannot crowd out the string beside it.
        for _ in 0..MAX_VISITS {
            match self.pending.pop_front() {
                Some(visit) if self.pieces.len() < last_piece => self.visit(visit),
                _ => break,
            }
        }
        self.pending.clear();
    }

    fn argument_buffer(
        &mut self,
        watch: &Watch,
        start: u32,
        cell: Spot,
        buffer: Buffer,
        is_compared: bool,
    ) {
        let tree = self.tree;
        let mut size = if is_compared {
            COMPARED_SIZE
        } else {
            self.shown_size(buffer.element)
        };
        size = size.min(buffer.extent.unwrap_or(u64::MAX));

        let mut piece = cell.target();
        match buffer.length {
            None => piece.is_text = buffer.element == TypeId::U8,
            Some(length) => {
                if let Some(count) = tree.constant(length.expr) {
                    size = size.min(
                        u64::try_from(count)
                            .unwrap_or(0)
                            .saturating_mul(length.unit),
                    );
                } else if let Some((operand, offset)) = watch.cell_of(length.expr) {
                    piece.length_offset = start + offset;
                    piece.length_size = size_of(tree.types, operand.ty) as u8;
                    piece.unit = length.unit as u32;
                }
            }
        }
        self.elements(piece, buffer.element, size);
    }

    fn shown_size(&self, element: TypeId) -> u64 {
        match element {
            TypeId::U8 => TEXT_SIZE,
            _ => (ELEMENTS * size_of(self.tree.types, element)).min(2 * WHOLE_SIZE),
        }
    }

    /// Adds a piece of `size` bytes that holds elements, and looks at the first of them.
    fn elements(&mut self, piece: Piece, element: TypeId, size: u64) {
        if self.tree.program.is_volatile(element) {
            return;
        }
        let Some(spot) = self.add(piece, size) else {
            return;
        };
        let first = Visit {
            ty: element,
            spot,
            is_copied: true,
            may_follow: false,
        };
        self.enqueue_elements(first, size / size_of(self.tree.types, element).max(1));
    }

    /// Copies the value that the pointer at `pointer` leads to.
    fn follow(&mut self, pointer: Spot, ty: TypeId, whole_size: u64, may_follow: bool) {
        if self.tree.program.is_volatile(ty) {
            return;
        }
        let size = size_of(self.tree.types, ty);
        if let Some(spot) = self.add(pointer.target(), size.min(whole_size)) {
            let is_copied = size <= whole_size;
            self.enqueue(Visit {
                ty,
                spot,
                is_copied,
                may_follow,
            });
        }
    }

    fn visit(&mut self, mut visit: Visit) {
        let types = self.tree.types;
        let Visit { ty, spot, .. } = visit;
        let size = size_of(types, ty);
        if !visit.is_copied && size <= WHOLE_SIZE {
            visit.is_copied = self.add(spot.piece(), size).is_some();
        }

        if ty == TypeId::STRING {
            let text = Piece {
                is_text: true,
                ..spot.target()
            };
            self.add(text, TEXT_SIZE);
        } else if let Some(pointee) = anatomy::shown_pointee(types, ty) {
            if visit.may_follow {
                self.follow(spot, pointee, WHOLE_SIZE, false);
            }
        } else if let Kind::Array(element, length) = *types.kind(ty) {
            let first = Visit {
                ty: element,
                ..visit
            };
            if !visit.is_copied && size_of(types, element) <= WHOLE_SIZE {
                self.elements(spot.piece(), element, self.shown_size(element).min(size));
            } else {
                self.enqueue_elements(first, length.into());
            }
        } else {
            self.members(visit);
        }
    }

    fn members(&mut self, whole: Visit) {
        let types = self.tree.types;
        if !whole.is_copied && types.is_tag(whole.ty) {
            self.add(whole.spot.piece(), 8);
        }

        let counted = counted_field(types, whole.ty);
        for member in members(types, whole.ty).take(MAX_VISITS) {
            let spot = whole.spot.plus(member.offset);
            let Some(counted) = counted.filter(|it| it.pointer.name == member.name) else {
                self.enqueue(Visit {
                    ty: member.ty,
                    spot,
                    ..whole
                });
                continue;
            };

            if !whole.is_copied {
                self.add(spot.piece(), 8);
            }
            let piece = Piece {
                length_offset: whole.spot.plus(counted.length.offset).offset as u32,
                length_size: size_of(types, counted.length.ty) as u8,
                unit: size_of(types, counted.element) as u32,
                ..spot.target()
            };
            self.elements(piece, counted.element, self.shown_size(counted.element));
        }
    }

    fn enqueue_elements(&mut self, first: Visit, count: u64) {
        let stride = size_of(self.tree.types, first.ty);
        for index in 0..count.min(ELEMENTS) {
            let spot = first.spot.plus(index * stride);
            self.enqueue(Visit { spot, ..first });
        }
    }

    fn enqueue(&mut self, visit: Visit) {
        let is_done = visit.is_copied && visit.ty.is_basic() && visit.ty != TypeId::STRING;
        if !is_done && !anatomy::leads_to_secret(visit.ty, self.tree.types) {
            self.pending.push_back(visit);
        }
    }

    /// Adds a piece of up to `size` bytes if there is room, and gives its start.
    fn add(&mut self, mut piece: Piece, size: u64) -> Option<Spot> {
        piece.size = size as u32;
        // The variants of a union often ask for the same.
        let known = self.pieces.iter().position(|known| *known == piece);
        if known.is_none() {
            if size == 0 || size > self.room || self.pieces.len() == MAX_PIECES {
                return None;
            }
            self.room -= size;
            self.pieces.push(piece);
        }

        let parent = known.map_or(self.pieces.len(), |index| index + 1) as u8;
        Some(Spot { parent, offset: 0 })
    }
}
