//! The form in which passes edit a function: blocks that list instructions of a pool.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::ir::flow::Flow;
use crate::ir::{
    Block, Body, Call, CallId, Callee, Function, Inst, Param, Ref, Slot, SlotLayout, SymbolId,
    Type, Value, Var,
};

/// A function being optimised.
///
/// Variables may be read and set anywhere, so a pass can copy blocks without repairing SSA. In
/// *normal form* each variable is a phi: one `Get` at the head of a block, and a `Set` at the end
/// of each of that block's predecessors.
#[derive(Clone)]
pub struct Graph {
    /// `insts` is the pool, in no order and with no labels. A [`Ref`] is the number of a symbol of
    /// the program.
    pub body: Body,
    /// Block 0 is the entry. Each ends in a terminator, or is empty because it was removed.
    pub blocks: Vec<Vec<Value>>,
    /// Where each instruction of the pool came from.
    pub origins: Vec<Origin>,
    /// The origin given to new instructions.
    pub origin: Origin,
    /// The calls that were inlined, each after the one that it lay in.
    pub expansions: Vec<Expansion>,
    /// Parallel to `body.slots`.
    pub roles: Vec<Role>,
    /// Constants, addresses and parameters, which exist once each and stand in no block.
    leaves: FxHashMap<Inst, Value>,
}

/// Where an instruction came from, for backtraces and for the debugger.
#[derive(Clone, Copy)]
pub struct Origin {
    pub source: Source,
    /// The innermost inlined call: an index of [`Graph::expansions`].
    pub expansion: Option<u32>,
    /// The index, in the function as it was lowered, of the instruction or of the call that brought
    /// it in.
    pub lowered: u32,
}

/// An instruction of a function as it was lowered, which stands for its position in the source.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Source {
    pub function: SymbolId,
    pub inst: u32,
}

/// A call that was inlined.
#[derive(Clone)]
pub struct Expansion {
    /// The inlined call that this one lay in.
    pub parent: Option<u32>,
    pub callee: SymbolId,
    pub call_site: Source,
}

/// What is special about a slot.
#[derive(Clone, Copy, Default)]
pub struct Role {
    /// The slot stands for the memory of this aggregate parameter.
    pub param: Option<u32>,
    /// The contents live in variables, and pass through the slot only on their way to and from
    /// calls.
    pub staging: bool,
}

impl Graph {
    pub fn new(id: SymbolId, function: &Function) -> Graph {
        let origins: Vec<_> = (0..function.body.insts.len() as u32)
            .map(|inst| Origin {
                source: Source { function: id, inst },
                expansion: None,
                lowered: inst,
            })
            .collect();
        let mut graph = Graph {
            body: function.body.clone(),
            blocks: vec![Vec::new(); function.body.block_count as usize + 1],
            origin: origins[0],
            origins,
            expansions: Vec::new(),
            roles: vec![Role::default(); function.body.slots.len()],
            leaves: FxHashMap::default(),
        };

        // Symbols go by their number in the program, which holds in a caller too.
        let global = |reference: Ref| Ref(function.symbols[reference.index()].0);
        for call in &mut graph.body.calls {
            if let Callee::Direct(reference) = &mut call.callee {
                *reference = global(*reference);
            }
        }
        for block in &mut graph.body.asm {
            for (_, reference) in &mut block.symbols {
                *reference = global(*reference);
            }
        }

        // An aggregate parameter becomes a slot, so that the passes treat it as they do a local.
        let params = function.body.signature.params.iter().zip(0..);
        let homes: Vec<_> = params
            .map(|(param, index)| graph.home_of(param, index))
            .collect();

        // Each block gets the next higher number, since the entry has none in the IR.
        let mut current = 0;
        for (index, &inst) in function.body.insts.iter().enumerate() {
            graph.body.insts[index] = match inst {
                Inst::Label(block) => {
                    current = block.index() + 1;
                    continue;
                }
                Inst::Nop => continue,
                Inst::Param(_, param) => {
                    homes[param as usize].map_or(inst, |slot| Inst::SlotAddress(slot, 0))
                }
                Inst::SymbolAddress(reference) => Inst::SymbolAddress(global(reference)),
                _ => inst.map_targets(|block| Block(block.0 + 1)),
            };
            graph.blocks[current].push(Value::new(index));
        }
        graph
    }

    fn home_of(&mut self, param: &Param, index: u32) -> Option<Slot> {
        let Param::Aggregate(shape) = param else {
            return None;
        };
        let slot = self.new_slot(SlotLayout {
            size: shape.size,
            align: shape.align,
        });
        self.roles[slot.index()].param = Some(index);
        Some(slot)
    }

    pub fn inst(&self, value: Value) -> Inst {
        self.body.insts[value.index()]
    }

    pub fn set_inst(&mut self, value: Value, inst: Inst) {
        self.body.insts[value.index()] = inst;
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.body
            .type_of(value)
            .expect("an operand is an instruction with a result")
    }

    /// The bits of a scalar constant.
    pub fn bits(&self, value: Value) -> Option<u64> {
        match self.inst(value) {
            Inst::Const(ty, bits) if !ty.is_vector() => Some(bits),
            _ => None,
        }
    }

    /// Adds an instruction to the pool. It runs once a block lists it.
    pub fn add(&mut self, inst: Inst) -> Value {
        self.body.insts.push(inst);
        self.origins.push(self.origin);
        Value::new(self.body.insts.len() - 1)
    }

    /// The one value of an instruction that [`is_leaf`].
    pub fn leaf(&mut self, inst: Inst) -> Value {
        if let Some(&value) = self.leaves.get(&inst) {
            return value;
        }
        let value = self.add(inst);
        self.leaves.insert(inst, value);
        value
    }

    /// A constant of the low bits of `bits`.
    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.leaf(Inst::Const(ty, bits & super::constant::ones(ty)))
    }

    pub fn new_var(&mut self, ty: Type) -> Var {
        self.body.vars.push(ty);
        Var::new(self.body.vars.len() - 1)
    }

    pub fn new_slot(&mut self, layout: SlotLayout) -> Slot {
        self.body.slots.push(layout);
        self.roles.push(Role::default());
        Slot::new(self.body.slots.len() - 1)
    }

    pub fn new_block(&mut self, insts: Vec<Value>) -> Block {
        self.blocks.push(insts);
        Block::new(self.blocks.len() - 1)
    }

    /// A call like `call` with arguments of its own.
    pub fn new_call(&mut self, call: &Call, arguments: &[Value]) -> Inst {
        let start = self.body.arguments.len() as u32;
        self.body.arguments.extend_from_slice(arguments);
        self.body.calls.push(Call {
            arguments: start..self.body.arguments.len() as u32,
            ..call.clone()
        });
        Inst::Call(CallId::new(self.body.calls.len() - 1))
    }

    /// Replaces the operands of an instruction of the pool, those of a call included.
    pub fn map_operands(&mut self, value: Value, mut map: impl FnMut(&mut Graph, Value) -> Value) {
        let Inst::Call(call) = self.inst(value) else {
            let mapped = self.inst(value).map_operands(|operand| map(self, operand));
            return self.set_inst(value, mapped);
        };

        if let Callee::Indirect(target) = self.body.calls[call.index()].callee {
            self.body.calls[call.index()].callee = Callee::Indirect(map(self, target));
        }
        for index in self.body.calls[call.index()].arguments.clone() {
            self.body.arguments[index as usize] = map(self, self.body.arguments[index as usize]);
        }
        self.body.calls[call.index()].result = self.body.calls[call.index()]
            .result
            .map(|result| map(self, result));
    }

    /// The instructions that blocks list.
    pub fn placed(&self) -> impl Iterator<Item = (Value, Inst)> {
        self.blocks
            .iter()
            .flatten()
            .map(|&value| (value, self.inst(value)))
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.placed().filter_map(|(_, inst)| match inst {
            Inst::Call(call) => Some(&self.body.calls[call.index()]),
            _ => None,
        })
    }

    pub fn terminator(&self, block: usize) -> Inst {
        self.blocks[block]
            .last()
            .map_or(Inst::Unreachable, |&last| self.inst(last))
    }

    pub fn set_terminator(&mut self, block: usize, inst: Inst) {
        if let Some(&last) = self.blocks[block].last() {
            self.set_inst(last, inst);
        }
    }

    /// In normal form, what a block hands to the phis of its successors.
    pub fn phi_inputs(&self, block: usize) -> impl Iterator<Item = (Var, Value)> {
        self.blocks[block]
            .iter()
            .rev()
            .skip(1)
            .map_while(|&value| match self.inst(value) {
                Inst::Set(var, assigned) => Some((var, assigned)),
                _ => None,
            })
    }

    /// Removes the blocks that nothing reaches, and returns the edges between the others.
    pub fn flow(&mut self) -> Flow {
        let mut reached = vec![false; self.blocks.len()];
        let mut stack = vec![0];
        while let Some(block) = stack.pop() {
            if !std::mem::replace(&mut reached[block], true) {
                stack.extend(self.terminator(block).targets().map(Block::index));
            }
        }

        for (block, is_reached) in self.blocks.iter_mut().zip(reached) {
            if !is_reached {
                block.clear();
            }
        }
        Flow::new(self.blocks.len(), |block| {
            self.terminator(block).targets().map(Block::index)
        })
    }

    /// Roughly how many machine instructions these take.
    pub fn weight(&self, values: &[Value]) -> usize {
        let weight = |&value| match self.inst(value) {
            Inst::Get(..) | Inst::Set(..) | Inst::Jump(_) | Inst::Return(_) | Inst::Unreachable => {
                0
            }
            Inst::Call(call) => 2 + self.body.calls[call.index()].arguments.len(),
            _ => 1,
        };
        values.iter().map(weight).sum()
    }
}

/// Whether an instruction has no operand and the same result wherever it runs.
pub fn is_leaf(inst: Inst) -> bool {
    matches!(
        inst,
        Inst::Const(..) | Inst::SlotAddress(..) | Inst::SymbolAddress(_) | Inst::Param(..)
    )
}

/// Whether the result depends on the operands alone. A division counts, though it may fault.
pub fn is_computation(inst: Inst) -> bool {
    matches!(
        inst,
        Inst::Unary(..)
            | Inst::Binary(..)
            | Inst::MulHigh { .. }
            | Inst::Compare(..)
            | Inst::Convert(..)
            | Inst::Select { .. }
            | Inst::ExtractLane(..)
            | Inst::InsertLane { .. }
    )
}
