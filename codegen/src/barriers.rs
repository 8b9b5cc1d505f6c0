//! Keeps Cranelift's optimiser away from loads and stores.
//!
//! Cranelift assumes that no other thread, process or device uses the program's memory. It reuses
//! an earlier load, even across the rounds of a loop, and drops a store that is overwritten or that
//! changes nothing. The manual promises otherwise, and our own optimiser has already removed the
//! accesses that may go.
//!
//! Cranelift has no volatile access, and ignores its setting `enable_alias_analysis`. But it
//! forgets all it knows of memory at a `sequence_point`, so one stands before each access while it
//! optimises.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, InstBuilder, Opcode};

/// Puts a barrier before every load and store.
pub(crate) fn insert(function: &mut Function) {
    let mut cursor = FuncCursor::new(function);
    while cursor.next_block().is_some() {
        while let Some(inst) = cursor.next_inst() {
            let opcode = cursor.func.dfg.insts[inst].opcode();
            if opcode.can_load() || opcode.can_store() {
                cursor.ins().sequence_point();
            }
        }
    }
}

/// Takes the barriers out again. They make no code, but would keep a load, an addition and a store
/// from becoming one instruction, which still makes both accesses.
pub(crate) fn remove(function: &mut Function) {
    let mut cursor = FuncCursor::new(function);
    while cursor.next_block().is_some() {
        while let Some(inst) = cursor.next_inst() {
            if cursor.func.dfg.insts[inst].opcode() == Opcode::SequencePoint {
                cursor.remove_inst_and_step_back();
            }
        }
    }
}
