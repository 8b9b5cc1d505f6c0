//! Moves a loop's test to its end, behind one copy at its entry, which saves a jump on every turn.

use super::duplicate::{Route, duplicate, is_small};
use super::graph::Graph;
use crate::ir::flow::{Dominators, Flow};

/// The most that a test worth copying weighs.
const MAX_WEIGHT: usize = 10;

/// Returns whether anything changed.
pub fn rotate_loops(graph: &mut Graph) -> bool {
    let flow = graph.flow();
    let dominators = Dominators::new(&flow);

    // Each way into the loop gets a copy of the test, so that only the latches reach the original.
    let mut routes = Vec::new();
    for &header in &dominators.order {
        if !is_tested_first(&flow, &dominators, header) || !is_small(graph, header, MAX_WEIGHT) {
            continue;
        }
        for &from in &flow.nodes[header].predecessors {
            if !dominators.dominates(header, from) {
                routes.push(Route {
                    from,
                    path: vec![header],
                });
            }
        }
    }
    duplicate(graph, &routes)
}

/// Whether a block heads a loop that jumps back to it, only for it to branch at once.
fn is_tested_first(flow: &Flow, dominators: &Dominators, header: usize) -> bool {
    let latches = || dominators.latches(flow, header);
    let jumps_back = latches().any(|latch| flow.nodes[latch].successors.len() == 1);

    // An arm that is the only way round the loop can become its header. The other leaves the loop.
    let is_body = |&arm: &usize| {
        flow.nodes[arm].predecessors.len() == 1
            && latches().all(|latch| dominators.dominates(arm, latch))
    };
    let arms = &flow.nodes[header].successors;
    jumps_back && arms.len() == 2 && arms.iter().any(is_body)
}
