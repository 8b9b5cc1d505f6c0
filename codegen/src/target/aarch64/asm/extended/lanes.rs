//! Vector operands: their syntax, and the patterns that they fit.
//!
//! The operand size of a vector instruction is its arrangement: the bytes of a lane, plus [`FULL`]
//! if it works on all 16 bytes of a register.

use crate::asm::operand::{
    self, Lanes, Notation, Operand, Register, RegisterClass, lookup, numbered,
};

pub(super) const FULL: u8 = 16;

/// Each with the bytes of a lane and of the whole.
const ARRANGEMENTS: [(&str, (u8, u8)); 9] = [
    ("8b", (1, 8)),
    ("16b", (1, 16)),
    ("4h", (2, 8)),
    ("8h", (2, 16)),
    ("2s", (4, 8)),
    ("4s", (4, 16)),
    ("1d", (8, 8)),
    ("2d", (8, 16)),
    ("1q", (16, 16)),
];
const LANES: [(&str, u8); 4] = [("b", 1), ("h", 2), ("s", 4), ("d", 8)];

/// Reads `v1.4s`, `v1.s[2]`, `{v1.4s, v2.4s}`, `{v1.4s-v4.4s}`, `{v1.s}[2]`, `b1` or `h1`.
pub(in super::super) fn operand<'a>(text: &'a str, notation: Notation) -> Option<Operand<'a>> {
    for (prefix, size) in [("b", 1), ("h", 2)] {
        if let Some(number) = numbered(text, prefix, 32) {
            return Some(Operand::Register(Register {
                name: text,
                class: RegisterClass::Vector,
                number,
                size,
            }));
        }
    }

    let (text, index) = match text.strip_suffix(']').and_then(|it| it.split_once('[')) {
        Some((text, index)) => (text, Some(u8::try_from(notation.number(index)?).ok()?)),
        None => (text, None),
    };
    let inside = text.strip_prefix('{').and_then(|it| it.strip_suffix('}'));
    let lanes = match inside {
        Some(inside) => list(inside, index)?,
        None => single(text, index)?,
    };
    Some(Operand::Lanes(lanes))
}

fn single(text: &str, index: Option<u8>) -> Option<Lanes> {
    let (register, suffix) = text.trim().split_once('.')?;
    let (lane, total) = match index {
        Some(_) => (lookup(&LANES, suffix)?, 0),
        None => lookup(&ARRANGEMENTS, suffix)?,
    };
    if index.is_some_and(|index| index >= FULL / lane) {
        return None;
    }
    Some(Lanes {
        first: numbered(register, "v", 32)?,
        list: None,
        lane,
        total,
        index,
    })
}

/// The registers of a list follow one another, and `v0` follows `v31`.
fn list(inside: &str, index: Option<u8>) -> Option<Lanes> {
    let range = inside.split_once('-');
    let parts = range.map_or_else(|| operand::split_list(inside), |(from, to)| vec![from, to]);
    let first = single(parts.first()?, index)?;

    let mut count = 0;
    for (place, part) in parts.iter().enumerate() {
        let next = single(part, index)?;
        count = (next.first + 32 - first.first) % 32 + 1;
        let is_in_order = range.is_some() || usize::from(count) == place + 1;
        if !is_in_order || (next.lane, next.total) != (first.lane, first.total) {
            return None;
        }
    }
    Some(Lanes {
        list: Some(count),
        ..first
    })
}

/// The bytes of a lane and of the whole, for an operand size.
pub(super) fn arrangement(size: u8) -> (u8, u8) {
    (size % FULL, if size > FULL { 16 } else { 8 })
}

/// Whether an operand fits one of the patterns that only vector instructions have.
pub(in super::super) fn accepts(pattern: &str, size: u8, value: &Operand) -> bool {
    let (lane, total) = arrangement(size);
    let bits = 8 * i128::from(lane);
    match *value {
        Operand::Lanes(lanes) => accepts_lanes(pattern, lane, total, lanes),
        Operand::Register(register) if register.class == RegisterClass::Vector => {
            let wanted = match pattern {
                "scalar" => Some(lane),
                "wide-scalar" => Some(2 * lane),
                "q" => Some(16),
                _ => lookup(&LANES, pattern),
            };
            wanted == Some(register.size) && !register.name.starts_with(['v', 'V'])
        }
        Operand::Register(register) => {
            pattern == "general" && super::super::operands::is_integer(register, lane.max(4))
        }
        Operand::Immediate(number) => match pattern {
            "left-shift" => (0..bits).contains(&number),
            "right-shift" => (1..=bits).contains(&number),
            "byte-index" => (0..total.into()).contains(&number),
            "byte-mask" => super::super::operands::unsigned(number, 64).is_some_and(|mask| {
                mask.to_le_bytes()
                    .iter()
                    .all(|byte| matches!(byte, 0 | 255))
            }),
            "lane-size" => number == lane.into(),
            _ => {
                let count = pattern.strip_prefix("size*").and_then(operand::number);
                count.is_some_and(|count| number == count * i128::from(total))
            }
        },
        Operand::Shift(shift) => {
            let amount = i128::from(shift.amount);
            pattern == "byte-shift" && shift.kind == "lsl" && amount % 8 == 0 && amount < bits
        }
        _ => false,
    }
}

/// In a pattern, braces make a list, and `*n` after them gives its length.
fn accepts_lanes(pattern: &str, lane: u8, total: u8, lanes: Lanes) -> bool {
    let list = pattern.strip_prefix('{').and_then(|it| it.split_once('}'));
    let (pattern, length) = match list {
        Some((inside, "")) => (inside, Some(1)),
        Some((inside, length)) => (inside, numbered(length, "*", 5)),
        None => (pattern, None),
    };

    let wanted = match pattern {
        "v" => Some((lane, total)),
        "v.wide" => Some((2 * lane, 16)),
        "v.paired" => Some((2 * lane, total)),
        "v.bytes" => Some((1, total)),
        "v.lane" => Some((lane, 0)),
        _ => pattern
            .strip_prefix("v.")
            .and_then(|suffix| lookup(&ARRANGEMENTS, suffix)),
    };
    lanes.list == length && wanted == Some((lanes.lane, lanes.total))
}
