//! How instructions use memory, and which slots are used only at known offsets.

use super::graph::Graph;
use crate::ir::{BinaryOp, Callee, Inst, Param, Ref, Slot, Value};

/// A range of bytes at a constant distance from something.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Region {
    pub base: Base,
    pub offset: i64,
    pub size: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Base {
    Slot(Slot),
    Symbol(Ref),
    /// Any other address, which may point anywhere but into a private slot.
    Pointer(Value),
}

impl Region {
    pub fn new(graph: &Graph, address: Value, offset: i32, size: u32) -> Region {
        let (address, term) = split_constant_term(graph, address).unwrap_or((address, 0));
        let (base, start) = match graph.inst(address) {
            Inst::SlotAddress(slot, start) => (Base::Slot(slot), start),
            Inst::SymbolAddress(symbol) => (Base::Symbol(symbol), 0),
            _ => (Base::Pointer(address), 0),
        };
        Region {
            base,
            offset: i64::from(start) + i64::from(term) + i64::from(offset),
            size,
        }
    }

    pub fn end(self) -> i64 {
        self.offset + i64::from(self.size)
    }

    pub fn contains(self, inner: Region) -> bool {
        self.base == inner.base && self.offset <= inner.offset && inner.end() <= self.end()
    }

    /// The slot, if the region lies within one.
    pub fn slot(self, graph: &Graph) -> Option<Slot> {
        let Base::Slot(slot) = self.base else {
            return None;
        };
        (self.offset >= 0 && self.end() <= graph.body.slots[slot.index()].size.into())
            .then_some(slot)
    }
}

/// If an address is a sum with a small constant, the other operand and that constant.
pub fn split_constant_term(graph: &Graph, address: Value) -> Option<(Value, i32)> {
    let Inst::Binary(BinaryOp::Add, _, base, term) = graph.inst(address) else {
        return None;
    };
    Some((base, i32::try_from(graph.bits(term)? as i64).ok()?))
}

/// What an instruction does with an operand.
#[derive(Clone, Copy)]
pub enum Use {
    Read(Region),
    Write(Region),
    /// It takes the operand as a number, so an address goes out of sight.
    Value(Value),
}

/// Visits the use of each operand, reads before writes.
pub fn for_each_use(graph: &Graph, inst: Inst, mut visit: impl FnMut(Use)) {
    let region = |address, offset, size| Region::new(graph, address, offset, size);
    let passed = |param: &Param, operand| match param {
        Param::Aggregate(shape) => Use::Read(region(operand, 0, shape.size)),
        Param::Scalar { .. } => Use::Value(operand),
    };

    match inst {
        Inst::Load {
            ty,
            address,
            offset,
        } => visit(Use::Read(region(address, offset, ty.size()))),
        Inst::Store {
            value,
            address,
            offset,
        } => {
            visit(Use::Value(value));
            let size = graph.type_of(value).size();
            visit(Use::Write(region(address, offset, size)));
        }
        Inst::Copy { to, from, size } => {
            visit(Use::Read(region(from, 0, size)));
            visit(Use::Write(region(to, 0, size)));
        }
        Inst::Zero { to, size } => visit(Use::Write(region(to, 0, size))),
        Inst::Return(Some(value)) => {
            if let Some(result) = &graph.body.signature.result {
                visit(passed(result, value));
            }
        }
        Inst::Call(call) => {
            let call = &graph.body.calls[call.index()];
            if let Callee::Indirect(target) = call.callee {
                visit(Use::Value(target));
            }
            let arguments = graph.body.arguments_of(call);
            for (param, &argument) in call.signature.params.iter().zip(arguments) {
                visit(passed(param, argument));
            }
            if let (Some(Param::Aggregate(shape)), Some(result)) =
                (&call.signature.result, call.result)
            {
                visit(Use::Write(region(result, 0, shape.size)));
            }
        }
        _ => graph
            .body
            .for_each_operand(inst, |operand| visit(Use::Value(operand))),
    }
}

/// What a whole function does with one slot. A slot that does not escape is *private*.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// Its address goes somewhere, so any access through a pointer and any call may touch it.
    pub escapes: bool,
    pub is_read: bool,
    pub is_written: bool,
}

/// The usage of each slot.
pub fn usage(graph: &Graph) -> Vec<Usage> {
    let mut slots = vec![Usage::default(); graph.body.slots.len()];
    if slots.is_empty() {
        return slots;
    }

    for (_, inst) in graph.placed() {
        if let Inst::Asm(block) = inst {
            for local in &graph.body.asm[block.index()].bindings {
                slots[local.slot.index()].escapes = true;
            }
        }
        for_each_use(graph, inst, |operand| match operand {
            Use::Value(value) => {
                if let Inst::SlotAddress(slot, _) = graph.inst(value) {
                    slots[slot.index()].escapes = true;
                }
            }
            Use::Read(region) | Use::Write(region) => {
                if let Base::Slot(slot) = region.base {
                    let usage = &mut slots[slot.index()];
                    // An access past the end of a slot might reach anything.
                    usage.escapes |= region.slot(graph).is_none();
                    usage.is_read |= matches!(operand, Use::Read(_));
                    usage.is_written |= matches!(operand, Use::Write(_));
                }
            }
        });
    }
    slots
}

/// The slot that holds a region, if only its own function can reach it.
pub fn private_slot(usage: &[Usage], region: Region) -> Option<Slot> {
    match region.base {
        Base::Slot(slot) if usage.get(slot.index()).is_some_and(|usage| !usage.escapes) => {
            Some(slot)
        }
        _ => None,
    }
}
