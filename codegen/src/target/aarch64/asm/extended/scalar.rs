//! The instructions on general and float registers that the basic table lacks.

use super::super::encode::atomic_ordering;
use super::super::operands::{EXTENSIONS, condition};
use super::{immediate, number, registers};
use crate::asm::forms::Role::{Atomic, Exchange, Read, Store, Update, Write, WritePair};
use crate::asm::forms::{Flags, Row, Timing, WordEncoder, row};
use crate::asm::operand::{Operand, RegisterClass, lookup, position};
use crate::asm::statement::Instruction;

const BOTH: &[u8] = &[8, 4];
const FIELD: &str = "reg, reg, bit, width";
const EXTENDED: &str = "reg-or-sp, reg-or-sp, w, narrow-extension";

const fn integer(mnemonics: &'static str, forms: &'static str, encoder: WordEncoder) -> Row {
    row(mnemonics, forms, Write).sizes(BOTH).word(encoder)
}

const fn float(mnemonics: &'static str, forms: &'static str) -> Row {
    integer(mnemonics, forms, precision).timing(Timing::Variable)
}

const fn fixed(mnemonics: &'static str, forms: &'static str) -> Row {
    row(mnemonics, forms, Write).word(registers)
}

/// The mnemonics of an atomic operation with each ordering and each of the `widths`.
macro_rules! ordered {
    ($widths:literal: $($stem:literal = $opcode:literal)*) => {
        concat!($($stem, "{,a,l,al}", $widths, "=", $opcode, " "),*)
    };
}

const fn atomic(mnemonics: &'static str, forms: &'static str) -> Row {
    let row = row(mnemonics, forms, Exchange).word(atomic_word);
    row.timing(Timing::Unknown).needs("lse")
}

#[rustfmt::skip]
pub(in super::super) const ROWS: &[Row] = &[
    // Arithmetic and bits
    integer("add=0b200000 sub=4b200000", EXTENDED, extended),
    integer("and=0ac00000 orr=2ac00000 eor=4ac00000 bic=0ae00000 orn=2ae00000 eon=4ae00000",
            "reg, reg, reg, rotation", rotated),
    integer("negs=6b0003e0", "reg, reg", negated).flags(Flags::Replaced),
    integer("ngc=5a0003e0", "reg, reg", negated).conditional(),
    integer("extr=13800000", "reg, reg, reg, bit", extracted),
    integer("ubfx=53000000 sbfx=13000000 ubfiz=53000000 sbfiz=13000000", FIELD, bit_field),
    integer("bfi=33000000 bfxil=33000000", FIELD, bit_field).role(Update),
    integer("cinc=1a800400 cinv=5a800000 cneg=5a800400", "reg, reg, condition", conditional_alias)
        .conditional(),
    integer("ccmp=7a400000 ccmn=3a400000", "reg, reg/0..31, 0..15, condition", conditional_compare)
        .role(Read).conditional().flags(Flags::Replaced),
    fixed("rev32=dac00800", "x, x"),
    fixed("smaddl=9b200000 smsubl=9b208000 umaddl=9ba00000 umsubl=9ba08000", "x, w, w, x"),
    fixed("crc32b=1ac04000 crc32h=1ac04400 crc32w=1ac04800 crc32cb=1ac05000 crc32ch=1ac05400 \
           crc32cw=1ac05800", "w, w, w").needs("crc"),
    fixed("crc32x=9ac04c00 crc32cx=9ac05c00", "w, w, x").needs("crc"),

    // Floats
    float("fmadd=1f000000 fmsub=1f008000 fnmadd=1f200000 fnmsub=1f208000",
          "float, float, float, float"),
    float("fmaxnm=1e206800 fminnm=1e207800 fnmul=1e208800", "float, float, float"),
    float("frintn=1e244000 frintp=1e24c000 frintm=1e254000 frintz=1e25c000 frinta=1e264000 \
           frintx=1e274000", "float, float"),
    float("fcsel=1e200c00", "float, float, float, condition").conditional(),
    fixed("fcvt=1e22c000", "d, s").timing(Timing::Variable),
    fixed("fcvt=1e624000", "s, d").timing(Timing::Variable),
    fixed("fcvt=1e23c000", "h, s").timing(Timing::Variable),
    fixed("fcvt=1ee24000", "s, h").timing(Timing::Variable),

    // Memory
    integer("ldur=38400000", "reg/float, unscaled-address", unscaled).sizes(&[8, 4, 16]),
    integer("stur=38000000", "reg/float, unscaled-address", unscaled).sizes(&[8, 4, 16])
        .role(Store),
    integer("ldxp=887f0000 ldaxp=887f8000", "reg, reg, [base]", exclusive_pair).role(WritePair),
    integer("stxp=88200000 stlxp=88208000", "w, reg, reg, [base]", exclusive_pair).role(Atomic),
    fixed("ldapr=f8bfc000", "x, [base]").needs("rcpc"),
    fixed("ldapr=b8bfc000 ldaprb=38bfc000 ldaprh=78bfc000", "w, [base]").needs("rcpc"),
    atomic(ordered!("": "ldsmax" = "38204000" "ldsmin" = "38205000" "ldumax" = "38206000"
                        "ldumin" = "38207000"), "reg, reg, [base]").sizes(BOTH),
    atomic(ordered!("{b,h}": "cas" = "08a07c00" "swp" = "38208000" "ldadd" = "38200000"
                             "ldclr" = "38201000" "ldeor" = "38202000" "ldset" = "38203000"),
           "w, w, [base]"),
    atomic("stadd{,l}=3820001f stclr{,l}=3820101f steor{,l}=3820201f stset{,l}=3820301f",
           "reg, [base]").sizes(BOTH).role(Store),

    // System
    row("isb", "sy", Read),
    fixed("sb=d50330ff", "").role(Read).needs("sb"),
    fixed("csdb=d503229f", "").role(Read),
    row("hint=d503201f", "0..6", Read).word(|hint, opcode| opcode | immediate(hint, 0) << 5),
];

/// The bit that makes an instruction work on `x` registers.
fn wide(instruction: &Instruction) -> u32 {
    u32::from(instruction.size == 8) << 31
}

fn register_at(instruction: &Instruction, at: usize) -> u32 {
    number(&instruction.operands[at]).unwrap_or_default()
}

/// The kind and the amount of the last operand, which is a shift.
fn shift<'a>(instruction: &Instruction<'a>) -> (&'a str, u32) {
    match instruction.operands.last() {
        Some(Operand::Shift(shift)) => (shift.kind, shift.amount.into()),
        _ => ("", 0),
    }
}

/// The field of the last operand, if it is a condition.
fn condition_field(instruction: &Instruction) -> u32 {
    let word = instruction.operands.last().and_then(Operand::word);
    u32::from(word.and_then(condition).unwrap_or(0)) << 12
}

fn extended(instruction: &Instruction, opcode: u32) -> u32 {
    let (kind, amount) = shift(instruction);
    let option = u32::from(position(&EXTENSIONS, kind).unwrap_or(0));
    registers(instruction, opcode) | wide(instruction) | option << 13 | amount << 10
}

fn rotated(instruction: &Instruction, opcode: u32) -> u32 {
    registers(instruction, opcode) | wide(instruction) | shift(instruction).1 << 10
}

/// A subtraction from the zero register, which the opcode holds.
fn negated(instruction: &Instruction, opcode: u32) -> u32 {
    opcode | wide(instruction) | register_at(instruction, 1) << 16 | register_at(instruction, 0)
}

fn extracted(instruction: &Instruction, opcode: u32) -> u32 {
    let wide = wide(instruction);
    registers(instruction, opcode) | wide | wide >> 9 | immediate(instruction, 3) << 10
}

/// The machine has a rotation and the last bit to keep, where the text has a position and a width.
fn bit_field(instruction: &Instruction, opcode: u32) -> u32 {
    let (bits, wide) = (8 * u32::from(instruction.size), wide(instruction));
    let (low, width) = (immediate(instruction, 2), immediate(instruction, 3));
    let (rotation, last) = if instruction.mnemonic.contains('x') {
        (low, low + width - 1)
    } else {
        ((bits - low) % bits, width - 1)
    };
    registers(instruction, opcode) | wide | wide >> 9 | rotation << 16 | last << 10
}

/// A selection between a register and its changed self, on the opposite condition.
fn conditional_alias(instruction: &Instruction, opcode: u32) -> u32 {
    let opposite = condition_field(instruction) ^ 1 << 12;
    let source = register_at(instruction, 1);
    registers(instruction, opcode) | wide(instruction) | source << 16 | opposite
}

fn conditional_compare(instruction: &Instruction, opcode: u32) -> u32 {
    let right = match number(&instruction.operands[1]) {
        Some(register) => register << 16,
        None => immediate(instruction, 1) << 16 | 1 << 11,
    };
    let (left, flags) = (register_at(instruction, 0) << 5, immediate(instruction, 2));
    opcode | wide(instruction) | right | condition_field(instruction) | left | flags
}

fn precision(instruction: &Instruction, opcode: u32) -> u32 {
    registers(instruction, opcode) | wide(instruction) >> 9 | condition_field(instruction)
}

fn unscaled(instruction: &Instruction, opcode: u32) -> u32 {
    let size = instruction.size;
    let is_vector = instruction.operands[0].is_register_of(RegisterClass::Vector);
    let width = (size.ilog2() & 3) << 30 | u32::from(is_vector) << 26 | u32::from(size == 16) << 23;
    let offset = instruction.memory().map_or(0, |memory| memory.displacement);
    registers(instruction, opcode) | width | (offset as u32 & 0x1ff) << 12
}

/// The registers, from the last: the base, the pair, and the status of a store.
fn exclusive_pair(instruction: &Instruction, opcode: u32) -> u32 {
    let numbers = instruction.operands.iter().rev().filter_map(number);
    let fields = numbers.zip([5, 10, 0, 16]);
    fields.fold(opcode, |word, (number, at)| word | number << at) | wide(instruction) >> 1
}

fn atomic_word(instruction: &Instruction, opcode: u32) -> u32 {
    // After the name of the operation come the ordering and the width.
    let mnemonic = instruction.mnemonic;
    let name_length = match &mnemonic[..3] {
        "cas" | "swp" => 3,
        _ if mnemonic.contains("max") || mnemonic.contains("min") => 6,
        _ => 5,
    };
    let suffix = &mnemonic[name_length..];
    let ordering = atomic_ordering(mnemonic, suffix);
    let narrow = lookup(&[("b", 0), ("h", 1)], suffix.trim_start_matches(['a', 'l']));
    let width = narrow.unwrap_or(instruction.size.ilog2()) << 30;

    let operands = match instruction.operands.len() {
        3 => register_at(instruction, 1) | register_at(instruction, 2) << 5,
        _ => register_at(instruction, 1) << 5,
    };
    opcode | width | ordering | register_at(instruction, 0) << 16 | operands
}

/// Whether a bit field ends within its register. No pattern can say so, since two operands decide.
pub(in super::super) fn is_within_register(instruction: &Instruction) -> bool {
    let end = immediate(instruction, 2) + immediate(instruction, 3);
    instruction.form != FIELD || end <= 8 * u32::from(instruction.size)
}
