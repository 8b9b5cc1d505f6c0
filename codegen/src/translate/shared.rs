//! Operands that unoptimised code makes once, in the entry block, however often it uses them.
//!
//! Every instruction costs time in each of Cranelift's passes, even one that ends up as a part of
//! another. These always do end up so, and therefore hold no register. In optimised code Cranelift
//! merges them itself.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use mach_lower::ir::{Inst, Type, Value};
use smallvec::SmallVec;

use super::Translator;
use crate::optimization::Optimization;

#[derive(Default)]
pub(super) struct SharedOperands {
    /// The address of each slot.
    slots: SmallVec<[Option<clif::Value>; 16]>,
    /// The counts that scale an index to an element of 2, 4, 8 or more bytes.
    counts: [Option<clif::Value>; 8],
}

impl Translator<'_> {
    /// The address of a slot, for use by a load or a store alone.
    pub(super) fn slot_base(&mut self, slot: clif::StackSlot) -> clif::Value {
        if self.optimization == Optimization::Speed {
            return self.builder.ins().stack_addr(types::I64, slot, 0);
        }

        let index = slot.as_u32() as usize;
        if index >= self.shared.slots.len() {
            self.shared.slots.resize(index + 1, None);
        }
        let base = self.shared.slots[index]
            .unwrap_or_else(|| self.at_entry().ins().stack_addr(types::I64, slot, 0));
        self.shared.slots[index] = Some(base);
        base
    }

    /// The right operand of a scalar shift.
    pub(super) fn shift_count(&mut self, count: Value) -> clif::Value {
        if self.optimization == Optimization::None
            && let Inst::Const(Type::I64, bits) = self.body.insts[count.index()]
            && let Some(&known) = self.shared.counts.get(bits as usize)
        {
            let count =
                known.unwrap_or_else(|| self.at_entry().ins().iconst(types::I64, bits as i64));
            self.shared.counts[bits as usize] = Some(count);
            return count;
        }
        self.value(count)
    }

    fn at_entry(&mut self) -> FuncCursor<'_> {
        // The entry joins the layout only with its first instruction.
        self.builder.ensure_inserted_block();
        FuncCursor::new(self.builder.func).at_first_insertion_point(self.entry)
    }
}
