//! The order in which functions are optimised: a callee before the callers that may inline it.

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

use crate::ir::{Callee, Function, Inlining, Inst, Program, Symbol, SymbolId};

/// A body that is longer than this as lowered will not shrink enough to be inlined, so no caller
/// waits for it.
const MAX_CANDIDATE_LENGTH: usize = 1500;

pub struct Schedule {
    /// The functions that some caller may want to inline. Each inlines only earlier levels.
    pub levels: Vec<Vec<SymbolId>>,
    /// How many calls and addresses name each symbol. Being a root counts as one.
    uses: Vec<u32>,
}

impl Schedule {
    pub fn new(program: &Program, roots: &[bool]) -> Schedule {
        let uses = count_uses(program, roots);

        let mut candidates = vec![false; uses.len()];
        for (id, function) in program.functions() {
            let has_caller = uses[id.index()] > roots[id.index()].into();
            candidates[id.index()] = has_caller && may_inline(program.symbol(id), function);
        }
        Schedule {
            levels: levels(program, &candidates),
            uses,
        }
    }

    /// Whether inlining one call leaves the function unused.
    pub fn is_used_once(&self, id: SymbolId) -> bool {
        self.uses[id.index()] == 1
    }
}

fn count_uses(program: &Program, roots: &[bool]) -> Vec<u32> {
    let mut uses: Vec<u32> = roots.iter().map(|&is_root| is_root.into()).collect();
    for (_, function) in program.functions() {
        for inst in &function.body.insts {
            let named = match *inst {
                Inst::SymbolAddress(named) => named,
                Inst::Call(call) => match function.body.calls[call.index()].callee {
                    Callee::Direct(named) => named,
                    Callee::Indirect(_) | Callee::System(_) | Callee::Primitive(_) => continue,
                },
                _ => continue,
            };
            uses[function.symbols[named.index()].index()] += 1;
        }
    }
    uses
}

fn may_inline(symbol: &Symbol, function: &Function) -> bool {
    // Assembly may read its function's frame.
    let has_assembly = function.body.naked || !function.body.asm.is_empty();
    // Reports name the frame of a test, and the linker wraps calls of `main` when C is linked in.
    let must_be_called = function.test.is_some() || symbol.name == "main";
    if has_assembly || must_be_called {
        return false;
    }

    match function.inlining {
        Inlining::Always => true,
        Inlining::Auto => {
            symbol.section.is_none() && function.body.insts.len() <= MAX_CANDIDATE_LENGTH
        }
        Inlining::Never => false,
    }
}

/// Puts each candidate one level above those that it names. Where functions are recursive, the call
/// that closes the cycle in a depth-first search does not count, and is never inlined.
fn levels(program: &Program, candidates: &[bool]) -> Vec<Vec<SymbolId>> {
    let calls = call_graph(program, candidates);

    // That call goes back to where the search began, which so should not be an `#[inline]`.
    let mut starts: Vec<_> = program
        .functions()
        .filter(|(id, _)| candidates[id.index()])
        .collect();
    starts.sort_by_key(|(_, function)| function.inlining == Inlining::Always);

    let mut levels: Vec<Vec<SymbolId>> = Vec::new();
    let mut level_of = vec![None; candidates.len()];
    let mut search = DfsPostOrder::empty(&calls);
    for (start, _) in starts {
        search.move_to(NodeIndex::new(start.index()));
        while let Some(caller) = search.next(&calls) {
            let below = calls
                .neighbors(caller)
                .filter_map(|callee| level_of[callee.index()]);
            let level = below.max().map_or(0, |highest| highest + 1);
            level_of[caller.index()] = Some(level);

            if level == levels.len() {
                levels.push(Vec::new());
            }
            levels[level].push(SymbolId::new(caller.index()));
        }
    }
    levels
}

/// A node for each symbol, with its number, and an edge where one candidate names another.
fn call_graph(program: &Program, candidates: &[bool]) -> DiGraph<(), ()> {
    let mut calls = DiGraph::with_capacity(candidates.len(), 0);
    for _ in candidates {
        calls.add_node(());
    }
    for (caller, function) in program.functions() {
        for callee in &function.symbols {
            if candidates[caller.index()] && candidates[callee.index()] {
                calls.add_edge(
                    NodeIndex::new(caller.index()),
                    NodeIndex::new(callee.index()),
                    (),
                );
            }
        }
    }
    calls
}
