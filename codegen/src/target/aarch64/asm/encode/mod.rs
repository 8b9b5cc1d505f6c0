//! Encodes AArch64 instructions, without `asm-rs`: it gets bit masks, scaled indices and atomics
//! silently wrong.

mod arithmetic;
mod control;
mod memory;

use super::operands::unsigned;
use crate::Code;
use crate::asm::EncodeError;
use crate::asm::isa::Reach;
use crate::asm::operand::{Operand, RegisterClass};
use crate::asm::statement::Instruction;

pub(super) fn encode(
    instruction: &Instruction,
    reach: Reach,
    code: &mut Code,
) -> Result<(), EncodeError> {
    let (mnemonic, operands) = (instruction.mnemonic, &instruction.operands[..]);
    if let ("mov", &[_, Operand::Immediate(value)]) = (mnemonic, operands) {
        let bits = 8 * u32::from(instruction.size);
        for word in arithmetic::move_immediate(unsigned(value, bits).unwrap_or_default(), bits) {
            code.word(word | wide(operands) | field(operands, 0));
        }
        return Ok(());
    }
    let word = match instruction.memory() {
        Some(memory) => Some(memory::encode(instruction, memory, code)),
        None => control::encode(instruction, reach.distance, code)?
            .or_else(|| arithmetic::encode(mnemonic, operands)),
    };
    code.word(word.ok_or_else(|| EncodeError::no_encoding(mnemonic))?);
    Ok(())
}

/// The number of a register, or an immediate. Zero for any other operand, or none.
fn field(operands: &[Operand], index: usize) -> u32 {
    match operands.get(index) {
        Some(Operand::Register(register)) => register.number.into(),
        Some(&Operand::Immediate(number)) => number as u32,
        _ => 0,
    }
}

/// The bit that makes an instruction work on `x` registers.
fn wide(operands: &[Operand]) -> u32 {
    let is_x = |operand: &Operand| match operand {
        Operand::Register(register) => {
            register.class != RegisterClass::Vector && register.size == 8
        }
        _ => false,
    };
    u32::from(operands.iter().any(is_x)) << 31
}

/// The acquire and release bits of an atomic operation, which an `a` and an `l` in its suffix set.
pub(super) fn atomic_ordering(mnemonic: &str, suffix: &str) -> u32 {
    let (acquire, release) = if mnemonic.starts_with("cas") {
        (22, 15)
    } else {
        (23, 22)
    };
    u32::from(suffix.contains('a')) << acquire | u32::from(suffix.contains('l')) << release
}
