//! The extent and the bytes of character and string literals.

use super::{BadLiteral, blanks_length, line_length};

/// What starts each line of a multi-line string.
pub const LINE_MARK: &[u8] = br"\\";

/// How much of `rest` belongs to a literal that `quote` opened. An unclosed one ends with its line.
pub fn length_after(quote: u8, rest: &[u8]) -> usize {
    let mut at = 0;
    while let Some(found) = memchr::memchr3(quote, b'\\', b'\n', &rest[at..]) {
        at += found;
        match rest[at..] {
            [b'\n', ..] => return at,
            [b'\\'] | [b'\\', b'\n', ..] => at += 1,
            [b'\\', ..] => at += 2,
            _ => return at + 1,
        }
    }
    rest.len()
}

/// The length of the multi-line string that `text` starts with, without its last line break.
pub(super) fn multi_line_length(text: &[u8]) -> usize {
    let mut end = line_length(text);
    while let Some(next_line) = text.get(end + 1..)
        && next_line[blanks_length(next_line)..].starts_with(LINE_MARK)
    {
        end += 1 + line_length(next_line);
    }
    without_carriage_return(&text[..end]).len()
}

/// The bytes that a literal stands for. `text` is the whole token, with its quotes or marks.
pub fn bytes(text: &[u8]) -> Result<Vec<u8>, BadLiteral> {
    if text.starts_with(LINE_MARK) {
        return Ok(join_lines(text));
    }

    // Most literals have no escape.
    if let [quote, rest @ ..] = text
        && let Some(end) = memchr::memchr2(*quote, b'\\', rest)
        && rest[end] == *quote
    {
        return Ok(rest[..end].to_vec());
    }

    let mut bytes = Vec::with_capacity(text.len());
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        if byte == text[0] {
            return Ok(bytes);
        }
        let (value, length) = match byte {
            b'\\' => escape(text, at)?,
            _ => (byte, 1),
        };
        bytes.push(value);
        at += length;
    }

    let what = match text.first() {
        Some(b'"') => "string",
        _ => "character",
    };
    Err(BadLiteral {
        message: format!("this {what} literal is not closed on its line"),
        range: 0..text.trim_ascii_end().len(),
    })
}

/// The rest of each line after its mark, as it is written, with LF between the lines.
fn join_lines(text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        let marked = &line[blanks_length(line)..];
        let content = marked.strip_prefix(LINE_MARK).unwrap_or(marked);
        match content.strip_suffix(b"\n") {
            Some(content) => {
                bytes.extend(without_carriage_return(content));
                bytes.push(b'\n');
            }
            None => bytes.extend(content),
        }
    }
    bytes
}

fn without_carriage_return(line: &[u8]) -> &[u8] {
    line.strip_suffix(b"\r").unwrap_or(line)
}

/// The byte that the escape at `at` stands for, and the escape's length.
fn escape(text: &[u8], at: usize) -> Result<(u8, usize), BadLiteral> {
    let hex_digit = |at: usize| char::from(*text.get(at)?).to_digit(16);
    let message = match text.get(at + 1) {
        Some(b'n') => return Ok((b'\n', 2)),
        Some(b't') => return Ok((b'\t', 2)),
        Some(b'r') => return Ok((b'\r', 2)),
        Some(b'0') => return Ok((0, 2)),
        Some(&byte @ (b'\\' | b'\'' | b'"')) => return Ok((byte, 2)),
        Some(b'x') => match (hex_digit(at + 2), hex_digit(at + 3)) {
            (Some(high), Some(low)) => return Ok(((high * 16 + low) as u8, 4)),
            _ => r"`\x` takes two hexadecimal digits",
        },
        _ => r#"unknown escape; Mach has `\n`, `\t`, `\r`, `\0`, `\\`, `\'`, `\"` and `\xHH`"#,
    };
    Err(BadLiteral {
        message: message.into(),
        range: at..(at + 2).min(text.len()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The value of the multi-line string that `text` starts with, and the text after it.
    fn read(text: &str) -> (String, &str) {
        let (token, rest) = text.split_at(multi_line_length(text.as_bytes()));
        let value = bytes(token.as_bytes()).ok().unwrap();
        (String::from_utf8(value).unwrap(), rest)
    }

    #[test]
    fn a_multi_line_string_is_its_lines_as_written() {
        let cases = [
            ("\\\\one", "one", ""),
            ("\\\\a \"\\n# \n\t \\\\ b\n;", "a \"\\n# \n b", "\n;"),
            ("\\\\a\r\n  \\\\b\r\n;", "a\nb", "\r\n;"),
            ("\\\\a\n\\\\\n", "a\n", "\n"),
            ("\\\\a\n\n\\\\b", "a", "\n\n\\\\b"),
            ("\\\\a\n# note\n\\\\b", "a", "\n# note\n\\\\b"),
        ];
        for (text, value, rest) in cases {
            assert_eq!(read(text), (value.to_string(), rest), "{text:?}");
        }
    }
}
