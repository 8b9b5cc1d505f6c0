//! Writes a graph back as a function of the IR, with only the slots, variables and symbols that it
//! still uses.

use cranelift_entity::SecondaryMap;

use super::graph::{Graph, Origin, is_leaf};
use super::output::{InlinedRun, KeptLocal, Optimized};
use super::surroundings::Surroundings;
use crate::ir::flow::Dominators;
use crate::ir::{
    AsmBlock, BinaryOp, Block, Builder, Call, Callee, DebugFunction, Function, Inst, Ref, Slot,
    SymbolId, Type, Value, Var,
};

/// `original` is the function as it was lowered.
pub fn emit(mut graph: Graph, original: &Function, around: &Surroundings) -> Optimized {
    // In this order, every value is written before its uses.
    let order = Dominators::new(&graph.flow()).order;
    let mut emitter = Emitter {
        graph: &graph,
        around,
        builder: Builder::new(graph.body.signature.clone()),
        params: Vec::new(),
        values: SecondaryMap::with_capacity(graph.body.insts.len()),
        block_start: Value(0),
        blocks: vec![Block(0); graph.blocks.len()],
        vars: SecondaryMap::new(),
        slots: SecondaryMap::new(),
        origins: Vec::new(),
    };

    emitter.params = (0..graph.body.signature.params.len())
        .map(|index| emitter.builder.param(index))
        .collect();
    emitter
        .origins
        .resize(emitter.params.len(), graph.origins[0]);

    for &block in &order[1..] {
        emitter.blocks[block] = emitter.builder.block();
    }
    for &block in &order {
        emitter.emit_block(block);
    }

    let inlined = emitter.inlined_calls();
    let locals = match &original.debug {
        Some(debug) => emitter.kept_locals(debug, original.body.insts.len()),
        None => Vec::new(),
    };
    let Function { body, symbols, .. } = emitter.builder.finish();
    Optimized {
        body,
        symbols,
        sources: emitter.origins.iter().map(|it| it.source).collect(),
        inlined,
        locals,
    }
}

/// What stands in the new function for each part of the graph.
struct Emitter<'a> {
    graph: &'a Graph,
    around: &'a Surroundings<'a>,
    builder: Builder,
    params: Vec<Value>,
    values: SecondaryMap<Value, Option<Value>>,
    /// The first new instruction of the block that is being written.
    block_start: Value,
    blocks: Vec<Block>,
    vars: SecondaryMap<Var, Option<Var>>,
    slots: SecondaryMap<Slot, Option<Slot>>,
    /// The origin of each new instruction.
    origins: Vec<Origin>,
}

impl Emitter<'_> {
    fn emit_block(&mut self, block: usize) {
        self.block_start = Value::new(self.origins.len());
        for (index, &value) in self.graph.blocks[block].iter().enumerate() {
            let origin = self.graph.origins[value.index()];
            if index == 0 && block != 0 {
                self.builder.start(self.blocks[block]);
            }
            self.values[value] = Some(self.emit_inst(self.graph.inst(value)));
            self.origins.resize(self.builder.body().insts.len(), origin);
        }
    }

    fn emit_inst(&mut self, inst: Inst) -> Value {
        let body = &self.graph.body;
        let inst = match inst.map_operands(|operand| self.operand(operand)) {
            Inst::Param(_, index) => return self.params[index as usize],
            Inst::SlotAddress(slot, offset) => match self.graph.roles[slot.index()].param {
                Some(index) => return self.param_address(index, offset),
                None => Inst::SlotAddress(self.slot(slot), offset),
            },
            Inst::SymbolAddress(symbol) => Inst::SymbolAddress(self.reference(symbol)),
            Inst::Get(ty, var) => Inst::Get(ty, self.var(var)),
            Inst::Set(var, value) => Inst::Set(self.var(var), value),
            Inst::Call(call) => return self.emit_call(&body.calls[call.index()]),
            Inst::Asm(block) => return self.emit_asm(body.asm[block.index()].clone()),
            other => other.map_targets(|block| self.blocks[block.index()]),
        };
        self.builder.push(inst)
    }

    /// The address of a part of an aggregate parameter.
    fn param_address(&mut self, index: u32, offset: u32) -> Value {
        let start = self.params[index as usize];
        if offset == 0 {
            return start;
        }
        let offset = self.builder.constant(Type::ADDRESS, offset.into());
        self.builder.binary(BinaryOp::Add, start, offset)
    }

    fn emit_call(&mut self, call: &Call) -> Value {
        let callee = match call.callee {
            Callee::Direct(symbol) => Callee::Direct(self.reference(symbol)),
            Callee::Indirect(target) => Callee::Indirect(self.operand(target)),
            fixed @ (Callee::System(_) | Callee::Primitive(_)) => fixed,
        };
        let arguments = self.graph.body.arguments_of(call).iter();
        let arguments: Vec<_> = arguments.map(|&argument| self.operand(argument)).collect();
        let result = call.result.map(|result| self.operand(result));
        self.builder
            .call(callee, call.signature.clone(), &arguments, result)
    }

    fn emit_asm(&mut self, mut block: AsmBlock) -> Value {
        for binding in &mut block.bindings {
            binding.slot = self.slot(binding.slot);
        }
        for (_, symbol) in &mut block.symbols {
            *symbol = self.reference(*symbol);
        }
        self.builder.asm(block);
        Value::new(self.builder.body().insts.len() - 1)
    }

    /// A leaf is written anew in each block that uses it.
    fn operand(&mut self, value: Value) -> Value {
        let inst = self.graph.inst(value);
        match self.values[value] {
            Some(emitted) if emitted >= self.block_start || !is_leaf(inst) => emitted,
            _ => {
                debug_assert!(is_leaf(inst), "{inst:?} is used before it runs");
                let emitted = self.emit_inst(inst);
                self.values[value] = Some(emitted);
                emitted
            }
        }
    }

    fn var(&mut self, var: Var) -> Var {
        *self.vars[var].get_or_insert_with(|| self.builder.var(self.graph.body.vars[var.index()]))
    }

    fn slot(&mut self, slot: Slot) -> Slot {
        let layout = self.graph.body.slots[slot.index()];
        *self.slots[slot].get_or_insert_with(|| self.builder.slot(layout.size, layout.align))
    }

    fn reference(&mut self, symbol: Ref) -> Ref {
        let id = SymbolId(symbol.0);
        let reference = self.around.outline(id).reference;
        self.builder.reference(id, reference)
    }

    /// The runs of new instructions that each inlined call gave.
    fn inlined_calls(&self) -> Vec<InlinedRun> {
        let expansions = &self.graph.expansions;
        let mut calls = Vec::new();
        // The expansions of the previous instruction, outermost first, each with its index in
        // `calls`.
        let mut open: Vec<(u32, usize)> = Vec::new();
        let mut start = 0;
        for run in self
            .origins
            .chunk_by(|one, next| one.expansion == next.expansion)
        {
            let end = start + run.len() as u32;
            let mut chain: Vec<_> = std::iter::successors(run[0].expansion, |&expansion| {
                expansions[expansion as usize].parent
            })
            .collect();
            chain.reverse();

            // The calls that this run shares with the last one go on, and its others begin here.
            let pairs = open.iter().zip(&chain);
            let shared = pairs.take_while(|((old, _), new)| old == *new).count();
            open.truncate(shared);
            for &index in &chain[open.len()..] {
                let expansion = &expansions[index as usize];
                open.push((index, calls.len()));
                calls.push(InlinedRun {
                    insts: start..end,
                    callee: expansion.callee,
                    call_site: expansion.call_site,
                });
            }

            for &(_, call) in &open {
                calls[call].insts.end = end;
            }
            start = end;
        }
        calls
    }

    /// Keeps the locals that still live in memory, each in scope wherever an instruction of its old
    /// scope went.
    fn kept_locals(&self, debug: &DebugFunction, old_length: usize) -> Vec<KeptLocal> {
        let length = self.origins.len() as u32;

        // For old index `i`, `starts[i]` is the first new instruction that came from `i` or later,
        // and `ends[i]` is just past the last one that came from before `i`.
        let mut starts = vec![length; old_length + 1];
        let mut ends = vec![0; old_length + 1];
        for (origin, new) in self.origins.iter().zip(0..) {
            let old = origin.lowered as usize;
            starts[old] = starts[old].min(new);
            ends[old + 1] = new + 1;
        }
        for old in (0..old_length).rev() {
            starts[old] = starts[old].min(starts[old + 1]);
        }
        for old in 0..old_length {
            ends[old + 1] = ends[old + 1].max(ends[old]);
        }

        let locals = debug
            .locals
            .iter()
            .enumerate()
            .filter_map(|(index, local)| {
                if self.graph.roles[local.slot.index()].staging {
                    return None;
                }
                let start = starts[local.scope.start as usize];
                let end = ends[local.scope.end as usize];
                Some(KeptLocal {
                    index,
                    slot: self.slots[local.slot]?,
                    scope: start.min(end)..end,
                })
            });
        locals.collect()
    }
}
