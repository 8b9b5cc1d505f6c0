//! Addresses, loads and stores.

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use mach_lower::ir::{Inst, Type, Value};

use super::forwarding::Bytes;
use super::{Translator, clif_type};

/// A base and a constant offset, kept apart so that they fold into one instruction.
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

    /// The same kind of memory at an address that was computed from this one.
    pub fn moved_to(self, pointer: clif::Value) -> Address {
        Address {
            base: Base::Pointer(pointer),
            offset: 0,
            ..self
        }
    }

    /// Whether the two lie in different slots, and so cannot overlap.
    pub fn is_apart_from(self, other: Address) -> bool {
        matches!((self.base, other.base), (Base::Slot(own), Base::Slot(other)) if own != other)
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

    /// The pointer and the displacement that an access at `offset` past `address` uses.
    fn operand(&mut self, address: Address, offset: i32) -> (clif::Value, i32) {
        match (address.base, address.offset.checked_add(offset)) {
            (Base::Slot(slot), Some(offset)) => (self.slot_base(slot), offset),
            (Base::Pointer(pointer), Some(offset)) => (pointer, offset),
            (_, None) => (self.compute(address), offset),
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
}
