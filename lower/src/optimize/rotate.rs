//! Moves a loop's test to its end, behind one copy at its entry, which saves a jump on every turn.

use super::duplicate::{Route, duplicate, is_small};
use super::graph::Graph;
use crate::ir::flow::Dominators;

/// The most that a test worth copying weighs.
const MAX_WEIGHT: usize = 10;

/// Returns whether anything changed.
pub fn rotate_loops(graph: &mut Graph) -> bool {
    let flow = graph.flow();
    let dominators = Dominators::new(&flow);
    let mut routes = Vec::new();
    for &header in &dominators.order {
        let node = &flow.nodes[header];
        let latches = || dominators.latches(&flow, header);
        // An arm that is the only way round the loop can become its header; the other arm leaves the loop.
        let is_body = |&arm: &usize| {
            flow.nodes[arm].predecessors.len() == 1
                && latches().all(|latch| dominators.dominates(arm, latch))
        };
        if latches().any(|latch| flow.nodes[latch].successors.len() == 1)
            && node.successors.len() == 2
            && node.successors.iter().any(is_body)
            && is_small(graph, header, MAX_WEIGHT)
        {
            let entries = node
                .predecessors
                .iter()
                .filter(|&&from| !dominators.dominates(header, from));
            routes.extend(entries.map(|&from| Route {
                from,
                path: vec![header],
            }));
        }
    }
    duplicate(graph, &routes)
}
