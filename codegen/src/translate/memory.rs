//! Loads, stores, and copies of whole aggregates.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use mach_lower::ir::{Inst, Type, Value};
use smallvec::SmallVec;

use super::forwarding::Bytes;
use super::{Translator, clif_type};
use crate::backend::Optimization;

/// The most moves that a copy makes without a loop, and how many make one round of a loop.
const INLINE_MOVES: u32 = 8;
const MOVES_PER_ROUND: u32 = 4;

#[derive(Clone, Copy)]
pub(super) struct Address {
    base: Base,
    offset: i32,
    /// A load that can fault stays even if its value is unused.
    can_fault: bool,
}

#[derive(Clone, Copy)]
enum Base {
    Slot(clif::StackSlot),
    Pointer(clif::Value),
}

impl Address {
    pub fn slot(slot: clif::StackSlot) -> Address {
        Address {
            base: Base::Slot(slot),
            offset: 0,
            can_fault: false,
        }
    }

    /// Memory that is known to be there.
    pub fn trusted(pointer: clif::Value) -> Address {
        Address {
            base: Base::Pointer(pointer),
            offset: 0,
            can_fault: false,
        }
    }

    pub fn plus(self, offset: u32) -> Address {
        Address {
            offset: self.offset.wrapping_add_unsigned(offset),
            ..self
        }
    }

    /// The bytes from `offset` past the address, if they are a slot's.
    fn bytes(self, offset: i32, size: u32) -> Option<Bytes> {
        let Base::Slot(slot) = self.base else {
            return None;
        };
        let start = i64::from(self.offset) + i64::from(offset);
        Some(Bytes {
            slot,
            start,
            end: start + i64::from(size),
        })
    }

    fn flags(self) -> MemFlagsData {
        if self.can_fault {
            MemFlagsData::new()
        } else {
            MemFlagsData::new().with_notrap()
        }
    }
}

impl Translator<'_> {
    pub(super) fn address(&mut self, value: Value) -> Address {
        self.frame_address(value).unwrap_or_else(|| Address {
            can_fault: true,
            ..Address::trusted(self.value(value))
        })
    }

    /// The address that `value` is, if it names a slot or an aggregate parameter.
    pub(super) fn frame_address(&mut self, value: Value) -> Option<Address> {
        match self.body.insts[value.index()] {
            Inst::SlotAddress(slot, offset) => Some(self.slot_address(slot).plus(offset)),
            Inst::Param(_, index) => self.aggregate_params[index as usize],
            _ => None,
        }
    }

    pub(super) fn pointer(&mut self, address: Address) -> clif::Value {
        if let Base::Slot(slot) = address.base {
            self.forwarding.observe(slot);
        }
        self.compute(address)
    }

    pub(super) fn load(&mut self, ty: Type, address: Address, offset: i32) -> clif::Value {
        if let Some(bytes) = address.bytes(offset, ty.size()) {
            if let Some(value) = self.forwarded(bytes, ty) {
                return value;
            }
            self.forwarding.observe(bytes.slot);
        }
        let (base, offset) = self.operand(address, offset);
        self.builder
            .ins()
            .load(clif_type(ty), address.flags(), base, offset)
    }

    pub(super) fn store(&mut self, value: clif::Value, address: Address, offset: i32) {
        let (base, displacement) = self.operand(address, offset);
        let store = self
            .builder
            .ins()
            .store(address.flags(), value, base, displacement);
        match address.bytes(offset, self.type_of(value).bytes()) {
            Some(bytes) => self.note_store(bytes, value, store),
            None if address.can_fault => self.forwarding.forget(),
            None => {}
        }
    }

    /// The size of the recent store at `address`, if it wrote no more than `size` bytes.
    pub(super) fn recent_store(&self, address: Address, size: u32) -> Option<u32> {
        self.forwarding.first_store(address.bytes(0, size)?)
    }

    pub(super) fn copy(&mut self, to: Address, from: Address, size: u32) {
        // A load that spans two recent stores stalls, and a small record's fields were likely just written.
        let is_small = self.optimization == Optimization::Speed && size <= INLINE_MOVES * 8;
        let widest = if is_small {
            Type::I64
        } else {
            self.widest_move()
        };
        if self.optimization == Optimization::Speed && size <= INLINE_MOVES * widest.size() {
            return self.copy_as_stored(to, from, size, widest);
        }
        self.for_each_move([to, from], size, widest, |this, ty, [to, from]| {
            let value = this.load(ty, from, 0);
            this.store(value, to, 0);
        });
    }

    pub(super) fn zero(&mut self, to: Address, size: u32) {
        let widest = if size > 16 {
            self.widest_move()
        } else {
            Type::I64
        };
        let vector = widest.is_vector().then(|| self.constant(widest, 0));
        self.for_each_move([to], size, widest, |this, ty, [to]| {
            let zero = vector
                .filter(|_| ty == widest)
                .unwrap_or_else(|| this.constant(ty, 0));
            this.store(zero, to, 0);
        });
    }

    /// Moves what was just stored in the sizes that it was stored in.
    fn copy_as_stored(&mut self, to: Address, from: Address, size: u32, widest: Type) {
        let (mut parts, mut offset) = (SmallVec::<[_; INLINE_MOVES as usize]>::new(), 0);
        while offset < size {
            let recent = |this: &Self, offset| this.recent_store(from.plus(offset), size - offset);
            let ty = match recent(self, offset) {
                Some(stored) => Type::integer(stored).unwrap_or(Type::I64x2),
                None => {
                    let limit = size.min(offset + widest.size());
                    let gap = (offset + 1..limit)
                        .find(|&next| recent(self, next).is_some())
                        .unwrap_or(limit)
                        - offset;
                    widest_within(gap, widest).unwrap_or(Type::I8)
                }
            };
            parts.push((offset, self.load(ty, from.plus(offset), 0)));
            offset += ty.size();
        }
        parts
            .into_iter()
            .for_each(|(offset, value)| self.store(value, to.plus(offset), 0));
    }

    fn operand(&mut self, address: Address, offset: i32) -> (clif::Value, i32) {
        match address.offset.checked_add(offset) {
            Some(offset) => (
                self.compute(Address {
                    offset: 0,
                    ..address
                }),
                offset,
            ),
            None => (self.compute(address), offset),
        }
    }

    fn compute(&mut self, address: Address) -> clif::Value {
        match address.base {
            Base::Slot(slot) => self
                .builder
                .ins()
                .stack_addr(types::I64, slot, address.offset),
            Base::Pointer(pointer) if address.offset == 0 => pointer,
            Base::Pointer(pointer) => self
                .builder
                .ins()
                .iadd_imm_s(pointer, i64::from(address.offset)),
        }
    }

    fn widest_move(&self) -> Type {
        if self.target.has_simd {
            Type::I64x2
        } else {
            Type::I64
        }
    }

    /// Covers `size` bytes from each of `starts` with calls of `step`, in a loop if they are many.
    fn for_each_move<const N: usize>(
        &mut self,
        mut starts: [Address; N],
        mut size: u32,
        widest: Type,
        step: impl Fn(&mut Self, Type, [Address; N]),
    ) {
        let run = |this: &mut Self, starts: [Address; N], size| {
            moves(size, widest)
                .for_each(|(offset, ty)| step(this, ty, starts.map(|start| start.plus(offset))));
        };
        if size > INLINE_MOVES * widest.size() {
            let stride = MOVES_PER_ROUND * widest.size();
            let bases = starts.map(|start| (start, self.pointer(start)));
            let advance = |this: &mut Self, distance| {
                bases.map(|(start, base)| Address {
                    base: Base::Pointer(this.builder.ins().iadd(base, distance)),
                    offset: 0,
                    ..start
                })
            };
            let [round, rest] = [(); 2].map(|()| self.builder.create_block());
            let done = self.builder.append_block_param(round, types::I64);
            let none = self.constant(Type::I64, 0);
            self.builder.ins().jump(round, &[none.into()]);
            self.switch_to(round);
            let current = advance(self, done);
            run(self, current, stride);
            let next = self.builder.ins().iadd_imm_u(done, i64::from(stride));
            let looped = self.constant(Type::I64, (size - size % stride).into());
            let more = self.builder.ins().icmp(IntCC::NotEqual, next, looped);
            self.builder
                .ins()
                .brif(more, round, &[next.into()], rest, &[]);
            self.builder.seal_block(round);
            self.continue_in(rest);
            (starts, size) = (advance(self, looped), size % stride);
        }
        run(self, starts, size);
    }
}

/// The offsets and types of the fewest moves that cover `size` bytes once each.
pub(super) fn moves(size: u32, widest: Type) -> impl Iterator<Item = (u32, Type)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let ty = widest_within(size - end, widest)?;
        end += ty.size();
        Some((end - ty.size(), ty))
    })
}

fn widest_within(size: u32, widest: Type) -> Option<Type> {
    [widest, Type::I64, Type::I32, Type::I16, Type::I8]
        .into_iter()
        .find(|ty| ty.size() <= size)
}
