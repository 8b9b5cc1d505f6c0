//! The instructions that `asm-rs` lacks, encodes at the wrong width or replaces by another.

use super::encode::MARK;
use super::operands::signed;
use crate::asm::operand::{Memory, Operand, Register, RegisterClass, lookup};
use crate::asm::statement::Instruction;

/// The bytes of the instruction, if it is one of those.
pub(super) fn encode(instruction: &Instruction) -> Option<Vec<u8>> {
    let (mnemonic, wide) = (instruction.mnemonic, instruction.size == 8);
    let two_byte = |prefix, opcode, field, operand| {
        Some(
            TwoByte {
                prefix,
                wide: false,
                opcode,
                field,
            }
            .with(operand),
        )
    };
    match (mnemonic, &instruction.operands[..]) {
        ("mov" | "movabs", &[Operand::Register(to), Operand::Immediate(number)]) if wide => {
            let rex = 0x48 | to.number >> 3;
            let low = to.number & 7;
            let number = signed(number, 8)? as i64;
            Some(match i32::try_from(number) {
                Ok(short) if mnemonic == "mov" => {
                    [&[rex, 0xc7, 0xc0 | low][..], &short.to_le_bytes()].concat()
                }
                _ => [&[rex, 0xb8 | low][..], &number.to_le_bytes()].concat(),
            })
        }
        ("mov", [Operand::Register(control), general])
            if control.class == RegisterClass::Control =>
        {
            two_byte(None, 0x22, control.number, general)
        }
        ("mov", [general, Operand::Register(control)])
            if control.class == RegisterClass::Control =>
        {
            two_byte(None, 0x20, control.number, general)
        }
        ("mov", [Operand::Register(to), Operand::Register(from)])
            if from.class == RegisterClass::Segment =>
        {
            let prefixes = [
                (to.size == 2).then_some(0x66),
                (to.number >= 8).then_some(0x41),
            ];
            Some(
                prefixes
                    .into_iter()
                    .flatten()
                    .chain([0x8c, 0xc0 | from.number << 3 | to.number & 7])
                    .collect(),
            )
        }
        // The one-byte form is a `nop`, which would leave the high half of `rax` as it was.
        (
            "xchg",
            [
                Operand::Register(Register {
                    number: 0, size: 4, ..
                }),
                Operand::Register(Register { number: 0, .. }),
            ],
        ) => Some(vec![0x87, 0xc0]),
        ("cvtsi2ss" | "cvtsi2sd", [Operand::Register(to), from]) => {
            let prefix = Some(if mnemonic == "cvtsi2ss" { 0xf3 } else { 0xf2 });
            Some(
                TwoByte {
                    prefix,
                    wide,
                    opcode: 0x2a,
                    field: to.number,
                }
                .with(from),
            )
        }
        ("movq", [Operand::Register(to), from @ Operand::Memory(_)]) => {
            two_byte(Some(0xf3), 0x7e, to.number, from)
        }
        ("movq", [to @ Operand::Memory(_), Operand::Register(from)]) => {
            two_byte(Some(0x66), 0xd6, from.number, to)
        }
        ("pmovmskb", [Operand::Register(to), from]) => two_byte(Some(0x66), 0xd7, to.number, from),
        ("movmskpd", [Operand::Register(to), from]) => two_byte(Some(0x66), 0x50, to.number, from),
        ("movmskps", [Operand::Register(to), from]) => two_byte(None, 0x50, to.number, from),
        (
            _,
            [
                target @ Operand::Register(register),
                Operand::Immediate(count),
            ],
        ) if register.class == RegisterClass::Vector => {
            let (shift, lane) = mnemonic.split_at_checked(4)?;
            let field =
                lookup(&[("psrl", 2), ("psra", 4), ("psll", 6)], shift)? + u8::from(lane == "dq");
            let opcode = lookup(&[("w", 0x71), ("d", 0x72), ("q", 0x73), ("dq", 0x73)], lane)?;
            Some(
                [
                    two_byte(Some(0x66), opcode, field, target)?,
                    vec![*count as u8],
                ]
                .concat(),
            )
        }
        (_, [operand @ Operand::Memory(_)]) => {
            let (opcode, field) = lookup(MEMORY_ONLY, mnemonic)?;
            two_byte(None, opcode, field, operand)
        }
        _ => None,
    }
}

const MEMORY_ONLY: &[(&str, (u8, u8))] = &[
    ("sgdt", (0x01, 0)),
    ("sidt", (0x01, 1)),
    ("lgdt", (0x01, 2)),
    ("lidt", (0x01, 3)),
    ("invlpg", (0x01, 7)),
    ("ldmxcsr", (0xae, 2)),
    ("stmxcsr", (0xae, 3)),
];

/// An opcode of the `0F` map.
struct TwoByte {
    prefix: Option<u8>,
    wide: bool,
    opcode: u8,
    /// The register or the opcode extension in the middle of the ModR/M byte.
    field: u8,
}

impl TwoByte {
    fn with(&self, operand: &Operand) -> Vec<u8> {
        let (segment, extensions, mut rest) = match operand {
            Operand::Memory(memory) => {
                let high = |register: Option<Register>| {
                    register.map_or(0, |register| register.number >> 3)
                };
                let segment = memory.segment.map(|segment| 0x60 + segment.number);
                (
                    segment,
                    high(memory.index) << 1 | high(memory.base),
                    address(memory),
                )
            }
            Operand::Register(register) => {
                (None, register.number >> 3, vec![0xc0 | register.number & 7])
            }
            _ => unreachable!("the operand of a ModR/M byte is a register or memory"),
        };

        rest[0] |= (self.field & 7) << 3;
        let rex = u8::from(self.wide) << 3 | self.field >> 3 << 2 | extensions;
        let prefixes = [segment, self.prefix, (rex != 0).then_some(0x40 | rex)];
        prefixes
            .into_iter()
            .flatten()
            .chain([0x0f, self.opcode])
            .chain(rest)
            .collect()
    }
}

/// The ModR/M byte of an address, with its SIB byte and displacement.
fn address(memory: &Memory) -> Vec<u8> {
    const HAS_SIB: u8 = 4;
    const NO_BASE: u8 = 5;
    if memory.symbol.is_some() {
        return [&[NO_BASE][..], &MARK.to_le_bytes()].concat();
    }

    // Two register numbers have other meanings as a base: `rbp` needs a displacement, even of zero,
    // and `rsp` needs a SIB byte.
    let base = memory.base.map(|base| base.number & 7);
    let (mode, length) = match (base, memory.displacement) {
        (None, _) => (0, 4),
        (Some(base), 0) if base != NO_BASE => (0, 0),
        (_, -128..128) => (0x40, 1),
        _ => (0x80, 4),
    };
    let mut bytes = match (base, memory.index) {
        (Some(base), None) if base != HAS_SIB => vec![mode | base],
        (_, index) => {
            let scale = memory.scale.map_or(0, |scale| scale.amount);
            let index = index.map_or(4, |index| index.number & 7);
            vec![
                mode | HAS_SIB,
                scale << 6 | index << 3 | base.unwrap_or(NO_BASE),
            ]
        }
    };
    bytes.extend(&memory.displacement.to_le_bytes()[..length]);
    bytes
}
