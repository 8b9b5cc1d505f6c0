//! The operands of AArch64: their syntax, and the patterns of the table that they fit.

use super::extended::lanes;
use super::problems::Malformed;
use super::system_registers::{PSTATE_BITS, PSTATE_MASKS, selector};
use super::{LINK, SP};
use crate::asm::operand::{
    self, Memory, Notation, Operand, Register, RegisterClass, Shift, Symbol, lookup, numbered,
    position,
};
use crate::asm::statement::Fault;

const NAMES: [&str; 32] = [
    "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13", "x14",
    "x15", "x16", "x17", "x18", "x19", "x20", "x21", "x22", "x23", "x24", "x25", "x26", "x27",
    "x28", "x29", "x30", "sp",
];
const BASIC_SHIFTS: [&str; 6] = ["lsl", "lsr", "asr", "uxtw", "sxtw", "sxtx"];
const SHIFTS: [&str; 11] = [
    "lsl", "lsr", "asr", "ror", "uxtb", "uxth", "uxtw", "sxtb", "sxth", "sxtw", "sxtx",
];

/// The ways to extend a register, by their number.
pub(super) const EXTENSIONS: [&str; 8] = [
    "uxtb", "uxth", "uxtw", "uxtx", "sxtb", "sxth", "sxtw", "sxtx",
];

pub(super) fn register_name(number: u8) -> &'static str {
    NAMES[usize::from(number)]
}

pub(super) fn register(name: &str) -> Option<Register<'_>> {
    use RegisterClass::{General, Vector, Zero};
    let special = [
        ("sp", (General, SP, 8)),
        ("wsp", (General, SP, 4)),
        ("fp", (General, 29, 8)),
        ("lr", (General, LINK, 8)),
        ("xzr", (Zero, 31, 8)),
        ("wzr", (Zero, 31, 4)),
    ];
    let banks = [
        ("x", General, 8),
        ("w", General, 4),
        ("v", Vector, 16),
        ("q", Vector, 16),
        ("d", Vector, 8),
        ("s", Vector, 4),
    ];
    let (class, number, size) = (banks.into_iter())
        .find_map(|(prefix, class, size)| {
            Some((
                class,
                numbered(name, prefix, if class == Vector { 32 } else { 31 })?,
                size,
            ))
        })
        .or_else(|| lookup(&special, name))?;
    Some(Register {
        name,
        class,
        number,
        size,
    })
}

/// The four bits of a condition.
pub(super) fn condition(name: &str) -> Option<u8> {
    position(
        &[
            "eq", "ne", "cs", "cc", "mi", "pl", "vs", "vc", "hi", "ls", "ge", "lt", "gt", "le",
        ],
        name,
    )
    .or_else(|| lookup(&[("hs", 2), ("lo", 3)], name))
}

/// The four bits of a barrier's option: who observes it, and which accesses it orders.
pub(super) fn barrier(name: &str) -> Option<u32> {
    lookup(&[("ld", 13), ("st", 14), ("sy", 15)], name).or_else(|| {
        let (domain, accesses) = name.split_at_checked(3)?;
        Some(
            u32::from(position(&["osh", "nsh", "ish"], domain)?) << 2
                | lookup(&[("ld", 1), ("st", 2), ("", 3)], accesses)?,
        )
    })
}

pub(super) fn operand<'a>(text: &'a str, notation: Notation) -> Result<Operand<'a>, Fault<'a>> {
    if notation.is_extended()
        && let Some(vector) = lanes::operand(text, notation)
    {
        return Ok(vector);
    }
    if let Some(rest) = text.strip_prefix('[') {
        return address(text, rest, notation).map(Operand::Memory);
    }
    shift(text, notation).map_or_else(
        || symbol(text).map(Operand::Symbol),
        |shift| Ok(Operand::Shift(shift)),
    )
}

fn shift<'a>(text: &'a str, notation: Notation) -> Option<Shift<'a>> {
    let (kind, amount) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    let known = if notation.is_extended() {
        &SHIFTS[..]
    } else {
        &BASIC_SHIFTS
    };
    let kind = known[usize::from(position(known, kind)?)];
    let amount = if amount.is_empty() && kind.contains("xt") {
        0
    } else {
        notation.number(amount.trim())?
    };
    Some(Shift {
        kind,
        amount: amount.try_into().ok()?,
    })
}

fn symbol(text: &str) -> Result<Symbol<'_>, Fault<'_>> {
    let text = text.strip_prefix('#').unwrap_or(text);
    match text.strip_prefix(':').and_then(|rest| rest.split_once(':')) {
        Some((modifier @ ("lo12" | "got" | "got_lo12"), name)) => operand::symbol(name, modifier),
        Some(_) => Err(Fault::new(text, Malformed::Modifier)),
        None => operand::symbol(text, ""),
    }
}

/// Reads what follows the opening bracket of `whole`.
fn address<'a>(whole: &'a str, rest: &'a str, notation: Notation) -> Result<Memory<'a>, Fault<'a>> {
    let malformed = || Fault::new(whole, Malformed::Address);
    let writeback = rest.ends_with('!');
    let inside = rest
        .strip_suffix('!')
        .unwrap_or(rest)
        .trim_end()
        .strip_suffix(']')
        .ok_or_else(malformed)?;
    let parts = operand::split_list(inside);
    let (&base, offset) = parts.split_first().ok_or_else(malformed)?;
    let Some(base) =
        register(base).filter(|base| base.class == RegisterClass::General && base.size == 8)
    else {
        return Err(operand::symbol(base, "")
            .err()
            .unwrap_or_else(|| Fault::new(whole, Malformed::Base)));
    };
    let memory = Memory {
        base: Some(base),
        writeback,
        ..Memory::default()
    };
    match (
        offset,
        offset.first().and_then(|first| notation.number(first)),
    ) {
        ([_], Some(number)) => Ok(Memory {
            displacement: number.try_into().map_err(|_| malformed())?,
            ..memory
        }),
        _ if writeback => Err(malformed()),
        ([], _) => Ok(memory),
        ([part], _) if part.starts_with([':', '#']) => Ok(Memory {
            symbol: Some(symbol(part)?),
            ..memory
        }),
        ([index, scale @ ..], _) if scale.len() <= 1 => {
            let scale = scale
                .first()
                .map(|scale| shift(scale, notation).ok_or_else(malformed))
                .transpose()?;
            Ok(Memory {
                index: Some(register(index).ok_or_else(malformed)?),
                scale,
                ..memory
            })
        }
        _ => Err(malformed()),
    }
}

pub(super) fn accepts(pattern: &str, size: u8, value: &Operand) -> bool {
    accepts_scalar(pattern, size, value) || lanes::accepts(pattern, size, value)
}

fn accepts_scalar(pattern: &str, size: u8, value: &Operand) -> bool {
    let bits = 8 * u32::from(size);
    match *value {
        Operand::Register(register) => match pattern {
            "reg" => is_integer(register, size),
            "register" => is_integer(register, size) && register.class == RegisterClass::General,
            "x" => is_integer(register, 8),
            "step" => is_integer(register, 8) && register.class == RegisterClass::General,
            "w" => is_integer(register, 4),
            "reg-or-sp" => register.class == RegisterClass::General && register.size == size,
            "float" => {
                register.class == RegisterClass::Vector
                    && register.size == size
                    && !register.name.starts_with(['v', 'V'])
            }
            _ => false,
        },
        Operand::Immediate(number) => match pattern {
            "imm12" => [0xfff_i128, 0xff_f000]
                .iter()
                .any(|field| number.abs() & !field == 0),
            "bit" => (0..bits.into()).contains(&number),
            "width" => (1..=bits.into()).contains(&number),
            "bitmask" => unsigned(number, bits).is_some_and(|value| bitmask(value, bits).is_some()),
            "imm" => unsigned(number, bits).is_some(),
            "pair-offset" => is_pair_offset(number, size),
            _ => false,
        },
        Operand::Shift(Shift { kind, amount }) => match pattern {
            "shift" => matches!(kind, "lsl" | "lsr" | "asr") && u32::from(amount) < bits,
            "rotation" => kind == "ror" && u32::from(amount) < bits,
            "narrow-extension" => kind.contains("xt") && !kind.ends_with('x') && amount <= 4,
            "lsl16" => kind == "lsl" && amount % 16 == 0 && u32::from(amount) < bits,
            "lsl12" => kind == "lsl" && matches!(amount, 0 | 12),
            _ => false,
        },
        Operand::Symbol(symbol) => match (pattern, value.word()) {
            (":lo12:symbol", _) => symbol.modifier == "lo12",
            (":got:symbol", _) => symbol.modifier == "got" && symbol.addend == 0,
            ("condition", Some(word)) => condition(word).is_some(),
            ("sy", Some(word)) => word.eq_ignore_ascii_case("sy"),
            ("barrier", Some(word)) => barrier(word).is_some(),
            ("system-register", Some(word)) => selector(word).is_some(),
            ("pstate-mask", Some(word)) => lookup(PSTATE_MASKS, word).is_some(),
            ("pstate-bit", Some(word)) => lookup(PSTATE_BITS, word).is_some(),
            _ => false,
        },
        Operand::Memory(memory) => accepts_address(pattern, size, &memory),
        Operand::Label(_) | Operand::Lanes(_) => false,
    }
}

pub(super) fn is_integer(register: Register, size: u8) -> bool {
    register.size == size
        && (register.class == RegisterClass::Zero
            || register.class == RegisterClass::General && register.number != SP)
}

fn is_pair_offset(offset: i128, size: u8) -> bool {
    offset % i128::from(size) == 0 && (-64..64).contains(&(offset / i128::from(size)))
}

fn accepts_address(pattern: &str, size: u8, memory: &Memory) -> bool {
    let offset = memory.displacement;
    match (pattern, memory.index, memory.symbol) {
        ("[base]", None, None) => offset == 0 && !memory.writeback,
        ("unscaled-address", None, None) => (-256..256).contains(&offset) && !memory.writeback,
        ("pair-address", None, None) => is_pair_offset(offset.into(), size),
        ("address", None, None) => {
            (-256..256).contains(&offset) || !memory.writeback && is_scaled(offset, size)
        }
        ("address", None, Some(symbol)) => symbol.modifier == "lo12",
        ("got-address", None, Some(symbol)) => symbol.modifier == "got_lo12" && symbol.addend == 0,
        ("address", Some(index), None) => {
            let Shift { kind, amount } = memory.scale.unwrap_or(Shift {
                kind: "lsl",
                amount: 0,
            });
            let width = lookup(&[("lsl", 8), ("sxtx", 8), ("uxtw", 4), ("sxtw", 4)], kind);
            width.is_some_and(|width| is_integer(index, width))
                && [0, size.ilog2()].contains(&amount.into())
        }
        _ => false,
    }
}

/// Whether an offset fits the twelve unsigned bits that count in units of the access.
pub(super) fn is_scaled(offset: i64, size: u8) -> bool {
    offset % i64::from(size) == 0 && (0..4096).contains(&(offset / i64::from(size)))
}

/// The bits of a number that a register of this width can hold.
pub(super) fn unsigned(number: i128, bits: u32) -> Option<u64> {
    (-(1i128 << (bits - 1))..1 << bits)
        .contains(&number)
        .then_some(number as u64 & u64::MAX >> (64 - bits))
}

/// The fields `N:immr:imms` of a value that repeats a rotated run of ones.
pub(super) fn bitmask(value: u64, bits: u32) -> Option<u32> {
    let value = if bits == 32 {
        value | value << 32
    } else {
        value
    };

    // The length of the pattern that repeats, and how many ones it has.
    let period = [2, 4, 8, 16, 32, 64]
        .into_iter()
        .find(|&period| value.rotate_left(period) == value)?;
    let ones = value.count_ones() * period / 64;
    if ones == 0 || ones == period {
        return None;
    }

    let is_run = |rotation: &u32| value.rotate_left(*rotation).trailing_ones() == ones;
    let rotation = (0..period).find(is_run)?;

    // The high bits of `imms` give the period, and the low ones the length of the run.
    let imms = (!(2 * period - 1) | (ones - 1)) & 0x3f;
    Some(u32::from(period == 64) << 12 | rotation << 6 | imms)
}
