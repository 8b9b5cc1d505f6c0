//! Finds the functions that can have many frames on one stack.
//!
//! A call through a pointer counts as a call of every function of its signature whose address is
//! taken, and foreign code may call back. What only a cast or assembly's own pointers lead to is
//! missed, so the answer may decide a function's speed or the size of its frame, and nothing else.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::gist::{Gists, SignatureDigest};
use crate::ir::{Definition, Program, SymbolId};

/// By symbol, whether it is a function that a chain of calls can lead back to.
pub fn recursive_functions(program: &Program, gists: &Gists) -> Vec<bool> {
    let calls = CallGraph::new(program, gists).graph;

    let mut is_recursive = vec![false; calls.node_count()];
    // petgraph's Tarjan recurses, and a chain of calls may be as long as the program.
    for component in petgraph::algo::kosaraju_scc(&calls) {
        if component.len() > 1 || calls.contains_edge(component[0], component[0]) {
            for member in component {
                is_recursive[member.index()] = true;
            }
        }
    }
    is_recursive.truncate(program.symbols.len());
    is_recursive
}

/// Each symbol is the node with its number. The other nodes stand for callees that are unknown.
struct CallGraph<'a> {
    program: &'a Program,
    gists: &'a Gists,
    graph: DiGraph<(), ()>,
    /// Whatever a pointer of each signature leads to.
    pointees: FxHashMap<SignatureDigest, NodeIndex>,
    /// Whatever foreign code calls.
    foreign: NodeIndex,
}

impl<'a> CallGraph<'a> {
    fn new(program: &'a Program, gists: &'a Gists) -> CallGraph<'a> {
        let count = program.symbols.len();
        let mut graph = DiGraph::with_capacity(count + 1, 2 * count);
        for _ in 0..count {
            graph.add_node(());
        }
        let mut calls = CallGraph {
            program,
            gists,
            foreign: graph.add_node(()),
            graph,
            pointees: FxHashMap::default(),
        };

        for index in 0..count {
            calls.add_edges_of(SymbolId::new(index));
        }
        for &root in &program.roots {
            if !matches!(&*program.symbol(root).name, "main" | "_start") {
                calls.graph.add_edge(calls.foreign, node(root), ());
            }
        }
        calls
    }

    fn add_edges_of(&mut self, id: SymbolId) {
        let function = match &self.program.symbol(id).definition {
            Definition::Function(function) => function,
            Definition::Data(data) => {
                for pointer in &data.pointers {
                    self.take_address(pointer.target);
                }
                return;
            }
            Definition::Import(_) => {
                self.graph.add_edge(node(id), self.foreign, ());
                return;
            }
        };

        let gist = self.gists.get(id);
        for (&named, used) in function.symbols.iter().zip(&gist.uses) {
            if used.calls {
                self.graph.add_edge(node(id), node(named), ());
            }
            if used.takes_address {
                self.take_address(named);
            }
        }
        for &signature in &gist.pointer_calls {
            let callee = self.pointee(signature);
            self.graph.add_edge(node(id), callee, ());
        }
    }

    fn take_address(&mut self, id: SymbolId) {
        // Only the runner has the address of a test, and no test calls the runner again.
        if let Some(function) = self.program.function(id)
            && function.test.is_none()
        {
            let pointee = self.pointee(self.gists.get(id).signature);
            self.graph.add_edge(pointee, node(id), ());
            self.graph.add_edge(self.foreign, node(id), ());
        }
    }

    fn pointee(&mut self, signature: SignatureDigest) -> NodeIndex {
        let entry = self.pointees.entry(signature);
        *entry.or_insert_with(|| self.graph.add_node(()))
    }
}

fn node(id: SymbolId) -> NodeIndex {
    NodeIndex::new(id.index())
}
