//! Hands out stack slots, and hands a slot out again once its local or temporary is dead.
//!
//! A frame so holds what is live at one time, however many statements and scopes there are. Memory
//! whose address the program takes is never used again, because a pointer may outlive the scope.

use std::collections::BTreeSet;

use mach_frontend::types::TypeId;
use rustc_hash::FxHashMap;

use super::Lowerer;
use super::place::Address;
use crate::ir::{Inst, Slot, SlotLayout, Type};
use crate::optimize::MAX_PROMOTED_SIZE;

#[derive(Default)]
pub struct Slots {
    /// The slots that will be freed, oldest first.
    in_use: Vec<(Slot, Pool)>,
    /// The free slots of each pool, with their sizes.
    free: FxHashMap<Pool, BTreeSet<(u32, Slot)>>,
    /// Whether temporaries must last until the function returns.
    keeps_temporaries: bool,
}

/// The values that may take turns in one slot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Pool {
    Scalar(Type),
    /// The optimiser divides a small slot into registers along its fields, so those must agree.
    Small(TypeId),
    /// The slot grows to hold the largest of them.
    Large,
}

impl Lowerer<'_> {
    /// Runs `lower`, and then frees the slots that it took.
    pub fn freeing_slots<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.slots.in_use.len();
        let result = lower(self);

        for (slot, pool) in self.slots.in_use.drain(outer..) {
            let size = self.ir.body().slots[slot.index()].size;
            self.slots
                .free
                .entry(pool)
                .or_default()
                .insert((size, slot));
        }
        result
    }

    /// Runs `lower`, whose temporaries last until the function returns.
    pub fn keeping_temporaries<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.slots.keeps_temporaries, true);
        let result = lower(self);
        self.slots.keeps_temporaries = outer;
        result
    }

    /// Memory for a `ty`, until the expression or statement around it is done.
    pub fn temporary(&mut self, ty: TypeId) -> Address {
        let slot = if self.slots.keeps_temporaries {
            self.lasting_slot(ty)
        } else {
            self.scoped_slot(ty)
        };
        self.slot_address(slot)
    }

    /// A slot that holds nothing else, ever.
    pub fn lasting_slot(&mut self, ty: TypeId) -> Slot {
        let layout = self.types.layout(ty);
        self.ir.slot(layout.size as u32, layout.align)
    }

    /// A slot that the innermost [`Lowerer::freeing_slots`] frees.
    pub fn scoped_slot(&mut self, ty: TypeId) -> Slot {
        let layout = self.types.layout(ty);
        let (size, align) = (layout.size as u32, layout.align);
        let pool = match self.scalar_type(ty) {
            Some(scalar) => Pool::Scalar(scalar),
            None if size <= MAX_PROMOTED_SIZE => Pool::Small(ty),
            None => Pool::Large,
        };

        let slot = match self.slots.take_free(pool, size) {
            Some(slot) => {
                self.ir.grow_slot(slot, SlotLayout { size, align });
                slot
            }
            None => self.ir.slot(size, align),
        };
        self.slots.in_use.push((slot, pool));
        slot
    }

    pub fn slot_address(&mut self, slot: Slot) -> Address {
        self.ir.push(Inst::SlotAddress(slot, 0)).into()
    }
}

impl Slots {
    /// The smallest free slot that holds `size` bytes, or else the one that has least to grow.
    fn take_free(&mut self, pool: Pool, size: u32) -> Option<Slot> {
        let free = self.free.get_mut(&pool)?;
        let best = *free.range((size, Slot(0))..).next().or(free.last())?;
        free.remove(&best);
        Some(best.1)
    }
}
