//! Branches, addresses of symbols and system instructions.

use object::elf;

use super::super::operands::{barrier, condition};
use super::super::system_registers::{PSTATE_BITS, PSTATE_MASKS, selector};
use super::{field, wide};
use crate::Code;
use crate::asm::EncodeError;
use crate::asm::forms::Flow;
use crate::asm::operand::{Operand, Symbol, lookup};
use crate::asm::statement::Instruction;

/// Each takes its one operand, if it has one, from bit 5.
const SIMPLE: &[(&str, u32)] = &[
    ("nop", 0xd503_201f),
    ("yield", 0xd503_203f),
    ("wfe", 0xd503_205f),
    ("wfi", 0xd503_207f),
    ("sev", 0xd503_209f),
    ("sevl", 0xd503_20bf),
    ("isb", 0xd503_3fdf),
    ("clrex", 0xd503_3f5f),
    ("eret", 0xd69f_03e0),
    ("svc", 0xd400_0001),
    ("hvc", 0xd400_0002),
    ("smc", 0xd400_0003),
    ("brk", 0xd420_0000),
    ("hlt", 0xd440_0000),
    ("br", 0xd61f_0000),
    ("blr", 0xd63f_0000),
    ("ret", 0xd65f_0000),
];

/// The last word of the instruction, if it is one of these.
pub(super) fn encode(
    instruction: &Instruction,
    distance: i64,
    code: &mut Code,
) -> Result<Option<u32>, EncodeError> {
    let (mnemonic, operands) = (instruction.mnemonic, &instruction.operands[..]);
    let (first, second) = (field(operands, 0), field(operands, 1));
    Ok(Some(match (mnemonic, operands) {
        (_, [.., target @ (Operand::Label(_) | Operand::Symbol(_))])
            if instruction.row.flow != Flow::Next =>
        {
            let tested_bit = second >> 5 << 31 | (second & 31) << 19;
            let opcode = match mnemonic {
                "b" => 0x1400_0000,
                "bl" => 0x9400_0000,
                "cbz" => 0x3400_0000 | wide(operands) | first,
                "cbnz" => 0x3500_0000 | wide(operands) | first,
                "tbz" => 0x3600_0000 | tested_bit | first,
                "tbnz" => 0x3700_0000 | tested_bit | first,
                _ => 0x5400_0000 | u32::from(condition(&mnemonic[2..]).unwrap_or_default()),
            };
            branch(opcode, target, distance, code)?
        }
        ("adr", &[_, Operand::Symbol(symbol)]) => relocated(
            0x1000_0000 | first,
            elf::R_AARCH64_ADR_PREL_LO21,
            symbol,
            code,
        ),
        ("adr", _) => 0x1000_0000 | words(distance, 19)? << 5 | first,
        ("adrp", &[_, Operand::Symbol(symbol)]) => {
            let kind = if symbol.modifier == "got" {
                elf::R_AARCH64_ADR_GOT_PAGE
            } else {
                elf::R_AARCH64_ADR_PREL_PG_HI21
            };
            relocated(0x9000_0000 | first, kind, symbol, code)
        }
        ("add", &[_, _, Operand::Symbol(symbol)]) => relocated(
            0x9100_0000 | second << 5 | first,
            elf::R_AARCH64_ADD_ABS_LO12_NC,
            symbol,
            code,
        ),
        ("mrs", [_, Operand::Symbol(name)]) => {
            0xd520_0000 | selector(name.name).unwrap_or_default() << 5 | first
        }
        ("msr", [Operand::Symbol(name), Operand::Register(_)]) => {
            0xd500_0000 | selector(name.name).unwrap_or_default() << 5 | second
        }
        ("msr", [Operand::Symbol(name), _]) => {
            let (op1, op2) = lookup(PSTATE_MASKS, name.name)
                .or(lookup(PSTATE_BITS, name.name))
                .unwrap_or_default();
            0xd500_401f | op1 << 16 | second << 8 | op2 << 5
        }
        ("dmb", [Operand::Symbol(option)]) => {
            0xd503_30bf | barrier(option.name).unwrap_or_default() << 8
        }
        ("dsb", [Operand::Symbol(option)]) => {
            0xd503_309f | barrier(option.name).unwrap_or_default() << 8
        }
        ("udf", _) => first,
        ("ret", []) => 0xd65f_03c0,
        _ => return Ok(lookup(SIMPLE, mnemonic).map(|opcode| opcode | first << 5)),
    }))
}

fn relocated(word: u32, kind: u32, symbol: Symbol, code: &mut Code) -> u32 {
    code.relocate(0, kind, symbol);
    word
}

/// The last word of a branch. A symbol may lie further than a conditional one reaches, so that one
/// skips a `b`.
fn branch(
    opcode: u32,
    target: &Operand,
    distance: i64,
    code: &mut Code,
) -> Result<u32, EncodeError> {
    // The width and the position of the distance, and the bit that negates the condition.
    let (bits, shift, inverse) = match opcode >> 24 & 0x7e {
        0x14 => (26, 0, 0),
        0x34 => (19, 5, 1 << 24),
        0x36 => (14, 5, 1 << 24),
        _ => (19, 5, 1),
    };
    Ok(match *target {
        Operand::Symbol(symbol) if opcode == 0x9400_0000 => {
            relocated(opcode, elf::R_AARCH64_CALL26, symbol, code)
        }
        Operand::Symbol(symbol) => {
            if inverse != 0 {
                code.word(opcode ^ inverse | 2 << shift);
            }
            relocated(0x1400_0000, elf::R_AARCH64_JUMP26, symbol, code)
        }
        _ => opcode | words(distance, bits)? << shift,
    })
}

/// A distance in bytes as a field of `bits` bits that counts instructions.
fn words(distance: i64, bits: u32) -> Result<u32, EncodeError> {
    let limit = 2i64 << bits;
    if !(-limit..limit).contains(&distance) {
        return Err(EncodeError::BranchTooFar { limit });
    }
    Ok((distance >> 2) as u32 & ((1 << bits) - 1))
}
