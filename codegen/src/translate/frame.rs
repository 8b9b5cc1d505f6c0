//! The stack frame: the outgoing area, and a home for each slot that the code uses.

use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlotData, StackSlotKind};
use cranelift_entity::EntityRef;
use mach_lower::ir::{Slot, SlotLayout};

use super::Translator;
use super::memory::Address;
use crate::asm::BoundSlots;
use crate::error::{BodyError, Limit};
use crate::target::convention::STACK_ALIGN;

/// Keeps every offset into a frame well within 32 signed bits.
const MAX_FRAME_SIZE: u64 = 1 << 30;

/// Where a slot lies: `offset` bytes from the first multiple of `align` in a Cranelift slot.
#[derive(Clone, Copy)]
pub(super) struct Home {
    pub storage: clif::StackSlot,
    pub align: u32,
    pub offset: u32,
}

/// The first Cranelift slot, which lies at the stack pointer since Cranelift is never given a stack
/// argument. It holds a call's stack arguments, then the copies of those passed by reference.
pub(super) fn outgoing_area() -> clif::StackSlot {
    clif::StackSlot::new(0)
}

impl Translator<'_> {
    /// Makes the outgoing area, and one home for all slots that assembly names, so that one address
    /// finds them.
    pub(super) fn open_frame(&mut self) -> Result<(), BodyError> {
        self.storage(SlotLayout {
            size: 0,
            align: STACK_ALIGN,
        });
        self.output.homes = vec![None; self.body.slots.len()];

        let bound = BoundSlots::of(self.body);
        if bound.offsets.is_empty() {
            return Ok(());
        }
        let group = self.storage(bound.layout);
        for (slot, offset) in bound.offsets {
            self.output.homes[slot.index()] = Some(Home { offset, ..group });
        }
        self.check_frame_size()
    }

    pub(super) fn check_frame_size(&self) -> Result<(), BodyError> {
        let slots = self.builder.func.sized_stack_slots.values();
        let locals: u64 = slots.map(|slot| u64::from(slot.size)).sum();
        let parameters = u64::from(self.convention.arguments.stack_size);
        if locals.max(parameters) > MAX_FRAME_SIZE {
            return Err(Limit::FrameSize.into());
        }
        Ok(())
    }

    pub(super) fn home(&mut self, slot: Slot) -> Home {
        let home = self.output.homes[slot.index()]
            .unwrap_or_else(|| self.storage(self.body.slots[slot.index()]));
        self.output.homes[slot.index()] = Some(home);
        home
    }

    pub(super) fn slot_address(&mut self, slot: Slot) -> Address {
        let home = self.home(slot);
        self.home_address(home)
    }

    pub(super) fn home_address(&mut self, home: Home) -> Address {
        self.aligned(Address::slot(home.storage), home.align)
            .plus(home.offset)
    }

    pub(super) fn temporary(&mut self, layout: SlotLayout) -> Address {
        let home = self.storage(layout);
        self.home_address(home)
    }

    /// Takes storage from the outgoing area, of which `used` bytes are taken.
    pub(super) fn outgoing(&mut self, used: &mut u32, layout: SlotLayout) -> Address {
        let start = used
            .checked_next_multiple_of(layout.align.clamp(8, STACK_ALIGN))
            .unwrap_or(u32::MAX);
        *used = start.saturating_add(padded_size(layout));
        let area = &mut self.builder.func.sized_stack_slots[outgoing_area()];
        area.size = area.size.max(*used);
        self.aligned(Address::slot(outgoing_area()).plus(start), layout.align)
    }

    fn storage(&mut self, layout: SlotLayout) -> Home {
        let align_shift = layout.align.clamp(1, STACK_ALIGN).ilog2() as u8;
        let data = StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            padded_size(layout),
            align_shift,
        );
        Home {
            storage: self.builder.create_sized_stack_slot(data),
            align: layout.align,
            offset: 0,
        }
    }

    /// The first multiple of `align` from an address that has the stack's alignment.
    fn aligned(&mut self, address: Address, align: u32) -> Address {
        if align <= STACK_ALIGN {
            return address;
        }
        let beyond = self.pointer(address.plus(align - STACK_ALIGN));
        Address::trusted(self.builder.ins().band_imm_s(beyond, -i64::from(align)))
    }
}

/// The size with room to align at run time.
fn padded_size(layout: SlotLayout) -> u32 {
    layout
        .size
        .saturating_add(layout.align.saturating_sub(STACK_ALIGN))
}
