//! The functions through which an allocator says what its memory is for. They are ordinary
//! functions, known by their names, so any compiler accepts them.

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::program::{InstanceId, Item, ItemKind, Program};

use super::layout::heap_state::{
    FREED_FIRST, FREED_REST, LIVE_FIRST, LIVE_REST, RESERVED, UNMARKED,
};
use crate::body::is_bare;

/// Each function's name, and the states that it gives to the first byte and to the others.
const MARKS: [(&str, [i64; 2]); 4] = [
    ("mach_sanitize_reserve", [RESERVED, RESERVED]),
    ("mach_sanitize_allocate", [LIVE_FIRST, LIVE_REST]),
    ("mach_sanitize_free", [FREED_FIRST, FREED_REST]),
    ("mach_sanitize_forget", [UNMARKED, UNMARKED]),
];

/// The states that a call of this function gives, if it is a mark.
pub(crate) fn states(program: &Program, instance: InstanceId) -> Option<[i64; 2]> {
    let name = program.item(program.instance(instance).key.def).name;
    let &(_, states) = MARKS.iter().find(|(mark, _)| *mark == name.as_str())?;

    let [address, size] = program.signature(instance).params[..] else {
        return None;
    };
    let types = &program.types;
    let is_word = |ty| types.public(ty).as_int().is_some_and(|int| int.size() == 8);
    let has_code = !is_bare(&program.instance(instance).body()?.stmts);
    (has_code && types.is_address(address) && is_word(size)).then_some(states)
}

/// An error for each function that is named like a mark, but would mark nothing.
pub fn misdeclared_marks(program: &Program) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for &def in program.modules.iter().flat_map(|module| &module.items) {
        let item = program.item(def);
        if let ItemKind::Function(function) = &item.kind
            && item.name.as_str().starts_with("mach_sanitize_")
            && (function.instance).is_none_or(|instance| states(program, instance).is_none())
        {
            errors.push(misdeclared(item));
        }
    }
    errors
}

fn misdeclared(item: &Item) -> Diagnostic {
    let names: Vec<String> = MARKS.iter().map(|(name, _)| format!("`{name}`")).collect();
    let message = format!("`{}` is no mark that the sanitizer knows", item.name);
    let help = format!(
        "a mark takes a pointer and a `u64`, has a body of Mach, and is one of {}",
        names.join(", ")
    );
    Diagnostic {
        span: Some(item.span),
        help: Some(help),
        ..Diagnostic::unplaced(Code::Unsupported, message)
    }
}
