//! What a position-independent executable adds: a list of its pointers, and an entry point that
//! adjusts them.
//!
//! A runtime that adjusts them again, as the standard library's does, writes the same values.

use std::sync::Arc;

use mach_lower::ir::{
    BinaryOp, Builder, Callee, Comparison, Data, DataPointer, Definition, Function, Inst, SymbolId,
    SystemCall, Type,
};
use object::elf;

use super::layout::Layout;
use super::symbols::Symbols;
use crate::link::amended::{address_of, call_with, compile_own, plus};
use crate::link::section::SectionClass;

pub(super) const DYNAMIC_SECTION: &str = ".dynamic";
pub(super) const RELOCATION_SECTION: &str = ".rela.dyn";
pub(super) const SYMBOL_SECTION: &str = ".dynsym";
pub(super) const STRING_SECTION: &str = ".dynstr";

pub(super) const RELOCATION_SIZE: u64 = 24;
pub(super) const SYMBOL_SIZE: u64 = 24;
pub(super) const DYNAMIC_ENTRY_SIZE: u64 = 16;
/// Room for the entries that [`Dynamic::fill`] writes, and for the null entry after them.
pub(super) const DYNAMIC_SIZE: u64 = 9 * DYNAMIC_ENTRY_SIZE;

const ENTRY: &str = "__mach.entry";
const RELOCATE: &str = "__mach.relocate";
const PROT_READ: u64 = 1;

pub(super) struct Dynamic {
    pub entry: SymbolId,
    /// The `.dynamic` section.
    pub table: SymbolId,
    relocations: SymbolId,
    /// The dynamic symbols and their names. Both hold only the null entry, but ELF requires them.
    symbol_table: SymbolId,
    string_table: SymbolId,
    /// Four words for the entry point: its own link-time address, the size of `relocations`, and
    /// the link-time address and size of the relocated constants.
    facts: SymbolId,
}

impl Dynamic {
    /// Adds an entry point that adjusts the pointers and goes on to `start`.
    ///
    /// With `protect`, it also makes the relocated constants read-only. A program's own `_start`
    /// may write them again, so there it is left to the program.
    pub fn add(symbols: &mut Symbols, start: SymbolId, protect: bool) -> Dynamic {
        let room = |size| Data {
            size,
            align: 8,
            ..Data::default()
        };
        let size = RELOCATION_SIZE * pointers(symbols).count() as u64;
        let relocations = symbols.add_data(Some(RELOCATION_SECTION), room(size));
        let symbol_table = symbols.add_data(Some(SYMBOL_SECTION), room(SYMBOL_SIZE));
        let string_table = symbols.add_data(Some(STRING_SECTION), room(1));
        let table = Data {
            writable: true,
            ..room(DYNAMIC_SIZE)
        };
        let table = symbols.add_data(Some(DYNAMIC_SECTION), table);
        let facts = symbols.add_data(None, room(32));

        let target = symbols.unit.target;
        let function = relocator(relocations, facts, protect);
        let code = compile_own(target, &function);
        symbols.add_function(RELOCATE, function, code);
        let start = &symbols.get(start).0.name;
        let entry = target.machine.assembler.call_then_jump(RELOCATE, start);

        Dynamic {
            entry: symbols.add_stub(ENTRY, entry),
            table,
            relocations,
            symbol_table,
            string_table,
            facts,
        }
    }

    /// Writes the contents that depend on addresses.
    pub fn fill(&self, symbols: &mut Symbols, layout: &Layout) {
        let kind = u64::from(symbols.unit.target.machine.load_relocation.0);
        let relocations = words(pointers(symbols).flat_map(|(holder, pointer)| {
            let target = symbols.definition(pointer.target).unwrap_or(pointer.target);
            let value = layout.address(target).wrapping_add_signed(pointer.addend);
            [layout.address(holder) + pointer.offset, kind, value]
        }));
        let size = relocations.len() as u64;
        symbols.fill(self.relocations, relocations);

        let table = [
            (elf::DT_RELA, layout.address(self.relocations)),
            (elf::DT_RELASZ, size),
            (elf::DT_RELAENT, RELOCATION_SIZE),
            (elf::DT_SYMTAB, layout.address(self.symbol_table)),
            (elf::DT_SYMENT, SYMBOL_SIZE),
            (elf::DT_STRTAB, layout.address(self.string_table)),
            (elf::DT_STRSZ, 1),
            (elf::DT_FLAGS_1, elf::DF_1_PIE.into()),
        ];
        let table = table.map(|(tag, value)| [tag as u64, value]);
        symbols.fill(self.table, words(table.into_iter().flatten()));

        let constants = layout
            .segment(SectionClass::Relocated)
            .map_or(0..0, |segment| segment.addresses.clone());
        let facts = [
            layout.address(self.facts),
            size,
            constants.start,
            constants.end - constants.start,
        ];
        symbols.fill(self.facts, words(facts));
    }
}

/// Every pointer in the program's data, with the symbol that holds it.
fn pointers<'a>(symbols: &'a Symbols) -> impl Iterator<Item = (SymbolId, &'a DataPointer)> {
    symbols.iter().flat_map(|(id, symbol, _)| {
        let pointers = if let Definition::Data(data) = &symbol.definition {
            &data.pointers[..]
        } else {
            &[]
        };
        pointers.iter().map(move |pointer| (id, pointer))
    })
}

fn words(words: impl IntoIterator<Item = u64>) -> Vec<u8> {
    words.into_iter().flat_map(u64::to_le_bytes).collect()
}

/// The function that applies the relocations. It must not use a pointer in data itself.
fn relocator(relocations: SymbolId, facts: SymbolId, protect: bool) -> Function {
    let mut code = Builder::<SymbolId>::new(Arc::default());
    let first = address_of(&mut code, relocations);
    let facts = address_of(&mut code, facts);
    let [linked_at, size, constants, constants_size] =
        [0, 8, 16, 24].map(|offset| code.load(Type::I64, facts, offset));

    // How far the program lies from the addresses that it was linked at.
    let bias = code.binary(BinaryOp::Sub, facts, linked_at);
    let end = code.binary(BinaryOp::Add, first, size);
    let cursor = code.var(Type::ADDRESS);
    code.set(cursor, first);

    let [test, apply, done] = [(); 3].map(|()| code.block());
    code.start(test);
    let current = code.get(cursor);
    let more = code.compare(Comparison::Below, current, end);
    code.branch(more, apply, done);

    code.start(apply);
    let [field, value] = [0, 16].map(|offset| {
        let address = code.load(Type::ADDRESS, current, offset);
        code.binary(BinaryOp::Add, address, bias)
    });
    code.store(value, field, 0);
    let next = plus(&mut code, current, RELOCATION_SIZE);
    code.set(cursor, next);
    code.jump(test);

    code.start(done);
    if protect {
        let arguments = [
            code.binary(BinaryOp::Add, constants, bias),
            constants_size,
            code.constant(Type::I64, PROT_READ),
        ];
        call_with(&mut code, Callee::System(SystemCall::Mprotect), &arguments);
    }
    code.push(Inst::Return(None));
    code.finish()
}
