//! The AArch64 instructions that only the extended syntax has. Each row gives its opcodes, and the
//! function that puts the operands into one.

pub(super) mod lanes;
mod scalar;
mod vector;
mod vector_words;

use crate::asm::operand::Operand;
use crate::asm::statement::Instruction;
pub(super) use scalar::{ROWS as SCALAR, is_within_register};
pub(super) use vector::ROWS as VECTOR;

/// The opcode with its registers in their usual places.
fn registers(instruction: &Instruction, opcode: u32) -> u32 {
    let numbers = instruction.operands.iter().filter_map(number);
    let fields = numbers.zip([0, 5, 16, 10]);
    fields.fold(opcode, |word, (number, at)| word | number << at)
}

/// The number of a register, of the first in a list, or of the base of an address.
fn number(operand: &Operand) -> Option<u32> {
    match operand {
        Operand::Register(register) => Some(register.number.into()),
        Operand::Lanes(lanes) => Some(lanes.first.into()),
        Operand::Memory(memory) => Some(memory.base?.number.into()),
        _ => None,
    }
}

/// The operand at `index` if it is a number, and otherwise zero.
fn immediate(instruction: &Instruction, index: usize) -> u32 {
    match instruction.operands.get(index) {
        Some(&Operand::Immediate(number)) => number as u32,
        _ => 0,
    }
}

/// The extension of an instruction that earlier syntaxes admit everywhere.
pub(super) fn native_extension(instruction: &Instruction, oblivious: bool) -> Option<&'static str> {
    let is_dit = |word: &str| word.eq_ignore_ascii_case("dit");
    let mut words = instruction.operands.iter().filter_map(Operand::word);
    let atomics = ["cas", "swp", "ldadd", "ldclr", "ldeor", "ldset"];
    let mnemonic = instruction.mnemonic;

    // A constant-time function switches DIT on by itself.
    if matches!(mnemonic, "msr" | "mrs") && !oblivious && words.any(is_dit) {
        return Some("dit");
    }
    let is_atomic = atomics.iter().any(|stem| mnemonic.starts_with(stem));
    (is_atomic && instruction.row.extension.is_none()).then_some("lse")
}
