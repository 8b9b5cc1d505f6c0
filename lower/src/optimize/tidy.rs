//! Skips empty blocks and joins blocks that always run one after the other.

use super::graph::Graph;
use crate::ir::{Block, Inst};

/// How many empty blocks one edge skips. An endless empty loop makes a limit necessary.
const MAX_HOPS: usize = 16;

pub fn tidy_blocks(graph: &mut Graph) {
    for block in 0..graph.blocks.len() {
        let terminator = match graph
            .terminator(block)
            .map_targets(|target| destination(graph, target))
        {
            Inst::Branch {
                then, otherwise, ..
            } if then == otherwise => Inst::Jump(then),
            other => other,
        };
        graph.set_terminator(block, terminator);
    }
    let flow = graph.flow();
    let follows = |block: usize| matches!(flow.nodes[block].predecessors[..], [from] if flow.nodes[from].successors.len() == 1);
    for block in (0..graph.blocks.len()).filter(|&block| !follows(block)) {
        while let Inst::Jump(next) = graph.terminator(block)
            && follows(next.index())
        {
            let tail = std::mem::take(&mut graph.blocks[next.index()]);
            graph.blocks[block].pop();
            graph.blocks[block].extend(tail);
        }
    }
    renumber(graph);
}

/// Closes the gaps that removed blocks leave, which every later pass would step over.
fn renumber(graph: &mut Graph) {
    let numbers = super::prune::new_numbers(graph.blocks.iter().map(|block| !block.is_empty()));
    graph.blocks.retain(|block| !block.is_empty());
    for block in 0..graph.blocks.len() {
        graph.set_terminator(
            block,
            graph
                .terminator(block)
                .map_targets(|target| Block(numbers[target.index()])),
        );
    }
}

fn destination(graph: &Graph, mut block: Block) -> Block {
    for _ in 0..MAX_HOPS {
        match graph.terminator(block.index()) {
            Inst::Jump(next) if graph.blocks[block.index()].len() == 1 => block = next,
            _ => break,
        }
    }
    block
}
