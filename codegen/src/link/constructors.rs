//! Runs the functions of `.init_array` and `.fini_array` in a program that has no C library to do
//! so.

use std::sync::Arc;

use mach_lower::ir::{Builder, Callee, Definition, Inst, Signature, SymbolId, Type, Value};

use super::amended::{Amended, address_of, call_with, process_arguments};
use super::{MAIN, START};
use crate::unit::Unit;

/// The entry point of a program with constructors. It runs them, and goes on to `_start`.
pub(super) const ENTRY: &str = "__mach.start";
const CONSTRUCT: &str = "__mach.construct";

/// A pointer to a function: the data that holds it, and its offset there.
type Entry = (SymbolId, u64);

/// The program with code that calls its constructors and destructors, if it has any.
pub(super) fn run_by_own_code(unit: &Unit) -> Option<Amended> {
    let mut constructors = entries(unit, ".preinit_array");
    constructors.extend(entries(unit, ".init_array"));
    let mut destructors = entries(unit, ".fini_array");
    destructors.reverse();
    if constructors.is_empty() && destructors.is_empty() {
        return None;
    }

    let mut amended = Amended::new(unit);
    if !destructors.is_empty() {
        amended.after_main(MAIN, |code| call_each(code, &destructors, &[]));
    }

    // As under glibc, a constructor gets the arguments of `main`.
    let mut code = Builder::new(Arc::new(Signature::scalar(&[Type::ADDRESS], None)));
    let stack = code.push(Inst::Param(Type::ADDRESS, 0));
    let arguments = process_arguments(&mut code, stack);
    call_each(&mut code, &constructors, &arguments);
    code.push(Inst::Return(None));
    amended.add_function(CONSTRUCT, code.finish());

    let assembler = unit.target.machine.assembler;
    amended.add_stub(ENTRY, assembler.call_then_jump(CONSTRUCT, START));
    Some(amended)
}

/// The pointers in the section `array`, after those in each `array.PRIORITY` by rising priority.
fn entries(unit: &Unit, array: &str) -> Vec<Entry> {
    let mut found = Vec::new();
    for id in unit.definitions() {
        let symbol = unit.program.symbol(id);
        let (Some(section), Definition::Data(data)) = (&symbol.section, &symbol.definition) else {
            continue;
        };
        let priority = match section.strip_prefix(array) {
            Some("") => u64::MAX,
            Some(suffix) if suffix.starts_with('.') => suffix[1..].parse().unwrap_or(u64::MAX),
            _ => continue,
        };
        for pointer in &data.pointers {
            found.push((priority, (id, pointer.offset)));
        }
    }
    found.sort_unstable();
    found.into_iter().map(|(_, entry)| entry).collect()
}

fn call_each(code: &mut Builder, entries: &[Entry], arguments: &[Value]) {
    for &(holder, offset) in entries {
        let holder = address_of(code, holder);
        let function = code.load(Type::ADDRESS, holder, offset as i32);
        call_with(code, Callee::Indirect(function), arguments);
    }
}
