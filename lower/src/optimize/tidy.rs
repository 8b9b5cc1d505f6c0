//! Skips empty blocks and joins blocks that always run one after the other.

use super::graph::Graph;
use super::prune::new_numbers;
use crate::ir::{Block, Inst};

/// How many empty blocks one edge skips. An endless empty loop makes a limit necessary.
const MAX_HOPS: usize = 16;

pub fn tidy_blocks(graph: &mut Graph) {
    skip_empty_blocks(graph);
    join_blocks(graph);
    renumber(graph);
}

fn skip_empty_blocks(graph: &mut Graph) {
    for block in 0..graph.blocks.len() {
        let terminator = graph.terminator(block);
        let terminator = match terminator.map_targets(|target| destination(graph, target)) {
            Inst::Branch {
                then, otherwise, ..
            } if then == otherwise => Inst::Jump(then),
            other => other,
        };
        graph.set_terminator(block, terminator);
    }
}

fn join_blocks(graph: &mut Graph) {
    let flow = graph.flow();
    let always_follows = |block: usize| match flow.nodes[block].predecessors[..] {
        [from] => flow.nodes[from].successors.len() == 1,
        _ => false,
    };

    // Only the first block of a chain takes in others, so that each instruction moves once.
    for block in (0..graph.blocks.len()).filter(|&block| !always_follows(block)) {
        while let Inst::Jump(next) = graph.terminator(block)
            && always_follows(next.index())
        {
            let tail = std::mem::take(&mut graph.blocks[next.index()]);
            graph.blocks[block].pop();
            graph.blocks[block].extend(tail);
        }
    }
}

/// Closes the gaps that removed blocks leave, which every later pass would step over.
fn renumber(graph: &mut Graph) {
    let numbers = new_numbers(graph.blocks.iter().map(|block| !block.is_empty()));
    graph.blocks.retain(|block| !block.is_empty());
    for block in 0..graph.blocks.len() {
        let renumbered = |target: Block| Block(numbers[target.index()]);
        graph.set_terminator(block, graph.terminator(block).map_targets(renumbered));
    }
}

/// The first block from `block` on that does more than jump.
fn destination(graph: &Graph, mut block: Block) -> Block {
    for _ in 0..MAX_HOPS {
        match graph.terminator(block.index()) {
            Inst::Jump(next) if graph.blocks[block.index()].len() == 1 => block = next,
            _ => break,
        }
    }
    block
}
