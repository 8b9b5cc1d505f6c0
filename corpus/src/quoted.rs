//! Strings in double quotes with the escapes of Mach, for text that a plain line cannot hold.

use crate::mistake::Mistake;
use crate::text::to_bytes;

const ESCAPES: [(u8, u8); 7] = [
    (b'n', b'\n'),
    (b't', b'\t'),
    (b'r', b'\r'),
    (b'0', 0),
    (b'\\', b'\\'),
    (b'"', b'"'),
    (b'\'', b'\''),
];

pub fn quote(bytes: &[u8]) -> String {
    let escaped = |byte: u8| match ESCAPES
        .iter()
        .find(|escape| escape.1 == byte && byte != b'\'')
    {
        Some(&(letter, _)) => format!("\\{}", char::from(letter)),
        None if byte == b' ' || byte.is_ascii_graphic() => char::from(byte).to_string(),
        None => format!("\\x{byte:02x}"),
    };
    format!(
        "\"{}\"",
        bytes.iter().copied().map(escaped).collect::<String>()
    )
}

/// The string that `text` starts with, and the text after it.
pub fn unquote(text: &str) -> Result<(Vec<u8>, &str), Mistake> {
    let mut rest = text
        .strip_prefix('"')
        .ok_or(Mistake::Expected("a string in double quotes"))?;
    let mut bytes = Vec::new();
    loop {
        let end = rest.find(['"', '\\']).ok_or(Mistake::OpenString)?;
        bytes.extend(to_bytes(&rest[..end]));
        let after = &rest[end + 1..];
        if rest.as_bytes()[end] == b'"' {
            return Ok((bytes, after));
        }
        let (byte, length) = escape(after).ok_or(Mistake::UnknownEscape)?;
        bytes.push(byte);
        rest = &after[length..];
    }
}

fn escape(text: &str) -> Option<(u8, usize)> {
    match *text.as_bytes() {
        [b'x', high, low, ..] => Some((
            (char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8,
            3,
        )),
        [letter, ..] => ESCAPES
            .iter()
            .find(|escape| escape.0 == letter)
            .map(|escape| (escape.1, 1)),
        [] => None,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_byte_comes_back() {
        let bytes: Vec<u8> = (0..=255).collect();
        assert_eq!(
            super::unquote(&(super::quote(&bytes) + " rest")).unwrap(),
            (bytes, " rest")
        );
    }
}
