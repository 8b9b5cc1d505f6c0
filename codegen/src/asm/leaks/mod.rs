//! Finds where a block of an `#[oblivious]` function lets a secret decide a branch, an address or a
//! duration.

mod kinds;

use mach_lower::ir::{AsmBinding, AsmPointee, AsmSyntax, AsmTerms};
use rustc_hash::FxHashMap;

use super::forms::{Flags, Flow, Role, Timing};
use super::operand::{Operand, RegisterClass, Registers};
use super::statement::{Fault, Instruction, Kind, Statement};
use kinds::{Leak, WordedLeak};

/// What is known of a `{name}`.
struct Bound {
    secret: bool,
    pointee: AsmPointee,
    /// A store to other memory is taken not to reach it.
    is_apart: bool,
}

pub(super) fn find<'a>(
    statements: &[Statement<'a>],
    bindings: &[AsmBinding],
    terms: &AsmTerms,
) -> Vec<Fault<'a>> {
    let scalars = terms.scalars.iter();
    let pointees: FxHashMap<_, _> = scalars.map(|it| (&it.name, it.pointee)).collect();
    let bound = |binding: &AsmBinding| Bound {
        secret: binding.secret,
        pointee: pointees.get(&binding.name).copied().unwrap_or_default(),
        is_apart: terms.syntax == AsmSyntax::Native,
    };
    let bindings: &[Bound] = &bindings.iter().map(bound).collect::<Vec<_>>();
    let syntax = terms.syntax;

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
fn propagate(statements: &[Statement], bindings: &[Bound]) -> Vec<Option<Secrets>> {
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
        locals: true,
        ..Secrets::default()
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
    /// One bit for all memory of which no type speaks, since two addresses cannot be told apart. It
    /// is never cleared.
    memory: bool,
    /// The same for the public locals, where they are kept apart.
    locals: bool,
    /// The registers that may hold a pointer whose type makes its pointee secret, or public.
    to_secret: Registers,
    to_public: Registers,
}

impl Secrets {
    fn union(self, other: Secrets) -> Secrets {
        Secrets {
            registers: self.registers | other.registers,
            flags: self.flags || other.flags,
            memory: self.memory || other.memory,
            locals: self.locals || other.locals,
            to_secret: self.to_secret | other.to_secret,
            to_public: self.to_public | other.to_public,
        }
    }

    /// How the instruction reveals one of these secrets, if it does.
    fn leak(
        self,
        instruction: &Instruction,
        bindings: &[Bound],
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

        let mut stores = instruction.results().map(base);
        if stores.any(|base| base & self.to_public != 0) && self.feeds(instruction, bindings) {
            return Some(Leak::PublicStore);
        }

        if let ("msr", [field, value]) = (instruction.mnemonic, &instruction.operands[..])
            && field
                .word()
                .is_some_and(|it| it.eq_ignore_ascii_case("dit"))
            && !value.is_within(1, 1)
            && syntax == AsmSyntax::Native
        {
            return Some(Leak::TimingMode);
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
    fn after(mut self, instruction: &Instruction, bindings: &[Bound]) -> Secrets {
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
                Operand::Memory(memory) => match memory.binding.map(|index| &bindings[index]) {
                    Some(bound) if bound.is_apart => self.locals |= secret && !bound.secret,
                    _ => self.memory |= secret && base(result) & self.to_secret == 0,
                },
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

        self.follow_pointers(instruction, bindings);

        self.flags = match row.flags {
            Flags::Kept => self.flags,
            Flags::Merged => self.flags || secret,
            Flags::Replaced => secret,
            Flags::Unknown => true,
        };
        self
    }

    /// What a pointer's type states goes with its value: from its local into a register, through
    /// copies and through additions.
    fn follow_pointers(&mut self, instruction: &Instruction, bindings: &[Bound]) {
        let role = instruction.row.role;
        let results = instruction
            .results()
            .filter(|it| !matches!(it, Operand::Memory(_)));
        let written = results.fold(0, |written, result| written | result.registers());

        let mut sources = 0;
        let mut loaded = AsmPointee::Unstated;
        let carries = ["mov", "mv", "add", "addi", "sub", "lea"].contains(&instruction.mnemonic);
        for operand in instruction
            .operands
            .iter()
            .skip(usize::from(role != Role::Update))
        {
            match (operand, operand.binding()) {
                (_, Some(index)) if role == Role::Write => loaded = bindings[index].pointee,
                (Operand::Memory(_), _) if role == Role::Address => sources |= base(operand),
                (Operand::Register(register), _) if carries => sources |= register.bit(),
                _ => {}
            }
        }

        let overwritten = written | instruction.row.writes & !instruction.row.pointers;
        for (pointers, pointee) in [
            (&mut self.to_secret, AsmPointee::Secret),
            (&mut self.to_public, AsmPointee::Public),
        ] {
            let is_passed_on = loaded == pointee || *pointers & sources != 0;
            *pointers &= !overwritten;
            if is_passed_on {
                *pointers |= written;
            }
        }
    }

    /// Whether a secret is among the instruction's inputs.
    fn feeds(self, instruction: &Instruction, bindings: &[Bound]) -> bool {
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
            || row.pointers & self.to_secret != 0 && !instruction.mnemonic.contains("stos")
    }

    fn holds(self, operand: &Operand, bindings: &[Bound]) -> bool {
        match operand {
            Operand::Memory(memory) => match memory.binding.map(|index| &bindings[index]) {
                Some(bound) if bound.is_apart => bound.secret || self.locals,
                Some(bound) => bound.secret || self.memory,
                None if base(operand) & self.to_secret != 0 => true,
                None => self.memory && base(operand) & self.to_public == 0,
            },
            _ => operand.registers() & self.registers != 0,
        }
    }
}

/// The base register of an address that the text spells out.
fn base(operand: &Operand) -> Registers {
    match operand {
        Operand::Memory(memory) if memory.binding.is_none() => memory.base.map_or(0, |it| it.bit()),
        _ => 0,
    }
}

fn is_secret_local(operand: &Operand, bindings: &[Bound]) -> bool {
    operand
        .binding()
        .is_some_and(|index| bindings[index].secret)
}
