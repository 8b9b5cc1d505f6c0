//! Lets a C program take over a shared library's exported variables.
//!
//! An executable that names such a variable may get a copy of it from the dynamic loader, and the
//! library must then use that copy too. So the library finds these variables as it finds imports,
//! and all else by its distance.

use mach_lower::ir::{Definition, Linkage, Program, Reference, Symbol};

use crate::code::RelocationTarget;
use crate::target::relocate::Addressing;
use crate::unit::Unit;

/// Prepares a program that will be a shared library. Call it just before compiling.
pub fn share_exported_variables(program: &mut Program) {
    let exported: Vec<bool> = program.symbols.iter().map(is_exported_variable).collect();
    for symbol in &mut program.symbols {
        if let Definition::Function(function) = &mut symbol.definition {
            for (reference, id) in function.body.references.iter_mut().zip(&function.symbols) {
                if exported[id.index()] {
                    *reference = Reference::Imported;
                }
            }
        }
    }
}

/// The linker's list of the symbols that another definition may replace, if there is one.
pub(super) fn dynamic_list(unit: &Unit) -> Option<String> {
    let symbols = &unit.program.symbols;
    let mut listed: Vec<bool> = symbols.iter().map(is_exported_variable).collect();
    for (id, function) in unit.program.functions() {
        for relocation in &unit.code[id.index()].relocations {
            // Inline assembly reaches a variable by its distance.
            if let RelocationTarget::Ref(reference) = relocation.target {
                let addressing = (unit.target.machine.addressing)(relocation.kind);
                listed[function.symbols[reference.index()].index()] &=
                    addressing == Addressing::Table;
            }
        }
    }

    let mut names = String::new();
    for (symbol, is_listed) in symbols.iter().zip(listed) {
        // The list's syntax has no escapes.
        if is_listed && !symbol.name.contains(['"', '\n']) {
            names += &format!("\"{}\";\n", symbol.name);
        }
    }
    (!names.is_empty()).then(|| format!("{{\n{names}}};\n"))
}

fn is_exported_variable(symbol: &Symbol) -> bool {
    symbol.linkage == Linkage::Exported
        && !symbol.is_thread_local()
        && matches!(&symbol.definition, Definition::Data(data) if data.writable)
}
