//! Declares and defines an object's functions and data in a module of cranelift-object.

use cranelift_module::{
    DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleReloc, ModuleRelocTarget,
    default_libcall_names,
};
use cranelift_object::{ObjectBuilder, ObjectModule, ObjectProduct};
use mach_lower::ir::{Data, Definition, Function, SymbolId};
use rustc_hash::FxHashMap;

use super::ObjectSet;
use crate::code::{Code, RelocationKind, RelocationTarget};
use crate::error::LinkError;
use crate::link::section::{Placement, SectionClass, placement};

/// An object as cranelift-object leaves it, with a list of what it could not take.
pub(super) struct Draft {
    pub product: ObjectProduct,
    /// The members, and the symbols that they name.
    pub declared: FxHashMap<SymbolId, FuncOrDataId>,
    /// The members that are declared but have no contents yet.
    pub postponed: Vec<SymbolId>,
    pub relocations: Vec<PostponedRelocation>,
}

pub(super) struct PostponedRelocation {
    pub holder: SymbolId,
    pub offset: u32,
    pub kind: RelocationKind,
    pub target: Referent,
    pub addend: i64,
}

/// What a relocation refers to.
#[derive(Clone, Copy)]
pub(super) enum Referent {
    Symbol(FuncOrDataId),
    /// An offset in the code that holds the relocation.
    Label(u32),
}

pub(super) fn draft(set: &ObjectSet, name: &str, members: &[SymbolId]) -> Result<Draft, LinkError> {
    let builder = ObjectBuilder::new(set.isa.clone(), name, default_libcall_names())?;
    let mut definer = Definer {
        set,
        module: ObjectModule::new(builder),
        declared: FxHashMap::default(),
        relocations: Vec::new(),
    };

    // Every member is declared first, so that any other name is known to be an import.
    let mut postponed = Vec::new();
    for &id in members {
        if definer.needs_own_section(id) {
            postponed.push(id);
            definer.declare(id, Linkage::Import)?;
        } else {
            definer.declare(id, set.linkage(id))?;
        }
    }

    for &id in members {
        match (
            &set.unit.program.symbol(id).definition,
            definer.declared[&id],
        ) {
            (Definition::Function(function), FuncOrDataId::Func(declared)) => {
                definer.define_function(id, declared, function)?;
            }
            (Definition::Data(data), FuncOrDataId::Data(declared)) => {
                definer.define_data(id, declared, data)?;
            }
            _ => unreachable!("a member is declared as what it is"),
        }
    }

    Ok(Draft {
        product: definer.module.finish(),
        declared: definer.declared,
        postponed,
        relocations: definer.relocations,
    })
}

struct Definer<'a> {
    set: &'a ObjectSet<'a>,
    module: ObjectModule,
    declared: FxHashMap<SymbolId, FuncOrDataId>,
    relocations: Vec<PostponedRelocation>,
}

impl<'a> Definer<'a> {
    /// cranelift-object puts neither code nor zeroed data in a section that `#[section]` names.
    fn needs_own_section(&self, id: SymbolId) -> bool {
        self.set.unit.program.symbol(id).section.is_some()
            && matches!(
                self.placement(id).section.class,
                SectionClass::Code | SectionClass::Zeroed
            )
    }

    fn placement(&self, id: SymbolId) -> Placement<'a> {
        let unit = self.set.unit;
        placement(unit.program.symbol(id), &unit.code[id.index()], true)
            .expect("a member is defined")
    }

    fn declare(&mut self, id: SymbolId, linkage: Linkage) -> Result<FuncOrDataId, LinkError> {
        let name = self.set.name(id);
        let symbol = self.set.unit.program.symbol(id);
        let is_thread_local = symbol.is_thread_local();
        let declared = match &symbol.definition {
            Definition::Data(data) => FuncOrDataId::Data(self.module.declare_data(
                &name,
                linkage,
                data.writable,
                is_thread_local,
            )?),
            Definition::Import(import) if !import.is_function => FuncOrDataId::Data(
                self.module
                    .declare_data(&name, linkage, true, is_thread_local)?,
            ),
            Definition::Function(_) | Definition::Import(_) => {
                self.declare_function(&name, linkage)?
            }
        };
        self.declared.insert(id, declared);
        Ok(declared)
    }

    fn declare_function(
        &mut self,
        name: &str,
        linkage: Linkage,
    ) -> Result<FuncOrDataId, LinkError> {
        // The code is compiled already, and ELF records no signature.
        let signature = self.module.make_signature();
        let declared = self.module.declare_function(name, linkage, &signature)?;
        Ok(FuncOrDataId::Func(declared))
    }

    /// A symbol that a member names, which is imported unless it is a member too.
    fn symbol(&mut self, id: SymbolId) -> Result<FuncOrDataId, LinkError> {
        if let Some(&declared) = self.declared.get(&id) {
            return Ok(declared);
        }
        match self.module.get_name(&self.set.name(id)) {
            Some(declared) => Ok(declared),
            None => self.declare(id, Linkage::Import),
        }
    }

    fn referent(
        &mut self,
        function: &Function,
        target: &RelocationTarget,
    ) -> Result<Referent, LinkError> {
        let symbol = match target {
            RelocationTarget::Offset(offset) => return Ok(Referent::Label(*offset)),
            RelocationTarget::Ref(reference) => self.symbol(function.symbols[reference.index()])?,
            RelocationTarget::Name(name) => match self.module.get_name(name) {
                Some(declared) => declared,
                None => self.declare_function(name, Linkage::Import)?,
            },
        };
        Ok(Referent::Symbol(symbol))
    }

    fn define_function(
        &mut self,
        id: SymbolId,
        declared: FuncId,
        function: &Function,
    ) -> Result<(), LinkError> {
        let code = &self.set.unit.code[id.index()];
        let is_postponed = self.needs_own_section(id);

        let mut relocations = Vec::with_capacity(code.relocations.len());
        for relocation in &code.relocations {
            let target = self.referent(function, &relocation.target)?;
            match (self.set.unit.target.machine.cranelift_relocation)(relocation.kind) {
                Some(kind) if !is_postponed => relocations.push(ModuleReloc {
                    offset: relocation.offset,
                    kind,
                    name: match target {
                        Referent::Symbol(symbol) => symbol.into(),
                        Referent::Label(at) => ModuleRelocTarget::FunctionOffset(declared, at),
                    },
                    addend: relocation.addend,
                }),
                _ => self.relocations.push(PostponedRelocation {
                    holder: id,
                    offset: relocation.offset,
                    kind: relocation.kind,
                    target,
                    addend: relocation.addend,
                }),
            }
        }

        if !is_postponed {
            let align = Code::ALIGN.into();
            self.module
                .define_function_bytes(declared, align, &code.bytes, &relocations)?;
        }
        Ok(())
    }

    fn define_data(
        &mut self,
        id: SymbolId,
        declared: DataId,
        data: &Data,
    ) -> Result<(), LinkError> {
        if self.needs_own_section(id) {
            return Ok(());
        }

        let placement = self.placement(id);
        let mut description = DataDescription::new();
        description.set_align(placement.align);
        let symbol = self.set.unit.program.symbol(id);
        if let Some(section) = &symbol.section
            && !symbol.is_thread_local()
        {
            description.set_custom_section(section);
        }

        let is_blank = data.bytes.is_empty() && data.pointers.is_empty();
        if placement.section.class == SectionClass::Zeroed || symbol.is_thread_local() && is_blank {
            description.define_zeroinit(data.size as usize);
        } else {
            let mut bytes = data.bytes.clone();
            bytes.resize(data.size as usize, 0);
            description.define(bytes.into());
        }
        for pointer in &data.pointers {
            let target = description.import_global_value(self.symbol(pointer.target)?.into());
            description.write_data_addr(pointer.offset as u32, target, pointer.addend);
        }
        Ok(self.module.define_data(declared, &description)?)
    }
}
