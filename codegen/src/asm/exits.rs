//! Makes a block report to [`EXIT_HOOK`] before a system call that ends the process.

use mach_lower::ir::{AsmBlock, EXIT_HOOK};

use super::Assembler;
use super::forms::Flow;
use super::operand::Operand;
use super::statement::{Kind, Statement};
use crate::Target;

/// How an instruction set ends a process, and how that is noticed.
pub(crate) struct Exits {
    /// The mnemonic that makes a system call.
    pub instruction: &'static str,
    /// The register that holds the number of the call.
    pub number_register: u8,
    /// The numbers of `exit` and `exit_group`.
    pub numbers: [i128; 2],
    /// Text that stands before a system call, with `HOOK` for the hook's name.
    ///
    /// For any other call it changes nothing that the block can see, not even the flags. A thread
    /// may unmap its stack before `exit`, so that call is reported only on the main thread.
    pub check: &'static str,
    /// The text of a function that reports its caller to `HOOK`.
    pub reporter: &'static str,
}

impl Target {
    /// The text of a naked function that passes the registers of its caller to [`EXIT_HOOK`].
    pub fn exit_reporter(&self) -> String {
        let text = self.machine.assembler.exits.reporter;
        text.replace("HOOK", EXIT_HOOK)
    }
}

/// Puts the check before each system call that may be an exit, if the block names the hook.
pub(super) fn add_checks<'a>(
    isa: &Assembler,
    block: &AsmBlock,
    statements: Vec<Statement<'a>>,
) -> Vec<Statement<'a>> {
    if !block.symbols.iter().any(|(name, _)| name == EXIT_HOOK) {
        return statements;
    }

    let exits = &isa.exits;
    let mut checked = Vec::with_capacity(statements.len());
    // What the number register holds, where the text says so.
    let mut number = None;
    for statement in statements {
        let instruction = statement.instruction();
        let is_call = instruction.is_some_and(|it| it.mnemonic == exits.instruction);
        if is_call && number.is_none_or(|number| exits.numbers.contains(&number)) {
            let code = isa.routine(&exits.check.replace("HOOK", EXIT_HOOK));
            checked.push(Statement {
                text: statement.text,
                kind: Kind::Inserted(Box::new(code)),
            });
        }

        number = number_after(exits, &statement, number);
        checked.push(statement);
    }
    checked
}

/// The constant in the number register after a statement, given the one before it.
fn number_after(exits: &Exits, statement: &Statement, before: Option<i128>) -> Option<i128> {
    // Anything may lead to a label, and data may do anything.
    let instruction = statement.instruction()?;
    match (instruction.mnemonic, &instruction.operands[..]) {
        _ if instruction.row.flow != Flow::Next => None,
        _ if instruction.written() & 1 << exits.number_register == 0 => before,
        ("mov" | "li", &[Operand::Register(to), Operand::Immediate(value)]) if to.size >= 4 => {
            Some(value)
        }
        _ => None,
    }
}
