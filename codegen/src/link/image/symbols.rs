//! The symbols of a link: the program's, then the few that the linker adds.

use std::sync::OnceLock;

use mach_lower::ir::{Data, Definition, Function, Linkage, Loc, ModuleId, Symbol, SymbolId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::code::{Code, RelocationTarget};
use crate::link::amended::empty_function;
use crate::unit::{Unit, is_defined};

pub(super) struct Symbols<'a> {
    pub unit: Unit<'a>,
    added: Vec<(Symbol, Code)>,
    /// The program's definitions. Few links look a name up.
    by_name: OnceLock<FxHashMap<&'a str, SymbolId>>,
}

impl<'a> Symbols<'a> {
    pub fn new(unit: Unit<'a>) -> Self {
        Symbols {
            unit,
            added: Vec::new(),
            by_name: OnceLock::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.unit.program.symbols.len() + self.added.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (SymbolId, &Symbol, &Code)> {
        (0..self.count())
            .map(SymbolId::new)
            .map(|id| (id, self.get(id).0, self.get(id).1))
    }

    pub fn par_ids(&self) -> impl ParallelIterator<Item = SymbolId> {
        (0..self.count())
            .into_par_iter()
            .with_min_len(256)
            .map(SymbolId::new)
    }

    pub fn get(&self, id: SymbolId) -> (&Symbol, &Code) {
        match id.index().checked_sub(self.unit.program.symbols.len()) {
            None => (self.unit.program.symbol(id), &self.unit.code[id.index()]),
            Some(index) => (&self.added[index].0, &self.added[index].1),
        }
    }

    /// The definition with this name, unless it is internal.
    pub fn find(&self, name: &str) -> Option<SymbolId> {
        let program = self.unit.program;
        let by_name = self.by_name.get_or_init(|| {
            let definitions = self.unit.definitions();
            definitions
                .filter(|&id| program.symbol(id).linkage != Linkage::Internal)
                .map(|id| (program.symbol(id).name.as_str(), id))
                .collect()
        });
        if let Some(&id) = by_name.get(name) {
            return Some(id);
        }

        let added = self.added.iter().position(|(it, _)| it.name == name)?;
        Some(SymbolId::new(program.symbols.len() + added))
    }

    /// The symbol that defines `id`, or the name that nothing defines.
    pub fn definition(&self, id: SymbolId) -> Result<SymbolId, &str> {
        let (symbol, _) = self.get(id);
        if is_defined(symbol) {
            Ok(id)
        } else {
            self.find(&symbol.name).ok_or(&symbol.name)
        }
    }

    /// The symbol that a relocation of `function`, which is `id`, counts from.
    pub fn resolve<'s>(
        &'s self,
        function: &Function,
        id: SymbolId,
        target: &'s RelocationTarget,
    ) -> Result<SymbolId, &'s str> {
        match target {
            RelocationTarget::Ref(reference) => {
                self.definition(function.symbols[reference.index()])
            }
            RelocationTarget::Name(name) => self.find(name).ok_or(name),
            RelocationTarget::Offset(_) => Ok(id),
        }
    }

    /// Adds code that names other symbols by name only.
    pub fn add_stub(&mut self, name: &str, code: Code) -> SymbolId {
        self.add_function(name, empty_function(), code)
    }

    pub fn add_function(&mut self, name: &str, function: Function, code: Code) -> SymbolId {
        self.add(
            name,
            Linkage::Hidden,
            None,
            Definition::Function(Box::new(function)),
            code,
        )
    }

    pub fn add_data(&mut self, section: Option<&str>, data: Data) -> SymbolId {
        self.add(
            "",
            Linkage::Internal,
            section,
            Definition::Data(data),
            Code::default(),
        )
    }

    /// Sets the contents of data that [`Symbols::add_data`] made room for.
    pub fn fill(&mut self, id: SymbolId, bytes: Vec<u8>) {
        let (symbol, _) = &mut self.added[id.index() - self.unit.program.symbols.len()];
        if let Definition::Data(data) = &mut symbol.definition {
            data.bytes = bytes;
        }
    }

    fn add(
        &mut self,
        name: &str,
        linkage: Linkage,
        section: Option<&str>,
        definition: Definition,
        code: Code,
    ) -> SymbolId {
        let (name, section) = (name.to_owned(), section.map(str::to_owned));
        self.added.push((
            Symbol {
                name,
                module: ModuleId::default(),
                linkage,
                section,
                loc: Loc::NONE,
                definition,
            },
            code,
        ));
        SymbolId::new(self.count() - 1)
    }
}
