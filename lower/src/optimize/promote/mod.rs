//! Replaces small slots whose address goes nowhere by variables, so that records and vectors live
//! in registers.

mod pieces;
mod rewrite;

use super::access::{self, Region, Use, for_each_use};
use super::graph::Graph;
use crate::ir::Inst;

/// The largest slot to promote, in bytes.
pub const MAX_SIZE: u32 = 128;

/// A slot up to this size is promoted even if it does little but pass from call to call.
const ALWAYS_SIZE: u32 = 32;

/// Which slots may be promoted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Candidates {
    /// Only slots that are never moved as a whole. A body that callers inline keeps the others,
    /// since each caller knows better how to divide them.
    Isolated,
    All,
}

/// Returns whether anything changed.
pub fn promote_slots(graph: &mut Graph, candidates: Candidates) -> bool {
    let chosen = choose(graph, candidates);
    if !chosen.contains(&true) {
        return false;
    }

    let pieces = pieces::divide(graph, &chosen);
    rewrite::rewrite(graph, &pieces);
    for (role, is_chosen) in graph.roles.iter_mut().zip(chosen) {
        role.staging |= is_chosen;
    }
    true
}

/// How many bytes of a slot instructions move.
#[derive(Clone, Copy, Default)]
struct Traffic {
    /// What promotion takes out of memory. A load or store counts as two words, since it is
    /// likelier to be in a loop.
    saved: u64,
    /// What calls and returns need in memory, and so would pass through registers on the way.
    staged: u64,
    /// Whether it is copied, passed or returned.
    is_moved: bool,
}

/// By slot, whether to promote it.
fn choose(graph: &Graph, candidates: Candidates) -> Vec<bool> {
    let usage = access::usage(graph);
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

    for (index, traffic) in measure_traffic(graph, &chosen).into_iter().enumerate() {
        let size = graph.body.slots[index].size;
        let is_param = graph.roles[index].param.is_some();
        chosen[index] &= match candidates {
            Candidates::Isolated => !traffic.is_moved && !is_param,
            // Reading a large parameter where it lies costs no more than loading it at the entry.
            Candidates::All if is_param && !usage[index].is_written => size <= 16,
            Candidates::All => size <= ALWAYS_SIZE || traffic.saved > traffic.staged,
        };
    }
    chosen
}

/// The traffic of each slot, if all that are `eligible` were promoted.
fn measure_traffic(graph: &Graph, eligible: &[bool]) -> Vec<Traffic> {
    let is_eligible = |address| {
        let slot = Region::new(graph, address, 0, 0).slot(graph);
        slot.is_some_and(|slot| eligible[slot.index()])
    };

    let mut traffic = vec![Traffic::default(); eligible.len()];
    for (_, inst) in graph.placed() {
        for_each_use(graph, inst, |operand| {
            let (Use::Read(region) | Use::Write(region)) = operand else {
                return;
            };
            let Some(slot) = region.slot(graph) else {
                return;
            };

            let traffic = &mut traffic[slot.index()];
            let size = u64::from(region.size);
            match inst {
                Inst::Load { .. } | Inst::Store { .. } => traffic.saved += 16,
                Inst::Zero { .. } => traffic.saved += size,
                Inst::Copy { to, from, .. } => {
                    traffic.is_moved = true;
                    if is_eligible(to) && is_eligible(from) {
                        traffic.saved += size;
                    }
                }
                _ => {
                    traffic.is_moved = true;
                    traffic.staged += size;
                }
            }
        });
    }
    traffic
}
