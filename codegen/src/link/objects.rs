//! Relocatable ELF objects.
//!
//! `cranelift-object` makes the file and its symbols. Contents and relocations go in through `object`, since
//! assembly has relocations that Cranelift has no name for, and functions may have sections of their own.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_module::{Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use mach_lower::ir::{Definition, Linkage, Symbol, SymbolId};
use object::write::{self, SectionId, SymbolSection};
use object::{FileFlags, RelocationFlags, SectionKind, SymbolFlags, SymbolKind, SymbolScope, elf};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHasher};

use super::section::{Class, Placement, Section, placement};
use super::{Unit, is_defined};
use crate::backend::Backend;
use crate::code::{Code, RelocationKind, RelocationTarget};
use crate::dwarf;
use crate::error::Error;

pub struct Object {
    /// The module's dotted path.
    pub module: String,
    pub bytes: Vec<u8>,
}

pub(super) fn per_module(unit: &Unit) -> Result<Vec<Object>, Error> {
    let program = unit.program;
    let mut members = vec![Vec::new(); program.modules.len()];
    let mut crosses = vec![false; program.symbols.len()];
    let mut names = FxHasher::default();
    for (index, symbol) in program
        .symbols
        .iter()
        .enumerate()
        .filter(|(_, symbol)| is_defined(symbol))
    {
        members[symbol.module.index()].push(SymbolId::new(index));
        symbol.name.hash(&mut names);
        for named in symbol.definition.named_symbols() {
            crosses[named.index()] |= program.symbol(named).module != symbol.module;
        }
    }
    let plan = Plan {
        crosses,
        suffix: names.finish(),
        ..Plan::new(unit)
    };
    let modules = program
        .modules
        .par_iter()
        .zip(members)
        .filter(|(_, members)| !members.is_empty());
    modules
        .map(|(module, members)| {
            Ok(Object {
                module: module.name.clone(),
                bytes: plan.object(&module.name, &members)?,
            })
        })
        .collect()
}

/// The program as one object, with `replaced` in the place of one function's code.
pub(super) fn whole(unit: &Unit, replaced: Option<(SymbolId, &Code)>) -> Result<Vec<u8>, Error> {
    let members: Vec<SymbolId> = unit.definitions().collect();
    Plan {
        replaced,
        ..Plan::new(unit)
    }
    .object("mach", &members)
}

/// What the objects of one program share.
struct Plan<'a> {
    unit: &'a Unit<'a>,
    isa: OwnedTargetIsa,
    /// Whether another object names the symbol.
    crosses: Vec<bool>,
    /// Sets the internal symbols that cross objects apart from those of another program.
    suffix: u64,
    replaced: Option<(SymbolId, &'a Code)>,
}

impl<'a> Plan<'a> {
    fn new(unit: &'a Unit) -> Plan<'a> {
        let isa = Backend::object_isa(unit.target);
        Plan {
            unit,
            isa,
            crosses: vec![false; unit.program.symbols.len()],
            suffix: 0,
            replaced: None,
        }
    }

    fn object(&self, name: &str, members: &[SymbolId]) -> Result<Vec<u8>, Error> {
        let builder =
            ObjectBuilder::new(self.isa.clone(), name, default_libcall_names()).map_err(failure)?;
        let mut module = ObjectModule::new(builder);
        let named = members
            .iter()
            .flat_map(|&id| self.unit.program.symbol(id).definition.named_symbols());
        let mut declared = FxHashMap::default();
        for id in members.iter().copied().chain(named) {
            if let std::collections::hash_map::Entry::Vacant(entry) = declared.entry(id) {
                // All start as imports, and those that get contents become definitions.
                let import = cranelift_module::Linkage::Import;
                entry.insert(
                    module
                        .declare_data(&self.name(id), import, false, false)
                        .map_err(failure)?,
                );
            }
        }
        let product = module.finish();
        let symbols = declared
            .into_iter()
            .map(|(id, declared)| (id, product.data_symbol(declared)))
            .collect();
        let mut writer = Writer {
            plan: self,
            object: product.object,
            symbols,
            sections: BTreeMap::new(),
        };
        writer.object.flags = FileFlags::Elf {
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            e_flags: self.unit.target.elf_flags,
        };
        writer.describe_symbols();
        let places: Vec<_> = members
            .iter()
            .filter_map(|&id| Some((id, writer.define(id)?)))
            .collect();
        for &(id, place) in &places {
            writer.relocate(id, place)?;
        }
        let described: Vec<SymbolId> = members
            .iter()
            .copied()
            .filter(|&id| self.replaced.is_none_or(|it| it.0 != id))
            .collect();
        writer.add_debug_info(&described, &places.into_iter().collect())?;
        writer.object.write().map_err(failure)
    }

    fn name(&self, id: SymbolId) -> String {
        match self.unit.program.symbol(id) {
            Symbol {
                name,
                linkage: Linkage::Internal,
                ..
            } if self.crosses[id.index()] => {
                format!("{name}.{:016x}", self.suffix)
            }
            Symbol { name, .. } => name.clone(),
        }
    }

    fn code(&self, id: SymbolId) -> &'a Code {
        self.replaced
            .filter(|&(replaced, _)| replaced == id)
            .map_or(&self.unit.code[id.index()], |(_, code)| code)
    }
}

struct Writer<'a> {
    plan: &'a Plan<'a>,
    object: write::Object<'static>,
    symbols: FxHashMap<SymbolId, write::SymbolId>,
    sections: BTreeMap<Section<'a>, SectionId>,
}

/// A section and an offset in it.
type Place = (SectionId, u64);

impl Writer<'_> {
    fn describe_symbols(&mut self) {
        for (&id, &entry) in &self.symbols {
            let (symbol, entry) = (
                self.plan.unit.program.symbol(id),
                self.object.symbol_mut(entry),
            );
            entry.kind = match &symbol.definition {
                Definition::Function(_) => SymbolKind::Text,
                Definition::Data(_) => SymbolKind::Data,
                Definition::Import(_) => SymbolKind::Unknown,
            };
            entry.scope = match symbol.linkage {
                _ if !is_defined(symbol) => SymbolScope::Dynamic,
                Linkage::Internal if !self.plan.crosses[id.index()] => SymbolScope::Compilation,
                Linkage::Internal | Linkage::Shared | Linkage::Hidden => SymbolScope::Linkage,
                Linkage::Exported => SymbolScope::Dynamic,
            };
        }
    }

    fn define(&mut self, id: SymbolId) -> Option<Place> {
        let (symbol, code, entry) = (
            self.plan.unit.program.symbol(id),
            self.plan.code(id),
            self.symbols[&id],
        );
        let Placement {
            section,
            size,
            align,
        } = placement(symbol, code, true)?;
        let kind = match section.class {
            Class::ReadOnly => SectionKind::ReadOnlyData,
            Class::Code => SectionKind::Text,
            Class::Relocated => SectionKind::ReadOnlyDataWithRel,
            Class::Writable => SectionKind::Data,
            Class::Zeroed => SectionKind::UninitializedData,
        };
        let add = || {
            self.object
                .add_section(Vec::new(), section.name.into(), kind)
        };
        let section = *self.sections.entry(section).or_insert_with(add);
        self.object.symbol_mut(entry).weak = symbol.linkage == Linkage::Shared;
        let offset = match &symbol.definition {
            _ if kind.is_bss() => self.object.add_symbol_bss(entry, section, size, align),
            Definition::Data(data) => {
                let mut bytes = data.bytes.clone();
                bytes.resize(size as usize, 0);
                self.object.add_symbol_data(entry, section, &bytes, align)
            }
            _ => self
                .object
                .add_symbol_data(entry, section, &code.bytes, align),
        };
        Some((section, offset))
    }

    fn relocate(&mut self, id: SymbolId, (section, start): Place) -> Result<(), Error> {
        match &self.plan.unit.program.symbol(id).definition {
            Definition::Function(function) => {
                for relocation in &self.plan.code(id).relocations {
                    let symbol = match &relocation.target {
                        RelocationTarget::Ref(reference) => {
                            self.symbols[&function.symbols[reference.index()]]
                        }
                        RelocationTarget::Name(name) => self.named(name),
                        RelocationTarget::Offset(offset) => {
                            self.label((section, start + u64::from(*offset)))
                        }
                    };
                    let place = (section, start + u64::from(relocation.offset));
                    self.add_relocation(place, relocation.kind, symbol, relocation.addend)?;
                }
            }
            Definition::Data(data) => {
                let kind = self.plan.unit.target.machine.pointer_relocation;
                for pointer in &data.pointers {
                    let symbol = self.symbols[&pointer.target];
                    self.add_relocation(
                        (section, start + pointer.offset),
                        kind,
                        symbol,
                        pointer.addend,
                    )?;
                }
            }
            Definition::Import(_) => {}
        }
        Ok(())
    }

    fn add_debug_info(
        &mut self,
        symbols: &[SymbolId],
        places: &FxHashMap<SymbolId, Place>,
    ) -> Result<(), Error> {
        let (debug, machine) = (
            dwarf::sections(self.plan.unit, symbols)?,
            self.plan.unit.target.machine,
        );
        let mut added = BTreeMap::new();
        for (id, section) in &debug {
            let own = self
                .object
                .add_section(Vec::new(), id.name().into(), SectionKind::Debug);
            self.object.append_section_data(own, section.bytes(), 1);
            added.insert(id, own);
        }
        for (id, section) in &debug {
            for relocation in &section.relocations {
                // By section, since a weak symbol may come to mean another object's definition.
                let (target, start) = match relocation.target {
                    gimli::write::RelocationTarget::Symbol(index) => places[&SymbolId::new(index)],
                    gimli::write::RelocationTarget::Section(target) => (added[&target], 0),
                };
                let kind = if relocation.size == 8 {
                    machine.pointer_relocation
                } else {
                    machine.word_relocation
                };
                let (place, symbol) = (
                    (added[id], relocation.offset as u64),
                    self.object.section_symbol(target),
                );
                self.add_relocation(place, kind, symbol, start as i64 + relocation.addend)?;
            }
        }
        Ok(())
    }

    fn add_relocation(
        &mut self,
        (section, offset): Place,
        kind: RelocationKind,
        symbol: write::SymbolId,
        addend: i64,
    ) -> Result<(), Error> {
        let flags = RelocationFlags::Elf { r_type: kind.0 };
        self.object
            .add_relocation(
                section,
                write::Relocation {
                    offset,
                    symbol,
                    addend,
                    flags,
                },
            )
            .map_err(failure)
    }

    fn named(&mut self, name: &str) -> write::SymbolId {
        self.object
            .symbol_id(name.as_bytes())
            .unwrap_or_else(|| self.object.add_symbol(undefined(name)))
    }

    fn label(&mut self, (section, value): Place) -> write::SymbolId {
        self.object.add_symbol(write::Symbol {
            value,
            kind: SymbolKind::Label,
            scope: SymbolScope::Compilation,
            section: SymbolSection::Section(section),
            ..undefined(".L0")
        })
    }
}

fn undefined(name: &str) -> write::Symbol {
    write::Symbol {
        name: name.into(),
        value: 0,
        size: 0,
        kind: SymbolKind::Unknown,
        scope: SymbolScope::Dynamic,
        weak: false,
        section: SymbolSection::Undefined,
        flags: SymbolFlags::None,
    }
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::link(format!("cannot write an object: {error}"))
}
