//! Spells numbers of any width.

use mach_frontend::types::{FloatType, IntType, TypeId};

use super::little_endian;

/// The integer or float with these bytes. `peer` is the source of what it was compared with, if
/// any.
pub(crate) fn show(bytes: &[u8], ty: TypeId, peer: &str) -> String {
    match (ty.as_int(), ty) {
        (Some(int), _) => show_integer(bytes.chunks(8).map(little_endian).collect(), int, peer),
        (_, TypeId::F16) => show_half(little_endian(bytes)),
        (_, TypeId::F32) => format!("{:?}", f32::from_bits(little_endian(bytes) as u32)),
        _ => format!("{:?}", f64::from_bits(little_endian(bytes))),
    }
}

/// An integer in decimal, and also in the notation of the `peer` that it was compared with.
///
/// `words` are its bits, lowest first. Those above its size may be anything.
fn show_integer(mut words: Vec<u64>, ty: IntType, peer: &str) -> String {
    let narrow = ty.wrap(words[0].into());
    words[0] &= u64::MAX >> 64u32.saturating_sub(8 * ty.size());
    let is_negative = ty.is_signed() && words[words.len() - 1] >> ((ty.width() - 1) % 64) == 1;

    let number = match (ty.is_wide(), is_negative) {
        (false, _) => narrow.to_string(),
        (true, false) => digits(words.clone(), 10),
        (true, true) => format!("-{}", digits(negated(&words), 10)),
    };
    match (peer.as_bytes(), number.parse::<u8>()) {
        ([b'\'', ..], Ok(byte)) => format!("{number} ('{}')", byte.escape_ascii()),
        ([b'0', b'x', ..], _) => format!("{number} (0x{})", digits(words, 16)),
        ([b'0', b'b', ..], _) => format!("{number} (0b{})", digits(words, 2)),
        _ => number,
    }
}

fn negated(words: &[u64]) -> Vec<u64> {
    let mut carry = true;
    let negate = |&word: &u64| {
        let sum;
        (sum, carry) = (!word).overflowing_add(carry.into());
        sum
    };
    words.iter().map(negate).collect()
}

/// The digits of an unsigned number, found by dividing it until nothing is left.
fn digits(mut words: Vec<u64>, radix: u32) -> String {
    let mut lowest_first = Vec::new();
    loop {
        let mut rest = 0;
        for word in words.iter_mut().rev() {
            let dividend = rest << 64 | u128::from(*word);
            *word = (dividend / u128::from(radix)) as u64;
            rest = dividend % u128::from(radix);
        }
        lowest_first.extend(char::from_digit(rest as u32, radix));
        if words.iter().all(|&word| word == 0) {
            return lowest_first.iter().rev().collect();
        }
    }
}

/// The `f16` with these low bits, in the fewest digits that tell it from every other.
fn show_half(bits: u64) -> String {
    let value = FloatType::F16.decode(bits);
    let rounded = (0..5).filter_map(|decimals| format!("{value:.decimals$e}").parse().ok());
    let mut candidates = rounded.filter(|&short| FloatType::F16.round(short) == value);

    // A whole number is clearer with all its digits: 65504 and not 65500.
    let shown = match candidates.next() {
        Some(short) if value.fract() != 0.0 => short,
        _ => value,
    };
    format!("{shown:?}")
}

/// Whether an expression's text is one number with a suffix, which says all about its value.
pub(crate) fn is_number_literal(text: &str) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let is_part = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.');
    unsigned.starts_with(|c: char| c.is_ascii_digit()) && unsigned.chars().all(is_part)
}
