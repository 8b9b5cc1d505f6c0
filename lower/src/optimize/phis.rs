//! Finds the blocks where different assignments of a variable meet.

use smallvec::SmallVec;

use super::graph::Graph;
use crate::ir::flow::{Dominators, Flow};
use crate::ir::{Inst, Var};

/// The most blocks to search for where a variable is live.
const MAX_SHORT_LIFE: usize = 32;

type Blocks = SmallVec<[usize; 2]>;

/// For each block, the variables that need a phi there.
pub fn place(graph: &Graph, flow: &Flow, dominators: &Dominators) -> Vec<Vec<Var>> {
    let frontiers = frontiers(flow, dominators);
    let mut phis = vec![Vec::new(); flow.nodes.len()];
    let mut last_set = vec![None; flow.nodes.len()];
    for (index, Mentions { mut sets, reads }) in mentions(graph, dominators).into_iter().enumerate()
    {
        let var = Var::new(index);
        let (Some(&first), false) = (sets.first(), reads.is_empty()) else {
            continue;
        };
        sets.iter().for_each(|&block| last_set[block] = Some(var));
        let live = short_life(flow, &reads, |block| last_set[block] == Some(var));
        // A variable whose first assignment dominates all its uses is dead outside that part of the tree. Without
        // this, each local of a loop's body would have a phi at the loop's header.
        let is_below = |block| block != first && dominators.dominates(first, block);
        let is_scoped = reads.iter().chain(&sets[1..]).all(|&block| is_below(block));
        while let Some(block) = sets.pop() {
            for &join in &frontiers[block] {
                let is_live = live
                    .as_ref()
                    .map_or(!is_scoped || is_below(join), |live| live.contains(&join));
                if is_live && phis[join].last() != Some(&var) {
                    phis[join].push(var);
                    sets.push(join);
                }
            }
        }
    }
    phis
}

/// The blocks at whose start a variable is live, if they are few. Without this, each variable of a long ladder of
/// joins, as many `fin` blocks make, would have a dead phi on every later rung.
fn short_life(flow: &Flow, reads: &Blocks, is_set: impl Fn(usize) -> bool) -> Option<Blocks> {
    let mut live = reads.clone();
    let mut next = 0;
    while let Some(&block) = live.get(next) {
        for &from in flow.nodes[block]
            .predecessors
            .iter()
            .filter(|&&from| !is_set(from))
        {
            if live.len() > MAX_SHORT_LIFE {
                return None;
            }
            if !live.contains(&from) {
                live.push(from);
            }
        }
        next += 1;
    }
    (live.len() <= MAX_SHORT_LIFE).then_some(live)
}

#[derive(Clone, Default)]
struct Mentions {
    /// The blocks that set the variable, in dominator order.
    sets: Blocks,
    /// The blocks that read it before they set it.
    reads: Blocks,
}

fn mentions(graph: &Graph, dominators: &Dominators) -> Vec<Mentions> {
    let mut vars = vec![Mentions::default(); graph.body.vars.len()];
    for &block in &dominators.order {
        for &value in &graph.blocks[block] {
            let blocks = match graph.inst(value) {
                Inst::Set(var, _) => &mut vars[var.index()].sets,
                Inst::Get(_, var) if vars[var.index()].sets.last() != Some(&block) => {
                    &mut vars[var.index()].reads
                }
                _ => continue,
            };
            if blocks.last() != Some(&block) {
                blocks.push(block);
            }
        }
    }
    vars
}

/// For each block, the joins where its dominance ends.
fn frontiers(flow: &Flow, dominators: &Dominators) -> Vec<Blocks> {
    let mut frontiers = vec![Blocks::new(); flow.nodes.len()];
    for &join in &dominators.order {
        for mut block in flow.nodes[join].predecessors.iter().copied() {
            while block != dominators.parents[join] && frontiers[block].last() != Some(&join) {
                frontiers[block].push(join);
                block = dominators.parents[block];
            }
        }
    }
    frontiers
}
