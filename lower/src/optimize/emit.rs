//! Writes a graph back as a function of the IR, with only the slots, variables and symbols that it still uses.

use super::graph::{Graph, Site, is_leaf};
use crate::ir::flow::Dominators;
use crate::ir::{
    BinaryOp, Block, Builder, Callee, DebugFunction, DebugLocal, Definition, Function, InlinedCall,
    Inst, Program, Ref, Reference, Slot, SymbolId, Type, Value, Var,
};

/// `original` is the function as it was lowered.
pub fn emit(mut graph: Graph, original: &Function, program: &Program) -> Function {
    let order = Dominators::new(&graph.flow()).order;
    let mut emitter = Emitter {
        graph: &graph,
        program,
        builder: Builder::new(graph.body.signature.clone()),
        params: Vec::new(),
        values: vec![None; graph.body.insts.len()],
        block_start: Value(0),
        blocks: vec![Block(0); graph.blocks.len()],
        vars: vec![None; graph.body.vars.len()],
        slots: vec![None; graph.body.slots.len()],
        sites: Vec::new(),
    };
    emitter.builder.loc = graph.sites[0].loc;
    emitter.params = (0..graph.body.signature.params.len())
        .map(|index| emitter.builder.param(index))
        .collect();
    emitter.sites.resize(emitter.params.len(), graph.sites[0]);
    order[1..]
        .iter()
        .for_each(|&block| emitter.blocks[block] = emitter.builder.block());
    order.iter().for_each(|&block| emitter.emit_block(block));
    Function {
        inlined: emitter.inlined_calls(),
        debug: original
            .debug
            .as_ref()
            .map(|debug| emitter.debug(debug, original.body.insts.len())),
        inlining: original.inlining,
        test: original.test.clone(),
        ..emitter.builder.finish()
    }
}

/// What stands in the new function for each part of the graph.
struct Emitter<'a> {
    graph: &'a Graph,
    program: &'a Program,
    builder: Builder,
    params: Vec<Value>,
    values: Vec<Option<Value>>,
    block_start: Value,
    blocks: Vec<Block>,
    vars: Vec<Option<Var>>,
    slots: Vec<Option<Slot>>,
    /// The site of each new instruction.
    sites: Vec<Site>,
}

impl Emitter<'_> {
    fn emit_block(&mut self, block: usize) {
        self.block_start = Value::new(self.sites.len());
        for (index, &value) in self.graph.blocks[block].iter().enumerate() {
            let site = self.graph.sites[value.index()];
            self.builder.loc = site.loc;
            if index == 0 && block != 0 {
                self.builder.start(self.blocks[block]);
            }
            self.values[value.index()] = Some(self.emit_inst(self.graph.inst(value)));
            self.sites.resize(self.builder.body().insts.len(), site);
        }
    }

    fn emit_inst(&mut self, inst: Inst) -> Value {
        let body = &self.graph.body;
        let inst = match inst.map_operands(|operand| self.operand(operand)) {
            Inst::Param(_, index) => return self.params[index as usize],
            Inst::SlotAddress(slot, offset) => match self.graph.roles[slot.index()].param {
                Some(index) if offset == 0 => return self.params[index as usize],
                Some(index) => {
                    let offset = self.builder.constant(Type::ADDRESS, offset.into());
                    Inst::Binary(
                        BinaryOp::Add,
                        Type::ADDRESS,
                        self.params[index as usize],
                        offset,
                    )
                }
                None => Inst::SlotAddress(self.slot(slot), offset),
            },
            Inst::SymbolAddress(symbol) => Inst::SymbolAddress(self.reference(symbol)),
            Inst::Get(ty, var) => Inst::Get(ty, self.var(var)),
            Inst::Set(var, value) => Inst::Set(self.var(var), value),
            Inst::Call(call) => {
                let call = &body.calls[call.index()];
                let callee = match call.callee {
                    Callee::Direct(symbol) => Callee::Direct(self.reference(symbol)),
                    Callee::Indirect(target) => Callee::Indirect(self.operand(target)),
                    system @ Callee::System(_) => system,
                };
                let arguments: Vec<_> = body
                    .arguments_of(call)
                    .iter()
                    .map(|&argument| self.operand(argument))
                    .collect();
                let result = call.result.map(|result| self.operand(result));
                return self
                    .builder
                    .call(callee, call.signature.clone(), &arguments, result);
            }
            Inst::Asm(block) => {
                let mut block = body.asm[block.index()].clone();
                block
                    .bindings
                    .iter_mut()
                    .for_each(|binding| binding.slot = self.slot(binding.slot));
                block
                    .symbols
                    .iter_mut()
                    .for_each(|(_, symbol)| *symbol = self.reference(*symbol));
                self.builder.asm(block);
                return Value::new(self.builder.body().insts.len() - 1);
            }
            other => other.map_targets(|block| self.blocks[block.index()]),
        };
        self.builder.push(inst)
    }

    /// A leaf is written anew in each block that uses it.
    fn operand(&mut self, value: Value) -> Value {
        let inst = self.graph.inst(value);
        match self.values[value.index()] {
            Some(emitted) if emitted >= self.block_start || !is_leaf(inst) => emitted,
            _ => {
                debug_assert!(is_leaf(inst), "{inst:?} is used before it runs");
                let emitted = self.emit_inst(inst);
                self.values[value.index()] = Some(emitted);
                emitted
            }
        }
    }

    fn var(&mut self, var: Var) -> Var {
        *self.vars[var.index()]
            .get_or_insert_with(|| self.builder.var(self.graph.body.vars[var.index()]))
    }

    fn slot(&mut self, slot: Slot) -> Slot {
        let layout = self.graph.body.slots[slot.index()];
        *self.slots[slot.index()]
            .get_or_insert_with(|| self.builder.slot(layout.size, layout.align))
    }

    fn reference(&mut self, symbol: Ref) -> Ref {
        let is_import = matches!(
            self.program.symbols[symbol.index()].definition,
            Definition::Import(_)
        );
        self.builder.reference(
            SymbolId(symbol.0),
            if is_import {
                Reference::Imported
            } else {
                Reference::Defined
            },
        )
    }

    fn inlined_calls(&self) -> Vec<InlinedCall> {
        let frames = &self.graph.frames;
        let mut calls = Vec::new();
        // The frames of the previous instruction, outermost first, each with its place in `calls`.
        let mut open: Vec<(u32, usize)> = Vec::new();
        let mut start = 0;
        for run in self.sites.chunk_by(|one, next| one.frame == next.frame) {
            let end = start + run.len() as u32;
            let mut chain: Vec<_> =
                std::iter::successors(run[0].frame, |&frame| frames[frame as usize].parent)
                    .collect();
            chain.reverse();
            open.truncate(
                open.iter()
                    .zip(&chain)
                    .take_while(|((old, _), new)| old == *new)
                    .count(),
            );
            for &index in &chain[open.len()..] {
                let frame = &frames[index as usize];
                open.push((index, calls.len()));
                calls.push(InlinedCall {
                    insts: start..end,
                    callee: frame.callee.clone(),
                    call_site: frame.call_site,
                });
            }
            open.iter()
                .for_each(|&(_, call)| calls[call].insts.end = end);
            start = end;
        }
        calls
    }

    /// Keeps the locals that still live in memory, each in scope wherever an instruction of its old scope went.
    fn debug(&self, debug: &DebugFunction, old_length: usize) -> DebugFunction {
        let length = self.sites.len() as u32;
        // By old index, the first new instruction that came from it or later, and the end of those from before it.
        let (mut starts, mut ends) = (vec![length; old_length + 1], vec![0; old_length + 1]);
        for (site, index) in self.sites.iter().zip(0..) {
            starts[site.origin as usize] = starts[site.origin as usize].min(index);
            ends[site.origin as usize + 1] = index + 1;
        }
        (0..old_length)
            .rev()
            .for_each(|index| starts[index] = starts[index].min(starts[index + 1]));
        (0..old_length).for_each(|index| ends[index + 1] = ends[index + 1].max(ends[index]));
        let locals = debug
            .locals
            .iter()
            .filter(|local| !self.graph.roles[local.slot.index()].staging);
        let locals = locals.filter_map(|local| {
            let (start, end) = (
                starts[local.scope.start as usize],
                ends[local.scope.end as usize],
            );
            Some(DebugLocal {
                slot: self.slots[local.slot.index()]?,
                scope: start.min(end)..end,
                ..local.clone()
            })
        });
        DebugFunction {
            name: debug.name.clone(),
            result: debug.result,
            locals: locals.collect(),
        }
    }
}
