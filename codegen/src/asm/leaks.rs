//! Finds where a block of an `#[oblivious]` function lets a secret decide a branch, an address or a
//! duration.

use std::fmt;

use mach_lower::ir::{AsmBinding, AsmSyntax};

use super::forms::{Flags, Flow, Role, Timing};
use super::operand::{Operand, RegisterClass, Registers};
use super::statement::{Fault, Instruction, Kind, Statement};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
enum Leak {
    #[error(
        "an `#[oblivious]` function cannot hold a data directive, whose bytes could be any \
         instruction; write a mnemonic"
    )]
    Data,
    #[error(
        "this addresses memory with a secret value, which the cache reveals; index with public \
         data, or declassify with `:^`"
    )]
    Address,
    #[error(
        "this branches on a secret value, which its timing reveals; select without a branch, or \
         declassify with `:^`"
    )]
    Branch,
    #[error(
        "the timing of this instruction is unknown; move it out of the `#[oblivious]` function"
    )]
    UnknownTiming,
    #[error(
        "this is a variable-latency operation on a secret value; use a constant-time sequence, or \
         declassify with `:^`"
    )]
    Latency,
}

/// A leak, in the words of the versions that have this syntax.
#[derive(Debug, thiserror::Error)]
struct WordedLeak(Leak, AsmSyntax);

impl fmt::Display for WordedLeak {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut message = self.0.to_string();
        if self.1 >= AsmSyntax::Extended {
            message = message.replace("`:^`", "`:>`");
        }
        if self.1 == AsmSyntax::Native {
            message = message.replace("an `#[obl", "a `#[obl");
            message = message.replace("oblivious", "constant_time");
        }
        formatter.write_str(&message)
    }
}

pub(super) fn find<'a>(
    statements: &[Statement<'a>],
    bindings: &[AsmBinding],
    syntax: AsmSyntax,
) -> Vec<Fault<'a>> {
    let fault = |(statement, secrets): (&Statement<'a>, Option<Secrets>)| {
        let leak = match &statement.kind {
            Kind::Label(_) | Kind::Inserted(_) => return None,
            Kind::Data { .. } => Leak::Data,
            Kind::Instruction(instruction) => secrets?.leak(instruction, bindings, syntax)?,
        };
        Some(Fault::new(statement.text, WordedLeak(leak, syntax)))
    };
    let secrets = propagate(statements, bindings);
    statements.iter().zip(secrets).filter_map(fault).collect()
}

/// What may be secret before each statement, along any path to it. `None` where no path leads.
fn propagate(statements: &[Statement], bindings: &[AsmBinding]) -> Vec<Option<Secrets>> {
    let mut before: Vec<Option<Secrets>> = vec![None; statements.len()];
    let mut pending = vec![(0, Secrets::default())];
    // A subroutine returns to its caller with whatever it made secret.
    let is_subroutine_call = |statement: &Statement| {
        statement
            .instruction()
            .is_some_and(|call| call.row.flow == Flow::Call && call.label().is_some())
    };
    let everything = Secrets {
        registers: Registers::MAX,
        flags: true,
        memory: true,
    };

    // Secrets are only ever added, so each statement is visited a bounded number of times.
    while let Some((index, arriving)) = pending.pop() {
        let Some(known) = before.get_mut(index) else {
            continue;
        };
        let secrets = known.map_or(arriving, |known| known.union(arriving));
        if known.replace(secrets) == Some(secrets) {
            continue;
        }
        let Some(instruction) = statements[index].instruction() else {
            pending.push((index + 1, secrets));
            continue;
        };
        let after = secrets.after(instruction, bindings);
        pending.extend(instruction.label().map(|label| (label, after)));
        if instruction.falls_through() {
            let is_call = is_subroutine_call(&statements[index]);
            pending.push((index + 1, if is_call { everything } else { after }));
        }
    }
    before
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Secrets {
    registers: Registers,
    flags: bool,
    /// One bit for all of memory, since two addresses cannot be told apart. It is never cleared.
    memory: bool,
}

impl Secrets {
    fn union(self, other: Secrets) -> Secrets {
        Secrets {
            registers: self.registers | other.registers,
            flags: self.flags || other.flags,
            memory: self.memory || other.memory,
        }
    }

    /// How the instruction reveals one of these secrets, if it does.
    fn leak(
        self,
        instruction: &Instruction,
        bindings: &[AsmBinding],
        syntax: AsmSyntax,
    ) -> Option<Leak> {
        let row = instruction.row;
        let mut pointers = row.pointers;
        for operand in &instruction.operands {
            // Taking an address touches no memory.
            if matches!(operand, Operand::Memory(_)) && row.role != Role::Address {
                pointers |= operand.registers();
            }
        }
        if pointers & self.registers != 0 {
            return Some(Leak::Address);
        }

        if row.flow != Flow::Next && self.feeds(instruction, bindings) {
            return Some(Leak::Branch);
        }

        match row.timing {
            Timing::Constant => None,
            Timing::Multiplier if syntax >= AsmSyntax::Extended => None,
            Timing::Multiplier | Timing::Variable => {
                self.feeds(instruction, bindings).then_some(Leak::Latency)
            }
            Timing::Unknown => Some(Leak::UnknownTiming),
        }
    }

    /// What may be secret once the instruction has run.
    fn after(mut self, instruction: &Instruction, bindings: &[AsmBinding]) -> Secrets {
        let row = instruction.row;
        let secret = self.feeds(instruction, bindings);
        for result in instruction.results() {
            match result {
                Operand::Register(register) if secret => self.registers |= register.bit(),
                // A narrow write keeps the rest of the register.
                Operand::Register(register) if register.size >= 4 => {
                    self.registers &= !register.bit()
                }
                Operand::Lanes(_) if secret => self.registers |= result.registers(),
                Operand::Memory(_) => self.memory |= secret,
                _ => {}
            }
        }
        if secret {
            self.registers |= row.writes & !row.pointers;
            self.memory |= row.pointers != 0;
        }
        // Once its address is in a register, any load may read a secret local.
        self.memory |= row.role == Role::Address
            && instruction
                .operands
                .iter()
                .any(|it| is_secret_local(it, bindings));

        self.flags = match row.flags {
            Flags::Kept => self.flags,
            Flags::Merged => self.flags || secret,
            Flags::Replaced => secret,
            Flags::Unknown => true,
        };
        self
    }

    /// Whether a secret is among the instruction's inputs.
    fn feeds(self, instruction: &Instruction, bindings: &[AsmBinding]) -> bool {
        let row = instruction.row;

        // These give zero, whatever the register held.
        if let ("xor" | "sub", [Operand::Register(left), Operand::Register(right)]) =
            (instruction.mnemonic, &instruction.operands[..])
            && left.class == RegisterClass::General
            && left.name.eq_ignore_ascii_case(right.name)
        {
            return false;
        }

        let outputs = match row.role {
            Role::Write | Role::Atomic | Role::Address => 1,
            Role::WritePair => 2,
            Role::Read | Role::Update | Role::Exchange | Role::Store => 0,
        };
        let is_secret = |operand: &Operand| match (row.role, operand) {
            (Role::Address | Role::Store, Operand::Memory(_)) => {
                operand.registers() & self.registers != 0
            }
            _ => self.holds(operand, bindings),
        };
        instruction.operands.iter().skip(outputs).any(is_secret)
            || row.reads & self.registers != 0
            || row.reads_flags && self.flags
            || row.pointers != 0 && self.memory
    }

    fn holds(self, operand: &Operand, bindings: &[AsmBinding]) -> bool {
        match operand {
            Operand::Memory(_) => self.memory || is_secret_local(operand, bindings),
            _ => operand.registers() & self.registers != 0,
        }
    }
}

fn is_secret_local(operand: &Operand, bindings: &[AsmBinding]) -> bool {
    operand
        .binding()
        .is_some_and(|index| bindings[index].secret)
}
