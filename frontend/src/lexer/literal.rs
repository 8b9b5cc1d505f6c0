//! The extent and the value of number, character and string literals.

use crate::types::{FloatType, IntType};

pub enum Number {
    Int(u64, Option<IntType>),
    Float(f64, Option<FloatType>),
}

/// What is wrong with a literal, and the bytes of it that are.
pub struct Malformed {
    pub message: String,
    pub range: std::ops::Range<usize>,
}

/// How much of `rest` belongs to a number that starts with the digit `first`.
pub fn number_length(first: u8, rest: &[u8]) -> usize {
    let word = |from: usize| {
        from + rest[from..]
            .iter()
            .take_while(|b| b.is_ascii_alphanumeric() || **b == b'_')
            .count()
    };
    let digit_at = |at: usize| rest.get(at).is_some_and(u8::is_ascii_digit);
    let mut length = word(0);
    if first == b'0' && matches!(rest.first(), Some(b'x' | b'b' | b'o')) {
        return length;
    }
    if rest.get(length) == Some(&b'.') && digit_at(length + 1) {
        length = word(length + 1);
    }
    if matches!(rest[..length].last(), Some(b'e' | b'E'))
        && matches!(rest.get(length), Some(b'+' | b'-'))
        && digit_at(length + 1)
    {
        length = word(length + 1);
    }
    length
}

/// How much of `rest` belongs to a literal opened by `quote`. An unclosed one ends with its line.
pub fn quoted_length(quote: u8, rest: &[u8]) -> usize {
    let mut at = 0;
    while let Some(found) = memchr::memchr3(quote, b'\\', b'\n', &rest[at..]) {
        at += found;
        match rest[at] {
            b'\n' => return at,
            b'\\' => {
                at += if rest.get(at + 1).is_some_and(|&next| next != b'\n') {
                    2
                } else {
                    1
                }
            }
            _ => return at + 1,
        }
    }
    rest.len()
}

pub fn number(text: &[u8]) -> Result<Number, Malformed> {
    let malformed = |message: String| Malformed {
        message,
        range: 0..text.len(),
    };
    let (radix, base, digits) = match text {
        [b'0', b'x', digits @ ..] => (16, "hexadecimal", digits),
        [b'0', b'o', digits @ ..] => (8, "octal", digits),
        [b'0', b'b', digits @ ..] => (2, "binary", digits),
        _ if text.iter().any(|byte| matches!(byte, b'.' | b'e' | b'E'))
            && !text.contains(&b'u')
            && !text.contains(&b'i') =>
        {
            return float(text).map_err(malformed);
        }
        _ => (10, "decimal", text),
    };
    let (digits, suffix) = digits.split_at(
        digits
            .iter()
            .position(|byte| matches!(byte, b'u' | b'i'))
            .unwrap_or(digits.len()),
    );
    let ty = match IntType::ALL
        .into_iter()
        .find(|ty| ty.name().as_bytes() == suffix)
    {
        // A letter without a width, as in `1u` and `1.0f`, says nothing.
        None if suffix.len() > 1 => {
            return Err(malformed(format!(
                "`{}` is not an integer type",
                suffix.escape_ascii()
            )));
        }
        ty => ty,
    };
    let mut value = None;
    for &byte in digits.iter().filter(|&&byte| byte != b'_') {
        let digit = char::from(byte).to_digit(radix);
        let digit =
            digit.ok_or_else(|| malformed(format!("`{}` is no {base} digit", char::from(byte))))?;
        let next = value
            .unwrap_or(0u64)
            .checked_mul(radix.into())
            .and_then(|value| value.checked_add(digit.into()));
        value = Some(next.ok_or_else(|| malformed("this integer does not fit in 64 bits".into()))?);
    }
    value
        .map(|value| Number::Int(value, ty))
        .ok_or_else(|| malformed("this integer has no digits".into()))
}

fn float(text: &[u8]) -> Result<Number, String> {
    let text: String = text
        .iter()
        .filter(|&&byte| byte != b'_')
        .map(|&byte| char::from(byte))
        .collect();
    let (digits, suffix) = text.split_at(text.find('f').unwrap_or(text.len()));
    let ty = match suffix {
        "" | "f" => None,
        "f32" => Some(FloatType::F32),
        "f64" => Some(FloatType::F64),
        _ => return Err(format!("`{suffix}` is not a float type")),
    };
    digits
        .parse()
        .map(|value| Number::Float(value, ty))
        .map_err(|_| format!("`{text}` is not a number"))
}

/// The bytes that a character or string literal, with its quotes, stands for.
pub fn unquote(text: &[u8]) -> Result<Vec<u8>, Malformed> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        if byte == text[0] {
            return Ok(bytes);
        }
        let (value, length) = if byte == b'\\' {
            escape(text, at)?
        } else {
            (byte, 1)
        };
        bytes.push(value);
        at += length;
    }
    let what = if text.first() == Some(&b'"') {
        "string"
    } else {
        "character"
    };
    Err(Malformed {
        message: format!("this {what} literal is not closed on its line"),
        range: 0..text.trim_ascii_end().len(),
    })
}

/// The byte that the escape at `at` stands for, and the escape's length.
fn escape(text: &[u8], at: usize) -> Result<(u8, usize), Malformed> {
    let hex = |at: usize| {
        text.get(at)
            .and_then(|&digit| char::from(digit).to_digit(16))
    };
    let message = match text.get(at + 1) {
        Some(b'n') => return Ok((b'\n', 2)),
        Some(b't') => return Ok((b'\t', 2)),
        Some(b'r') => return Ok((b'\r', 2)),
        Some(b'0') => return Ok((0, 2)),
        Some(&byte @ (b'\\' | b'\'' | b'"')) => return Ok((byte, 2)),
        Some(b'x') => match (hex(at + 2), hex(at + 3)) {
            (Some(high), Some(low)) => return Ok(((high * 16 + low) as u8, 4)),
            _ => r"`\x` takes two hexadecimal digits",
        },
        _ => r#"unknown escape; Mach has `\n`, `\t`, `\r`, `\0`, `\\`, `\'`, `\"` and `\xHH`"#,
    };
    Err(Malformed {
        message: message.into(),
        range: at..(at + 2).min(text.len()),
    })
}
