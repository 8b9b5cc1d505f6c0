//! What a position-independent executable adds: a list of its pointers, and an entry point that adjusts them.
//!
//! A runtime that adjusts them again, as the standard library's does, writes the same values.

use std::sync::Arc;

use mach_lower::ir::{
    BinaryOp, Builder, Callee, Comparison, Data, DataPointer, Definition, Function, Inst,
    Reference, Signature, SymbolId, SystemCall, Type,
};
use object::elf;

use super::layout::Layout;
use super::symbols::Symbols;
use crate::backend::{Backend, Optimization};
use crate::error::Error;
use crate::link::START;
use crate::link::section::Class;

pub(super) const DYNAMIC_SECTION: &str = ".dynamic";
pub(super) const RELOCATION_SECTION: &str = ".rela.dyn";
pub(super) const RELOCATION_SIZE: u64 = 24;
pub(super) const DYNAMIC_SIZE: u64 = 5 * 16;

const ENTRY: &str = "__mach.entry";
const RELOCATE: &str = "__mach.relocate";
const PROT_READ: u64 = 1;

pub(super) struct Dynamic {
    pub entry: SymbolId,
    /// The `.dynamic` section.
    pub table: SymbolId,
    relocations: SymbolId,
    /// Four words for the entry point: its own link-time address, the size of `relocations`, and the link-time
    /// address and size of the relocated constants.
    facts: SymbolId,
}

impl Dynamic {
    /// With `protect`, the entry point makes the relocated constants read-only. A program's own `_start` may
    /// write them again, so there it is left to the program.
    pub fn add(symbols: &mut Symbols, protect: bool) -> Result<Dynamic, Vec<Error>> {
        let target = symbols.unit.target;
        let room = |size| Data {
            size,
            align: 8,
            ..Data::default()
        };
        let size = RELOCATION_SIZE * pointers(symbols).count() as u64;
        let relocations = symbols.add_data(Some(RELOCATION_SECTION), room(size));
        let table = symbols.add_data(
            Some(DYNAMIC_SECTION),
            Data {
                writable: true,
                ..room(DYNAMIC_SIZE)
            },
        );
        let facts = symbols.add_data(None, room(32));
        let function = relocator(relocations, facts, protect);
        let code = Backend::new(target, Optimization::None).compile(&function.body);
        symbols.add_function(
            RELOCATE,
            function,
            code.map_err(|error| vec![Error::link(error.message)])?,
        );
        let entry = symbols.add_stub(
            ENTRY,
            target.machine.assembler.call_then_jump(RELOCATE, START),
        );
        Ok(Dynamic {
            entry,
            table,
            relocations,
            facts,
        })
    }

    pub fn fill(&self, symbols: &mut Symbols, layout: &Layout) {
        let kind = u64::from(symbols.unit.target.machine.load_relocation.0);
        let relocations = words(pointers(symbols).flat_map(|(holder, pointer)| {
            let target =
                layout.address(symbols.definition(pointer.target).unwrap_or(pointer.target));
            [
                layout.address(holder) + pointer.offset,
                kind,
                target.wrapping_add_signed(pointer.addend),
            ]
        }));
        let size = relocations.len() as u64;
        let table = [
            (elf::DT_RELA, layout.address(self.relocations)),
            (elf::DT_RELASZ, size),
            (elf::DT_RELAENT, RELOCATION_SIZE),
            (elf::DT_FLAGS_1, elf::DF_1_PIE.into()),
        ];
        let constants = layout
            .segment(Class::Relocated)
            .map_or(0..0, |segment| segment.addresses.clone());
        symbols.fill(self.relocations, relocations);
        symbols.fill(
            self.table,
            words(
                table
                    .into_iter()
                    .flat_map(|(tag, value)| [tag as u64, value]),
            ),
        );
        symbols.fill(
            self.facts,
            words([
                layout.address(self.facts),
                size,
                constants.start,
                constants.end - constants.start,
            ]),
        );
    }
}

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

fn relocator(relocations: SymbolId, facts: SymbolId, protect: bool) -> Function {
    let mut code = Builder::<SymbolId>::new(Arc::default());
    let [first, facts] = [relocations, facts].map(|symbol| {
        let reference = code.reference(symbol, Reference::Defined);
        code.push(Inst::SymbolAddress(reference))
    });
    let [linked_at, size, constants, constants_size] =
        [0, 8, 16, 24].map(|offset| code.load(Type::I64, facts, offset));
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
    let [place, value] = [0, 16].map(|offset| {
        let address = code.load(Type::ADDRESS, current, offset);
        code.binary(BinaryOp::Add, address, bias)
    });
    code.store(value, place, 0);
    let stride = code.constant(Type::I64, RELOCATION_SIZE);
    let next = code.binary(BinaryOp::Add, current, stride);
    code.set(cursor, next);
    code.jump(test);

    code.start(done);
    if protect {
        let arguments = [
            code.binary(BinaryOp::Add, constants, bias),
            constants_size,
            code.constant(Type::I64, PROT_READ),
        ];
        let signature = Arc::new(Signature::scalar(&[Type::I64; 3], Some(Type::I64)));
        code.call(
            Callee::System(SystemCall::Mprotect),
            signature,
            &arguments,
            None,
        );
    }
    code.push(Inst::Return(None));
    code.finish()
}
