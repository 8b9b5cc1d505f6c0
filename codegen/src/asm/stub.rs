//! A block as a function of its own, which reaches the enclosing function's locals through its one
//! argument.

use super::Assembler;
use super::error::Problem;
use super::forms::{self, Flow};
use super::frame::{Listing, StubFrame, Survey};
use super::isa::Step;
use super::operand::Operand;
use super::statement::{Fault, Instruction, Kind, Statement};
use crate::Code;

pub(super) fn assemble<'a>(
    isa: &Assembler,
    mut statements: Vec<Statement<'a>>,
    offsets: &[u32],
) -> Result<Code, Fault<'a>> {
    let convention = &isa.convention;
    let mut frame = StubFrame::new(isa, Survey::of(isa, &statements));
    check_self_contained(isa, &statements, &frame.survey)?;
    let locals = Locals::plan(isa, &mut statements, offsets, &mut frame)?;
    frame.anchor();

    // A block that reads the frame pointer sees it where the platform's ABI puts it.
    let (pointer, bias) = (convention.frame_pointer, convention.frame_pointer_bias);
    let biased = bias != 0 && frame.survey.used & 1 << pointer != 0;
    if biased {
        frame.overwrite(pointer);
    }

    let mut listing = Listing::default();
    listing.steps(frame.enter());
    listing.steps(locals.prepare(isa, offsets));
    listing.steps(frame.drop_anchor());
    listing.steps(biased.then_some(Step::Address {
        to: pointer,
        from: pointer,
        offset: bias,
    }));
    for statement in statements {
        locals.access(isa, statement, offsets, &mut listing);
    }
    listing.steps(frame.leave());
    listing.steps([Step::Return]);
    listing.assemble(isa)
}

/// How the statements of a stub reach the locals.
enum Locals {
    Unused,
    /// At their offsets from a register that holds the argument throughout.
    Based(u8),
    /// Through a table of their addresses in the frame, for offsets that an instruction cannot hold
    /// or when no register is free. Without a `register`, each access borrows one and keeps its
    /// value in the word at `spill`.
    Listed {
        table: u32,
        register: Option<u8>,
        spill: u32,
    },
}

impl Locals {
    fn plan<'a>(
        isa: &Assembler,
        statements: &mut [Statement<'a>],
        offsets: &[u32],
        frame: &mut StubFrame,
    ) -> Result<Locals, Fault<'a>> {
        let Some(first) = statements
            .iter()
            .find(|statement| binding(statement).is_some())
            .map(|first| first.text)
        else {
            return Ok(Locals::Unused);
        };

        // Try each access with its real offset, to see whether the instruction can hold that.
        let within_reach = statements.iter_mut().all(|statement| {
            match (binding(statement), &mut statement.kind) {
                (Some(local), Kind::Instruction(instruction)) => {
                    address_local(isa, instruction, isa.convention.spare[0], offsets[local]);
                    forms::fits(
                        isa,
                        instruction.form,
                        instruction.size,
                        &instruction.operands,
                    )
                }
                _ => true,
            }
        });

        let pointer = isa.convention.frame_pointer;
        let stack_is_fixed = !frame.survey.moves_stack && !frame.survey.has_subroutines;
        match frame.take_register() {
            Some(register) if within_reach => Ok(Locals::Based(register)),
            register if stack_is_fixed => Ok(Locals::Listed {
                table: frame.reserve(offsets.len()),
                register,
                spill: frame.reserve(1),
            }),
            None if within_reach && frame.survey.used & 1 << pointer == 0 => {
                frame.overwrite(pointer);
                Ok(Locals::Based(pointer))
            }
            _ => Err(Fault::new(first, Problem::NoBaseRegister)),
        }
    }

    fn prepare(&self, isa: &Assembler, offsets: &[u32]) -> Vec<Step> {
        let (from, scratch) = (isa.convention.spare[0], isa.convention.spare[1]);
        match *self {
            Locals::Based(to) if to != from => vec![Step::Address {
                to,
                from,
                offset: 0,
            }],
            Locals::Based(_) | Locals::Unused => Vec::new(),
            Locals::Listed { table, .. } => (offsets.iter().zip((table..).step_by(8)))
                .flat_map(|(&offset, entry)| {
                    [
                        Step::Address {
                            to: scratch,
                            from,
                            offset,
                        },
                        Step::Save(scratch, entry),
                    ]
                })
                .collect(),
        }
    }

    fn access<'a>(
        &self,
        isa: &Assembler,
        mut statement: Statement<'a>,
        offsets: &[u32],
        listing: &mut Listing<'a>,
    ) {
        let mut give_back = None;
        match (self, binding(&statement), &mut statement.kind) {
            (&Locals::Based(base), Some(local), Kind::Instruction(instruction)) => {
                address_local(isa, instruction, base, offsets[local]);
            }
            (
                &Locals::Listed {
                    table,
                    register,
                    spill,
                },
                Some(local),
                Kind::Instruction(instruction),
            ) => {
                let base = register.unwrap_or_else(|| {
                    let borrowed = borrowable(isa, instruction);
                    listing.steps([Step::Save(borrowed, spill)]);
                    give_back = Some(Step::Restore(borrowed, spill));
                    borrowed
                });
                listing.steps([Step::Restore(base, table + 8 * local as u32)]);
                address_local(isa, instruction, base, 0);
            }
            _ => {}
        }
        listing.statement(statement);
        listing.steps(give_back);
    }
}

fn borrowable(isa: &Assembler, instruction: &Instruction) -> u8 {
    // A jump never gives the register back, and the first one may hold an argument for its target.
    let mut spare = isa.convention.spare[1..].iter().copied();
    spare
        .find(|register| instruction.used() & 1 << register == 0)
        .expect("no instruction uses every spare register")
}

fn binding(statement: &Statement) -> Option<usize> {
    statement
        .instruction()?
        .operands
        .iter()
        .find_map(Operand::binding)
}

/// Makes the instruction's `{name}` mean the memory at `offset` from the register `base`.
fn address_local(isa: &Assembler, instruction: &mut Instruction, base: u8, offset: u32) {
    for operand in &mut instruction.operands {
        if let Operand::Memory(memory) = operand {
            memory.base = (isa.register)((isa.register_name)(base));
            memory.displacement = offset.into();
        }
    }
}

/// Where the language addresses locals from the stack pointer, a block that binds one may not move
/// it.
pub(super) fn check_stack_pointer<'a>(
    isa: &Assembler,
    statements: &[Statement<'a>],
) -> Result<(), Fault<'a>> {
    if isa.convention.bindings_survive_stack_moves
        || statements
            .iter()
            .all(|statement| binding(statement).is_none())
    {
        return Ok(());
    }
    match statements
        .iter()
        .find(|statement| statement.written() & 1 << isa.convention.stack_pointer != 0)
    {
        Some(statement) => Err(Fault::new(statement.text, Problem::StackMovesUnderName)),
        None => Ok(()),
    }
}

/// Refuses a return that is not from a subroutine of the block.
pub(super) fn check_no_return<'a>(
    isa: &Assembler,
    statements: &[Statement<'a>],
) -> Result<(), Fault<'a>> {
    let returns = |statement: &&Statement| {
        let instruction = statement.instruction();
        instruction.is_some_and(|it| it.row.flow == Flow::Return || it.mnemonic == "iretq")
    };
    match statements.iter().find(returns) {
        Some(statement) if !Survey::of(isa, statements).has_subroutines => {
            Err(Fault::new(statement.text, Problem::ReturnFromFrame))
        }
        _ => Ok(()),
    }
}

/// Refuses what would need the stub's stack to be the enclosing function's.
fn check_self_contained<'a>(
    isa: &Assembler,
    statements: &[Statement<'a>],
    survey: &Survey,
) -> Result<(), Fault<'a>> {
    // How far the stack pointer is above where it began, for as long as that is certain.
    let mut height = Some(0);
    for statement in statements {
        let Some(instruction) = statement.instruction() else {
            height = None;
            continue;
        };
        if instruction.written() & 1 << isa.convention.stack_pointer != 0 {
            height = height
                .zip((isa.stack_change)(instruction))
                .map(|(height, change)| height + change);
        }
        if height.is_some_and(|height| height > 0) {
            return Err(Fault::new(statement.text, Problem::StackUnderflow));
        }
        let switched_stacks = survey.moves_stack && height != Some(0);
        if instruction.row.flow == Flow::Return && !survey.has_subroutines && !switched_stacks {
            return Err(Fault::new(statement.text, Problem::ReturnFromFrame));
        }
    }
    Ok(())
}
