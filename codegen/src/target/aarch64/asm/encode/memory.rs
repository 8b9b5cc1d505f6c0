//! Loads, stores and atomic operations.

use object::elf;

use super::super::operands::is_scaled;
use super::{atomic_ordering, field};
use crate::Code;
use crate::asm::operand::{Memory, Operand, RegisterClass, Symbol, lookup};
use crate::asm::statement::Instruction;

const EXCLUSIVE: &[(&str, u32)] = &[
    ("ldar", 0x08df_fc00),
    ("ldxr", 0x085f_7c00),
    ("ldaxr", 0x085f_fc00),
    ("stlr", 0x089f_fc00),
    ("stxr", 0x0800_7c00),
    ("stlxr", 0x0800_fc00),
];

const ATOMIC: &[(&str, u32)] = &[
    ("cas", 0x08a0_7c00),
    ("swp", 0x3820_8000),
    ("ldadd", 0x3820_0000),
    ("ldclr", 0x3820_1000),
    ("ldeor", 0x3820_2000),
    ("ldset", 0x3820_3000),
];

pub(super) fn encode(instruction: &Instruction, memory: &Memory, code: &mut Code) -> u32 {
    let mnemonic = instruction.mnemonic;
    let operands = &instruction.operands[..];
    let size = instruction.size;
    let (first, second) = (field(operands, 0), field(operands, 1));
    let base = memory.base.map_or(0, |base| u32::from(base.number) << 5);
    let with_suffix = |table: &[(&str, u32)]| {
        table
            .iter()
            .find_map(|&(stem, opcode)| Some((opcode, mnemonic.strip_prefix(stem)?)))
    };
    let is_vector = operands[0].is_register_of(RegisterClass::Vector);

    // Exclusive and ordered accesses, whose suffix is a width.
    if let Some((opcode, suffix)) = with_suffix(EXCLUSIVE) {
        let registers = if operands.len() == 3 {
            first << 16 | second
        } else {
            first
        };
        return opcode
            | lookup(&[("b", 0), ("h", 1)], suffix).unwrap_or(size.ilog2()) << 30
            | base
            | registers;
    }

    // Atomic operations, whose suffix is an ordering.
    if let Some((opcode, suffix)) = with_suffix(ATOMIC) {
        let ordering = atomic_ordering(mnemonic, suffix);
        return opcode | size.ilog2() << 30 | ordering | first << 16 | base | second;
    }

    let common = u32::from(is_vector) << 26 | base | first;
    let load = u32::from(mnemonic.starts_with("ld"));
    if matches!(mnemonic, "ldp" | "stp") {
        let width = (size.ilog2() - 2) << u32::from(!is_vector);
        let (mode, offset) = match instruction.post_index() {
            Some(step) => (1, step),
            None => (2 + u32::from(memory.writeback), memory.displacement),
        };
        let offset = (offset / i64::from(size)) as u32 & 0x7f;
        return 0x2800_0000
            | width << 30
            | mode << 23
            | load << 22
            | offset << 15
            | second << 10
            | common;
    }

    // A load or a store of one register.
    let operation = match operands[0] {
        Operand::Register(to) if mnemonic.starts_with("ldrs") => 2 + u32::from(to.size == 4),
        _ => load | u32::from(size == 16) << 1,
    };
    if let Some(symbol) = memory.symbol {
        code.relocate(0, low_relocation(symbol, size), symbol);
    }
    0x3800_0000
        | (size.ilog2() & 3) << 30
        | operation << 22
        | addressing(instruction, memory)
        | common
}

fn addressing(instruction: &Instruction, memory: &Memory) -> u32 {
    let unscaled = |offset: i64, mode: u32| (offset as u32 & 0x1ff) << 12 | mode << 10;
    let offset = memory.displacement;
    match (instruction.post_index(), memory.index) {
        (Some(step), _) => unscaled(step, 1),
        (None, Some(index)) => {
            let (kind, amount) = memory
                .scale
                .map_or(("lsl", 0), |scale| (scale.kind, scale.amount));
            let extension = lookup(&[("uxtw", 2), ("sxtw", 6), ("sxtx", 7)], kind).unwrap_or(3);
            0x0020_0800
                | u32::from(index.number) << 16
                | extension << 13
                | u32::from(amount != 0) << 12
        }
        _ if memory.writeback => unscaled(offset, 3),
        _ if is_scaled(offset, instruction.size) => {
            1 << 24 | ((offset / i64::from(instruction.size)) as u32) << 10
        }
        _ => unscaled(offset, 0),
    }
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
