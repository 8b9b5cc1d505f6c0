//! A compiled program, which linking, debug information and symbolizing all start from.

use mach_lower::ir::{Definition, Program, Symbol, SymbolId};

use crate::code::{Code, RelocationTarget};
use crate::target::Target;

/// A program and its machine code. Whatever is made from it is the same for any number of threads.
#[derive(Clone, Copy)]
pub struct Unit<'a> {
    /// What the code was compiled for.
    pub target: &'static Target,
    /// The IR that the code was compiled from.
    pub program: &'a Program,
    /// An entry for each symbol; only those of functions are read.
    pub code: &'a [Code],
    /// Whether to write DWARF.
    pub debug_info: bool,
}

impl Unit<'_> {
    /// The symbols that the program defines, in order.
    pub(crate) fn definitions(&self) -> impl Iterator<Item = SymbolId> {
        (0..self.program.symbols.len())
            .map(SymbolId::new)
            .filter(|&id| is_defined(self.program.symbol(id)))
    }

    /// The definition with this linker name, found in linear time.
    pub(crate) fn definition_of(&self, name: &str) -> Option<SymbolId> {
        self.definitions()
            .find(|&id| self.program.symbol(id).name == name)
    }

    /// Whether the program declares one of `names`, or its assembly mentions one.
    pub(crate) fn names_any(&self, names: &[&str]) -> bool {
        let declared = self.program.symbols.iter().map(|symbol| &*symbol.name);
        let relocations = self.code.iter().flat_map(|code| &code.relocations);
        let mentioned = relocations.filter_map(|relocation| match &relocation.target {
            RelocationTarget::Name(name) => Some(&**name),
            _ => None,
        });
        declared.chain(mentioned).any(|name| names.contains(&name))
    }
}

pub(crate) fn is_defined(symbol: &Symbol) -> bool {
    !matches!(symbol.definition, Definition::Import(_))
}
