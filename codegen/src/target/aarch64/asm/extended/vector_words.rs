//! Puts the operands of a vector instruction into its opcode.

use super::lanes::{FULL, arrangement};
use super::{immediate, number, registers};
use crate::asm::operand::{Lanes, Operand};
use crate::asm::statement::Instruction;

const Q: u32 = 1 << 30;

/// The registers, and whether all 16 bytes of them are meant.
pub(super) fn bytes(instruction: &Instruction, opcode: u32) -> u32 {
    let full = if instruction.size > FULL { Q } else { 0 };
    registers(instruction, opcode) | full
}

pub(super) fn integers(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | lane(instruction).ilog2() << 22
}

pub(super) fn floats(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | u32::from(lane(instruction) == 8) << 22
}

/// A move is an `orr` of its source with itself.
pub(super) fn copy(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | number(&instruction.operands[1]).unwrap_or_default() << 16
}

/// One field holds both the width of a lane and the count.
pub(super) fn shift_left(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | (8 * lane(instruction) + immediate(instruction, 2)) << 16
}

pub(super) fn shift_right(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | (16 * lane(instruction) - immediate(instruction, 2)) << 16
}

pub(super) fn extract(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | immediate(instruction, 3) << 11
}

pub(super) fn rotate(instruction: &Instruction, opcode: u32) -> u32 {
    registers(instruction, opcode) | immediate(instruction, 3) << 10
}

pub(super) fn table(instruction: &Instruction, opcode: u32) -> u32 {
    bytes(instruction, opcode) | (length(instruction, 1) - 1) << 13
}

/// A lane is given by the lowest set bit of its field, and its index by the bits above that.
pub(super) fn one_lane(instruction: &Instruction, opcode: u32) -> u32 {
    let mut indices = (0..2).filter_map(|at| lanes(instruction, at)?.index);
    let lane = lane(instruction);
    let mut offset = || u32::from(indices.next().unwrap_or(0)) * lane;
    let (first, second) = (offset(), offset());
    bytes(instruction, opcode) | (2 * first + lane) << 16 | second << 11
}

/// The last factor is one lane of a register.
pub(super) fn by_lane(instruction: &Instruction, opcode: u32) -> u32 {
    let offset = lane_offset(instruction, 2);
    integers(instruction, opcode) | offset >> 3 << 11 | (offset >> 2 & 1) << 21
}

pub(super) fn constant(instruction: &Instruction, opcode: u32) -> u32 {
    let byte = match instruction.operands[1] {
        // Each bit stands for a byte of ones.
        Operand::Immediate(mask) if lane(instruction) == 8 => {
            (0..8).fold(0, |bits, at| bits | (mask >> (8 * at) & 1) << at) as u32
        }
        _ => immediate(instruction, 1),
    };
    let shift = match instruction.operands.get(2) {
        Some(Operand::Shift(shift)) => u32::from(shift.amount) / 8,
        _ => 0,
    };
    bytes(instruction, opcode) | byte >> 5 << 16 | shift << 13 | (byte & 31) << 5
}

/// A load or a store of whole registers.
pub(super) fn structures(instruction: &Instruction, opcode: u32) -> u32 {
    let count = match (instruction.mnemonic, length(instruction, 0)) {
        ("ld1" | "st1", 1) => 0x7000,
        ("ld1" | "st1", 2) => 0xa000,
        ("ld1" | "st1", 3) => 0x6000,
        ("ld1" | "st1", _) => 0x2000,
        _ => 0,
    };
    bytes(instruction, opcode) | count | lane(instruction).ilog2() << 10 | post_index(instruction)
}

/// A load or a store of one lane.
pub(super) fn structure_lane(instruction: &Instruction, opcode: u32) -> u32 {
    let width = match lane(instruction) {
        1 => 0,
        2 => 0x4000,
        4 => 0x8000,
        _ => 0x8400,
    };
    let offset = lane_offset(instruction, 0);
    let place = offset >> 3 << 30 | (offset & 7) << 10;
    registers(instruction, opcode) | width | place | post_index(instruction)
}

/// Register 31 stands for the size of the access.
fn post_index(instruction: &Instruction) -> u32 {
    match instruction.operands.get(2) {
        Some(Operand::Immediate(_)) => 1 << 23 | 31 << 16,
        Some(_) => 1 << 23,
        None => 0,
    }
}

fn lane(instruction: &Instruction) -> u32 {
    arrangement(instruction.size).0.into()
}

fn lanes(instruction: &Instruction, at: usize) -> Option<Lanes> {
    match instruction.operands.get(at) {
        Some(&Operand::Lanes(lanes)) => Some(lanes),
        _ => None,
    }
}

/// How many registers the list at this position has.
fn length(instruction: &Instruction, at: usize) -> u32 {
    let list = lanes(instruction, at).and_then(|lanes| lanes.list);
    list.unwrap_or(1).into()
}

/// How many bytes of its register lie before the lane at this position.
fn lane_offset(instruction: &Instruction, at: usize) -> u32 {
    let index = lanes(instruction, at).and_then(|lanes| lanes.index);
    u32::from(index.unwrap_or(0)) * lane(instruction)
}
