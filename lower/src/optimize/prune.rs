//! Drops the symbols that inlining and folding have left unused.

use crate::ir::{Definition, Program, SymbolId};

/// Which symbols must stay whatever becomes of the code that names them.
pub fn roots(program: &Program) -> Vec<bool> {
    let mut roots = vec![true; program.symbols.len()];
    for (index, symbol) in program.symbols.iter().enumerate() {
        symbol.definition.named_symbols().filter(|id| id.index() != index).for_each(|id| roots[id.index()] = false);
    }
    let tests = program.functions().filter(|(_, function)| function.test.is_some()).map(|(id, _)| id);
    tests.chain(program.roots.iter().copied()).for_each(|id| roots[id.index()] = true);
    roots.iter_mut().zip(&program.symbols).for_each(|(is_root, symbol)| *is_root |= symbol.section.is_some());
    roots
}

/// Keeps the roots and what they lead to, in their order.
pub fn keep_reachable(program: &mut Program, mut kept: Vec<bool>) {
    let mut pending: Vec<usize> = (0..kept.len()).filter(|&index| kept[index]).collect();
    while let Some(index) = pending.pop() {
        let named = program.symbols[index].definition.named_symbols().map(SymbolId::index);
        pending.extend(named.filter(|&named| !std::mem::replace(&mut kept[named], true)));
    }
    let numbers = kept.iter().scan(0, |next, &is_kept| Some(std::mem::replace(next, *next + u32::from(is_kept))));
    let numbers: Vec<u32> = numbers.collect();
    let renumber = |id: &mut SymbolId| *id = SymbolId(numbers[id.index()]);
    let mut kept = kept.into_iter();
    program.symbols.retain(|_| kept.next() == Some(true));
    program.roots.iter_mut().for_each(renumber);
    for symbol in &mut program.symbols {
        match &mut symbol.definition {
            Definition::Function(function) => function.symbols.iter_mut().for_each(renumber),
            Definition::Data(data) => data.pointers.iter_mut().for_each(|pointer| renumber(&mut pointer.target)),
            Definition::Import(_) => {}
        }
    }
}
