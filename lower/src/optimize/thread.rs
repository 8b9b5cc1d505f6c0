//! Sends an edge straight to the arm of a later branch that it is sure to take, as the `ret err(..)` of an inlined
//! function is sure to fail its caller's test.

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
    for &join in dominators
        .order
        .iter()
        .filter(|&&join| flow.nodes[join].predecessors.len() > 1)
    {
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

/// Runs the path with the values that `from` hands it, and says whether that settles the branch at its end.
fn is_decided(graph: &mut Graph, from: usize, path: &[usize]) -> bool {
    let mut vars: FxHashMap<Var, Value> = graph.phi_inputs(from).collect();
    let mut known = FxHashMap::default();
    let values: Vec<Value> = path
        .iter()
        .flat_map(|&block| &graph.blocks[block])
        .copied()
        .collect();
    for value in values {
        match graph
            .inst(value)
            .map_operands(|operand| known.get(&operand).copied().unwrap_or(operand))
        {
            Inst::Get(_, var) => known.extend(vars.get(&var).map(|&assigned| (value, assigned))),
            Inst::Set(var, assigned) => vars.extend([(var, assigned)]),
            branch @ Inst::Branch { .. } => {
                return match (fold(graph, branch), graph.terminator(from)) {
                    (
                        Folded::Inst(Inst::Branch { condition, .. }),
                        Inst::Branch {
                            condition: taken, ..
                        },
                    ) => condition == taken,
                    (folded, _) => matches!(folded, Folded::Inst(Inst::Jump(_))),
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
