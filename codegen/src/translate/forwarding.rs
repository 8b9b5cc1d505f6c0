//! Keeps small aggregates out of memory in optimised code.
//!
//! The IR passes an aggregate by address, so one that travels in registers is stored in a slot just
//! before a call or a return, and loaded just after. Such a load takes the stored value instead,
//! and a slot that is then never read is dropped with its stores.

use cranelift_codegen::ir::{self as clif, InstBuilder};
use cranelift_entity::EntitySet;
use mach_lower::ir::Type;
use smallvec::SmallVec;

use super::frame::outgoing_area;
use super::{Translator, clif_type};
use crate::optimization::Optimization;

/// Bounds the search at each access.
const MAX_RECENT: usize = 16;

#[derive(Default)]
pub(super) struct Forwarding {
    /// What slots are sure to hold here.
    recent: SmallVec<[Stored; MAX_RECENT]>,
    stores: Vec<(clif::StackSlot, clif::Inst)>,
    /// The slots that are loaded from, or whose address is taken.
    observed: EntitySet<clif::StackSlot>,
}

#[derive(Clone, Copy)]
struct Stored {
    bytes: Bytes,
    value: clif::Value,
}

/// A range of one slot.
#[derive(Clone, Copy)]
pub(super) struct Bytes {
    pub slot: clif::StackSlot,
    pub start: i64,
    pub end: i64,
}

impl Forwarding {
    /// For a new block, a call, or a store that could go anywhere.
    pub fn forget(&mut self) {
        self.recent.clear();
    }

    pub fn observe(&mut self, slot: clif::StackSlot) {
        self.observed.insert(slot);
    }

    /// The size of the recent store that starts where `bytes` do and lies within them.
    pub fn first_store(&self, bytes: Bytes) -> Option<u32> {
        let starts_there =
            |it: &Bytes| it.slot == bytes.slot && it.start == bytes.start && it.end <= bytes.end;
        self.recent
            .iter()
            .map(|stored| stored.bytes)
            .find(starts_there)
            .map(|it| (it.end - it.start) as u32)
    }
}

impl Translator<'_> {
    pub(super) fn note_store(&mut self, bytes: Bytes, value: clif::Value, store: clif::Inst) {
        if self.optimization == Optimization::None {
            return;
        }

        // The store outdates whatever it overlaps.
        let Forwarding { recent, stores, .. } = &mut self.forwarding;
        recent.retain(|Stored { bytes: it, .. }| {
            it.slot != bytes.slot || it.end <= bytes.start || bytes.end <= it.start
        });

        if recent.len() == MAX_RECENT {
            recent.remove(0);
        }
        recent.push(Stored { bytes, value });
        stores.push((bytes.slot, store));
    }

    /// The `ty` that `bytes` hold, if one recent store wrote them all.
    pub(super) fn forwarded(&mut self, bytes: Bytes, ty: Type) -> Option<clif::Value> {
        let covers =
            |it: &Bytes| it.slot == bytes.slot && it.start <= bytes.start && bytes.end <= it.end;
        let stored = *self
            .forwarding
            .recent
            .iter()
            .find(|stored| covers(&stored.bytes))?;

        let (whole, ty) = (self.type_of(stored.value), clif_type(ty));
        if whole.bytes() == ty.bytes() {
            return Some(self.bitcast(ty, stored.value));
        }
        if whole.is_vector() {
            return None;
        }

        // Every target is little-endian, so later bytes are higher bits.
        let bits = self.bitcast(whole.as_int(), stored.value);
        let shifted = self
            .builder
            .ins()
            .ushr_imm_u(bits, 8 * (bytes.start - stored.bytes.start));
        let part = self.builder.ins().ireduce(ty.as_int(), shifted);
        Some(self.bitcast(ty, part))
    }

    /// Removes the slots that are never loaded from and whose address is never taken.
    pub(super) fn drop_unread_slots(&mut self) {
        // A callee reads the outgoing area.
        self.forwarding.observe(outgoing_area());
        let Forwarding {
            stores, observed, ..
        } = &self.forwarding;
        if stores.is_empty() {
            return;
        }

        for &(slot, store) in stores {
            if !observed.contains(slot) {
                self.builder.func.layout.remove_inst(store);
                self.builder.func.sized_stack_slots[slot].size = 0;
            }
        }

        // A debugger must not be told of storage that is gone.
        for home in &mut self.output.homes {
            home.take_if(|home| !observed.contains(home.storage));
        }
    }
}
