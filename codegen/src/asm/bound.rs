//! Lays the locals that a function's assembly names side by side, so that one address finds them
//! all.

use mach_lower::ir::{AsmBlock, Body, Slot, SlotLayout};
use rustc_hash::FxHashMap;

/// Assembly commonly moves a whole register to or from a narrower local, so each gets this much.
const REGISTER_SIZE: u32 = 8;

/// The slots that the blocks of one function bind, as one piece of storage.
pub(crate) struct BoundSlots {
    pub layout: SlotLayout,
    pub offsets: FxHashMap<Slot, u32>,
}

impl BoundSlots {
    pub fn of(body: &Body) -> BoundSlots {
        let bindings = body.asm.iter().flat_map(|block| &block.bindings);
        let mut slots: Vec<Slot> = bindings.map(|binding| binding.slot).collect();
        // Small ones go first, where an instruction's displacement reaches them.
        slots.sort_unstable_by_key(|&slot| (body.slots[slot.index()].size, slot));
        slots.dedup();

        let mut offsets = FxHashMap::default();
        let mut end = 0u64;
        let mut largest_align = 1;
        for slot in slots {
            let SlotLayout { size, align } = body.slots[slot.index()];
            let offset = end.next_multiple_of(align.max(REGISTER_SIZE).into());
            offsets.insert(slot, offset as u32);
            end = offset + u64::from(size.max(REGISTER_SIZE));
            largest_align = largest_align.max(align);
        }

        let layout = SlotLayout {
            size: u32::try_from(end).unwrap_or(u32::MAX),
            align: largest_align,
        };
        BoundSlots { layout, offsets }
    }

    /// The offset of each of the block's bindings.
    pub fn offsets_for(&self, block: &AsmBlock) -> Vec<u32> {
        let bindings = block.bindings.iter();
        bindings
            .map(|binding| self.offsets[&binding.slot])
            .collect()
    }
}
