//! Rewrites the accesses of promoted slots as reads and writes of their pieces.

use super::super::access::{Region, Use, for_each_use};
use super::super::constant::ones;
use super::super::graph::Graph;
use super::pieces::Piece;
use crate::ir::{BinaryOp, Conversion, Inst, Slot, Type, Value};

/// The largest aggregate that the conventions pass in registers, which they load from memory a word
/// at a time.
const REGISTER_PAIR: u32 = 16;

/// `pieces` has an entry for each slot to promote.
pub fn rewrite(graph: &mut Graph, pieces: &[Option<Vec<Piece>>]) {
    let mut rewriter = Rewriter {
        graph,
        pieces,
        out: Vec::new(),
    };
    rewriter.load_params();

    for block in 0..rewriter.graph.blocks.len() {
        for value in std::mem::take(&mut rewriter.graph.blocks[block]) {
            rewriter.rewrite(value);
        }
        rewriter.graph.blocks[block] = std::mem::take(&mut rewriter.out);
    }
}

struct Rewriter<'a> {
    graph: &'a mut Graph,
    pieces: &'a [Option<Vec<Piece>>],
    /// The block so far.
    out: Vec<Value>,
}

/// Where a range of bytes starts.
#[derive(Clone, Copy)]
enum Side<'a> {
    Pieces(&'a [Piece], u32),
    Memory(Value, i32),
    Zero,
}

impl<'a> Rewriter<'a> {
    /// Fills the pieces of promoted parameters, at the start of the entry block.
    fn load_params(&mut self) {
        self.graph.origin = self.graph.origins[0];
        for (index, pieces) in self.pieces.iter().enumerate() {
            if let (Some(pieces), Some(_)) = (pieces, self.graph.roles[index].param) {
                let home = self.graph.leaf(Inst::SlotAddress(Slot::new(index), 0));
                self.copy(
                    Side::Pieces(pieces, 0),
                    Side::Memory(home, 0),
                    self.graph.body.slots[index].size,
                );
            }
        }
    }

    fn rewrite(&mut self, value: Value) {
        self.graph.origin = self.graph.origins[value.index()];
        match self.graph.inst(value) {
            Inst::Load {
                ty,
                address,
                offset,
            } if let from @ Side::Pieces(..) = self.side(address, offset) => {
                // The load's users keep their operand, which now reads a variable that the next
                // walk removes.
                let (loaded, var) = (self.read(from, 0, ty), self.graph.new_var(ty));
                self.push(Inst::Set(var, loaded));
                self.graph.set_inst(value, Inst::Get(ty, var));
                self.out.push(value);
            }
            Inst::Store {
                value,
                address,
                offset,
            } if let to @ Side::Pieces(..) = self.side(address, offset) => {
                self.write(to, 0, value);
            }
            Inst::Zero { to, size } if let to @ Side::Pieces(..) = self.side(to, 0) => {
                self.copy(to, Side::Zero, size)
            }
            Inst::Copy { to, from, size } => match (self.side(to, 0), self.side(from, 0)) {
                (Side::Memory(..), Side::Memory(..)) => self.out.push(value),
                (to, from) => self.copy(to, from, size),
            },
            inst @ (Inst::Call(_) | Inst::Return(_)) => self.stage(value, inst),
            _ => self.out.push(value),
        }
    }

    /// Stores aggregate arguments in their slots before an instruction, and loads an aggregate
    /// result after it.
    fn stage(&mut self, value: Value, inst: Inst) {
        let (mut arguments, mut result) = (Vec::new(), None);
        for_each_use(self.graph, inst, |operand| match operand {
            Use::Read(region) => arguments.push(region),
            Use::Write(region) => result = Some(region),
            Use::Value(_) => {}
        });

        for region in arguments {
            let Some((pieces, memory)) = self.both_sides(region) else {
                continue;
            };
            if region.size > REGISTER_PAIR {
                self.copy(memory, pieces, region.size);
                continue;
            }
            // A load that spans two recent stores stalls, so each word is put together first.
            let mut at = 0;
            while at < region.size {
                let ty = match pieces.chunk(at, region.size - at) {
                    Some(ty) if ty.size() >= 8 => ty,
                    _ => widest_integer(region.size - at),
                };
                let word = self.read(pieces, at, ty);
                self.write(memory, at, word);
                at += ty.size();
            }
        }

        self.out.push(value);
        if let Some(region) = result
            && let Some((pieces, memory)) = self.both_sides(region)
        {
            self.copy(pieces, memory, region.size);
        }
    }

    /// The variables and the memory of a region in a promoted slot.
    fn both_sides(&mut self, region: Region) -> Option<(Side<'a>, Side<'a>)> {
        let slot = region.slot(self.graph)?;
        let pieces = Side::Pieces(self.pieces[slot.index()].as_ref()?, region.offset as u32);
        Some((
            pieces,
            Side::Memory(
                self.graph.leaf(Inst::SlotAddress(slot, 0)),
                region.offset as i32,
            ),
        ))
    }

    fn side(&mut self, address: Value, offset: i32) -> Side<'a> {
        let region = Region::new(self.graph, address, offset, 0);
        self.both_sides(region)
            .map_or(Side::Memory(address, offset), |(pieces, _)| pieces)
    }

    /// Reads all of `from` before it writes any of `to`, since the two may overlap.
    fn copy(&mut self, to: Side, from: Side, size: u32) {
        let mut chunks = Vec::new();
        let mut at = 0;
        while at < size {
            let ty = match (to.chunk(at, size - at), from.chunk(at, size - at)) {
                (Some(first), Some(second)) if second.size() < first.size() => second,
                (first, second) => first.or(second).unwrap_or(Type::I8),
            };
            chunks.push((at, self.read(from, at, ty)));
            at += ty.size();
        }

        for (at, chunk) in chunks {
            self.write(to, at, chunk);
        }
    }

    /// The `ty` that lies `at` bytes into a side.
    fn read(&mut self, side: Side, at: u32, ty: Type) -> Value {
        let (pieces, start) = match side {
            Side::Zero => return self.graph.constant(ty, 0),
            Side::Memory(address, offset) => {
                return self.push(Inst::Load {
                    ty,
                    address,
                    offset: offset + at as i32,
                });
            }
            Side::Pieces(pieces, start) => (pieces, start + at),
        };

        if let Some(piece) = holder(pieces, start, ty.size()) {
            let whole = self.push(Inst::Get(piece.ty, piece.var));
            return self.extract(whole, start - piece.offset, ty);
        }

        // The value spans several pieces, so it is put together from parts.
        let mut whole = self.graph.constant(ty, 0);
        for (offset, part) in parts(pieces, start, ty.size()) {
            let part = self.read(side, at + offset, part);
            whole = self.insert(whole, offset, part);
        }
        whole
    }

    /// Puts `value` at `at` bytes into a side.
    fn write(&mut self, side: Side, at: u32, value: Value) {
        let (pieces, start) = match side {
            Side::Zero => return,
            Side::Memory(address, offset) => {
                self.push(Inst::Store {
                    value,
                    address,
                    offset: offset + at as i32,
                });
                return;
            }
            Side::Pieces(pieces, start) => (pieces, start + at),
        };

        let size = self.graph.type_of(value).size();
        if let Some(piece) = holder(pieces, start, size) {
            let whole = if size == piece.ty.size() {
                self.bitcast(value, piece.ty)
            } else {
                let old = self.push(Inst::Get(piece.ty, piece.var));
                self.insert(old, start - piece.offset, value)
            };
            self.push(Inst::Set(piece.var, whole));
            return;
        }

        // The value spans several pieces, so it is taken apart.
        for (offset, part) in parts(pieces, start, size) {
            let part = self.extract(value, offset, part);
            self.write(side, at + offset, part);
        }
    }

    /// The `ty` at byte `offset` of `whole`. Within a vector, the offset is a multiple of its size.
    fn extract(&mut self, whole: Value, offset: u32, ty: Type) -> Value {
        let whole_type = self.graph.type_of(whole);
        if whole_type.size() == ty.size() {
            return self.bitcast(whole, ty);
        }
        if whole_type.is_vector() {
            let vector = self.bitcast(whole, ty.vector());
            return self.push(Inst::ExtractLane(ty, vector, (offset / ty.size()) as u8));
        }

        let bits = self.bitcast(whole, widest_integer(whole_type.size()));
        let shifted = self.with_constant(BinaryOp::UnsignedShiftRight, bits, u64::from(8 * offset));
        let narrow = self.push(Inst::Convert(
            Conversion::Narrow,
            widest_integer(ty.size()),
            shifted,
        ));
        self.bitcast(narrow, ty)
    }

    /// `whole` with the smaller `value` at byte `offset`. Within a vector, the offset is a multiple
    /// of its size.
    fn insert(&mut self, whole: Value, offset: u32, value: Value) -> Value {
        let (whole_type, ty) = (self.graph.type_of(whole), self.graph.type_of(value));
        let merged = if whole_type.is_vector() {
            let vector = self.bitcast(whole, ty.vector());
            self.push(Inst::InsertLane {
                ty: ty.vector(),
                vector,
                lane: (offset / ty.size()) as u8,
                value,
            })
        } else {
            let wide = widest_integer(whole_type.size());
            let old = self.bitcast(whole, wide);
            let new = self.bitcast(value, widest_integer(ty.size()));
            let rest = self.with_constant(BinaryOp::And, old, !(ones(ty) << (8 * offset)));
            let new = self.push(Inst::Convert(Conversion::ZeroExtend, wide, new));
            let new = self.with_constant(BinaryOp::ShiftLeft, new, u64::from(8 * offset));
            self.push(Inst::Binary(BinaryOp::Or, wide, rest, new))
        };
        self.bitcast(merged, whole_type)
    }

    fn with_constant(&mut self, op: BinaryOp, left: Value, bits: u64) -> Value {
        let ty = self.graph.type_of(left);
        let right = self.graph.constant(ty, bits);
        self.push(Inst::Binary(op, ty, left, right))
    }

    fn bitcast(&mut self, value: Value, ty: Type) -> Value {
        if self.graph.type_of(value) == ty {
            value
        } else {
            self.push(Inst::Convert(Conversion::Bitcast, ty, value))
        }
    }

    fn push(&mut self, inst: Inst) -> Value {
        let value = self.graph.add(inst);
        self.out.push(value);
        value
    }
}

impl Side<'_> {
    /// The type of the longest run from `at`, of at most `room` bytes, that lies in one piece.
    fn chunk(self, at: u32, room: u32) -> Option<Type> {
        let Side::Pieces(pieces, start) = self else {
            return None;
        };
        let piece = piece_at(pieces, start + at);
        let inside = start + at - piece.offset;
        let room = room.min(piece.end() - start - at);
        Some(if room == piece.ty.size() {
            piece.ty
        } else {
            aligned_integer(inside, room)
        })
    }
}

fn piece_at(pieces: &[Piece], offset: u32) -> Piece {
    pieces[pieces.partition_point(|piece| piece.end() <= offset)]
}

/// The piece that holds a whole range, and can give it in one step.
fn holder(pieces: &[Piece], start: u32, size: u32) -> Option<Piece> {
    let piece = piece_at(pieces, start);
    let is_aligned = !piece.ty.is_vector() || (start - piece.offset).is_multiple_of(size);
    (start + size <= piece.end() && is_aligned).then_some(piece)
}

/// Divides a range that has no [`holder`] into parts that have one, each aligned within the range.
fn parts(pieces: &[Piece], start: u32, size: u32) -> Vec<(u32, Type)> {
    let mut parts = Vec::new();
    let mut at = 0;
    while at < size {
        let longest = Side::Pieces(pieces, start)
            .chunk(at, size - at)
            .unwrap_or(Type::I8);
        let ty = if at.is_multiple_of(longest.size()) {
            longest
        } else {
            aligned_integer(at, longest.size())
        };
        parts.push((at, ty));
        at += ty.size();
    }
    parts
}

/// The widest integer of at most `room` bytes whose size divides `offset`.
fn aligned_integer(offset: u32, room: u32) -> Type {
    widest_integer(room.min(1 << offset.trailing_zeros().min(3)))
}

fn widest_integer(room: u32) -> Type {
    [Type::I64, Type::I32, Type::I16]
        .into_iter()
        .find(|ty| ty.size() <= room)
        .unwrap_or(Type::I8)
}
