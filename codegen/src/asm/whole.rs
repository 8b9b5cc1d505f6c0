//! Functions that are nothing but assembly, and so find the registers and the stack as their caller
//! left them.

use mach_lower::ir::{AsmBlock, Body, Inst};

use super::error::Problem;
use super::forms::Flow;
use super::frame::{Listing, StubFrame, Survey};
use super::isa::Step;

use super::statement::{Fault, Statement, offset_in};
use super::{Assembler, locate};
use crate::{BodyError, Code};

pub(super) struct AssemblyOnly<'a> {
    /// Each block with the index of its instruction.
    blocks: Vec<(u32, &'a AsmBlock)>,
    /// What follows the last block. A naked function has nothing there, and no frame either.
    ending: Option<&'static [Step]>,
}

impl<'a> AssemblyOnly<'a> {
    pub fn recognise(body: &'a Body) -> Option<Self> {
        let block = |(index, inst): (u32, &Inst)| match *inst {
            Inst::Asm(id) => Some((index, &body.asm[id.index()])),
            _ => None,
        };
        if !body.naked
            && (body.asm.is_empty() || body.asm.iter().any(|block| !block.bindings.is_empty()))
        {
            return None;
        }
        let ending = if body.naked {
            None
        } else {
            Some(ending(body)?)
        };
        Some(AssemblyOnly {
            blocks: (0..).zip(&body.insts).filter_map(block).collect(),
            ending,
        })
    }

    pub fn assemble(&self, isa: &Assembler) -> Result<Code, Vec<BodyError>> {
        let mut statements = Vec::new();
        for &(inst, block) in &self.blocks {
            let mut more = isa
                .statements(block)
                .map_err(|faults| locate(block, inst, faults))?;
            if let Some(binding) = block.bindings.first() {
                let problem = Problem::NameInNakedFunction(binding.name.clone());
                let at = block
                    .text
                    .matches(&format!("{{{}}}", binding.name))
                    .next()
                    .unwrap_or_default();
                return Err(locate(block, inst, vec![Fault::new(at, problem)]));
            }

            for statement in &mut more {
                statement.renumber_labels(statements.len());
            }
            statements.append(&mut more);
        }

        match self.listing(isa, statements).assemble(isa) {
            Ok(mut code) => {
                if let Some(&(inst, _)) = self.blocks.first() {
                    code.positions.push(0, inst);
                }
                Ok(code.bound_to(self.blocks.iter().map(|&(_, block)| block)))
            }
            Err(fault) => {
                let source = self
                    .blocks
                    .iter()
                    .find(|(_, block)| offset_in(&block.text, fault.at).is_some());
                let &(inst, block) = source.unwrap_or(&self.blocks[0]);
                Err(locate(block, inst, vec![fault]))
            }
        }
    }

    fn listing<'s>(&self, isa: &Assembler, statements: Vec<Statement<'s>>) -> Listing<'s> {
        let survey = Survey::of(isa, &statements);
        // A block that handles the stack pointer itself aligns it for its own calls.
        let needs_frame = survey.endangered(isa) != 0 || survey.calls && !survey.uses_stack;
        let wants_entry_stack = survey.uses_stack && never_returns(&statements);

        let mut listing = Listing::default();
        let frame = (self.ending.is_some() && needs_frame && !wants_entry_stack).then(|| {
            let mut frame = StubFrame::new(isa, survey);
            frame.anchor();
            listing.steps(frame.enter());
            listing.steps(frame.drop_anchor());
            frame
        });

        for statement in statements {
            if let (Some(frame), Some(instruction)) = (&frame, statement.instruction())
                && frame.is_left_by(instruction)
            {
                listing.steps(frame.leave());
            }
            listing.statement(statement);
        }
        listing.steps(frame.iter().flat_map(StubFrame::leave));
        listing.steps(self.ending.into_iter().flatten().copied());
        listing
    }
}

/// How the body returns, if all it does beside its blocks is to fill slots that nothing reads.
fn ending(body: &Body) -> Option<&'static [Step]> {
    let is_slot = |address: mach_lower::ir::Value| {
        matches!(body.insts[address.index()], Inst::SlotAddress(..))
    };
    for (index, inst) in body.insts.iter().enumerate() {
        match *inst {
            Inst::Asm(_) | Inst::Nop | Inst::Label(_) | Inst::Param(..) | Inst::Set(..) => {}
            Inst::Const(..) | Inst::SlotAddress(..) => {}
            Inst::Store { address: to, .. } | Inst::Copy { to, .. } if is_slot(to) => {}
            Inst::Jump(target) if body.insts.get(index + 1) == Some(&Inst::Label(target)) => {}
            Inst::Return(_)
                if body.insts[index..]
                    .iter()
                    .any(|inst| matches!(inst, Inst::Asm(_))) =>
            {
                return None;
            }
            Inst::Return(None) => return Some(&[Step::Return]),
            Inst::Return(Some(value)) => {
                use mach_lower::ir::Type::{I8, I16, I32, I64};
                let is_zero = matches!(
                    body.insts[value.index()],
                    Inst::Const(I8 | I16 | I32 | I64, 0)
                );
                return is_zero.then_some(&[Step::ZeroResult, Step::Return]);
            }
            _ => return None,
        }
    }
    None
}

/// Whether the statements end in a trap, with no way out before it.
fn never_returns(statements: &[Statement]) -> bool {
    let leaves = statements
        .iter()
        .filter_map(Statement::instruction)
        .any(|instruction| {
            matches!(
                instruction.row.flow,
                Flow::Return | Flow::Jump | Flow::Branch
            ) && instruction.label().is_none()
        });
    !leaves
        && statements
            .last()
            .and_then(Statement::instruction)
            .is_some_and(|last| !last.falls_through())
}
