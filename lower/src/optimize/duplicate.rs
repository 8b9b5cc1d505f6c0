//! Gives an edge its own copy of the blocks that it leads to.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::graph::Graph;
use crate::ir::{Block, Inst, Value, Var};

/// The most instructions, assignments included, in a block worth copying.
const MAX_LENGTH: usize = 64;

/// The edge from `from` to the first block of `path`, in which each block but the last jumps to the
/// next.
pub struct Route {
    pub from: usize,
    pub path: Vec<usize>,
}

/// Whether a block weighs at most `weight` and can be copied.
pub fn is_small(graph: &Graph, block: usize, weight: usize) -> bool {
    let values = &graph.blocks[block];
    values.len() <= MAX_LENGTH
        && graph.weight(values) <= weight
        && values
            .iter()
            .all(|&value| !matches!(graph.inst(value), Inst::Asm(_)))
}

/// Returns whether there was anything to do.
pub fn duplicate(graph: &mut Graph, routes: &[Route]) -> bool {
    if routes.is_empty() {
        return false;
    }
    pass_results_in_variables(graph, routes);

    // Every copy is made before any edge moves, so that each is a copy of the block that its route
    // names.
    let mut copies: Vec<Vec<Block>> = Vec::new();
    for route in routes {
        copies.push(
            route
                .path
                .iter()
                .map(|&block| copy_block(graph, block))
                .collect(),
        );
    }

    for (route, copies) in routes.iter().zip(copies) {
        let mut from = route.from;
        for (&original, copy) in route.path.iter().zip(copies) {
            let redirect = |target: Block| {
                if target.index() == original {
                    copy
                } else {
                    target
                }
            };
            graph.set_terminator(from, graph.terminator(from).map_targets(redirect));
            from = copy.index();
        }
    }
    true
}

/// Makes other blocks read the results of the blocks to be copied from variables, which the copies
/// then set too.
fn pass_results_in_variables(graph: &mut Graph, routes: &[Route]) {
    let mut copied: Vec<usize> = routes
        .iter()
        .flat_map(|route| &route.path)
        .copied()
        .collect();
    copied.sort_unstable();
    copied.dedup();

    // The block of each instruction that will be copied.
    let mut homes = SecondaryMap::<Value, Option<usize>>::new();
    for &block in &copied {
        for &value in &graph.blocks[block] {
            homes[value] = Some(block);
        }
    }

    // A use in another block reads a variable.
    let mut vars = FxHashMap::<Value, Var>::default();
    for block in 0..graph.blocks.len() {
        let values = std::mem::take(&mut graph.blocks[block]);
        let mut rewritten = Vec::with_capacity(values.len());
        for value in values {
            graph.origin = graph.origins[value.index()];
            graph.map_operands(value, |graph, operand| {
                if homes[operand].is_none_or(|home| home == block) {
                    return operand;
                }
                let ty = graph.type_of(operand);
                let var = *vars.entry(operand).or_insert_with(|| graph.new_var(ty));
                let get = graph.add(Inst::Get(ty, var));
                rewritten.push(get);
                get
            });
            rewritten.push(value);
        }
        graph.blocks[block] = rewritten;
    }

    // Each result that is so used is put in its variable at once.
    for block in copied {
        for value in std::mem::take(&mut graph.blocks[block]) {
            graph.blocks[block].push(value);
            if let Some(&var) = vars.get(&value) {
                graph.origin = graph.origins[value.index()];
                let set = graph.add(Inst::Set(var, value));
                graph.blocks[block].push(set);
            }
        }
    }
}

fn copy_block(graph: &mut Graph, block: usize) -> Block {
    let mut copies = FxHashMap::default();
    let mut values = Vec::new();
    for value in graph.blocks[block].clone() {
        let inst = match graph.inst(value) {
            // A call's operands are in a table, where the copy needs an entry of its own.
            Inst::Call(call) => {
                let call = graph.body.calls[call.index()].clone();
                let arguments = graph.body.arguments_of(&call).to_owned();
                graph.new_call(&call, &arguments)
            }
            other => other,
        };

        graph.origin = graph.origins[value.index()];
        let copy = graph.add(inst);
        graph.map_operands(copy, |_, operand| {
            copies.get(&operand).copied().unwrap_or(operand)
        });
        copies.insert(value, copy);
        values.push(copy);
    }
    graph.new_block(values)
}
