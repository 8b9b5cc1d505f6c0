//! Adds to an object what cranelift-object has no way to say: code in a named section, weak hidden
//! symbols, the relocations that only assembly has, the ABI's flags and attributes, and DWARF.

use std::collections::BTreeMap;

use cranelift_module::FuncOrDataId;
use cranelift_object::ObjectProduct;
use mach_lower::ir::{Linkage, SymbolId};
use object::write::{self, SectionId, SymbolSection};
use object::{FileFlags, RelocationFlags, SectionKind, SymbolFlags, SymbolKind, SymbolScope, elf};
use rustc_hash::FxHashMap;

use super::ObjectSet;
use super::define::{Draft, PostponedRelocation, Referent};
use crate::code::RelocationKind;
use crate::dwarf;
use crate::error::LinkError;
use crate::link::section::{SectionClass, placement};
use crate::unit::is_defined;

/// The bytes of the finished object.
pub(super) fn write(
    set: &ObjectSet,
    draft: Draft,
    members: &[SymbolId],
) -> Result<Vec<u8>, LinkError> {
    let mut completer = Completer {
        set,
        product: draft.product,
        declared: draft.declared,
    };
    completer.describe_abi();
    completer.set_visibility(members);
    completer.define_in_named_sections(&draft.postponed);
    for relocation in draft.relocations {
        completer.add_postponed(relocation)?;
    }
    completer.add_debug_info(members)?;
    Ok(completer.product.emit()?)
}

struct Completer<'a> {
    set: &'a ObjectSet<'a>,
    product: ObjectProduct,
    declared: FxHashMap<SymbolId, FuncOrDataId>,
}

/// A byte of the object.
#[derive(Clone, Copy)]
struct SectionOffset {
    section: SectionId,
    offset: u64,
}

impl Completer<'_> {
    fn describe_abi(&mut self) {
        let target = self.set.unit.target;
        let object = &mut self.product.object;
        object.flags = FileFlags::Elf {
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            e_flags: target.elf_flags,
        };

        if let Some(attributes) = &target.machine.attributes {
            let kind = SectionKind::Elf(attributes.section_type);
            let section = object.add_section(Vec::new(), attributes.section_name.into(), kind);
            object.append_section_data(section, &(attributes.contents)(), 1);
        }
    }

    fn set_visibility(&mut self, members: &[SymbolId]) {
        let program = self.set.unit.program;

        // Cranelift's imports are all public, though another object of ours may define one as
        // hidden.
        for (&id, &declared) in &self.declared {
            if is_defined(program.symbol(id)) {
                let entry = self.entry(declared);
                self.product.object.symbol_mut(entry).scope = match self.set.linkage(id) {
                    cranelift_module::Linkage::Local => SymbolScope::Compilation,
                    cranelift_module::Linkage::Hidden => SymbolScope::Linkage,
                    _ => SymbolScope::Dynamic,
                };
            }
        }

        for &id in members {
            if matches!(
                program.symbol(id).linkage,
                Linkage::Shared | Linkage::ExportedWeak
            ) {
                let entry = self.entry(self.declared[&id]);
                self.product.object.symbol_mut(entry).weak = true;
            }
        }
    }

    /// Each of `symbols` is a function or zeroed data.
    fn define_in_named_sections(&mut self, symbols: &[SymbolId]) {
        let unit = self.set.unit;
        let mut sections = BTreeMap::new();
        for &id in symbols {
            let code = &unit.code[id.index()];
            let placement =
                placement(unit.program.symbol(id), code, true).expect("a member is defined");
            let kind = match placement.section.class {
                SectionClass::Code => SectionKind::Text,
                _ => SectionKind::UninitializedData,
            };

            let entry = self.entry(self.declared[&id]);
            let object = &mut self.product.object;
            let section = *sections.entry(placement.section).or_insert_with(|| {
                object.add_section(Vec::new(), placement.section.name.into(), kind)
            });
            if kind.is_bss() {
                object.add_symbol_bss(entry, section, placement.size, placement.align);
            } else {
                object.add_symbol_data(entry, section, &code.bytes, placement.align);
            }
        }
    }

    fn add_postponed(&mut self, relocation: PostponedRelocation) -> Result<(), LinkError> {
        let target = match relocation.target {
            Referent::Symbol(declared) => self.entry(declared),
            Referent::Label(offset) => self.label(self.within(relocation.holder, offset)),
        };
        let field = self.within(relocation.holder, relocation.offset);
        self.relocate(field, relocation.kind, target, relocation.addend)
    }

    fn add_debug_info(&mut self, members: &[SymbolId]) -> Result<(), LinkError> {
        let machine = self.set.unit.target.machine;
        let sections = dwarf::sections(self.set.unit, members)?;

        let mut added = BTreeMap::new();
        for (id, section) in &sections {
            let object = &mut self.product.object;
            let own = object.add_section(Vec::new(), id.name().into(), SectionKind::Debug);
            object.append_section_data(own, section.bytes(), 1);
            added.insert(id, own);
        }

        for (id, section) in &sections {
            for relocation in &section.relocations {
                let target = match relocation.target {
                    gimli::write::RelocationTarget::Symbol(index) => {
                        self.within(SymbolId::new(index), 0)
                    }
                    gimli::write::RelocationTarget::Section(target) => SectionOffset {
                        section: added[&target],
                        offset: 0,
                    },
                };
                let kind = match relocation.size {
                    8 => machine.pointer_relocation,
                    _ => machine.word_relocation,
                };
                let field = SectionOffset {
                    section: added[id],
                    offset: relocation.offset as u64,
                };

                // By section, since a weak symbol may come to mean another object's definition.
                let symbol = self.product.object.section_symbol(target.section);
                self.relocate(
                    field,
                    kind,
                    symbol,
                    target.offset as i64 + relocation.addend,
                )?;
            }
        }
        Ok(())
    }

    fn relocate(
        &mut self,
        field: SectionOffset,
        kind: RelocationKind,
        symbol: write::SymbolId,
        addend: i64,
    ) -> Result<(), LinkError> {
        let relocation = write::Relocation {
            offset: field.offset,
            symbol,
            addend,
            flags: RelocationFlags::Elf { r_type: kind.0 },
        };
        Ok(self
            .product
            .object
            .add_relocation(field.section, relocation)?)
    }

    /// The entry of the object's symbol table for something that Cranelift declared.
    fn entry(&self, declared: FuncOrDataId) -> write::SymbolId {
        match declared {
            FuncOrDataId::Func(function) => self.product.function_symbol(function),
            FuncOrDataId::Data(data) => self.product.data_symbol(data),
        }
    }

    /// The byte at `offset` in a member.
    fn within(&self, member: SymbolId, offset: u32) -> SectionOffset {
        let entry = self
            .product
            .object
            .symbol(self.entry(self.declared[&member]));
        SectionOffset {
            section: entry.section.id().expect("a member is defined"),
            offset: entry.value + u64::from(offset),
        }
    }

    fn label(&mut self, at: SectionOffset) -> write::SymbolId {
        self.product.object.add_symbol(write::Symbol {
            name: ".L0".into(),
            value: at.offset,
            size: 0,
            kind: SymbolKind::Label,
            scope: SymbolScope::Compilation,
            weak: false,
            section: SymbolSection::Section(at.section),
            flags: SymbolFlags::None,
        })
    }
}
