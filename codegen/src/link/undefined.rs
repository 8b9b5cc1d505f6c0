//! Reports the symbols that nothing defines, each at its first use.

use mach_lower::ir::{Definition, Function, Loc, Symbol};
use rustc_hash::FxHashMap;

use crate::code::{Code, RelocationTarget};
use crate::error::{Error, LinkError};
use crate::unit::Unit;

/// An error for each of `names`, in their order.
pub(super) fn errors(unit: &Unit, names: &[&str]) -> Vec<Error> {
    let mut first_uses: FxHashMap<&str, Option<Loc>> =
        names.iter().map(|&name| (name, None)).collect();

    for (symbol, code) in unit.program.symbols.iter().zip(unit.code) {
        match &symbol.definition {
            Definition::Function(function) => {
                let locations = CodeLocations::new(symbol, function, code);
                for relocation in &code.relocations {
                    let name: &str = match &relocation.target {
                        RelocationTarget::Ref(reference) => {
                            &unit
                                .program
                                .symbol(function.symbols[reference.index()])
                                .name
                        }
                        RelocationTarget::Name(name) => name,
                        RelocationTarget::Offset(_) => continue,
                    };
                    if let Some(first_use) = first_uses.get_mut(name) {
                        first_use.get_or_insert_with(|| locations.at(relocation.offset));
                    }
                }
            }
            Definition::Data(data) => {
                for pointer in &data.pointers {
                    let name: &str = &unit.program.symbol(pointer.target).name;
                    if let Some(first_use) = first_uses.get_mut(name) {
                        first_use.get_or_insert(symbol.loc);
                    }
                }
            }
            Definition::Import(_) => {}
        }
    }

    let error = |&name: &&str| {
        LinkError::Undefined(name.to_owned()).at(first_uses[name].unwrap_or(Loc::NONE))
    };
    names.iter().map(error).collect()
}

/// Finds the source of any offset in one function's code.
pub(super) struct CodeLocations<'a> {
    function: &'a Function,
    positions: Vec<(u32, u32)>,
    declaration: Loc,
}

impl<'a> CodeLocations<'a> {
    pub fn new(symbol: &Symbol, function: &'a Function, code: &Code) -> Self {
        CodeLocations {
            function,
            positions: code.positions.iter().collect(),
            declaration: symbol.loc,
        }
    }

    /// Code that no statement stands for is placed at the function's declaration.
    pub fn at(&self, offset: u32) -> Loc {
        let started = self
            .positions
            .partition_point(|&(start, _)| start <= offset);
        let Some(&(_, inst)) = self.positions[..started].last() else {
            return self.declaration;
        };
        match self.function.locs.get(inst as usize) {
            Some(&loc) if loc != Loc::NONE => loc,
            _ => self.declaration,
        }
    }
}
