//! How instructions use memory, and which slots are used only at known offsets.

use super::graph::Graph;
use crate::ir::{BinaryOp, Callee, Inst, Param, Ref, Slot, Value};

/// A range of bytes at a constant distance from something.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub base: Base,
    pub offset: i64,
    pub size: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Base {
    Slot(Slot),
    Symbol(Ref),
    Pointer(Value),
}

impl Place {
    pub fn new(graph: &Graph, address: Value, offset: i32, size: u32) -> Place {
        let (address, term) = match graph.inst(address) {
            Inst::Binary(BinaryOp::Add, _, base, term) => {
                let term = graph
                    .bits(term)
                    .and_then(|bits| i32::try_from(bits as i64).ok());
                term.map_or((address, 0), |term| (base, term))
            }
            _ => (address, 0),
        };
        let (base, start) = match graph.inst(address) {
            Inst::SlotAddress(slot, start) => (Base::Slot(slot), start),
            Inst::SymbolAddress(symbol) => (Base::Symbol(symbol), 0),
            _ => (Base::Pointer(address), 0),
        };
        Place {
            base,
            offset: i64::from(start) + i64::from(term) + i64::from(offset),
            size,
        }
    }

    pub fn end(self) -> i64 {
        self.offset + i64::from(self.size)
    }

    pub fn contains(self, inner: Place) -> bool {
        self.base == inner.base && self.offset <= inner.offset && inner.end() <= self.end()
    }

    /// The slot, if the place lies within one.
    pub fn slot(self, graph: &Graph) -> Option<Slot> {
        let Base::Slot(slot) = self.base else {
            return None;
        };
        (self.offset >= 0 && self.end() <= graph.body.slots[slot.index()].size.into())
            .then_some(slot)
    }
}

/// What an instruction does with an operand.
#[derive(Clone, Copy)]
pub enum Use {
    Read(Place),
    Write(Place),
    /// It takes the operand as a number, so an address goes out of sight.
    Value(Value),
}

/// Visits the use of each operand, reads before writes.
pub fn for_each_use(graph: &Graph, inst: Inst, mut visit: impl FnMut(Use)) {
    let place = |address, offset, size| Place::new(graph, address, offset, size);
    let passed = |param: &Param, operand| match param {
        Param::Aggregate(shape) => Use::Read(place(operand, 0, shape.size)),
        Param::Scalar { .. } => Use::Value(operand),
    };
    match inst {
        Inst::Load {
            ty,
            address,
            offset,
        } => visit(Use::Read(place(address, offset, ty.size()))),
        Inst::Store {
            value,
            address,
            offset,
        } => {
            visit(Use::Value(value));
            visit(Use::Write(place(
                address,
                offset,
                graph.type_of(value).size(),
            )));
        }
        Inst::Copy { to, from, size } => {
            visit(Use::Read(place(from, 0, size)));
            visit(Use::Write(place(to, 0, size)));
        }
        Inst::Zero { to, size } => visit(Use::Write(place(to, 0, size))),
        Inst::Return(Some(value)) => graph
            .body
            .signature
            .result
            .iter()
            .for_each(|result| visit(passed(result, value))),
        Inst::Call(call) => {
            let call = &graph.body.calls[call.index()];
            if let Callee::Indirect(target) = call.callee {
                visit(Use::Value(target));
            }
            for (param, &argument) in call
                .signature
                .params
                .iter()
                .zip(graph.body.arguments_of(call))
            {
                visit(passed(param, argument));
            }
            if let (Some(Param::Aggregate(shape)), Some(result)) =
                (&call.signature.result, call.result)
            {
                visit(Use::Write(place(result, 0, shape.size)));
            }
        }
        _ => graph
            .body
            .for_each_operand(inst, |operand| visit(Use::Value(operand))),
    }
}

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
            graph.body.asm[block.index()]
                .bindings
                .iter()
                .for_each(|local| slots[local.slot.index()].escapes = true);
        }
        for_each_use(graph, inst, |operand| match operand {
            Use::Value(value) => {
                if let Inst::SlotAddress(slot, _) = graph.inst(value) {
                    slots[slot.index()].escapes = true;
                }
            }
            Use::Read(place) | Use::Write(place) => {
                if let Base::Slot(slot) = place.base {
                    let usage = &mut slots[slot.index()];
                    usage.escapes |= place.slot(graph).is_none();
                    *(if matches!(operand, Use::Read(_)) {
                        &mut usage.is_read
                    } else {
                        &mut usage.is_written
                    }) = true;
                }
            }
        });
    }
    slots
}

/// The slot that holds a place, if only its own function can reach it.
pub fn private_slot(usage: &[Usage], place: Place) -> Option<Slot> {
    match place.base {
        Base::Slot(slot) if usage.get(slot.index()).is_some_and(|usage| !usage.escapes) => {
            Some(slot)
        }
        _ => None,
    }
}
