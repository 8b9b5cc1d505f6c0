//! Drops the symbols that inlining and folding have left unused.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::Scope;

use crate::ir::{Definition, Program, SymbolId};

/// Which symbols must stay whatever becomes of the code that names them.
pub fn roots(program: &Program) -> Vec<bool> {
    // A symbol that no other names can only be there because something outside wants it.
    let mut roots = vec![true; program.symbols.len()];
    for (index, symbol) in program.symbols.iter().enumerate() {
        for named in symbol.definition.named_symbols() {
            if named.index() != index {
                roots[named.index()] = false;
            }
        }
    }

    for id in &program.roots {
        roots[id.index()] = true;
    }
    for (is_root, symbol) in roots.iter_mut().zip(&program.symbols) {
        let is_test = matches!(&symbol.definition, Definition::Function(it) if it.test.is_some());
        *is_root |= is_test || symbol.section.is_some();
    }
    roots
}

/// Visits the roots and what they lead to, once each and in parallel. A visit gives a result and
/// the symbols named.
pub fn visit_reachable<T: Send + Sync>(
    roots: &[bool],
    visit: impl Fn(SymbolId) -> (T, Vec<SymbolId>) + Sync,
) -> Vec<Option<T>> {
    let seen = roots.iter().map(|_| AtomicBool::new(false)).collect();
    let traversal = Traversal {
        seen,
        results: roots.iter().map(|_| OnceLock::new()).collect(),
        visit,
    };
    let roots = (0..roots.len()).filter(|&index| roots[index]);
    rayon::scope(|scope| roots.for_each(|index| traversal.spawn(scope, SymbolId::new(index))));
    traversal
        .results
        .into_iter()
        .map(OnceLock::into_inner)
        .collect()
}

struct Traversal<T, Visit> {
    seen: Vec<AtomicBool>,
    results: Vec<OnceLock<T>>,
    visit: Visit,
}

impl<T: Send + Sync, Visit: Fn(SymbolId) -> (T, Vec<SymbolId>) + Sync> Traversal<T, Visit> {
    fn spawn<'a>(&'a self, scope: &Scope<'a>, id: SymbolId) {
        if !self.seen[id.index()].swap(true, Ordering::Relaxed) {
            scope.spawn(move |scope| {
                let (result, named) = (self.visit)(id);
                self.results[id.index()].get_or_init(|| result);
                named.into_iter().for_each(|named| self.spawn(scope, named));
            });
        }
    }
}

/// Drops the symbols that are not `kept`. The kept ones must not name them.
pub fn keep(program: &mut Program, kept: Vec<bool>) {
    let numbers = new_numbers(kept.iter().copied());
    let renumber = |id: &mut SymbolId| *id = SymbolId(numbers[id.index()]);
    let mut kept = kept.into_iter();
    program.symbols.retain(|_| kept.next() == Some(true));

    program.roots.iter_mut().for_each(renumber);
    for symbol in &mut program.symbols {
        match &mut symbol.definition {
            Definition::Function(function) => function.symbols.iter_mut().for_each(renumber),
            Definition::Data(data) => {
                for pointer in &mut data.pointers {
                    renumber(&mut pointer.target);
                }
            }
            Definition::Import(_) => {}
        }
    }
}

/// Where each kept item of a list stands once the others are gone.
pub fn new_numbers(kept: impl Iterator<Item = bool>) -> Vec<u32> {
    let mut numbers = Vec::new();
    let mut next = 0;
    for is_kept in kept {
        numbers.push(next);
        next += u32::from(is_kept);
    }
    numbers
}
