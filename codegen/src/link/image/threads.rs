//! What an executable with `#[thread]` variables adds: a copy of them for its first thread.
//!
//! A runtime that starts threads finds the template through the `PT_TLS` header. It may give the
//! first thread another copy, as the standard library's does.

use std::sync::Arc;

use mach_lower::ir::{Builder, Callee, Data, Inst, Reference, SymbolId};

use super::layout::Layout;
use super::symbols::Symbols;
use crate::link::amended::{address_of, call_with, compile_own, plus};
use crate::link::section::placement;
use crate::target::thread_local::{CONTROL_BLOCK_SIZE, block_offset, pointer_setter};

const ENTRY: &str = "__mach.first_thread";
const SET_UP: &str = "__mach.set_up_thread";
const SET_POINTER: &str = "__mach.set_thread_pointer";

pub(super) struct ThreadLocals {
    /// An entry point that makes the copy, and goes on to the program's.
    pub entry: SymbolId,
    /// The variable with which the template starts.
    first: SymbolId,
    /// How far from the thread pointer a copy starts.
    offset: i64,
}

impl ThreadLocals {
    /// `None` if the program has no such variable.
    pub fn add(symbols: &mut Symbols, start: SymbolId) -> Option<ThreadLocals> {
        // The layout puts the variables in this order too.
        let (mut first, mut size, mut align) = (None, 0u64, 1);
        for (id, symbol, code) in symbols.iter() {
            if symbol.is_thread_local()
                && let Some(variable) = placement(symbol, code, false)
            {
                first.get_or_insert(id);
                size = size.next_multiple_of(variable.align) + variable.size;
                align = align.max(variable.align);
            }
        }
        let (first, target) = (first?, symbols.unit.target);
        let offset = block_offset(target.instruction_set, size, align);

        // The copy lies on one side of the thread pointer or the other.
        let align = align.max(CONTROL_BLOCK_SIZE);
        let below = offset.min(0).unsigned_abs().next_multiple_of(align);
        let copy_start = below.wrapping_add_signed(offset);
        let area = Data {
            size: (copy_start + size).max(below + CONTROL_BLOCK_SIZE),
            align: align as u32,
            writable: true,
            ..Data::default()
        };
        let area = symbols.add_data(None, area);
        let setter = symbols.add_stub(SET_POINTER, pointer_setter(target.instruction_set));

        let mut code = Builder::<SymbolId>::new(Arc::default());
        let (area, from) = (address_of(&mut code, area), address_of(&mut code, first));
        let (to, size) = (plus(&mut code, area, copy_start), size as u32);
        code.push(Inst::Copy { to, from, size });
        let pointer = plus(&mut code, area, below);
        let setter = Callee::Direct(code.reference(setter, Reference::Defined));
        call_with(&mut code, setter, &[pointer]);
        code.push(Inst::Return(None));

        let function = code.finish();
        let compiled = compile_own(target, &function);
        symbols.add_function(SET_UP, function, compiled);
        let start = &symbols.get(start).0.name;
        let entry = target.machine.assembler.call_then_jump(SET_UP, start);
        Some(ThreadLocals {
            entry: symbols.add_stub(ENTRY, entry),
            first,
            offset,
        })
    }

    /// How far from the thread pointer a thread's copy of a variable lies.
    pub fn offset_of(&self, layout: &Layout, variable: SymbolId) -> i64 {
        self.offset + (layout.address(variable) - layout.address(self.first)) as i64
    }
}
