//! Spells bytes as string and character literals.

use std::fmt::Write;

/// What stands between the quotes of a string literal with these bytes.
pub fn escaped(text: &[u8]) -> String {
    let mut spelled = String::new();
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' | '"' => spelled.extend(['\\', character]),
                _ if character.is_control() => {
                    let mut bytes = [0; 4];
                    let bytes = character.encode_utf8(&mut bytes).as_bytes();
                    let _ = write!(spelled, "{}", bytes.escape_ascii());
                }
                _ => spelled.push(character),
            }
        }
        let _ = write!(spelled, "{}", chunk.invalid().escape_ascii());
    }
    spelled
}

/// A string literal of up to `limit` bytes, with `...` after it if there are more.
pub(crate) fn quoted(text: &[u8], limit: usize) -> String {
    let more = if text.len() > limit { "..." } else { "" };
    format!("\"{}\"{more}", escaped(&text[..text.len().min(limit)]))
}

pub(crate) fn character(byte: u8) -> String {
    match byte {
        b'"' => "'\"'".to_owned(),
        _ => format!("'{}'", byte.escape_ascii()),
    }
}

/// Whether bytes look like something that a person wrote.
pub fn is_prose(text: &[u8]) -> bool {
    let is_usual = |c: char| !c.is_control() || matches!(c, '\n' | '\r' | '\t');
    text.utf8_chunks().enumerate().all(|(index, chunk)| {
        // A text that was cut may end within a character.
        let is_cut = index == 0 && chunk.valid().len() > 3 && chunk.valid().len() + 4 > text.len();
        chunk.valid().chars().all(is_usual) && (chunk.invalid().is_empty() || is_cut)
    })
}

/// The bytes before the first zero.
pub(crate) fn terminated(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}
