//! The in-process linker, which makes a static ELF executable of a program that is all Mach.

mod contents;
mod elf;
mod layout;
mod pie;
mod symbols;
mod threads;
mod trailers;

use mach_lower::ir::{Data, DataPointer, Definition, SymbolId};
use rayon::prelude::*;

use super::amended::MAIN_WRAPPER;
use super::section::{SectionClass, placement};
use super::{MAIN, START, constructors, undefined};
use crate::code::RelocationTarget;
use crate::error::Error;
use crate::target::relocate::Addressing;
use crate::unit::Unit;
use layout::Layout;
use symbols::Symbols;
use threads::ThreadLocals;

pub(super) fn link(unit: Unit, pie: bool) -> Result<Vec<u8>, Vec<Error>> {
    let mut symbols = Symbols::new(unit);
    let own_start = symbols.find(START);
    let start = own_start.unwrap_or_else(|| add_start(&mut symbols));
    let mut entry = symbols.find(constructors::ENTRY).unwrap_or(start);
    let threads = ThreadLocals::add(&mut symbols, entry);
    entry = threads.as_ref().map_or(entry, |threads| threads.entry);

    let table = OffsetTable::add(&mut symbols)?;
    ensure_data_section(&mut symbols);
    let dynamic = pie.then(|| pie::Dynamic::add(&mut symbols, entry, own_start.is_none()));

    let layout = Layout::new(&symbols, pie)?;
    if let Some(threads) = &threads {
        table.fill_offsets(&mut symbols, &layout, threads);
    }
    if let Some(dynamic) = &dynamic {
        dynamic.fill(&mut symbols, &layout);
        entry = dynamic.entry;
    }

    let image = Image {
        entry,
        symbols,
        layout,
        table,
        dynamic,
    };
    let (file, trailers) = rayon::join(|| contents::write(&image), || trailers::all(&image));
    Ok(elf::finish(&image, file?, trailers?))
}

/// Adds the entry point of a program that has none.
fn add_start(symbols: &mut Symbols) -> SymbolId {
    let mut code = symbols.unit.target.machine.assembler.start();
    if symbols.find(MAIN_WRAPPER).is_some() {
        code.rename(MAIN, MAIN_WRAPPER);
    }
    symbols.add_stub(START, code)
}

/// valgrind reads an executable's symbols only once it has seen a writable part of the file mapped.
fn ensure_data_section(symbols: &mut Symbols) {
    let has_one = symbols.iter().any(|(_, symbol, code)| {
        placement(symbol, code, false)
            .is_some_and(|it| it.section.class == SectionClass::Writable && it.size > 0)
    });
    if !has_one {
        let filler = Data {
            size: 8,
            align: 8,
            writable: true,
            ..Data::default()
        };
        symbols.add_data(Some(".data"), filler);
    }
}

/// An executable whose every symbol has an address.
struct Image<'a> {
    symbols: Symbols<'a>,
    layout: Layout,
    entry: SymbolId,
    table: OffsetTable,
    /// Present if it is position-independent.
    dynamic: Option<pie::Dynamic>,
}

/// The global offset table: the addresses of the symbols that code was compiled to find in another
/// library.
struct OffsetTable {
    symbol: SymbolId,
    /// Sorted.
    entries: Vec<SymbolId>,
}

impl OffsetTable {
    /// Finds what every reference needs: an entry here, and a definition.
    fn add(symbols: &mut Symbols) -> Result<OffsetTable, Vec<Error>> {
        let mut needs: Vec<Need> = symbols
            .par_ids()
            .flat_map_iter(|id| needs_of(symbols, id))
            .collect();
        needs.sort_unstable();
        needs.dedup();

        let mut entries = Vec::new();
        let mut missing = Vec::new();
        for need in needs {
            match need {
                Need::Entry(symbol) => entries.push(symbol),
                Need::Definition(name) => missing.push(name),
            }
        }
        if !missing.is_empty() {
            let mut errors = undefined::errors(&symbols.unit, &missing);
            errors.sort_by_key(|error| (error.loc.file, error.loc.offset));
            return Err(errors);
        }

        let pointers = (0..)
            .step_by(8)
            .zip(&entries)
            .filter(|&(_, &target)| !symbols.get(target).0.is_thread_local())
            .map(|(offset, &target)| DataPointer {
                offset,
                target,
                addend: 0,
            });
        let data = Data {
            size: 8 * entries.len() as u64,
            align: 8,
            pointers: pointers.collect(),
            ..Data::default()
        };
        Ok(OffsetTable {
            symbol: symbols.add_data(None, data),
            entries,
        })
    }

    /// Writes the entries of the thread-local variables, which are offsets and not addresses.
    fn fill_offsets(&self, symbols: &mut Symbols, layout: &Layout, threads: &ThreadLocals) {
        let mut bytes = Vec::new();
        for &target in &self.entries {
            let mut offset = 0;
            if symbols.get(target).0.is_thread_local() {
                offset = threads.offset_of(layout, target);
            }
            bytes.extend(offset.to_le_bytes());
        }
        symbols.fill(self.symbol, bytes);
    }

    fn entry(&self, layout: &Layout, symbol: SymbolId) -> u64 {
        layout.address(self.symbol)
            + 8 * self.entries.partition_point(|&entry| entry < symbol) as u64
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Need<'a> {
    Entry(SymbolId),
    Definition(&'a str),
}

fn needs_of<'a>(symbols: &'a Symbols, id: SymbolId) -> Vec<Need<'a>> {
    let addressing = symbols.unit.target.machine.addressing;
    let (symbol, code) = symbols.get(id);
    let mut needs = Vec::new();
    match &symbol.definition {
        Definition::Function(function) => {
            for relocation in &code.relocations {
                if let RelocationTarget::Offset(_) = relocation.target {
                    continue;
                }
                match symbols.resolve(function, id, &relocation.target) {
                    Ok(target) if addressing(relocation.kind) == Addressing::Table => {
                        needs.push(Need::Entry(target));
                    }
                    Ok(_) => {}
                    Err(name) => needs.push(Need::Definition(name)),
                }
            }
        }
        Definition::Data(data) => {
            for pointer in &data.pointers {
                if let Err(name) = symbols.definition(pointer.target) {
                    needs.push(Need::Definition(name));
                }
            }
        }
        Definition::Import(_) => {}
    }
    needs
}
