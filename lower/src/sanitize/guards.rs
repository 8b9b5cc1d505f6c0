//! Gives each global a territory: unused memory before and after it.
//!
//! A global's symbol must still name its first byte, for C, assembly and debuggers. So the memory
//! before it is a symbol of its own, a *guard*, which linkers place just before it.

use super::layout::{GRANULE_BITS, counted, shortened};
use crate::ir::{Data, DataPointer, Definition, Linkage, Loc, Program, Symbol, SymbolId};
use crate::runner::PREFIX;

/// The least unused memory before a global and after it, in bytes.
const BEFORE: u64 = 256;
const AFTER: u64 = 768;

pub(crate) struct GuardedGlobal {
    pub guard: SymbolId,
    pub global: SymbolId,
    /// Without the memory after it, which its symbol includes.
    pub size: u64,
    /// What a report calls it.
    pub name: String,
}

/// Puts a guard before each global, and renumbers the symbols to match.
pub(super) fn surround_globals(program: &mut Program) -> Vec<GuardedGlobal> {
    let mut globals = Vec::new();
    let mut new_ids = Vec::with_capacity(program.symbols.len());

    for (index, mut symbol) in std::mem::take(&mut program.symbols).into_iter().enumerate() {
        // Only a declared global has a position. Those of one named section may form a table,
        // which gaps would break.
        let is_checked = symbol.loc != Loc::NONE && symbol.section.is_none();
        if is_checked && let Definition::Data(data) = &mut symbol.definition {
            let size = data.size;
            data.align = data.align.max(1 << GRANULE_BITS);
            data.size = (size + AFTER).next_multiple_of(1 << GRANULE_BITS);

            let guard = program.add(Symbol {
                name: format!("{PREFIX}sanitize.guard.{index}"),
                module: symbol.module,
                linkage: Linkage::Internal,
                section: None,
                loc: Loc::NONE,
                definition: Definition::Data(guard_for(data, SymbolId::new(index))),
            });
            globals.push(GuardedGlobal {
                guard,
                global: SymbolId::new(program.symbols.len()),
                size,
                name: describe(program, &symbol, size),
            });
        }
        new_ids.push(program.add(symbol));
    }

    renumber(program, &new_ids);
    globals
}

/// Content decides a symbol's section, so a guard has the same kinds of content as its global.
fn guard_for(global: &Data, id: SymbolId) -> Data {
    let mut guard = Data {
        size: BEFORE.max(global.align.into()),
        align: global.align,
        writable: global.writable,
        ..Data::default()
    };
    if !global.pointers.is_empty() {
        guard.pointers.push(DataPointer {
            offset: 0,
            target: id,
            addend: 0,
        });
    } else if global.bytes.iter().any(|&byte| byte != 0) {
        guard.bytes.push(1);
    }
    guard
}

fn describe(program: &Program, global: &Symbol, size: u64) -> String {
    let module = &program.modules[global.module.index()].name;
    let name = global.name.strip_prefix(&format!("{module}."));
    format!(
        "`{}`, a global of {} in {}",
        shortened(name.unwrap_or(&global.name)),
        counted(size, "byte"),
        shortened(module)
    )
}

fn renumber(program: &mut Program, new_ids: &[SymbolId]) {
    let update = |id: &mut SymbolId| *id = new_ids[id.index()];
    program.roots.iter_mut().for_each(update);
    for symbol in &mut program.symbols {
        match &mut symbol.definition {
            Definition::Function(function) => function.symbols.iter_mut().for_each(update),
            Definition::Data(data) => {
                for pointer in &mut data.pointers {
                    update(&mut pointer.target);
                }
            }
            Definition::Import(_) => {}
        }
    }
}
