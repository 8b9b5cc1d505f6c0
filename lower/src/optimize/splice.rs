//! Puts a copy of a function's body in the place of a call.

use super::graph::{Frame, Graph, Site, is_leaf};
use super::inline::Template;
use super::slots::{Place, Usage, private_slot};
use crate::ir::{Block, Call, Inst, Param, Slot, Value, Var};

/// Ends `block` with the callee's body and returns the open block that follows it. `value` is the call's instruction,
/// and `usage` that of the caller's slots.
pub fn splice(
    graph: &mut Graph,
    block: usize,
    value: Value,
    call: &Call,
    template: &Template,
    usage: &[Usage],
) -> usize {
    let callee = &template.graph;
    let site = graph.sites[value.index()];
    graph.site = site;
    let mut splice = Splice {
        callee,
        arguments: graph.body.arguments_of(call).to_owned(),
        homes: vec![None; callee.body.slots.len()],
        values: vec![None; callee.body.insts.len()],
        vars: vec![None; callee.body.vars.len()],
        blocks: Vec::new(),
        frames: vec![None; callee.frames.len()],
        frame: graph.frames.len() as u32,
        site,
        graph,
    };
    splice.graph.frames.push(Frame {
        parent: site.frame,
        callee: template.name.clone(),
        call_site: site.loc,
    });
    splice.pass_aggregates(block, call, template, usage);
    let after = splice.copy_blocks(call, value);
    let jump = Inst::Jump(splice.blocks[0]);
    graph.site = site;
    let jump = graph.add(jump);
    graph.blocks[block].push(jump);
    after.index()
}

/// What stands in the caller for each part of the callee.
struct Splice<'a> {
    graph: &'a mut Graph,
    callee: &'a Graph,
    arguments: Vec<Value>,
    /// The caller's slot, and the offset in it, for each slot.
    homes: Vec<Option<(Slot, u32)>>,
    values: Vec<Option<Value>>,
    vars: Vec<Option<Var>>,
    blocks: Vec<Block>,
    frames: Vec<Option<u32>>,
    /// The frame of this call.
    frame: u32,
    site: Site,
}

impl Splice<'_> {
    /// Copies each aggregate argument, unless nothing can change it while the callee reads it.
    fn pass_aggregates(&mut self, block: usize, call: &Call, template: &Template, usage: &[Usage]) {
        let result = call
            .result
            .map(|result| Place::new(self.graph, result, 0, 0).base);
        for (index, role) in self.callee.roles.iter().enumerate() {
            let Some(param) = role.param else { continue };
            let (from, size) = (
                self.arguments[param as usize],
                self.callee.body.slots[index].size,
            );
            let argument = Place::new(self.graph, from, 0, size);
            let is_only_read = !template.usage[index].escapes && !template.usage[index].is_written;
            match private_slot(usage, argument) {
                Some(slot) if is_only_read && result != Some(argument.base) => {
                    self.homes[index] = Some((slot, argument.offset as u32));
                }
                _ => {
                    let to = self.address(Slot::new(index), 0);
                    let copy = self.graph.add(Inst::Copy { to, from, size });
                    self.graph.blocks[block].push(copy);
                }
            }
        }
    }

    /// Returns the block that the callee's returns go to, where `value` reads a scalar result.
    fn copy_blocks(&mut self, call: &Call, value: Value) -> Block {
        let callee = self.callee;
        let mut new_block = |values: &Vec<Value>| {
            if values.is_empty() {
                Block(0)
            } else {
                self.graph.new_block(vec![])
            }
        };
        self.blocks = callee.blocks.iter().map(&mut new_block).collect();
        let after = self.graph.new_block(Vec::new());
        let result = self.graph.body.type_of(value).map(|ty| {
            let var = self.graph.new_var(ty);
            self.graph.set_inst(value, Inst::Get(ty, var));
            self.graph.blocks[after.index()].push(value);
            var
        });
        for (index, values) in callee.blocks.iter().enumerate() {
            for &original in values {
                let copy = self.value(original);
                let site = callee.sites[original.index()];
                let site = Site {
                    loc: site.loc,
                    frame: Some(self.frame(site.frame)),
                    origin: self.site.origin,
                };
                (self.graph.sites[copy.index()], self.graph.site) = (site, site);
                let inst = match callee.inst(original) {
                    Inst::Return(returned) => {
                        let handed =
                            returned.and_then(|returned| self.hand_back(returned, call, result));
                        self.graph.blocks[self.blocks[index].index()].extend(handed);
                        Inst::Jump(after)
                    }
                    other => self.inst(other),
                };
                self.graph.set_inst(copy, inst);
                if !matches!(callee.inst(original), Inst::Return(_)) {
                    self.map_operands(copy);
                }
                self.graph.blocks[self.blocks[index].index()].push(copy);
            }
        }
        after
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

    /// An instruction with the caller's variables, blocks and calls, and still the callee's operands.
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

    /// The caller's value for one of the callee's. Blocks are in no order, so it may be filled in later.
    fn value(&mut self, original: Value) -> Value {
        match self.callee.inst(original) {
            Inst::Param(_, index) => self.arguments[index as usize],
            Inst::SlotAddress(slot, offset) => self.address(slot, offset),
            inst if is_leaf(inst) => self.graph.leaf(inst),
            _ => *self.values[original.index()].get_or_insert_with(|| self.graph.add(Inst::Nop)),
        }
    }

    fn address(&mut self, slot: Slot, offset: u32) -> Value {
        let layout = self.callee.body.slots[slot.index()];
        let (home, start) =
            *self.homes[slot.index()].get_or_insert_with(|| (self.graph.new_slot(layout), 0));
        self.graph.leaf(Inst::SlotAddress(home, start + offset))
    }

    /// Only the frames that still hold an instruction come along.
    fn frame(&mut self, innermost: Option<u32>) -> u32 {
        let frames = &self.callee.frames;
        let chain = std::iter::successors(innermost, |&frame| frames[frame as usize].parent);
        let new: Vec<u32> = chain
            .take_while(|&frame| self.frames[frame as usize].is_none())
            .collect();
        for index in new.into_iter().rev() {
            let frame = &frames[index as usize];
            let parent = frame
                .parent
                .map_or(Some(self.frame), |parent| self.frames[parent as usize]);
            self.frames[index as usize] = Some(self.graph.frames.len() as u32);
            self.graph.frames.push(Frame {
                parent,
                ..frame.clone()
            });
        }
        innermost
            .and_then(|frame| self.frames[frame as usize])
            .unwrap_or(self.frame)
    }

    fn var(&mut self, var: Var) -> Var {
        *self.vars[var.index()]
            .get_or_insert_with(|| self.graph.new_var(self.callee.body.vars[var.index()]))
    }
}
