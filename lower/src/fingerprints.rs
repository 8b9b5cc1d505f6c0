//! A digest of the code and data that each test can reach.
//!
//! A function whose address is taken, or that assembly names, counts as reached. Source positions
//! are no part of a fingerprint, so a comment or a moved line changes none.

use std::cell::Cell;
use std::hash::{Hash, Hasher};

use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;

use crate::gist::Gists;
use crate::ir::{Definition, Linkage, Program, Symbol, SymbolId};
use crate::runner::PREFIX;

/// What the IR decides about a program's tests. Take it before the IR is optimised or instrumented.
pub struct Fingerprints {
    /// What each test reaches, in the order in which they were given.
    pub tests: Vec<Reached>,
    /// What runs before any test, or is found without being named: `_start`, and symbols in
    /// sections.
    pub ambient: u128,
    /// What foreign code can call.
    pub exported: u128,
}

/// A symbol together with all that it reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reached {
    /// Changes whenever any of that code or data does.
    pub digest: u128,
    /// Whether there is assembly or a foreign function in it, which may read files or the
    /// environment.
    pub leaves_program: bool,
}

impl Fingerprints {
    /// Takes time linear in the size of the program, however many tests share their code.
    pub fn new(program: &Program, tests: &[SymbolId]) -> Fingerprints {
        Fingerprints::with_gists(program, tests, &Gists::of(program))
    }

    /// The same, where the gist of every function is known.
    pub fn with_gists(program: &Program, tests: &[SymbolId], gists: &Gists) -> Fingerprints {
        let reached = reached_by_each_symbol(program, gists);

        let (mut ambient, mut exported) = (0u128, 0u128);
        for &root in &program.roots {
            let (symbol, digest) = (program.symbol(root), reached[root.index()].digest);
            exported = exported.wrapping_add(digest);
            if symbol.name == "_start" || symbol.section.is_some() {
                ambient = ambient.wrapping_add(digest);
            }
        }
        Fingerprints {
            tests: tests.iter().map(|test| reached[test.index()]).collect(),
            ambient,
            exported,
        }
    }
}

/// 128 bits of everything that `value` hashes. It is stable within one build of the compiler.
pub fn digest(value: &impl Hash) -> u128 {
    thread_local! {
        static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    }
    let mut bytes = HashedBytes(BUFFER.take());
    bytes.0.clear();
    value.hash(&mut bytes);

    let digest = xxhash_rust::xxh3::xxh3_128(&bytes.0);
    BUFFER.set(bytes.0);
    digest
}

/// Collects what is hashed, since one pass over all of it is faster than a step for each field.
struct HashedBytes(Vec<u8>);

impl Hasher for HashedBytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// The variant of an enum comes this way, and would be most of the bytes of a body.
    #[inline]
    fn write_isize(&mut self, number: isize) {
        match u8::try_from(number) {
            Ok(byte) if byte != u8::MAX => self.0.push(byte),
            _ => {
                self.0.push(u8::MAX);
                self.write(&number.to_le_bytes());
            }
        }
    }

    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&self.0)
    }
}

/// The symbols of a cycle reach the same things, so they share one result.
fn reached_by_each_symbol(program: &Program, gists: &Gists) -> Vec<Reached> {
    let ids = (0..program.symbols.len()).into_par_iter().with_min_len(256);
    let own_of = |index| own_digest(program, gists, SymbolId::new(index));
    let own: Vec<u128> = ids.map(own_of).collect();
    let mut reached = vec![Reached::default(); own.len()];
    let mut words = Vec::new();

    for component in components(program) {
        // A sum does not depend on where the cycle was entered. Its members' results are still
        // zero.
        let mut sum = Reached::default();
        for member in &component {
            let symbol = &program.symbols[member.index()];
            sum.leaves_program |= leaves_program(symbol);

            words.clear();
            for target in symbol.definition.named_symbols().map(SymbolId::index) {
                words.extend([own[target], reached[target].digest]);
                sum.leaves_program |= reached[target].leaves_program;
            }
            sum.digest = sum
                .digest
                .wrapping_add(digest(&(own[member.index()], &words)));
        }
        for member in component {
            reached[member.index()] = sum;
        }
    }
    reached
}

/// The strongly connected components of the symbols, each after all those that it reaches.
fn components(program: &Program) -> Vec<Vec<NodeIndex>> {
    let count = program.symbols.len();
    let mut graph = DiGraph::<(), ()>::with_capacity(count, 2 * count);
    for _ in 0..count {
        graph.add_node(());
    }
    for (index, symbol) in program.symbols.iter().enumerate() {
        for target in symbol.definition.named_symbols() {
            graph.add_edge(NodeIndex::new(index), NodeIndex::new(target.index()), ());
        }
    }
    // petgraph's Tarjan recurses, and a chain of calls may be as long as the program.
    petgraph::algo::kosaraju_scc(&graph)
}

/// A digest of one symbol, without what it names.
fn own_digest(program: &Program, gists: &Gists, id: SymbolId) -> u128 {
    let symbol = program.symbol(id);
    // The name of an internal symbol is a number that any edit may shift.
    let name = (symbol.linkage != Linkage::Internal).then_some(&symbol.name);
    let identity = (name, &symbol.section);

    match &symbol.definition {
        Definition::Function(_) => digest(&(identity, gists.get(id).digest)),
        Definition::Data(data) => {
            let layout = (data.size, data.align, data.writable);
            let pointers: Vec<_> = data
                .pointers
                .iter()
                .map(|pointer| (pointer.offset, pointer.addend))
                .collect();
            digest(&(identity, &data.bytes, layout, pointers))
        }
        Definition::Import(import) => digest(&(identity, &import.library)),
    }
}

fn leaves_program(symbol: &Symbol) -> bool {
    match &symbol.definition {
        Definition::Function(function) => !function.body.asm.is_empty(),
        Definition::Data(_) => false,
        // The functions that the runner supplies later only take notes.
        Definition::Import(import) => import.is_function && !symbol.name.starts_with(PREFIX),
    }
}

#[cfg(test)]
mod tests {
    use super::{Gists, Reached};
    use crate::ir::{
        Data, DataPointer, Definition, Linkage, Loc, ModuleId, Program, Symbol, SymbolId,
    };

    /// A datum for each node, which points at the node's targets. One of them may be `edited`.
    fn program(edges: &[Vec<usize>], edited: Option<usize>) -> Program {
        let pointer = |&target: &usize| DataPointer {
            offset: 0,
            target: SymbolId::new(target),
            addend: 0,
        };
        let mut program = Program::default();
        for (node, targets) in edges.iter().enumerate() {
            program.add(Symbol {
                name: format!("s{node}"),
                module: ModuleId::new(0),
                linkage: Linkage::Hidden,
                section: None,
                loc: Loc::NONE,
                definition: Definition::Data(Data {
                    bytes: vec![u8::from(edited == Some(node))],
                    pointers: targets.iter().map(pointer).collect(),
                    ..Data::default()
                }),
            });
        }
        program
    }

    fn reached_by_each_symbol(program: &Program) -> Vec<Reached> {
        super::reached_by_each_symbol(program, &Gists::of(program))
    }

    fn reaches(edges: &[Vec<usize>], from: usize, to: usize) -> bool {
        let mut seen = vec![false; edges.len()];
        let mut pending = vec![from];
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                pending.extend(&edges[node]);
            }
        }
        seen[to]
    }

    #[test]
    fn an_edit_changes_exactly_the_symbols_that_reach_it() {
        const NODES: usize = 12;
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let edges: [Vec<usize>; NODES] = std::array::from_fn(|_| {
                (0..random.usize(..3))
                    .map(|_| random.usize(..NODES))
                    .collect()
            });
            let edited = random.usize(..NODES);

            let before = reached_by_each_symbol(&program(&edges, None));
            let after = reached_by_each_symbol(&program(&edges, Some(edited)));
            for node in 0..NODES {
                let has_changed = before[node] != after[node];
                assert_eq!(has_changed, reaches(&edges, node, edited), "seed {seed}");
            }
        }
    }

    #[test]
    fn a_chain_as_long_as_a_large_program_needs_no_stack() {
        const NODES: usize = 100_000;
        let edges: Vec<_> = (1..=NODES).map(|next| vec![next.min(NODES - 1)]).collect();
        let before = reached_by_each_symbol(&program(&edges, None));
        let after = reached_by_each_symbol(&program(&edges, Some(NODES - 1)));
        assert_ne!(before[0], after[0]);
    }
}
