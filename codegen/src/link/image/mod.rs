//! The in-process linker, which makes a static ELF executable of a program that is all Mach.

mod contents;
mod elf;
mod layout;
mod pie;
mod symbols;

use mach_lower::ir::{Data, DataPointer, Definition, SymbolId};
use rayon::prelude::*;

use super::{START, Unit};
use crate::code::RelocationTarget;
use crate::error::Error;
use crate::target::relocate::Addressing;
use layout::Layout;
use symbols::Symbols;

pub(super) fn link(unit: Unit, pie: bool) -> Result<Vec<u8>, Vec<Error>> {
    let mut symbols = Symbols::new(unit);
    let own_start = symbols.find(START);
    let start =
        own_start.unwrap_or_else(|| symbols.add_stub(START, unit.target.machine.assembler.start()));
    let table = OffsetTable::add(&mut symbols)?;
    let dynamic = pie
        .then(|| pie::Dynamic::add(&mut symbols, own_start.is_none()))
        .transpose()?;
    let layout = Layout::new(&symbols, pie)?;
    if let Some(dynamic) = &dynamic {
        dynamic.fill(&mut symbols, &layout);
    }
    let image = Image {
        entry: dynamic.as_ref().map_or(start, |dynamic| dynamic.entry),
        symbols,
        layout,
        table,
        dynamic,
    };
    let (file, trailers) = rayon::join(|| contents::write(&image), || elf::trailers(&image));
    Ok(elf::finish(&image, file?, trailers?))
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

/// The global offset table: the addresses of the symbols that code was compiled to find in another library.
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
        let (mut entries, mut errors) = (Vec::new(), Vec::new());
        for need in needs {
            match need {
                Need::Entry(symbol) => entries.push(symbol),
                Need::Definition(name) => errors.push(symbols.unit.undefined(name)),
            }
        }
        if !errors.is_empty() {
            errors.sort_by_key(|error| (error.loc.file, error.loc.offset));
            return Err(errors);
        }
        let pointers = (0..)
            .step_by(8)
            .zip(&entries)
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
    let (symbol, code) = symbols.get(id);
    match &symbol.definition {
        Definition::Function(function) => {
            let named = code
                .relocations
                .iter()
                .filter(|it| !matches!(it.target, RelocationTarget::Offset(_)));
            let needs = named.filter_map(|relocation| {
                match symbols.resolve(function, id, &relocation.target) {
                    Ok(target) => {
                        let addressing = (symbols.unit.target.machine.addressing)(relocation.kind);
                        (addressing == Addressing::Table).then_some(Need::Entry(target))
                    }
                    Err(name) => Some(Need::Definition(name)),
                }
            });
            needs.collect()
        }
        Definition::Data(data) => data
            .pointers
            .iter()
            .filter_map(|it| symbols.definition(it.target).err())
            .map(Need::Definition)
            .collect(),
        Definition::Import(_) => Vec::new(),
    }
}
