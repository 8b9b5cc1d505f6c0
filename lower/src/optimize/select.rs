//! Replaces a branch over a little arithmetic by conditional moves, which cannot be mispredicted.

use super::constant::may_fault;
use super::graph::{Graph, is_computation};
use crate::ir::flow::Flow;
use crate::ir::{Block, Inst, Value, Var};

/// The most that both arms and their conditional moves may weigh together.
const MAX_WEIGHT: usize = 6;

/// The most phis that a join may have, which bounds the cost of matching them.
const MAX_PHIS: usize = 32;

/// Needs the normal form. Returns whether anything changed.
pub fn convert_branches(graph: &mut Graph) -> bool {
    let flow = graph.flow();
    let diamonds: Vec<_> = (0..graph.blocks.len())
        .filter_map(|head| Diamond::find(graph, &flow, head))
        .collect();
    for diamond in &diamonds {
        diamond.convert(graph);
    }
    !diamonds.is_empty()
}

/// A branch whose two ways meet again after at most one block each.
struct Diamond {
    head: usize,
    condition: Value,
    join: Block,
    /// What the arms compute.
    computations: Vec<Value>,
    /// Each phi of the join, and its value if the condition holds and if it does not.
    phis: Vec<(Var, [Value; 2])>,
}

impl Diamond {
    fn find(graph: &Graph, flow: &Flow, head: usize) -> Option<Diamond> {
        let Inst::Branch {
            condition,
            then,
            otherwise,
        } = graph.terminator(head)
        else {
            return None;
        };

        // The block where each way sets the join's phis, and the block that it then goes to.
        let [(first, join), (second, other)] =
            [then, otherwise].map(|arm| match graph.terminator(arm.index()) {
                Inst::Jump(next) if flow.nodes[arm.index()].predecessors.len() == 1 => {
                    (arm.index(), next)
                }
                _ => (head, arm),
            });
        if join != other {
            return None;
        }

        let if_true = assignments(graph, first)?;
        let if_false = assignments(graph, second)?;
        if if_true.len() != if_false.len() {
            return None;
        }
        let mut phis = Vec::new();
        for &(var, then) in &if_true {
            let &(_, otherwise) = if_false.iter().find(|(other, _)| *other == var)?;
            phis.push((var, [then, otherwise]));
        }

        // An arm is its computations, then its assignments, then its jump.
        let mut computations: Vec<Value> = Vec::new();
        for arm in [first, second] {
            if arm != head {
                let values = &graph.blocks[arm];
                let work = &values[..values.len() - phis.len() - 1];
                computations.extend(work.iter().take(MAX_WEIGHT + 1));
            }
        }

        // Only integers have a conditional move.
        let mut moves = phis
            .iter()
            .filter(|(_, [then, otherwise])| then != otherwise);
        let is_cheap = computations.len() + moves.clone().count() <= MAX_WEIGHT
            && computations
                .iter()
                .all(|&value| can_speculate(graph, value))
            && moves.all(|(var, _)| graph.body.vars[var.index()].is_integer());
        is_cheap.then_some(Diamond {
            head,
            condition,
            join,
            computations,
            phis,
        })
    }

    fn convert(&self, graph: &mut Graph) {
        graph.set_terminator(self.head, Inst::Jump(self.join));
        let Some(jump) = graph.blocks[self.head].pop() else {
            return;
        };

        graph.origin = graph.origins[jump.index()];
        graph.blocks[self.head].extend(&self.computations);
        for &(var, [then, otherwise]) in &self.phis {
            let ty = graph.type_of(then);
            let select = graph.add(Inst::Select {
                ty,
                condition: self.condition,
                then,
                otherwise,
            });
            let set = graph.add(Inst::Set(var, select));
            graph.blocks[self.head].extend([select, set]);
        }
        graph.blocks[self.head].push(jump);
    }
}

/// The assignments that end a block, unless there are too many.
fn assignments(graph: &Graph, block: usize) -> Option<Vec<(Var, Value)>> {
    let sets: Vec<_> = graph.phi_inputs(block).take(MAX_PHIS + 1).collect();
    (sets.len() <= MAX_PHIS).then_some(sets)
}

/// Whether an instruction is harmless and quick where its result is not needed.
fn can_speculate(graph: &Graph, value: Value) -> bool {
    match graph.inst(value) {
        Inst::Binary(op, ty, ..) => ty.is_integer() && !may_fault(op, ty, None),
        inst => is_computation(inst),
    }
}
