//! Relocatable ELF objects: which symbols go into each, and under what names.
//!
//! cranelift-object declares and defines the functions and data (`define.rs`). What it has no way
//! to say is then added through the `object` crate (`complete.rs`).

mod complete;
mod define;

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

use cranelift_codegen::isa::OwnedTargetIsa;
use mach_lower::ir::{Linkage, SymbolId};
use rayon::prelude::*;
use rustc_hash::FxHasher;

use crate::backend::Backend;
use crate::error::LinkError;
use crate::unit::Unit;

/// The relocatable object of one module.
pub struct Object {
    /// The module's dotted path.
    pub module: String,
    /// The ELF file.
    pub bytes: Vec<u8>,
}

pub(super) fn per_module(unit: &Unit) -> Result<Vec<Object>, LinkError> {
    let program = unit.program;
    let mut set = ObjectSet::new(unit);
    let mut members = vec![Vec::new(); program.modules.len()];
    let mut names = FxHasher::default();
    for id in unit.definitions() {
        let symbol = program.symbol(id);
        members[symbol.module.index()].push(id);
        symbol.name.hash(&mut names);
        for named in symbol.definition.named_symbols() {
            set.crosses[named.index()] |= program.symbol(named).module != symbol.module;
        }
    }
    set.suffix = names.finish();

    let modules = program.modules.par_iter().zip(members);
    modules
        .filter(|(_, members)| !members.is_empty())
        .map(|(module, members)| {
            Ok(Object {
                module: module.name.clone(),
                bytes: set.object(&module.name, &members)?,
            })
        })
        .collect()
}

/// The program as one object.
pub(super) fn whole(unit: &Unit) -> Result<Vec<u8>, LinkError> {
    let members: Vec<SymbolId> = unit.definitions().collect();
    ObjectSet::new(unit).object("mach", &members)
}

/// What the objects of one program share.
struct ObjectSet<'a> {
    unit: &'a Unit<'a>,
    isa: OwnedTargetIsa,
    /// For each symbol, whether another object names it.
    crosses: Vec<bool>,
    /// Sets the internal symbols that cross objects apart from those of another program.
    suffix: u64,
}

impl<'a> ObjectSet<'a> {
    fn new(unit: &'a Unit) -> ObjectSet<'a> {
        ObjectSet {
            unit,
            isa: Backend::object_isa(unit.target),
            crosses: vec![false; unit.program.symbols.len()],
            suffix: 0,
        }
    }

    fn object(&self, name: &str, members: &[SymbolId]) -> Result<Vec<u8>, LinkError> {
        let draft = define::draft(self, name, members)?;
        complete::write(self, draft, members)
    }

    /// The symbol's name in every object.
    fn name(&self, id: SymbolId) -> Cow<'a, str> {
        let symbol = self.unit.program.symbol(id);
        if symbol.linkage == Linkage::Internal && self.crosses[id.index()] {
            return format!("{}.{:016x}", symbol.name, self.suffix).into();
        }
        symbol.name.as_str().into()
    }

    /// Who sees a symbol that the program defines.
    fn linkage(&self, id: SymbolId) -> cranelift_module::Linkage {
        match self.unit.program.symbol(id).linkage {
            Linkage::Internal if !self.crosses[id.index()] => cranelift_module::Linkage::Local,
            Linkage::Internal | Linkage::Shared | Linkage::Hidden => {
                cranelift_module::Linkage::Hidden
            }
            Linkage::Exported | Linkage::ExportedWeak => cranelift_module::Linkage::Export,
        }
    }
}
