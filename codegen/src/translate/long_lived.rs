//! Keeps values in the frame where registers for them would take quadratic time to allocate.
//!
//! A register allocator works for each pair of a value and a block that the value lives through. In
//! a huge function, a value whose uses lie far away is stored once and loaded at each use.

use mach_lower::ir::{Body, Inst};

use super::variables::MAX_PAIRS;

/// A value that lives through no more blocks than this always gets a register.
const NEAR: u32 = 64;

/// For each instruction, whether its result is kept in the frame. Empty for most functions.
pub(super) fn find(body: &Body) -> Vec<bool> {
    if body.insts.len() as u64 * u64::from(body.block_count) <= MAX_PAIRS {
        return Vec::new();
    }

    // The distance in blocks from each definition to its last use stands for the value's lifetime.
    let mut defined_in = Vec::with_capacity(body.insts.len());
    let mut lifetimes = vec![0; body.insts.len()];
    let mut block = 0;
    for &inst in &body.insts {
        if let Inst::Label(_) = inst {
            block += 1;
        }
        defined_in.push(block);
        body.for_each_operand(inst, |operand| {
            if !is_made_at_each_use(body.insts[operand.index()]) {
                lifetimes[operand.index()] = block - defined_in[operand.index()];
            }
        });
    }

    let pairs: u64 = lifetimes.iter().map(|&blocks| u64::from(blocks)).sum();
    if pairs <= MAX_PAIRS {
        return Vec::new();
    }
    lifetimes
        .into_iter()
        .map(|blocks: u32| blocks > NEAR)
        .collect()
}

fn is_made_at_each_use(inst: Inst) -> bool {
    matches!(
        inst,
        Inst::Const(..) | Inst::SlotAddress(..) | Inst::SymbolAddress(_)
    )
}
