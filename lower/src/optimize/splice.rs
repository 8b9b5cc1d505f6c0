//! Puts a copy of a function's body in the place of a call.

use super::graph::{Expansion, Graph, Origin, is_leaf};
use super::inline::Inlinable;
use rustc_hash::FxHashMap;

use super::access::{Region, Usage, private_slot};
use crate::ir::{Block, Call, Inst, Param, Slot, Value, Var};

/// Ends `block` with the callee's body and returns the open block that follows it. `value` is the
/// call's instruction, and `usage` that of the caller's slots.
pub fn splice(
    graph: &mut Graph,
    block: usize,
    value: Value,
    call: &Call,
    inlinable: &Inlinable,
    usage: &[Usage],
) -> usize {
    let callee = &inlinable.graph;
    let origin = graph.origins[value.index()];
    graph.origin = origin;

    let mut splice = Splice {
        callee,
        arguments: graph.body.arguments_of(call).to_owned(),
        homes: FxHashMap::default(),
        values: FxHashMap::default(),
        vars: FxHashMap::default(),
        blocks: Vec::new(),
        expansions: FxHashMap::default(),
        expansion: graph.expansions.len() as u32,
        origin,
        graph,
    };
    splice.graph.expansions.push(Expansion {
        parent: origin.expansion,
        callee: inlinable.symbol,
        call_site: origin.source,
    });

    splice.pass_aggregates(block, call, inlinable, usage);
    let after = splice.copy_blocks(call, value);

    let jump = Inst::Jump(splice.blocks[0]);
    graph.origin = origin;
    let jump = graph.add(jump);
    graph.blocks[block].push(jump);
    after.index()
}

/// What stands in the caller for each part of the callee.
///
/// The callee's tables still hold all that its own passes removed, so these are hash maps: the cost
/// of a call must follow what is left.
struct Splice<'a> {
    graph: &'a mut Graph,
    callee: &'a Graph,
    arguments: Vec<Value>,
    /// The caller's slot, and the offset in it, for each slot.
    homes: FxHashMap<Slot, (Slot, u32)>,
    values: FxHashMap<Value, Value>,
    vars: FxHashMap<Var, Var>,
    blocks: Vec<Block>,
    expansions: FxHashMap<u32, u32>,
    /// The expansion of this call.
    expansion: u32,
    origin: Origin,
}

impl Splice<'_> {
    /// Copies each aggregate argument, unless nothing can change it while the callee reads it.
    fn pass_aggregates(
        &mut self,
        block: usize,
        call: &Call,
        inlinable: &Inlinable,
        usage: &[Usage],
    ) {
        let result = call
            .result
            .map(|result| Region::new(self.graph, result, 0, 0).base);
        for &(slot, param) in &inlinable.aggregate_params {
            let from = self.arguments[param as usize];
            let size = self.callee.body.slots[slot.index()].size;
            let argument = Region::new(self.graph, from, 0, size);
            let inside = inlinable.usage[slot.index()];

            if let Some(home) = private_slot(usage, argument)
                && !inside.escapes
                && !inside.is_written
                && result != Some(argument.base)
            {
                self.homes.insert(slot, (home, argument.offset as u32));
            } else {
                let to = self.address(slot, 0);
                let copy = self.graph.add(Inst::Copy { to, from, size });
                self.graph.blocks[block].push(copy);
            }
        }
    }

    /// Returns the block that the callee's returns go to, where `value` reads a scalar result.
    fn copy_blocks(&mut self, call: &Call, value: Value) -> Block {
        let callee = self.callee;
        for values in &callee.blocks {
            // Nothing jumps to a removed block, so any number will do for it.
            let block = if values.is_empty() {
                Block(0)
            } else {
                self.graph.new_block(Vec::new())
            };
            self.blocks.push(block);
        }

        let after = self.graph.new_block(Vec::new());
        let result = self.graph.body.type_of(value).map(|ty| {
            let var = self.graph.new_var(ty);
            self.graph.set_inst(value, Inst::Get(ty, var));
            self.graph.blocks[after.index()].push(value);
            var
        });

        for (index, values) in callee.blocks.iter().enumerate() {
            let block = self.blocks[index].index();
            for &original in values {
                let copy = self.value(original);
                self.graph.origin = self.origin_of(original);
                self.graph.origins[copy.index()] = self.graph.origin;

                if let Inst::Return(returned) = callee.inst(original) {
                    let handed = returned.and_then(|it| self.hand_back(it, call, result));
                    self.graph.blocks[block].extend(handed);
                    self.graph.set_inst(copy, Inst::Jump(after));
                } else {
                    let inst = self.inst(callee.inst(original));
                    self.graph.set_inst(copy, inst);
                    self.map_operands(copy);
                }
                self.graph.blocks[block].push(copy);
            }
        }
        after
    }

    fn origin_of(&mut self, original: Value) -> Origin {
        let inner = self.callee.origins[original.index()];
        Origin {
            source: inner.source,
            expansion: Some(self.expansion(inner.expansion)),
            lowered: self.origin.lowered,
        }
    }

    /// The instruction that gives the caller a result.
    fn hand_back(&mut self, returned: Value, call: &Call, result: Option<Var>) -> Option<Value> {
        let from = self.value(returned);
        let inst = match &call.signature.result {
            Some(Param::Aggregate(shape)) => Inst::Copy {
                to: call.result?,
                from,
                size: shape.size,
            },
            _ => Inst::Set(result?, from),
        };
        Some(self.graph.add(inst))
    }

    /// An instruction with the caller's variables, blocks and calls, and still the callee's
    /// operands.
    fn inst(&mut self, inst: Inst) -> Inst {
        match inst {
            Inst::Get(ty, var) => Inst::Get(ty, self.var(var)),
            Inst::Set(var, value) => Inst::Set(self.var(var), value),
            Inst::Call(call) => {
                let call = &self.callee.body.calls[call.index()];
                self.graph
                    .new_call(call, self.callee.body.arguments_of(call))
            }
            other => other.map_targets(|block| self.blocks[block.index()]),
        }
    }

    fn map_operands(&mut self, copy: Value) {
        // Finding an operand may add to the graph, so all are found before any is replaced.
        let mut operands = Vec::new();
        self.graph
            .body
            .for_each_operand(self.graph.inst(copy), |operand| operands.push(operand));
        let operands: Vec<Value> = operands
            .into_iter()
            .map(|operand| self.value(operand))
            .collect();
        let mut operands = operands.into_iter();
        self.graph
            .map_operands(copy, |_, operand| operands.next().unwrap_or(operand));
    }

    /// The caller's value for one of the callee's. Blocks are in no order, so it may be filled in
    /// later.
    fn value(&mut self, original: Value) -> Value {
        match self.callee.inst(original) {
            Inst::Param(_, index) => self.arguments[index as usize],
            Inst::SlotAddress(slot, offset) => self.address(slot, offset),
            inst if is_leaf(inst) => self.graph.leaf(inst),
            _ => *self
                .values
                .entry(original)
                .or_insert_with(|| self.graph.add(Inst::Nop)),
        }
    }

    fn address(&mut self, slot: Slot, offset: u32) -> Value {
        let layout = self.callee.body.slots[slot.index()];
        let (home, start) = *self
            .homes
            .entry(slot)
            .or_insert_with(|| (self.graph.new_slot(layout), 0));
        self.graph.leaf(Inst::SlotAddress(home, start + offset))
    }

    /// The caller's number for one of the callee's inlined calls, or for this call itself. Only
    /// those that still hold an instruction are asked for, and so copied.
    fn expansion(&mut self, innermost: Option<u32>) -> u32 {
        let theirs = &self.callee.expansions;
        let chain = std::iter::successors(innermost, |&index| theirs[index as usize].parent);
        let new: Vec<u32> = chain
            .take_while(|index| !self.expansions.contains_key(index))
            .collect();

        for index in new.into_iter().rev() {
            let expansion = &theirs[index as usize];
            let parent = expansion
                .parent
                .map_or(self.expansion, |parent| self.expansions[&parent]);
            self.expansions
                .insert(index, self.graph.expansions.len() as u32);
            self.graph.expansions.push(Expansion {
                parent: Some(parent),
                ..expansion.clone()
            });
        }
        innermost.map_or(self.expansion, |index| self.expansions[&index])
    }

    fn var(&mut self, var: Var) -> Var {
        *self
            .vars
            .entry(var)
            .or_insert_with(|| self.graph.new_var(self.callee.body.vars[var.index()]))
    }
}
