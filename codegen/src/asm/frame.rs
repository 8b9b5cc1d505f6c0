//! The code around a block that makes it a function: what it saves, and how it gets back to its
//! caller.

use mach_lower::ir::AsmSyntax;

use super::error::Problem;
use super::forms::Flow;
use super::isa::Step;
use super::operand::Registers;
use super::statement::{Fault, Instruction, Kind, Statement};
use super::{Assembler, emit, read};
use crate::Code;

/// What a run of statements does to the machine, taken as a whole.
pub(super) struct Survey {
    pub used: Registers,
    pub written: Registers,
    /// A data directive does not say what it writes.
    pub opaque: bool,
    pub calls: bool,
    /// A call targets a label, so a return need not leave the block.
    pub has_subroutines: bool,
    pub uses_stack: bool,
    pub moves_stack: bool,
}

impl Survey {
    pub fn of(isa: &Assembler, statements: &[Statement]) -> Survey {
        let instructions = || statements.iter().filter_map(Statement::instruction);
        let calls = || instructions().filter(|instruction| instruction.row.flow == Flow::Call);
        let written = statements
            .iter()
            .fold(0, |written, statement| written | statement.written());
        let used = instructions().fold(written, |used, instruction| used | instruction.used());
        let stack_pointer = 1 << isa.convention.stack_pointer;
        Survey {
            used,
            written,
            opaque: statements
                .iter()
                .any(|statement| matches!(statement.kind, Kind::Data { writes: None, .. })),
            calls: calls().next().is_some(),
            has_subroutines: calls().any(|call| call.label().is_some()),
            uses_stack: used & stack_pointer != 0,
            moves_stack: written & stack_pointer != 0,
        }
    }

    /// The registers of the caller that the statements may destroy.
    pub fn endangered(&self, isa: &Assembler) -> Registers {
        if self.opaque {
            return isa.convention.preserved;
        }
        isa.convention.preserved & self.written
    }
}

/// The stack space and the registers that a stub takes for itself.
pub(super) struct StubFrame<'a> {
    isa: &'a Assembler,
    pub survey: Survey,
    /// What the stub must restore before it returns.
    saved: Registers,
    /// What the block or the stub uses already.
    taken: Registers,
    /// The bytes at the bottom of the frame, below the saved registers.
    reserved: u32,
    /// Holds the stack pointer while a block moves it.
    anchor: Option<u8>,
}

impl<'a> StubFrame<'a> {
    pub fn new(isa: &'a Assembler, survey: Survey) -> Self {
        // A block may use the top of the stack as scratch space.
        let reserved = if survey.uses_stack { 16 } else { 0 };
        StubFrame {
            isa,
            saved: survey.endangered(isa),
            taken: survey.used,
            reserved,
            anchor: None,
            survey,
        }
    }

    /// Claims a register that the block leaves alone.
    pub fn take_register(&mut self) -> Option<u8> {
        if self.survey.opaque {
            return None;
        }
        let mut spare = self.isa.convention.spare.iter().copied();
        let register = spare.find(|register| self.taken & 1 << register == 0)?;
        self.overwrite(register);
        Some(register)
    }

    pub fn overwrite(&mut self, register: u8) {
        self.taken |= 1 << register;
        self.saved |= self.isa.convention.preserved & 1 << register;
    }

    /// Claims `count` words, and gives the offset of the first from the stack pointer.
    pub fn reserve(&mut self, count: usize) -> u32 {
        let offset = self.reserved;
        self.reserved += 8 * count as u32;
        offset
    }

    /// Makes [`StubFrame::leave`] undo whatever the block does to the stack pointer, if a register
    /// is left for that.
    pub fn anchor(&mut self) {
        if self.survey.moves_stack {
            self.anchor = self.take_register();
        }
    }

    pub fn enter(&self) -> Vec<Step> {
        let mut steps = Vec::from_iter(self.size().map(|size| Step::MoveStack(-size)));
        steps.extend(
            self.slots()
                .map(|(register, offset)| Step::Save(register, offset)),
        );
        steps
    }

    /// What follows [`StubFrame::enter`] and any steps that read the arguments.
    pub fn drop_anchor(&self) -> Option<Step> {
        self.anchor.map(|to| Step::Address {
            to,
            from: self.isa.convention.stack_pointer,
            offset: 0,
        })
    }

    pub fn leave(&self) -> Vec<Step> {
        let to = self.isa.convention.stack_pointer;
        let mut steps = Vec::from_iter(self.anchor.map(|from| Step::Address {
            to,
            from,
            offset: 0,
        }));
        steps.extend(
            self.slots()
                .map(|(register, offset)| Step::Restore(register, offset)),
        );
        steps.extend(self.size().map(Step::MoveStack));
        steps
    }

    /// Whether the instruction returns from the function or ends it by a tail call, so the frame
    /// must go first.
    pub fn is_left_by(&self, instruction: &Instruction) -> bool {
        let link = self
            .isa
            .convention
            .link_register
            .map_or(0, |link| 1 << link);
        match instruction.row.flow {
            Flow::Return => !self.survey.has_subroutines,
            Flow::Jump => {
                let needs_frame =
                    instruction.used() & self.saved & !link != 0 || self.survey.moves_stack;
                instruction.label().is_none() && !needs_frame && !self.survey.has_subroutines
            }
            _ => false,
        }
    }

    /// Each saved register with its offset from the stack pointer.
    fn slots(&self) -> impl Iterator<Item = (u8, u32)> {
        (0..64)
            .filter(|register| self.saved & 1 << register != 0)
            .zip((self.reserved..).step_by(8))
    }

    /// Leaves the stack pointer a multiple of 16, as it is in the body of any function.
    fn size(&self) -> Option<i32> {
        let content = self.reserved + 8 * self.saved.count_ones();
        let return_address = if self.isa.convention.link_register.is_some() {
            0
        } else {
            8
        };
        let size = (content + return_address).next_multiple_of(16) - return_address;
        (content > 0 || self.survey.calls).then_some(size as i32)
    }
}

/// A block's statements with steps of our own between them.
#[derive(Default)]
pub(super) struct Listing<'a> {
    /// Each statement with the steps before it.
    entries: Vec<(Vec<Step>, Statement<'a>)>,
    pending: Vec<Step>,
}

impl<'a> Listing<'a> {
    pub fn steps(&mut self, steps: impl IntoIterator<Item = Step>) {
        self.pending.extend(steps);
    }

    pub fn statement(&mut self, statement: Statement<'a>) {
        self.entries
            .push((std::mem::take(&mut self.pending), statement));
    }

    pub fn assemble(self, isa: &Assembler) -> Result<Code, Fault<'a>> {
        let mut statements = Vec::new();
        for (steps, statement) in self.entries {
            statements.extend(encode_steps(isa, &steps, statement.text)?);
            statements.push(statement);
        }
        statements.extend(encode_steps(isa, &self.pending, "")?);
        emit::emit(isa, &statements)
    }
}

fn encode_steps<'a>(
    isa: &Assembler,
    steps: &[Step],
    at: &'a str,
) -> Result<Option<Statement<'a>>, Fault<'a>> {
    if steps.is_empty() {
        return Ok(None);
    }
    let text = steps
        .iter()
        .map(|&step| (isa.step)(step))
        .collect::<Vec<_>>()
        .join("\n");
    // Only the size of a frame can put a step out of its instruction's range.
    let code = read::read_plain(isa, &text, AsmSyntax::Basic)
        .ok()
        .and_then(|statements| emit::emit(isa, &statements).ok());
    let code = code.ok_or_else(|| Fault::new(at, Problem::TooManyLocals))?;
    Ok(Some(Statement {
        text: at,
        kind: Kind::Data {
            bytes: code.bytes,
            writes: None,
        },
    }))
}
