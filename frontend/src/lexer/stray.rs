//! Names what is not Mach at all: odd characters, other languages' comments and merge conflicts.

use super::line_length;
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span, characters};

pub struct Stray {
    pub diagnostic: Diagnostic,
    /// Where lexing goes on.
    pub resume: usize,
    /// The text around it reads as meant without it.
    pub is_blank: bool,
}

pub fn describe(file: FileId, text: &[u8], start: usize) -> Stray {
    let rest = &text[start..];
    let stray = |code: Code, shown: usize, message: &str, help: &str| {
        let mut diagnostic = Diagnostic::new(
            code,
            Span {
                file,
                start: start as u32,
                end: (start + shown) as u32,
            },
            message,
        );
        if !help.is_empty() {
            diagnostic.help(help);
        }
        diagnostic
    };
    let through = |marker: &[u8]| memchr::memmem::find(rest, marker).map(|at| at + marker.len());
    let (diagnostic, length, is_blank) = match rest {
        [b'/', b'/', ..] => (
            stray(
                Code::ForeignSyntax,
                2,
                "`//` does not start a comment",
                "write `#`",
            ),
            line_length(rest),
            true,
        ),
        [b'/', b'*', ..] => {
            let diagnostic = stray(
                Code::ForeignSyntax,
                2,
                "Mach has no block comments",
                "start each line with `#`",
            );
            (
                diagnostic,
                through(b"*/").unwrap_or(line_length(rest)),
                true,
            )
        }
        [first @ (b'<' | b'=' | b'>' | b'|'), ..] => {
            let help = "keep one side of the conflict and delete the marker lines";
            let last = if *first == b'<' {
                through(b"\n>>>>>>>").unwrap_or(0)
            } else {
                0
            };
            (
                stray(Code::ConflictMarker, 7, "merge-conflict marker", help),
                last + line_length(&rest[last..]),
                false,
            )
        }
        _ => {
            let head = &rest[..rest.len().min(4)];
            let character = characters(head).next().unwrap_or_default();
            let width = if head.starts_with(character.encode_utf8(&mut [0; 4]).as_bytes()) {
                character.len_utf8()
            } else {
                1
            };
            let (name, help, is_blank) = name_of(character);
            let message = format!("unexpected {name} (U+{:04X})", u32::from(character));
            let length = match character {
                '\u{201C}' | '\u{2018}' | '\u{201E}' => closing_quote(rest).unwrap_or(width),
                _ => width,
            };
            (
                stray(Code::UnexpectedCharacter, width, &message, help),
                length,
                is_blank,
            )
        }
    };
    Stray {
        diagnostic,
        resume: start + length,
        is_blank,
    }
}

/// What to call a character, what to do about it, and whether it stands for a space or for nothing.
fn name_of(character: char) -> (String, &'static str, bool) {
    let (name, help, is_blank) = match character {
        '\u{201C}'..='\u{201F}' => ("curly quote", "write a straight quote: `\"`", false),
        '\u{2018}'..='\u{201B}' => ("curly quote", "write a straight quote: `'`", false),
        '\u{A0}' | '\u{202F}' | '\u{2007}' => ("no-break space", "write an ordinary space", true),
        '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{AD}' => {
            ("invisible character", "delete it", true)
        }
        '\u{FEFF}' => (
            "byte-order mark",
            "delete it; one may only start the file",
            true,
        ),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => {
            ("typographic dash", "write a minus sign: `-`", false)
        }
        '\0' => (
            "NUL byte",
            "save the file as UTF-8, or as UTF-16 with a byte-order mark",
            false,
        ),
        _ if character.is_whitespace() => ("kind of white space", "write an ordinary space", true),
        _ if character.is_control() => ("control character", "delete it", false),
        _ => {
            let help = if character.is_alphabetic() {
                "a name has only ASCII letters, digits and `_`"
            } else {
                ""
            };
            return (format!("character `{character}`"), help, false);
        }
    };
    (name.to_string(), help, is_blank)
}

/// The length of a text in curly quotes, so that its words are not taken for code.
fn closing_quote(rest: &[u8]) -> Option<usize> {
    let line = &rest[..line_length(rest)];
    let closers = ["\u{201D}", "\u{2019}", "\""];
    closers
        .iter()
        .filter_map(|closer| {
            memchr::memmem::find(line, closer.as_bytes()).map(|at| at + closer.len())
        })
        .min()
}
