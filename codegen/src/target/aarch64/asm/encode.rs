//! Encodes AArch64 instructions.

use object::elf;

use super::operands::{bitmask, condition, register_name, unsigned};
use super::system_registers::{PSTATE_BITS, PSTATE_MASKS, selector};
use crate::Code;
use crate::asm::engine;
use crate::asm::forms::Flow;
use crate::asm::isa::Reach;
use crate::asm::operand::{Class, Memory, Register, Symbol, Value, lookup};
use crate::asm::statement::Instruction;

pub(super) fn encode(instruction: &Instruction, reach: Reach, code: &mut Code) -> Result<(), String> {
    let operands = &instruction.operands[..];
    let wide = u32::from(instruction.size == 8) << 31;
    let number = |index: usize| match operands[index] {
        Value::Register(register) => u32::from(register.number),
        Value::Immediate(number) => number as u32,
        _ => 0,
    };
    let word = match (instruction.mnemonic, operands) {
        (_, [.., Value::Label(_) | Value::Symbol(_)]) if instruction.row.flow != Flow::Next => {
            let opcode = match instruction.mnemonic {
                "b" => 0x1400_0000,
                "bl" => 0x9400_0000,
                "cbz" => 0x3400_0000 | wide | number(0),
                "cbnz" => 0x3500_0000 | wide | number(0),
                "tbz" => 0x3600_0000 | number(1) >> 5 << 31 | (number(1) & 31) << 19 | number(0),
                "tbnz" => 0x3700_0000 | number(1) >> 5 << 31 | (number(1) & 31) << 19 | number(0),
                conditional => 0x5400_0000 | u32::from(condition(&conditional[2..]).unwrap_or_default()),
            };
            branch(opcode, &operands[operands.len() - 1], reach.distance, code)?
        }
        ("adr", &[_, Value::Symbol(symbol)]) => {
            relocated(0x1000_0000 | number(0), elf::R_AARCH64_ADR_PREL_LO21, symbol, code)
        }
        ("adr", _) => 0x1000_0000 | words(reach.distance, 19)? << 5 | number(0),
        ("adrp", &[_, Value::Symbol(symbol)]) => {
            let kind =
                if symbol.modifier == "got" { elf::R_AARCH64_ADR_GOT_PAGE } else { elf::R_AARCH64_ADR_PREL_PG_HI21 };
            relocated(0x9000_0000 | number(0), kind, symbol, code)
        }
        ("add", &[_, _, Value::Symbol(symbol)]) => {
            relocated(0x9100_0000 | number(1) << 5 | number(0), elf::R_AARCH64_ADD_ABS_LO12_NC, symbol, code)
        }
        ("mov", &[_, Value::Immediate(value)]) => {
            let bits = 8 * u32::from(instruction.size);
            move_immediate(unsigned(value, bits).unwrap_or_default(), bits)
                .for_each(|word| code.word(word | wide | number(0)));
            return Ok(());
        }
        ("mrs", [_, Value::Symbol(name)]) => 0xd520_0000 | selector(name.name).unwrap_or_default() << 5 | number(0),
        ("msr", [Value::Symbol(name), Value::Register(_)]) => {
            0xd500_0000 | selector(name.name).unwrap_or_default() << 5 | number(1)
        }
        ("msr", [Value::Symbol(field), _]) => {
            let (op1, op2) = lookup(PSTATE_MASKS, field.name).or(lookup(PSTATE_BITS, field.name)).unwrap_or_default();
            0xd500_401f | op1 << 16 | number(1) << 8 | op2 << 5
        }
        _ => {
            if let Some(&Memory { symbol: Some(symbol), .. }) = instruction.memory() {
                code.relocate(0, low_relocation(symbol, instruction.size), symbol);
            }
            let written: Vec<_> = operands.iter().map(write).collect();
            code.bytes.extend(engine::encode(asm_rs::Arch::Aarch64, instruction.mnemonic, &written)?);
            return Ok(());
        }
    };
    code.word(word);
    Ok(())
}

fn relocated(word: u32, kind: u32, symbol: Symbol, code: &mut Code) -> u32 {
    code.relocate(0, kind, symbol);
    word
}

/// The last word of a branch. A symbol may lie further than a conditional one reaches, so that one skips a `b`.
fn branch(opcode: u32, target: &Value, distance: i64, code: &mut Code) -> Result<u32, String> {
    let (bits, shift, inverse) = match opcode >> 24 & 0x7e {
        0x14 => (26, 0, 0),
        0x34 => (19, 5, 1 << 24),
        0x36 => (14, 5, 1 << 24),
        _ => (19, 5, 1),
    };
    Ok(match *target {
        Value::Symbol(symbol) if opcode == 0x9400_0000 => relocated(opcode, elf::R_AARCH64_CALL26, symbol, code),
        Value::Symbol(symbol) => {
            if inverse != 0 {
                code.word(opcode ^ inverse | 2 << shift);
            }
            relocated(0x1400_0000, elf::R_AARCH64_JUMP26, symbol, code)
        }
        _ => opcode | words(distance, bits)? << shift,
    })
}

fn words(distance: i64, bits: u32) -> Result<u32, String> {
    let limit = 2i64 << bits;
    match (-limit..limit).contains(&distance) {
        true => Ok((distance >> 2) as u32 & ((1 << bits) - 1)),
        false => Err(format!("the label is more than {limit} bytes away; branch to a nearer `b`")),
    }
}

/// One instruction if any holds the value, and otherwise a `movz` and as many `movk` as it takes.
fn move_immediate(value: u64, bits: u32) -> impl Iterator<Item = u32> {
    let halves = move |value: u64| {
        (0..bits / 16)
            .map(move |at| (at, u32::from((value >> (16 * at)) as u16)))
            .filter(|&(_, half)| half != 0)
            .map(|(at, half)| at << 21 | half << 5)
    };
    let single = |opcode: u32, value| (halves(value).count() <= 1).then(|| opcode | halves(value).sum::<u32>());
    let one = single(0x5280_0000, value)
        .or_else(|| single(0x1280_0000, !value))
        .or_else(|| Some(0x3200_03e0 | bitmask(value, bits)? << 10));
    let several =
        halves(value).enumerate().map(|(index, half)| half | if index == 0 { 0x5280_0000 } else { 0x7280_0000 });
    one.into_iter().chain(several.filter(move |_| one.is_none()))
}

fn low_relocation(symbol: Symbol, size: u8) -> u32 {
    match size {
        _ if symbol.modifier == "got_lo12" => elf::R_AARCH64_LD64_GOT_LO12_NC,
        1 => elf::R_AARCH64_LDST8_ABS_LO12_NC,
        2 => elf::R_AARCH64_LDST16_ABS_LO12_NC,
        4 => elf::R_AARCH64_LDST32_ABS_LO12_NC,
        8 => elf::R_AARCH64_LDST64_ABS_LO12_NC,
        _ => elf::R_AARCH64_LDST128_ABS_LO12_NC,
    }
}

fn write(operand: &Value) -> String {
    let name = |register: Register| match (register.class, register.size) {
        (Class::General, 8) => register_name(register.number).to_owned(),
        _ => register.name.to_ascii_lowercase(),
    };
    match *operand {
        Value::Register(register) => name(register),
        Value::Immediate(number) => number.to_string(),
        Value::Shift(shift) => format!("{} {}", shift.kind, shift.amount),
        Value::Symbol(word) => word.name.to_ascii_lowercase(),
        Value::Memory(memory) => {
            let offset = (memory.displacement != 0 || memory.writeback).then(|| memory.displacement.to_string());
            let parts = [
                memory.base.map(name),
                offset,
                memory.index.map(name),
                memory.scale.map(|scale| write(&Value::Shift(scale))),
            ];
            let parts: Vec<_> = parts.into_iter().flatten().collect();
            format!("[{}]{}", parts.join(", "), if memory.writeback { "!" } else { "" })
        }
        Value::Label(_) => unreachable!("only branches and `adr` take a label"),
    }
}
