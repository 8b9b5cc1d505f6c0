//! The extent of a number literal, its suffix, and the value of an integer.

use super::{BadLiteral, is_word_byte};
use crate::dialect::{Dialect, PrimitiveName, Rule};

/// A well-formed number literal, with the type that its suffix names.
pub enum Number {
    Int(u128, Option<PrimitiveName>),
    /// Its value depends on its type: see [`float`](super::float).
    Float(Option<PrimitiveName>),
}

#[rustfmt::skip]
const INTEGER_SUFFIXES: &[PrimitiveName] = {
    use PrimitiveName::*;
    &[U8, U16, U32, U64, U128, I8, I16, I32, I64, I128]
};

const FLOAT_SUFFIXES: &[PrimitiveName] =
    &[PrimitiveName::F16, PrimitiveName::F32, PrimitiveName::F64];

/// How much of `rest` belongs to a number that starts with the digit `first`.
///
/// Every letter that follows belongs to it, so that a wrong suffix is not read as a name.
pub(super) fn length_after(first: u8, rest: &[u8]) -> usize {
    let word_end = |from: usize| {
        let word = rest[from..].iter().take_while(|&&byte| is_word_byte(byte));
        from + word.count()
    };
    let mut length = word_end(0);
    if first == b'0' && matches!(rest.first(), Some(b'x' | b'b' | b'o')) {
        return length;
    }

    // A fraction, and then an exponent with a sign.
    if let [b'.', b'0'..=b'9', ..] = rest[length..] {
        length = word_end(length + 1);
    }
    if let ([.., b'e' | b'E'], [b'+' | b'-', b'0'..=b'9', ..]) = rest.split_at(length) {
        length = word_end(length + 1);
    }
    length
}

/// Reads the text of a number token.
pub fn read(text: &[u8], dialect: Dialect) -> Result<Number, BadLiteral> {
    let has_any = |bytes: &[u8]| text.iter().any(|byte| bytes.contains(byte));
    let number = match text {
        [b'0', b'x', digits @ ..] => integer(digits, 16, dialect),
        [b'0', b'o', digits @ ..] => integer(digits, 8, dialect),
        [b'0', b'b', digits @ ..] => integer(digits, 2, dialect),
        _ if has_any(b".eE") && !has_any(b"ui") => float(text, dialect),
        _ => integer(text, 10, dialect),
    };
    number.map_err(|message| BadLiteral {
        message,
        range: 0..text.len(),
    })
}

fn integer(text: &[u8], radix: u32, dialect: Dialect) -> Result<Number, String> {
    let suffix_start = text.iter().position(|byte| matches!(byte, b'u' | b'i'));
    let (digits, suffix) = text.split_at(suffix_start.unwrap_or(text.len()));
    let suffix = read_suffix(suffix, INTEGER_SUFFIXES, "an integer", dialect)?;

    let (largest, bits) = if dialect.has(Rule::WideLiterals) {
        (u128::MAX, 128)
    } else {
        (u64::MAX.into(), 64)
    };
    let mut value: Option<u128> = None;
    for (at, &byte) in digits.iter().enumerate() {
        if byte == b'_' {
            continue;
        }
        let Some(digit) = char::from(byte).to_digit(radix) else {
            return Err(describe_non_digit(digits, at, radix, dialect));
        };

        let shifted = value.unwrap_or(0).checked_mul(radix.into());
        value = shifted.and_then(|shifted| shifted.checked_add(digit.into()));
        if value.is_none_or(|value| value > largest) {
            return Err(format!("this integer does not fit in {bits} bits"));
        }
    }

    match value {
        Some(value) => Ok(Number::Int(value, suffix)),
        None => Err("this integer has no digits".into()),
    }
}

fn describe_non_digit(digits: &[u8], at: usize, radix: u32, dialect: Dialect) -> String {
    let (whole, rest) = (digits[..at].escape_ascii(), digits[at..].escape_ascii());
    if radix == 10 && digits[at] == b'f' && !dialect.has(Rule::LooseSuffixes) {
        return format!("a float needs a fraction or an exponent, as in `{whole}.0{rest}`");
    }

    let base = match radix {
        2 => "binary",
        8 => "octal",
        10 => "decimal",
        _ => "hexadecimal",
    };
    format!("`{}` is no {base} digit", char::from(digits[at]))
}

fn float(text: &[u8], dialect: Dialect) -> Result<Number, String> {
    let (digits, suffix) = super::float::split(text);
    let ty = read_suffix(suffix.as_bytes(), FLOAT_SUFFIXES, "a float", dialect)?;
    match digits.parse::<f64>() {
        Ok(_) => Ok(Number::Float(ty)),
        Err(_) => Err(format!("`{digits}{suffix}` is not a number")),
    }
}

/// The type that a suffix names, which must be one of `allowed`. `kind` is such as "a float".
fn read_suffix(
    suffix: &[u8],
    allowed: &[PrimitiveName],
    kind: &str,
    dialect: Dialect,
) -> Result<Option<PrimitiveName>, String> {
    // A letter without a width, as in `1u` and `1.0f`, says nothing.
    let is_loose = dialect.has(Rule::LooseSuffixes);
    if suffix.is_empty() || is_loose && suffix.len() == 1 {
        return Ok(None);
    }

    let suffix = String::from_utf8_lossy(suffix);
    match dialect.meaning(&suffix) {
        Some(ty) if allowed.contains(&ty) => Ok(Some(ty)),
        _ if is_loose => Err(format!("`{suffix}` is not {kind} type")),
        _ => {
            let known: Vec<&str> = allowed.iter().filter_map(|&ty| dialect.spell(ty)).collect();
            let known = known.join("`, `");
            Err(format!(
                "`{suffix}` is no suffix of {kind}; {dialect} has `{known}`"
            ))
        }
    }
}
