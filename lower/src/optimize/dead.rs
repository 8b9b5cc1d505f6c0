//! Removes instructions whose results nothing needs, and writes to slots that nothing reads.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::constant::may_fault;
use super::graph::{Graph, is_computation};
use super::slots::{self, Base, Place, Use, for_each_use, private_slot};
use crate::ir::{Inst, Type, Value};

pub fn remove_dead_code(graph: &mut Graph) {
    let usage = slots::usage(graph);
    let is_unread =
        |place| private_slot(&usage, place).is_some_and(|slot| !usage[slot.index()].is_read);
    let mut marks = Marks {
        live: vec![false; graph.body.insts.len()],
        sets: vec![SmallVec::new(); graph.body.vars.len()],
        pending: Vec::new(),
    };
    for value in graph.blocks.concat() {
        match graph.inst(value) {
            Inst::Set(var, _) => marks.sets[var.index()].push(value),
            Inst::Copy { to, from, .. } if is_unread(Place::new(graph, to, 0, 0)) => {
                graph.set_inst(
                    value,
                    Inst::Load {
                        ty: Type::I8,
                        address: from,
                        offset: 0,
                    },
                );
            }
            Inst::Store { address: to, .. } | Inst::Zero { to, .. }
                if is_unread(Place::new(graph, to, 0, 0)) => {}
            Inst::Binary(op, ty, _, right) if may_fault(op, ty, graph.bits(right)) => {
                marks.pending.push(value)
            }
            Inst::Get(..) | Inst::Load { .. } => {}
            inst if is_computation(inst) => {}
            _ => marks.pending.push(value),
        }
    }
    marks.spread(graph);
    marks.keep_faults(graph);
    for block in &mut graph.blocks {
        block.retain(|value| marks.live[value.index()]);
    }
}

struct Marks {
    live: Vec<bool>,
    /// The assignments of each variable that is not yet known to be read.
    sets: Vec<SmallVec<[Value; 2]>>,
    pending: Vec<Value>,
}

impl Marks {
    fn spread(&mut self, graph: &Graph) {
        while let Some(value) = self.pending.pop() {
            if !std::mem::replace(&mut self.live[value.index()], true) {
                match graph.inst(value) {
                    Inst::Get(_, var) => self
                        .pending
                        .extend(std::mem::take(&mut self.sets[var.index()])),
                    inst => graph
                        .body
                        .for_each_operand(inst, |operand| self.pending.push(operand)),
                }
            }
        }
    }

    /// A load through a bad pointer faults even if its result is unused, so each block keeps one access of each
    /// pointer that it reads through.
    fn keep_faults(&mut self, graph: &Graph) {
        let mut touched = FxHashSet::default();
        for (block, values) in graph.blocks.iter().enumerate() {
            let unused = values.iter().filter(|value| !self.live[value.index()]);
            let loads = unused.filter_map(|&value| match graph.inst(value) {
                Inst::Load { address, .. } => Some((value, Place::new(graph, address, 0, 0).base)),
                _ => None,
            });
            let mut loads = loads
                .filter(|(_, base)| matches!(base, Base::Pointer(_)))
                .peekable();
            if loads.peek().is_none() {
                continue;
            }
            for &value in values.iter().filter(|value| self.live[value.index()]) {
                for_each_use(graph, graph.inst(value), |operand| {
                    if let Use::Read(place) | Use::Write(place) = operand {
                        touched.insert((block, place.base));
                    }
                });
            }
            self.pending.extend(
                loads
                    .filter(|&(_, base)| touched.insert((block, base)))
                    .map(|(value, _)| value),
            );
        }
        self.spread(graph);
    }
}
