//! Replaces small slots whose address goes nowhere by variables, so that records and vectors live in registers.

mod pieces;
mod rewrite;

use super::graph::Graph;
use super::slots::{self, Place, Use, for_each_use};
use crate::ir::Inst;

/// The largest slot to promote, in bytes.
pub const MAX_SIZE: u32 = 128;

/// A slot up to this size is promoted even if it does little but pass from call to call.
const ALWAYS_SIZE: u32 = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Only slots that are never moved as a whole. A body that callers inline keeps the others, since each caller
    /// knows better how to divide them.
    Isolated,
    All,
}

/// Returns whether anything changed.
pub fn promote_slots(graph: &mut Graph, reach: Reach) -> bool {
    let chosen = choose(graph, reach);
    if !chosen.contains(&true) {
        return false;
    }
    let pieces = pieces::divide(graph, &chosen);
    rewrite::rewrite(graph, &pieces);
    graph
        .roles
        .iter_mut()
        .zip(chosen)
        .for_each(|(role, is_chosen)| role.staging |= is_chosen);
    true
}

/// How many bytes of a slot instructions move.
#[derive(Clone, Copy, Default)]
struct Traffic {
    /// What promotion takes out of memory. A load or store counts as two words, since it is likelier to be in a loop.
    saved: u64,
    /// What must be in memory all the same, now by way of registers.
    staged: u64,
    is_moved: bool,
}

fn choose(graph: &Graph, reach: Reach) -> Vec<bool> {
    let usage = slots::usage(graph);
    let is_eligible = |index: usize| {
        let usage = usage[index];
        usage.is_read
            && !usage.escapes
            && !graph.roles[index].staging
            && graph.body.slots[index].size <= MAX_SIZE
    };
    let mut chosen: Vec<bool> = (0..usage.len()).map(is_eligible).collect();
    if !chosen.contains(&true) {
        return chosen;
    }
    let mut traffic = vec![Traffic::default(); usage.len()];
    for (_, inst) in graph.placed() {
        let is_chosen = |address| {
            Place::new(graph, address, 0, 0)
                .slot(graph)
                .is_some_and(|slot| chosen[slot.index()])
        };
        for_each_use(graph, inst, |operand| {
            let (Use::Read(place) | Use::Write(place)) = operand else {
                return;
            };
            let Some(slot) = place.slot(graph) else {
                return;
            };
            let (traffic, size) = (&mut traffic[slot.index()], u64::from(place.size));
            match inst {
                Inst::Load { .. } | Inst::Store { .. } => traffic.saved += 16,
                Inst::Zero { .. } => traffic.saved += size,
                Inst::Copy { to, from, .. } if is_chosen(to) && is_chosen(from) => {
                    traffic.saved += size
                }
                Inst::Copy { .. } => {}
                _ => traffic.staged += size,
            }
            traffic.is_moved |= !matches!(
                inst,
                Inst::Load { .. } | Inst::Store { .. } | Inst::Zero { .. }
            );
        });
    }
    for (index, traffic) in traffic.into_iter().enumerate() {
        let (size, is_param) = (
            graph.body.slots[index].size,
            graph.roles[index].param.is_some(),
        );
        chosen[index] &= match reach {
            Reach::Isolated => !traffic.is_moved && !is_param,
            // Reading a large parameter where it lies costs no more than loading it at the entry.
            Reach::All if is_param && !usage[index].is_written => size <= 16,
            Reach::All => size <= ALWAYS_SIZE || traffic.saved > traffic.staged,
        };
    }
    chosen
}
