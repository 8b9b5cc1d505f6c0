//! Names what is not Mach at all: odd characters, other languages' comments and merge conflicts.

use memchr::memmem;

use super::line_length;
use crate::diagnostic::Code;
use crate::source::characters;

/// Text that starts no token, and what to say about it.
pub struct Stray {
    pub code: Code,
    pub message: String,
    pub help: Option<&'static str>,
    /// How many bytes the diagnostic points at.
    pub marked: usize,
    /// How many bytes the lexer skips.
    pub length: usize,
    /// Whether the code around it reads as it was meant once it is left out.
    pub is_blank: bool,
}

/// Describes what `text` starts with.
pub fn describe(text: &[u8]) -> Stray {
    let comment = |message: &str, help, length| Stray {
        code: Code::ForeignSyntax,
        message: message.into(),
        help: Some(help),
        marked: 2,
        length,
        is_blank: true,
    };
    match text {
        [b'/', b'/', ..] => {
            let message = "`//` does not start a comment";
            comment(message, "write `#`", line_length(text))
        }
        [b'/', b'*', ..] => {
            let length = length_through(text, "*/").unwrap_or_else(|| line_length(text));
            let message = "Mach has no block comments";
            comment(message, "start each line with `#`", length)
        }
        [b'<' | b'=' | b'>' | b'|', ..] => conflict_marker(text),
        _ => odd_character(text),
    }
}

fn conflict_marker(text: &[u8]) -> Stray {
    // The marker that opens a conflict stands for all of it.
    let last_marker = match text[0] {
        b'<' => length_through(text, "\n>>>>>>>").unwrap_or(0),
        _ => 0,
    };
    Stray {
        code: Code::ConflictMarker,
        message: "merge-conflict marker".into(),
        help: Some("keep one side of the conflict and delete the marker lines"),
        marked: 7,
        length: last_marker + line_length(&text[last_marker..]),
        is_blank: false,
    }
}

fn odd_character(text: &[u8]) -> Stray {
    let first_bytes = &text[..text.len().min(4)];
    let character = characters(first_bytes).next().unwrap_or_default();

    // A byte that is not UTF-8 was read as Latin-1, and is shorter than that character in UTF-8.
    let is_utf8 = text.starts_with(character.encode_utf8(&mut [0; 4]).as_bytes());
    let width = if is_utf8 { character.len_utf8() } else { 1 };

    // The words between curly quotes are no code.
    let length = match character {
        '\u{201C}' | '\u{2018}' | '\u{201E}' => quotation_length(text).unwrap_or(width),
        _ => width,
    };

    let (name, help, is_blank) = match well_known(character) {
        Some((name, help, is_blank)) => (name.to_string(), Some(help), is_blank),
        None => {
            let help = "a name has only ASCII letters, digits and `_`";
            let help = character.is_alphabetic().then_some(help);
            (format!("character `{character}`"), help, false)
        }
    };
    Stray {
        code: Code::UnexpectedCharacter,
        message: format!("unexpected {name} (U+{:04X})", u32::from(character)),
        help,
        marked: width,
        length,
        is_blank,
    }
}

/// For a character that editors tend to insert: its name, what to do, and whether it is blank.
fn well_known(character: char) -> Option<(&'static str, &'static str, bool)> {
    const WRITE_SPACE: &str = "write an ordinary space";
    Some(match character {
        '\u{201C}'..='\u{201F}' => ("curly quote", "write a straight quote: `\"`", false),
        '\u{2018}'..='\u{201B}' => ("curly quote", "write a straight quote: `'`", false),
        '\u{A0}' | '\u{202F}' | '\u{2007}' => ("no-break space", WRITE_SPACE, true),
        '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{AD}' => {
            ("invisible character", "delete it", true)
        }
        '\u{FEFF}' => {
            let help = "delete it; one may only start the file";
            ("byte-order mark", help, true)
        }
        '\u{2010}'..='\u{2015}' | '\u{2212}' => {
            ("typographic dash", "write a minus sign: `-`", false)
        }
        '\0' => {
            let help = "save the file as UTF-8, or as UTF-16 with a byte-order mark";
            ("NUL byte", help, false)
        }
        _ if character.is_whitespace() => ("kind of white space", WRITE_SPACE, true),
        _ if character.is_control() => ("control character", "delete it", false),
        _ => return None,
    })
}

/// The length of the text through the first closing quote on its line.
fn quotation_length(text: &[u8]) -> Option<usize> {
    let line = &text[..line_length(text)];
    ["\u{201D}", "\u{2019}", "\""]
        .into_iter()
        .filter_map(|quote| length_through(line, quote))
        .min()
}

fn length_through(text: &[u8], end: &str) -> Option<usize> {
    memmem::find(text, end.as_bytes()).map(|at| at + end.len())
}
