//! Finds the reads of small constant tables, and gives each element a *cell*.
//!
//! A parser that is driven by a table takes the same edges in all its states. The elements that it
//! reads tell those apart.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::ir::{BinaryOp, Body, Definition, Function, Inst, Program, SymbolId, Value};

/// A table with more elements than this has no cells.
const MAX_ELEMENTS: u64 = 512;
/// How many cells a program has at most. Each is looked at after every input.
const MAX_CELLS: usize = 8192;

/// The cells of each table, by the size of the elements that are read from it.
#[derive(Default)]
pub(crate) struct Cells {
    tables: FxHashMap<(SymbolId, u32), Range<usize>>,
    count: usize,
}

/// A read of a table at an index that is not constant.
pub(super) struct Lookup {
    pub address: Value,
    /// The address of the table.
    pub table: Value,
    pub element_size: u32,
    /// Their number is a power of two.
    pub cells: Range<usize>,
}

impl Cells {
    pub fn count(&self) -> usize {
        self.count
    }

    pub(super) fn lookup(
        &mut self,
        program: &Program,
        function: &Function,
        load: Inst,
    ) -> Option<Lookup> {
        let Inst::Load { ty, address, .. } = load else {
            return None;
        };
        let table = base_of(&function.body, address)?;
        let Inst::SymbolAddress(reference) = function.body.insts[table.index()] else {
            return None;
        };
        let symbol = function.symbols[reference.index()];
        let Definition::Data(data) = &program.symbol(symbol).definition else {
            return None;
        };

        let (element_size, elements) = (ty.size(), data.size / u64::from(ty.size()));
        if data.writable || table == address || !(2..=MAX_ELEMENTS).contains(&elements) {
            return None;
        }
        let key = (symbol, element_size);
        let wanted = self.count..self.count + elements.next_power_of_two() as usize;
        if !self.tables.contains_key(&key) && wanted.end <= MAX_CELLS {
            self.count = wanted.end;
            self.tables.insert(key, wanted);
        }
        Some(Lookup {
            address,
            table,
            element_size,
            cells: self.tables.get(&key)?.clone(),
        })
    }
}

/// The address of a symbol, if this is that plus one or two numbers.
fn base_of(body: &Body, address: Value) -> Option<Value> {
    let terms = |value: Value| match body.insts[value.index()] {
        Inst::Binary(BinaryOp::Add, _, left, right) => [left, right],
        _ => [value; 2],
    };
    let mut terms = terms(address).into_iter().flat_map(terms);
    terms.find(|term| matches!(body.insts[term.index()], Inst::SymbolAddress(_)))
}
