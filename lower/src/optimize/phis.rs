//! Finds the blocks where different assignments of a variable meet, and so need a phi.
//!
//! Those are the iterated dominance frontier of the blocks that set the variable, less the blocks
//! where it is plain that the variable is dead.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use super::graph::Graph;
use crate::ir::flow::{Dominators, Flow};
use crate::ir::{Inst, Var};

/// The most blocks to search for where a variable is live.
const MAX_SHORT_LIFE: usize = 32;

/// The steps that any function may take, and those that it gets for each instruction.
const FREE_STEPS: usize = 200_000;
const STEPS_PER_INSTRUCTION: usize = 32;

/// The phis of a function would be out of all proportion to its length, as when each of thousands
/// of arms sets a variable of its own. Such a function is not optimised.
#[derive(Debug)]
pub struct TooManyPhis;

type Blocks = SmallVec<[usize; 2]>;

/// For each block, the variables that need a phi there.
pub fn find(
    graph: &Graph,
    flow: &Flow,
    dominators: &Dominators,
) -> Result<Vec<Vec<Var>>, TooManyPhis> {
    let mut steps = Steps::allowed_for(graph);
    let frontiers = frontiers(flow, dominators, &mut steps)?;
    let mut phis = vec![Vec::new(); flow.nodes.len()];
    // By block, the last variable so far that it sets.
    let mut last_set = vec![None; flow.nodes.len()];

    for (var, Mentions { sets, reads }) in mentions(graph, dominators).iter_mut() {
        if sets.is_empty() || reads.is_empty() {
            continue;
        }
        for &block in sets.iter() {
            last_set[block] = Some(var);
        }
        let live = short_life(flow, reads, |block| last_set[block] == Some(var));

        // A variable whose first assignment dominates all its uses is dead outside that part of the
        // tree. Without this, each local of a loop's body would have a phi at the loop's header.
        let first = sets[0];
        let is_below = |block| block != first && dominators.dominates(first, block);
        let is_scoped = reads.iter().chain(&sets[1..]).all(|&block| is_below(block));
        let is_live = |block| match &live {
            Some(live) => live.contains(&block),
            None => !is_scoped || is_below(block),
        };

        // A phi sets the variable too, so its block joins the list.
        while let Some(block) = sets.pop() {
            steps.take(frontiers[block].len())?;
            for &join in &frontiers[block] {
                if is_live(join) && phis[join].last() != Some(&var) {
                    steps.take(flow.nodes[join].predecessors.len())?;
                    phis[join].push(var);
                    sets.push(join);
                }
            }
        }
    }
    Ok(phis)
}

/// The work that is still allowed. Each entry of a frontier and each input of a phi is a step.
struct Steps(usize);

impl Steps {
    fn allowed_for(graph: &Graph) -> Steps {
        // Earlier phis do not count, or each pass would allow a multiple of what the last one made.
        let others = graph
            .placed()
            .filter(|(_, inst)| !matches!(inst, Inst::Get(..) | Inst::Set(..)));
        Steps(FREE_STEPS + STEPS_PER_INSTRUCTION * others.count())
    }

    fn take(&mut self, steps: usize) -> Result<(), TooManyPhis> {
        self.0 = self.0.checked_sub(steps).ok_or(TooManyPhis)?;
        Ok(())
    }
}

/// The blocks at whose start a variable is live, if they are few. Many `fin` blocks make a long
/// chain of joins, and without this each variable would have a dead phi at every later one.
fn short_life(flow: &Flow, reads: &Blocks, is_set: impl Fn(usize) -> bool) -> Option<Blocks> {
    let mut live = reads.clone();
    let mut next = 0;
    while let Some(&block) = live.get(next) {
        for &from in &flow.nodes[block].predecessors {
            if live.len() > MAX_SHORT_LIFE {
                return None;
            }
            if !is_set(from) && !live.contains(&from) {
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

fn mentions(graph: &Graph, dominators: &Dominators) -> SecondaryMap<Var, Mentions> {
    let mut vars = SecondaryMap::<Var, Mentions>::with_capacity(graph.body.vars.len());
    for &block in &dominators.order {
        for &value in &graph.blocks[block] {
            let blocks = match graph.inst(value) {
                Inst::Set(var, _) => &mut vars[var].sets,
                Inst::Get(_, var) if vars[var].sets.last() != Some(&block) => &mut vars[var].reads,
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
fn frontiers(
    flow: &Flow,
    dominators: &Dominators,
    steps: &mut Steps,
) -> Result<Vec<Blocks>, TooManyPhis> {
    let mut frontiers = vec![Blocks::new(); flow.nodes.len()];
    for &join in &dominators.order {
        for mut block in flow.nodes[join].predecessors.iter().copied() {
            while block != dominators.parents[join] && frontiers[block].last() != Some(&join) {
                steps.take(1)?;
                frontiers[block].push(join);
                block = dominators.parents[block];
            }
        }
    }
    Ok(frontiers)
}
