//! Sends an edge straight to the arm of a later branch that it is sure to take, as the `ret
//! err(..)` of an inlined function is sure to fail its caller's test.

use rustc_hash::FxHashMap;

use super::duplicate::{Route, duplicate, is_small};
use super::fold::{Folded, fold};
use super::graph::{Graph, is_computation};
use crate::ir::flow::Dominators;
use crate::ir::{Inst, Value, Var};

/// The most blocks between an edge and its branch, and the most that each may weigh.
const MAX_PATH: usize = 4;
const MAX_WEIGHT: usize = 8;

/// Needs the normal form. Returns whether anything changed.
pub fn thread_jumps(graph: &mut Graph) -> bool {
    let flow = graph.flow();
    let dominators = Dominators::new(&flow);

    // Copying a loop's header would give the loop a second entry.
    let can_copy: Vec<bool> = (0..graph.blocks.len())
        .map(|block| {
            is_small(graph, block, MAX_WEIGHT) && dominators.latches(&flow, block).next().is_none()
        })
        .collect();

    let mut routes = Vec::new();
    for &join in &dominators.order {
        if flow.nodes[join].predecessors.len() < 2 {
            continue;
        }
        let Some(path) = path_to_branch(graph, join, &can_copy) else {
            continue;
        };
        for &from in &flow.nodes[join].predecessors {
            if is_decided(graph, from, &path) {
                routes.push(Route {
                    from,
                    path: path.clone(),
                });
            }
        }
    }
    duplicate(graph, &routes)
}

/// The blocks that run from `block` to the next branch, if all can be copied.
fn path_to_branch(graph: &Graph, mut block: usize, can_copy: &[bool]) -> Option<Vec<usize>> {
    let mut path = Vec::new();
    while can_copy[block] && path.len() < MAX_PATH {
        path.push(block);
        match graph.terminator(block) {
            Inst::Jump(next) => block = next.index(),
            Inst::Branch { .. } => return Some(path),
            _ => break,
        }
    }
    None
}

/// Runs the path with the values that `from` hands it, and says whether that settles the branch at
/// its end.
fn is_decided(graph: &mut Graph, from: usize, path: &[usize]) -> bool {
    let mut vars: FxHashMap<Var, Value> = graph.phi_inputs(from).collect();
    // What each instruction of the path comes to on this edge.
    let mut known = FxHashMap::default();
    let values: Vec<Value> = path
        .iter()
        .flat_map(|&block| &graph.blocks[block])
        .copied()
        .collect();

    for value in values {
        let on_this_edge = |operand| known.get(&operand).copied().unwrap_or(operand);
        match graph.inst(value).map_operands(on_this_edge) {
            Inst::Get(_, var) => {
                if let Some(&assigned) = vars.get(&var) {
                    known.insert(value, assigned);
                }
            }
            Inst::Set(var, assigned) => _ = vars.insert(var, assigned),
            branch @ Inst::Branch { .. } => {
                return match fold(graph, branch) {
                    Folded::Inst(Inst::Jump(_)) => true,
                    // The edge itself may come from a test of the same condition.
                    Folded::Inst(Inst::Branch { condition, .. }) => matches!(
                        graph.terminator(from),
                        Inst::Branch { condition: tested, .. } if tested == condition
                    ),
                    _ => false,
                };
            }
            inst if is_computation(inst) && inst != graph.inst(value) => {
                let result = match fold(graph, inst) {
                    Folded::Value(result) => result,
                    Folded::Inst(inst) => graph.add(inst),
                };
                known.insert(value, result);
            }
            _ => {}
        }
    }
    false
}
