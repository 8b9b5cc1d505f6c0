//! A block once it is read: labels, instructions and data, each with the text it came from.

use super::forms::{Flow, Role, Row};
use super::operand::{Memory, Operand, Registers};
use crate::Code;

pub(crate) struct Statement<'a> {
    pub text: &'a str,
    pub kind: Kind<'a>,
}

pub(crate) enum Kind<'a> {
    /// Defines the label with this number.
    Label(usize),
    Instruction(Instruction<'a>),
    Data {
        bytes: Vec<u8>,
        /// What `writes(...)` declares.
        writes: Option<Registers>,
    },
    /// Code of our own, which changes nothing that the block can see.
    Inserted(Box<Code>),
}

impl<'a> Statement<'a> {
    pub fn instruction(&self) -> Option<&Instruction<'a>> {
        match &self.kind {
            Kind::Instruction(instruction) => Some(instruction),
            Kind::Label(_) | Kind::Data { .. } | Kind::Inserted(_) => None,
        }
    }

    /// Follows its block's labels to a list in which `count` statements stand before the block.
    pub fn renumber_labels(&mut self, count: usize) {
        match &mut self.kind {
            Kind::Label(label) => *label += count,
            Kind::Instruction(instruction) => {
                if let Some(Operand::Label(label)) = instruction.operands.last_mut() {
                    *label += count;
                }
            }
            Kind::Data { .. } | Kind::Inserted(_) => {}
        }
    }

    /// The registers that the statement is known to write.
    pub fn written(&self) -> Registers {
        match &self.kind {
            Kind::Instruction(instruction) => instruction.written(),
            Kind::Data { writes, .. } => writes.unwrap_or(0),
            Kind::Label(_) | Kind::Inserted(_) => 0,
        }
    }
}

/// An instruction whose operands fit a form of the table.
pub(crate) struct Instruction<'a> {
    pub mnemonic: &'a str,
    pub row: Row,
    /// The patterns that the operands fit, separated by `, `.
    pub form: &'static str,
    /// The operand size, in bytes.
    pub size: u8,
    pub operands: Vec<Operand<'a>>,
}

impl<'a> Instruction<'a> {
    /// The operands that receive a result.
    pub fn results(&self) -> impl Iterator<Item = &Operand<'a>> {
        let is_result = |&(index, operand): &(usize, &Operand)| match self.row.role {
            Role::Read => false,
            Role::Write | Role::Update | Role::Address => index == 0,
            Role::WritePair | Role::Exchange => index < 2,
            Role::Store => matches!(operand, Operand::Memory(_)),
            Role::Atomic => index == 0 || matches!(operand, Operand::Memory(_)),
        };
        self.operands
            .iter()
            .enumerate()
            .filter(is_result)
            .map(|(_, operand)| operand)
    }

    pub fn written(&self) -> Registers {
        let mut written = self.row.writes;
        for result in self.results() {
            if !matches!(result, Operand::Memory(_)) {
                written |= result.registers();
            }
        }

        if let Some(memory) = self.memory()
            && let Some(base) = memory.base
            && (memory.writeback || self.row.post_indexed && !self.ends_with_memory())
        {
            written |= base.bit();
        }
        written
    }

    /// Every register that the instruction reads or writes, named or not.
    pub fn used(&self) -> Registers {
        self.operands
            .iter()
            .fold(self.row.reads | self.row.writes, |used, operand| {
                used | operand.registers()
            })
    }

    pub fn memory(&self) -> Option<&Memory<'a>> {
        self.operands.iter().find_map(|operand| match operand {
            Operand::Memory(memory) => Some(memory),
            _ => None,
        })
    }

    /// What is added to the base of the memory operand after the access.
    pub fn post_index(&self) -> Option<i64> {
        match self.operands[..] {
            [.., Operand::Memory(_), Operand::Immediate(step)] if self.row.post_indexed => {
                Some(step as i64)
            }
            _ => None,
        }
    }

    fn ends_with_memory(&self) -> bool {
        matches!(self.operands.last(), Some(Operand::Memory(_)))
    }

    pub fn label(&self) -> Option<usize> {
        match self.operands.last() {
            Some(&Operand::Label(label)) => Some(label),
            _ => None,
        }
    }

    pub fn falls_through(&self) -> bool {
        matches!(self.row.flow, Flow::Next | Flow::Branch | Flow::Call)
    }
}

/// What is wrong: a [`Problem`](super::error::Problem), or one of an instruction set's own.
pub(crate) type Cause = Box<dyn std::error::Error>;

/// An error, placed by the slice of the text that it is about.
#[derive(Debug)]
pub(crate) struct Fault<'a> {
    pub at: &'a str,
    pub cause: Cause,
}

impl<'a> Fault<'a> {
    pub fn new(at: &'a str, cause: impl Into<Cause>) -> Self {
        Fault {
            at,
            cause: cause.into(),
        }
    }
}

/// Where `part` stands in `text`, if it is a slice of it.
pub(crate) fn offset_in(text: &str, part: &str) -> Option<usize> {
    let offset = part.as_ptr().addr().checked_sub(text.as_ptr().addr())?;
    (offset + part.len() <= text.len()).then_some(offset)
}

impl<'a> From<Fault<'a>> for Vec<Fault<'a>> {
    fn from(fault: Fault<'a>) -> Self {
        vec![fault]
    }
}
