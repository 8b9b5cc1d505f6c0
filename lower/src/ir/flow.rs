//! A body's control-flow graph and dominator tree.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Block, Body, Inst};

/// The basic blocks of a body whose labels and terminators are well formed. They are numbered in list order.
pub(crate) struct Flow {
    pub nodes: Vec<Node>,
    /// The node that each [`Block`] labels.
    labelled: Vec<u32>,
}

#[derive(Default)]
pub(crate) struct Node {
    pub insts: Range<usize>,
    pub successors: SmallVec<[u32; 2]>,
    pub predecessors: SmallVec<[u32; 2]>,
}

const NONE: u32 = u32::MAX;

impl Flow {
    pub fn new(body: &Body) -> Flow {
        let mut flow = Flow { nodes: Vec::new(), labelled: vec![NONE; body.block_count as usize] };
        let mut start = 0;
        for (index, &inst) in body.insts.iter().enumerate() {
            if let Inst::Label(block) = inst {
                flow.labelled[block.index()] = flow.nodes.len() as u32;
            } else if inst.is_terminator() {
                flow.nodes.push(Node { insts: start..index + 1, ..Node::default() });
                start = index + 1;
            }
        }
        for node in 0..flow.nodes.len() {
            for target in body.insts[flow.nodes[node].insts.end - 1].targets() {
                let target = flow.node_of(target);
                flow.nodes[node].successors.push(target as u32);
                flow.nodes[target].predecessors.push(node as u32);
            }
        }
        flow
    }

    pub fn node_of(&self, block: Block) -> usize {
        self.labelled[block.index()] as usize
    }
}

/// Which nodes lie on every path from the entry to another.
pub(crate) struct Dominators {
    /// For each node, the numbers of its subtree in a preorder walk of the dominator tree; empty if unreachable.
    subtrees: Vec<Range<u32>>,
}

impl Dominators {
    /// Lengauer and Tarjan's algorithm with path compression, which stays near linear on long chains of branches.
    pub fn new(flow: &Flow) -> Dominators {
        let search = Search::new(flow);
        let count = search.order.len();
        let mut forest = Forest::new(count);
        let mut immediate = vec![0; count];
        let mut buckets = vec![SmallVec::<[u32; 2]>::new(); count];
        for number in (1..count).rev() {
            for &predecessor in &flow.nodes[search.order[number] as usize].predecessors {
                let from = search.numbers[predecessor as usize];
                if from != NONE {
                    let best = forest.best(from as usize);
                    forest.semi[number] = forest.semi[number].min(forest.semi[best]);
                }
            }
            buckets[forest.semi[number] as usize].push(number as u32);
            let parent = search.parents[number] as usize;
            forest.ancestors[number] = parent as u32;
            for waiting in std::mem::take(&mut buckets[parent]) {
                let best = forest.best(waiting as usize);
                immediate[waiting as usize] =
                    if forest.semi[best] < forest.semi[waiting as usize] { best } else { parent };
            }
        }
        for number in 1..count {
            if immediate[number] != forest.semi[number] as usize {
                immediate[number] = immediate[immediate[number]];
            }
        }

        let mut sizes = vec![1; count];
        for number in (1..count).rev() {
            sizes[immediate[number]] += sizes[number];
        }
        let mut subtrees = vec![0..0; flow.nodes.len()];
        let mut next_child = vec![0; count];
        for number in 0..count {
            let start = next_child[immediate[number]];
            next_child[immediate[number]] += sizes[number];
            next_child[number] = start + 1;
            subtrees[search.order[number] as usize] = start..start + sizes[number];
        }
        Dominators { subtrees }
    }

    pub fn is_reachable(&self, node: usize) -> bool {
        !self.subtrees[node].is_empty()
    }

    /// Every reachable node dominates itself.
    pub fn dominates(&self, dominator: usize, node: usize) -> bool {
        self.is_reachable(node) && self.subtrees[dominator].contains(&self.subtrees[node].start)
    }
}

/// A depth-first numbering of the reachable nodes.
struct Search {
    /// The node with each number.
    order: Vec<u32>,
    numbers: Vec<u32>,
    /// By number, the number of the node that led to it.
    parents: Vec<u32>,
}

impl Search {
    fn new(flow: &Flow) -> Search {
        let mut search = Search { order: Vec::new(), numbers: vec![NONE; flow.nodes.len()], parents: Vec::new() };
        let mut stack = vec![(0, 0)];
        while let Some((node, parent)) = stack.pop() {
            if search.numbers[node as usize] == NONE {
                let number = search.order.len() as u32;
                search.numbers[node as usize] = number;
                search.order.push(node);
                search.parents.push(parent);
                stack.extend(flow.nodes[node as usize].successors.iter().map(|&next| (next, number)));
            }
        }
        search
    }
}

/// The part of the search tree that has been processed, indexed by depth-first number.
struct Forest {
    ancestors: Vec<u32>,
    labels: Vec<u32>,
    semi: Vec<u32>,
    path: Vec<usize>,
}

impl Forest {
    fn new(count: usize) -> Forest {
        let numbers: Vec<u32> = (0..count as u32).collect();
        Forest { ancestors: vec![NONE; count], labels: numbers.clone(), semi: numbers, path: Vec::new() }
    }

    /// The node with the smallest semidominator on the path from `number` up to, but without, its root.
    fn best(&mut self, number: usize) -> usize {
        let mut at = number;
        while self.ancestors[at] != NONE && self.ancestors[self.ancestors[at] as usize] != NONE {
            self.path.push(at);
            at = self.ancestors[at] as usize;
        }
        while let Some(at) = self.path.pop() {
            let ancestor = self.ancestors[at] as usize;
            if self.semi[self.labels[ancestor] as usize] < self.semi[self.labels[at] as usize] {
                self.labels[at] = self.labels[ancestor];
            }
            self.ancestors[at] = self.ancestors[ancestor];
        }
        self.labels[number] as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reaches(flow: &Flow, goal: usize, without: Option<usize>) -> bool {
        let mut seen = vec![false; flow.nodes.len()];
        let mut stack = vec![0];
        while let Some(node) = stack.pop() {
            if Some(node) != without && !std::mem::replace(&mut seen[node], true) {
                stack.extend(flow.nodes[node].successors.iter().map(|&next| next as usize));
            }
        }
        seen[goal]
    }

    #[test]
    fn a_dominator_is_a_node_whose_removal_cuts_every_path() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let count = random.u32(2..14);
            let mut body = Body { block_count: count, ..Body::default() };
            for node in 0..count {
                body.insts.extend((node > 0).then_some(Inst::Label(Block(node))));
                let (then, otherwise) = (Block(random.u32(1..count)), Block(random.u32(1..count)));
                let branch = Inst::Branch { condition: Default::default(), then, otherwise };
                body.insts.push([Inst::Return(None), Inst::Jump(then), branch, branch, branch][random.usize(..5)]);
            }
            let flow = Flow::new(&body);
            let dominators = Dominators::new(&flow);
            for dominator in 0..count as usize {
                for node in 0..count as usize {
                    let expected = reaches(&flow, node, None) && !reaches(&flow, node, Some(dominator));
                    assert_eq!(dominators.dominates(dominator, node), expected, "{dominator}, {node} in {body:?}");
                }
            }
        }
    }
}
