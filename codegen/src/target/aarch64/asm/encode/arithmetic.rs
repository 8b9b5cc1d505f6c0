//! Instructions that compute in registers.

use super::super::SP;
use super::super::operands::{bitmask, condition, unsigned};
use super::{field, wide};
use crate::asm::operand::{Operand, Register, RegisterClass, lookup, position};

const SUMS: &[(&str, u32)] = &[
    ("add", 0),
    ("adds", 0x2000_0000),
    ("sub", 0x4000_0000),
    ("subs", 0x6000_0000),
];

const LOGICAL: &[(&str, u32)] = &[
    ("and", 0),
    ("orr", 0x2000_0000),
    ("eor", 0x4000_0000),
    ("ands", 0x6000_0000),
    ("bic", 0x0020_0000),
    ("orn", 0x2020_0000),
    ("eon", 0x4020_0000),
    ("bics", 0x6020_0000),
];

/// These take their registers, in order, at bits 0, 5, 16 and 10.
const REGULAR: &[(&str, u32)] = &[
    ("adc", 0x1a00_0000),
    ("adcs", 0x3a00_0000),
    ("sbc", 0x5a00_0000),
    ("sbcs", 0x7a00_0000),
    ("lsl", 0x1ac0_2000),
    ("lsr", 0x1ac0_2400),
    ("asr", 0x1ac0_2800),
    ("ror", 0x1ac0_2c00),
    ("udiv", 0x1ac0_0800),
    ("sdiv", 0x1ac0_0c00),
    ("mul", 0x1b00_7c00),
    ("mneg", 0x1b00_fc00),
    ("madd", 0x1b00_0000),
    ("msub", 0x1b00_8000),
    ("umulh", 0x1bc0_7c00),
    ("smulh", 0x1b40_7c00),
    ("umull", 0x1ba0_7c00),
    ("smull", 0x1b20_7c00),
    ("clz", 0x5ac0_1000),
    ("cls", 0x5ac0_1400),
    ("rbit", 0x5ac0_0000),
    ("rev16", 0x5ac0_0400),
    ("uxtb", 0x5300_1c00),
    ("uxth", 0x5300_3c00),
    ("csel", 0x1a80_0000),
    ("csinc", 0x1a80_0400),
    ("csinv", 0x5a80_0000),
    ("csneg", 0x5a80_0400),
    ("fadd", 0x1e20_2800),
    ("fsub", 0x1e20_3800),
    ("fmul", 0x1e20_0800),
    ("fdiv", 0x1e20_1800),
    ("fmax", 0x1e20_4800),
    ("fmin", 0x1e20_5800),
    ("fsqrt", 0x1e21_c000),
    ("fabs", 0x1e20_c000),
    ("fneg", 0x1e21_4000),
    ("scvtf", 0x1e22_0000),
    ("ucvtf", 0x1e23_0000),
    ("fcvtzs", 0x1e38_0000),
    ("fcvtzu", 0x1e39_0000),
];

/// The instruction's word, if it is one of these.
pub(super) fn encode(mnemonic: &str, operands: &[Operand]) -> Option<u32> {
    let wide = wide(operands);
    let bits = if wide == 0 { 32 } else { 64 };
    let [first, second, third, fourth] = [0, 1, 2, 3].map(|index| field(operands, index));

    // Many mnemonics stand for another with the zero register as one more operand.
    let zero = Operand::Register(Register {
        name: "",
        class: RegisterClass::Zero,
        number: 31,
        size: bits as u8 / 8,
    });
    let with_zero =
        |alias, at| encode(alias, &[&operands[..at], &[zero], &operands[at..]].concat());

    let has_stack_pointer = operands
        .iter()
        .any(|operand| operand.registers() == 1 << SP);
    let float_size = |operand: &Operand| match operand {
        Operand::Register(register) if register.class == RegisterClass::Vector => {
            Some(register.size)
        }
        _ => None,
    };
    let is_float = |operand: &Operand| float_size(operand).is_some();

    // The fields that several instructions share, each at its place in the word.
    let double = u32::from(operands.iter().any(|it| float_size(it) == Some(8))) << 22;
    let condition = || Some(u32::from(condition(operands.last()?.word()?)?) << 12);
    let (shift_kind, shift_amount) = match operands.last() {
        Some(Operand::Shift(shift)) => (
            u32::from(position(&["lsl", "lsr", "asr"], shift.kind)?),
            u32::from(shift.amount),
        ),
        _ => (0, 0),
    };
    let first_two = second << 5 | first;
    let shifted = shift_kind << 22 | third << 16 | shift_amount << 10 | first_two;
    let bit_field = |opcode: u32, rotation: u32, top: u32| {
        opcode | wide >> 9 | rotation << 16 | top << 10 | first_two
    };

    let word = match (
        mnemonic,
        operands,
        lookup(SUMS, mnemonic),
        lookup(LOGICAL, mnemonic),
    ) {
        (_, &[_, _, Operand::Immediate(number), ..], Some(opcode), _) => {
            // Adding a negative number is subtracting its magnitude, and the other way round.
            let magnitude = number.unsigned_abs() as u32;
            let immediate = if magnitude > 0xfff {
                1 << 12 | magnitude >> 12
            } else {
                (shift_amount / 12) << 12 | magnitude
            };
            0x1100_0000 | (opcode ^ u32::from(number < 0) << 30) | immediate << 10 | first_two
        }
        (_, _, Some(opcode), _) if has_stack_pointer => 0x0b20_4000 | opcode | wide >> 18 | shifted,
        (_, _, Some(opcode), _) => 0x0b00_0000 | opcode | shifted,
        (_, &[_, _, Operand::Immediate(number)], _, Some(opcode)) => {
            0x1200_0000 | opcode | bitmask(unsigned(number, bits)?, bits)? << 10 | first_two
        }
        (_, _, _, Some(opcode)) => 0x0a00_0000 | opcode | shifted,
        ("cmp", ..) => with_zero("subs", 0)?,
        ("cmn", ..) => with_zero("adds", 0)?,
        ("tst", ..) => with_zero("ands", 0)?,
        ("neg", ..) => with_zero("sub", 1)?,
        ("mvn", ..) => with_zero("orn", 1)?,
        ("mov", ..) if has_stack_pointer => 0x1100_0000 | first_two,
        ("mov", ..) => with_zero("orr", 1)?,
        ("movn" | "movz" | "movk", ..) => {
            lookup(
                &[
                    ("movn", 0x1280_0000),
                    ("movz", 0x5280_0000),
                    ("movk", 0x7280_0000),
                ],
                mnemonic,
            )? | (shift_amount / 16) << 21
                | first_two
        }
        ("lsl", [_, _, Operand::Immediate(_)], ..) => {
            bit_field(0x5300_0000, (bits - third) % bits, bits - 1 - third)
        }
        ("lsr", [_, _, Operand::Immediate(_)], ..) => bit_field(0x5300_0000, third, bits - 1),
        ("asr", [_, _, Operand::Immediate(_)], ..) => bit_field(0x1300_0000, third, bits - 1),
        ("ror", [_, _, Operand::Immediate(_)], ..) => bit_field(0x1380_0000, second, third),
        ("lslv" | "lsrv" | "asrv" | "rorv", ..) => encode(&mnemonic[..3], operands)?,
        ("sxtb", ..) => bit_field(0x1300_0000, 0, 7),
        ("sxth", ..) => bit_field(0x1300_0000, 0, 15),
        ("sxtw", ..) => bit_field(0x1300_0000, 0, 31),
        ("rev", ..) => 0x5ac0_0800 | wide >> 21 | first_two,
        ("cset", ..) => 0x1a9f_07e0 | (condition()? ^ 1 << 12) | first,
        ("csetm", ..) => 0x5a9f_03e0 | (condition()? ^ 1 << 12) | first,
        ("fcmp", ..) => 0x1e20_2000 | second << 16 | first << 5,
        ("fmov", [to, from], ..) if is_float(to) && is_float(from) => 0x1e20_4000 | first_two,
        ("fmov", [to, _], ..) => 0x1e26_0000 | u32::from(is_float(to)) << 16 | first_two,
        _ => {
            lookup(REGULAR, mnemonic)?
                | condition().unwrap_or(fourth << 10)
                | third << 16
                | first_two
        }
    };
    Some(word | wide | double)
}

/// One instruction if any holds the value, and otherwise a `movz` and as many `movk` as it takes.
pub(super) fn move_immediate(value: u64, bits: u32) -> Vec<u32> {
    const MOVN: u32 = 0x1280_0000;
    const MOVZ: u32 = 0x5280_0000;
    const MOVK: u32 = 0x7280_0000;
    const ORR_WITH_ZERO: u32 = 0x3200_03e0;

    // The fields of a move for each 16 bits that are not zero.
    let halves = |value: u64| -> Vec<u32> {
        (0..bits / 16)
            .map(|at| (at, u32::from((value >> (16 * at)) as u16)))
            .filter(|&(_, half)| half != 0)
            .map(|(at, half)| at << 21 | half << 5)
            .collect()
    };

    for (opcode, value) in [(MOVZ, value), (MOVN, !value)] {
        match halves(value)[..] {
            [] => return vec![opcode],
            [half] => return vec![opcode | half],
            _ => {}
        }
    }
    if let Some(mask) = bitmask(value, bits) {
        return vec![ORR_WITH_ZERO | mask << 10];
    }

    let opcodes = std::iter::once(MOVZ).chain(std::iter::repeat(MOVK));
    opcodes
        .zip(halves(value))
        .map(|(opcode, half)| opcode | half)
        .collect()
}
