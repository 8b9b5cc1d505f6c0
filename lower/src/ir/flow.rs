//! Control-flow graphs and their dominator trees.

use std::ops::Range;

use smallvec::SmallVec;

/// A graph of numbered nodes, entered at node 0.
pub(crate) struct Flow {
    pub nodes: Vec<Node>,
}

#[derive(Clone, Default)]
pub(crate) struct Node {
    pub successors: SmallVec<[usize; 2]>,
    pub predecessors: SmallVec<[usize; 2]>,
}

const NONE: usize = usize::MAX;

impl Flow {
    pub fn new<Targets: Iterator<Item = usize>>(
        count: usize,
        targets: impl Fn(usize) -> Targets,
    ) -> Flow {
        let mut nodes = vec![Node::default(); count];
        for node in 0..count {
            for target in targets(node) {
                nodes[node].successors.push(target);
                nodes[target].predecessors.push(node);
            }
        }
        Flow { nodes }
    }
}

/// Which nodes lie on every path from the entry to another.
pub(crate) struct Dominators {
    /// The reachable nodes in a preorder of the dominator tree, in which only the edges that close
    /// a cycle go back.
    pub order: Vec<usize>,
    /// The immediate dominator of each reachable node. The entry is its own.
    pub parents: Vec<usize>,
    /// For each node, where its subtree lies in `order`; empty if it is unreachable.
    subtrees: Vec<Range<usize>>,
}

impl Dominators {
    pub fn new(flow: &Flow) -> Dominators {
        let search = Search::new(flow);
        let parents = immediate_dominators(flow, &search);

        // The size of each subtree, from the leaves up.
        let mut sizes = vec![1; flow.nodes.len()];
        for &node in search.postorder.iter().filter(|&&node| node != 0) {
            sizes[parents[node]] += sizes[node];
        }

        // Each node takes the next free positions within the subtree of its parent.
        let mut order = vec![0; search.postorder.len()];
        let mut subtrees = vec![0..0; flow.nodes.len()];
        let mut next_child = vec![0; flow.nodes.len()];
        for &node in search.postorder.iter().rev() {
            let start = next_child[parents[node]];
            next_child[parents[node]] += sizes[node];
            next_child[node] = start + 1;
            subtrees[node] = start..start + sizes[node];
            order[start] = node;
        }
        Dominators {
            order,
            parents,
            subtrees,
        }
    }

    pub fn is_reachable(&self, node: usize) -> bool {
        !self.subtrees[node].is_empty()
    }

    /// Where a reachable node stands in [`Dominators::order`].
    pub fn position(&self, node: usize) -> usize {
        self.subtrees[node].start
    }

    /// Every reachable node dominates itself.
    pub fn dominates(&self, dominator: usize, node: usize) -> bool {
        self.is_reachable(node) && self.subtrees[dominator].contains(&self.position(node))
    }

    /// The predecessors that close a loop at `header`.
    pub fn latches(&self, flow: &Flow, header: usize) -> impl Iterator<Item = usize> {
        flow.nodes[header]
            .predecessors
            .iter()
            .copied()
            .filter(move |&latch| self.dominates(header, latch))
    }
}

/// Lengauer and Tarjan's algorithm with path compression, which stays near linear on long chains of
/// branches.
fn immediate_dominators(flow: &Flow, search: &Search) -> Vec<usize> {
    let count = search.preorder.len();
    let mut forest = Forest::new(count);
    let mut immediate = vec![0; count];
    let mut buckets = vec![SmallVec::<[usize; 2]>::new(); count];

    for number in (1..count).rev() {
        // The semidominator: the earliest node with a path to this one through later nodes only.
        for &predecessor in &flow.nodes[search.preorder[number]].predecessors {
            if search.numbers[predecessor] != NONE {
                let best = forest.best(search.numbers[predecessor]);
                forest.semi[number] = forest.semi[number].min(forest.semi[best]);
            }
        }
        buckets[forest.semi[number]].push(number);

        // Of the nodes whose semidominator is the parent, enough is known by this point.
        let parent = search.parents[number];
        forest.ancestors[number] = parent;
        for waiting in std::mem::take(&mut buckets[parent]) {
            let best = forest.best(waiting);
            immediate[waiting] = if forest.semi[best] < forest.semi[waiting] {
                best
            } else {
                parent
            };
        }
    }

    // A node that was given another in the place of its semidominator has that one's dominator.
    let mut by_node = vec![0; flow.nodes.len()];
    for number in 1..count {
        if immediate[number] != forest.semi[number] {
            immediate[number] = immediate[immediate[number]];
        }
        by_node[search.preorder[number]] = search.preorder[immediate[number]];
    }
    by_node
}

/// A depth-first search of the reachable nodes. It takes a node's last successor first, so that
/// reverse postorder follows the source.
struct Search {
    preorder: Vec<usize>,
    postorder: Vec<usize>,
    /// Where each node stands in `preorder`.
    numbers: Vec<usize>,
    /// By number, the number of the node that led to it.
    parents: Vec<usize>,
}

impl Search {
    fn new(flow: &Flow) -> Search {
        let numbers = vec![NONE; flow.nodes.len()];
        let mut search = Search {
            preorder: vec![0],
            postorder: Vec::new(),
            numbers,
            parents: vec![0],
        };
        search.numbers[0] = 0;

        let mut stack = vec![(0, flow.nodes[0].successors.iter())];
        while let Some((node, successors)) = stack.last_mut() {
            match successors.next_back() {
                Some(&next) if search.numbers[next] == NONE => {
                    search.numbers[next] = search.preorder.len();
                    search.preorder.push(next);
                    search.parents.push(search.numbers[*node]);
                    stack.push((next, flow.nodes[next].successors.iter()));
                }
                Some(_) => {}
                None => {
                    search.postorder.push(*node);
                    stack.pop();
                }
            }
        }
        search
    }
}

/// The part of the search tree that has been processed, indexed by depth-first number.
struct Forest {
    /// Where the path to the root goes next, once compressed. A root has `NONE`.
    ancestors: Vec<usize>,
    /// The best node of the part of the path that compression has skipped.
    labels: Vec<usize>,
    /// The semidominator of each node.
    semi: Vec<usize>,
    /// Scratch space for [`Forest::best`].
    path: Vec<usize>,
}

impl Forest {
    fn new(count: usize) -> Forest {
        Forest {
            ancestors: vec![NONE; count],
            labels: (0..count).collect(),
            semi: (0..count).collect(),
            path: vec![],
        }
    }

    /// The node with the smallest semidominator on the path from `number` up to, but without, its
    /// root.
    fn best(&mut self, number: usize) -> usize {
        let mut at = number;
        while self.ancestors[at] != NONE && self.ancestors[self.ancestors[at]] != NONE {
            self.path.push(at);
            at = self.ancestors[at];
        }

        while let Some(at) = self.path.pop() {
            let ancestor = self.ancestors[at];
            if self.semi[self.labels[ancestor]] < self.semi[self.labels[at]] {
                self.labels[at] = self.labels[ancestor];
            }
            self.ancestors[at] = self.ancestors[ancestor];
        }
        self.labels[number]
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
                stack.extend(&flow.nodes[node].successors);
            }
        }
        seen[goal]
    }

    #[test]
    fn a_dominator_is_a_node_whose_removal_cuts_every_path() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let count = random.usize(2..14);
            let mut targets = |_| {
                (0..random.usize(..5).min(2))
                    .map(|_| random.usize(1..count))
                    .collect()
            };
            let edges: Vec<Vec<usize>> = (0..count).map(&mut targets).collect();
            let flow = Flow::new(count, |node| edges[node].iter().copied());
            let dominators = Dominators::new(&flow);
            for dominator in 0..count {
                for node in 0..count {
                    let expected =
                        reaches(&flow, node, None) && !reaches(&flow, node, Some(dominator));
                    assert_eq!(
                        dominators.dominates(dominator, node),
                        expected,
                        "{dominator}, {node} in {edges:?}"
                    );
                }
            }
        }
    }
}
