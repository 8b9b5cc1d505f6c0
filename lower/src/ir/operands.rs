//! The values and blocks that an instruction names.

use super::{Block, Body, Callee, Inst, Value};

impl Inst {
    /// The blocks that a terminator may go to.
    pub fn targets(self) -> impl Iterator<Item = Block> {
        match self {
            Inst::Jump(target) => [Some(target), None],
            Inst::Branch {
                then, otherwise, ..
            } => [Some(then), Some(otherwise)],
            _ => [None, None],
        }
        .into_iter()
        .flatten()
    }

    /// Replaces each block that a terminator may go to.
    pub fn map_targets(self, mut map: impl FnMut(Block) -> Block) -> Inst {
        match self {
            Inst::Jump(target) => Inst::Jump(map(target)),
            Inst::Branch {
                condition,
                then,
                otherwise,
            } => Inst::Branch {
                condition,
                then: map(then),
                otherwise: map(otherwise),
            },
            other => other,
        }
    }

    /// Replaces each operand that the instruction itself holds. Those of a call are in
    /// [`Body::calls`].
    pub fn map_operands(mut self, mut map: impl FnMut(Value) -> Value) -> Inst {
        match &mut self {
            Inst::Set(_, only)
            | Inst::Load { address: only, .. }
            | Inst::Zero { to: only, .. }
            | Inst::Expose(only)
            | Inst::Unary(_, _, only)
            | Inst::Convert(_, _, only)
            | Inst::ExtractLane(_, only, _)
            | Inst::Branch {
                condition: only, ..
            }
            | Inst::Return(Some(only)) => *only = map(*only),
            Inst::Store {
                value: first,
                address: second,
                ..
            }
            | Inst::Copy {
                to: first,
                from: second,
                ..
            }
            | Inst::InsertLane {
                vector: first,
                value: second,
                ..
            }
            | Inst::MulHigh {
                left: first,
                right: second,
                ..
            }
            | Inst::Binary(_, _, first, second)
            | Inst::Compare(_, _, first, second) => (*first, *second) = (map(*first), map(*second)),
            Inst::Select {
                condition,
                then,
                otherwise,
                ..
            } => {
                (*condition, *then, *otherwise) = (map(*condition), map(*then), map(*otherwise));
            }
            Inst::Label(_)
            | Inst::Nop
            | Inst::Param(..)
            | Inst::Const(..)
            | Inst::SlotAddress(..)
            | Inst::SymbolAddress(_)
            | Inst::Get(..)
            | Inst::Call(_)
            | Inst::Asm(_)
            | Inst::Jump(_)
            | Inst::Return(None)
            | Inst::Unreachable => {}
        }
        self
    }
}

impl Body {
    /// Visits every value that an instruction reads, those of a call included.
    pub fn for_each_operand(&self, inst: Inst, mut visit: impl FnMut(Value)) {
        if let Inst::Call(call) = inst {
            let call = &self.calls[call.index()];
            if let Callee::Indirect(target) = call.callee {
                visit(target);
            }
            self.arguments_of(call)
                .iter()
                .copied()
                .chain(call.result)
                .for_each(visit);
        } else {
            inst.map_operands(|operand| {
                visit(operand);
                operand
            });
        }
    }
}
