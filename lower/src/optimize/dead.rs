//! Removes instructions whose results nothing needs, and writes to slots that nothing reads.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::access::{self, Base, Region, Use, for_each_use, private_slot};
use super::constant::may_fault;
use super::graph::{Graph, is_computation};
use crate::ir::{Inst, Type, Value, Var};

/// No target has smaller pages.
const PAGE_SIZE: i64 = 4096;

pub fn remove_dead_code(graph: &mut Graph) {
    remove_unread_writes(graph);

    let mut liveness = Liveness::new(graph);
    liveness.spread(graph);
    for block in &graph.blocks {
        // A call may map or unmap memory, or never return.
        let is_call = |&value: &Value| matches!(graph.inst(value), Inst::Call(_) | Inst::Asm(_));
        for run in block.split_inclusive(is_call) {
            liveness.keep_faults(graph, run);
        }
    }
    liveness.spread(graph);

    for block in &mut graph.blocks {
        block.retain(|&value| liveness.live.contains(value));
    }
}

fn remove_unread_writes(graph: &mut Graph) {
    let usage = access::usage(graph);
    if !usage
        .iter()
        .any(|slot| slot.is_written && !slot.is_read && !slot.escapes)
    {
        return;
    }
    let is_unread = |graph: &Graph, address| {
        let slot = private_slot(&usage, Region::new(graph, address, 0, 0));
        slot.is_some_and(|slot| !usage[slot.index()].is_read)
    };

    for block in 0..graph.blocks.len() {
        for value in std::mem::take(&mut graph.blocks[block]) {
            match graph.inst(value) {
                Inst::Store { address: to, .. } | Inst::Zero { to, .. } if is_unread(graph, to) => {
                }
                // What is left of a copy is that it faults if either end of its source is bad.
                Inst::Copy { to, from, size } if is_unread(graph, to) => {
                    graph.origin = graph.origins[value.index()];
                    for offset in [0, size.saturating_sub(1) as i32] {
                        let load = graph.add(Inst::Load {
                            ty: Type::I8,
                            address: from,
                            offset,
                        });
                        graph.blocks[block].push(load);
                    }
                }
                _ => graph.blocks[block].push(value),
            }
        }
    }
}

struct Liveness {
    live: EntitySet<Value>,
    /// The assignments of each variable that is not yet known to be read.
    sets: SecondaryMap<Var, SmallVec<[Value; 2]>>,
    /// Instructions that are live, but whose operands are not yet marked so.
    pending: Vec<Value>,
}

impl Liveness {
    /// Starts from the instructions that have an effect.
    fn new(graph: &Graph) -> Liveness {
        let mut liveness = Liveness {
            live: EntitySet::with_capacity(graph.body.insts.len()),
            sets: SecondaryMap::with_capacity(graph.body.vars.len()),
            pending: Vec::new(),
        };
        for (value, inst) in graph.placed() {
            match inst {
                Inst::Set(var, _) => liveness.sets[var].push(value),
                Inst::Binary(op, ty, _, right) if may_fault(op, ty, graph.bits(right)) => {
                    liveness.pending.push(value);
                }
                Inst::Get(..) | Inst::Load { .. } => {}
                _ if is_computation(inst) => {}
                _ => liveness.pending.push(value),
            }
        }
        liveness
    }

    /// Marks all that the pending instructions need.
    fn spread(&mut self, graph: &Graph) {
        while let Some(value) = self.pending.pop() {
            if !self.live.insert(value) {
                continue;
            }
            match graph.inst(value) {
                Inst::Get(_, var) => self.pending.extend(std::mem::take(&mut self.sets[var])),
                inst => graph
                    .body
                    .for_each_operand(inst, |operand| self.pending.push(operand)),
            }
        }
    }

    /// Keeps enough of the unused loads of `run` that it faults if it would with all of them.
    ///
    /// If two bytes less than a page apart can be read, so can all between them. So of each page's
    /// worth of offsets from a pointer, only the lowest and the highest byte have to be accessed.
    fn keep_faults(&mut self, graph: &Graph, run: &[Value]) {
        let mut unused = Vec::new();
        for &value in run {
            if let Inst::Load {
                ty,
                address,
                offset,
            } = graph.inst(value)
                && !self.live.contains(value)
                && let region = Region::new(graph, address, offset, ty.size())
                && matches!(region.base, Base::Pointer(_))
            {
                unused.push((value, region));
            }
        }
        if unused.is_empty() {
            return;
        }

        let mut accessed = FxHashSet::default();
        for &value in run.iter().filter(|&&value| self.live.contains(value)) {
            let inst = graph.inst(value);
            for_each_use(graph, inst, |operand| match operand {
                // The result of a call is written after the run.
                Use::Write(_) if matches!(inst, Inst::Call(_)) => {}
                Use::Read(region) | Use::Write(region) if region.size > 0 => {
                    accessed.extend(ends(region));
                }
                _ => {}
            });
        }

        let page = |(base, offset): (Base, i64)| (base, offset.div_euclid(PAGE_SIZE));
        let mut extremes = FxHashMap::default();
        let wanted = unused.iter().flat_map(|&(_, region)| ends(region));
        for byte in wanted.chain(accessed.iter().copied()) {
            let [low, high] = extremes.entry(page(byte)).or_insert([byte.1; 2]);
            *low = byte.1.min(*low);
            *high = byte.1.max(*high);
        }

        for (value, region) in unused {
            let is_needed = |byte: &(Base, i64)| {
                extremes[&page(*byte)].contains(&byte.1) && !accessed.contains(byte)
            };
            if ends(region).iter().any(is_needed) {
                accessed.extend(ends(region));
                self.pending.push(value);
            }
        }
    }
}

/// The first and the last byte of a region that is not empty.
fn ends(region: Region) -> [(Base, i64); 2] {
    [
        (region.base, region.offset),
        (region.base, region.end() - 1),
    ]
}
