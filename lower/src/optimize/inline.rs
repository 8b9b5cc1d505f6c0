//! Decides which calls to inline.

use serde::{Deserialize, Serialize};

use super::access::{self, Usage};
use super::graph::Graph;
use super::promote;
use super::splice::splice;
use super::surroundings::{Surroundings, Terms};
use crate::ir::flow::Dominators;
use crate::ir::{Call, Callee, Function, Inlining, Inst, Slot, SymbolId};

/// How much more than its call a callee may weigh: anywhere, in a loop, and where that is its only
/// use.
const SMALL: usize = 20;
const IN_LOOP: usize = 120;
const USED_ONCE: usize = 200;

/// What an argument adds to that allowance when inlining is likely to make use of it.
const ARGUMENT_BONUS: usize = 10;

/// The weight that a caller may gain beside doubling its own. An `#[inline]` function that has
/// itself gained more than `GROWTH` stays a call, since a chain of them can double at each link.
const GROWTH: usize = 1000;
const FORCED_GROWTH: usize = 20_000;

/// The bytes that a caller's frame may gain, which a deep recursion would multiply.
const FRAME_GROWTH: u64 = 1024;

/// The most inlined calls inside one another. Each is kept for backtraces, so a chain of wrappers
/// would otherwise cost the square of its length.
const MAX_DEPTH: usize = 100;

/// A function in the form in which callers take it in.
pub struct Inlinable {
    pub symbol: SymbolId,
    pub graph: Graph,
    pub usage: Vec<Usage>,
    /// The slot and the index of each aggregate parameter.
    pub aggregate_params: Vec<(Slot, u32)>,
    pub cost: Cost,
}

/// What a caller gains by taking a function in.
#[derive(Clone, Copy, Hash, Serialize, Deserialize)]
pub struct Cost {
    weight: usize,
    /// The size of the slots that will stay in memory.
    frame_size: u64,
    /// It is `#[inline]`.
    is_forced: bool,
}

impl Inlinable {
    /// `None` if the function is too large for any call to inline.
    pub fn new(symbol: SymbolId, graph: &Graph, function: &Function) -> Option<Inlinable> {
        // Inlined calls count for a little, since each caller copies the record of them.
        let weight = total_weight(graph) + graph.expansions.len() / 8;
        let is_forced = function.inlining == Inlining::Always;
        let limit = if is_forced {
            function.body.insts.len() + GROWTH
        } else {
            USED_ONCE
        };
        if weight > limit || inlining_depth(graph) >= MAX_DEPTH {
            return None;
        }

        let usage = access::usage(graph);
        let slots = usage.iter().zip(&graph.body.slots);
        let lasting = slots.filter(|(usage, slot)| {
            usage.escapes || (usage.is_read && slot.size > promote::MAX_SIZE)
        });
        let frame_size = lasting.map(|(_, slot)| u64::from(slot.size)).sum();

        let roles = graph.roles.iter().enumerate();
        let params = roles.filter_map(|(slot, role)| Some((Slot::new(slot), role.param?)));
        Some(Inlinable {
            aggregate_params: params.collect(),
            graph: graph.clone(),
            symbol,
            usage,
            cost: Cost {
                weight,
                frame_size,
                is_forced,
            },
        })
    }
}

/// Needs the normal form. Returns whether anything changed.
pub fn inline_calls(graph: &mut Graph, around: &Surroundings) -> bool {
    if graph.calls().all(|call| callee(call, around).is_none()) {
        return false;
    }

    let usage = access::usage(graph);
    let mut budget = Budget {
        own: total_weight(graph),
        gained: 0,
        frame: 0,
    };

    let mut changed = false;
    for (mut block, in_loop) in blocks_in_loops_first(graph) {
        for value in std::mem::take(&mut graph.blocks[block]) {
            if let Inst::Call(call) = graph.inst(value)
                && let call = graph.body.calls[call.index()].clone()
                && let Some((id, terms)) = callee(&call, around)
                && let gain = terms.cost.weight.saturating_sub(graph.weight(&[value]))
                && (terms.cost.is_forced
                    || gain <= allowance(graph, &call, &terms, in_loop, around))
                && budget.take(terms.cost, gain)
            {
                block = splice(graph, block, value, &call, around.body(id), &usage);
                changed = true;
            } else {
                graph.blocks[block].push(value);
            }
        }
    }
    changed
}

fn callee<'a>(call: &Call, around: &Surroundings<'a>) -> Option<(SymbolId, Terms<'a>)> {
    let Callee::Direct(symbol) = call.callee else {
        return None;
    };
    let id = SymbolId(symbol.0);
    let terms = around.terms(id)?;
    // An `ext fun` may declare a Mach function with other types, and then only the calling
    // convention joins them.
    (*terms.signature == *call.signature).then_some((id, terms))
}

/// How much more than the call its callee may weigh.
fn allowance(
    graph: &Graph,
    call: &Call,
    callee: &Terms,
    in_loop: bool,
    around: &Surroundings,
) -> usize {
    if callee.is_used_once {
        return USED_ONCE;
    }

    // Inlining may let a slot be promoted, or a function pointer be called directly.
    let arguments = graph.body.arguments_of(call).iter().chain(&call.result);
    let useful = arguments.filter(|&&argument| match graph.inst(argument) {
        Inst::SlotAddress(..) => true,
        Inst::SymbolAddress(symbol) => around.terms(SymbolId(symbol.0)).is_some(),
        _ => false,
    });
    let base = if in_loop { IN_LOOP } else { SMALL };
    base + ARGUMENT_BONUS * useful.count()
}

/// What one caller has gained so far.
struct Budget {
    /// Its weight before inlining.
    own: usize,
    gained: usize,
    /// The bytes that its frame has gained.
    frame: u64,
}

impl Budget {
    fn take(&mut self, cost: Cost, gain: usize) -> bool {
        let gained = self.gained + gain;
        let frame = self.frame + cost.frame_size;
        let fits = if cost.is_forced {
            gain <= SMALL || gained <= self.own + FORCED_GROWTH
        } else {
            frame <= FRAME_GROWTH && (gain <= SMALL / 2 || gained <= self.own + GROWTH)
        };

        if fits {
            (self.gained, self.frame) = (gained, frame);
        }
        fits
    }
}

fn inlining_depth(graph: &Graph) -> usize {
    let mut depths: Vec<usize> = Vec::with_capacity(graph.expansions.len());
    for expansion in &graph.expansions {
        let outer = expansion.parent.map_or(0, |parent| depths[parent as usize]);
        depths.push(outer + 1);
    }
    depths.into_iter().max().unwrap_or(0)
}

fn total_weight(graph: &Graph) -> usize {
    graph.blocks.iter().map(|block| graph.weight(block)).sum()
}

/// Each block, and whether it lies between a loop's header and one of its latches. Those get the
/// budget first.
fn blocks_in_loops_first(graph: &mut Graph) -> Vec<(usize, bool)> {
    let flow = graph.flow();
    let dominators = Dominators::new(&flow);

    let mut blocks = Vec::new();
    // The position just past the last latch of the loops that have begun.
    let mut loops_end = 0;
    for (position, &block) in dominators.order.iter().enumerate() {
        for latch in dominators.latches(&flow, block) {
            loops_end = loops_end.max(dominators.position(latch) + 1);
        }
        let returns = flow.nodes[block].successors.is_empty();
        blocks.push((block, position < loops_end && !returns));
    }

    blocks.sort_by_key(|&(_, in_loop)| !in_loop);
    blocks
}
