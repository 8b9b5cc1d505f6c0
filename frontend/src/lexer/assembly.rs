//! Finds where the head and the body of an `asm` statement end. Both are raw text, not tokens.

use std::ops::Range;

use super::{blanks_length, is_word_byte, line_length, string};
use crate::dialect::{AsmHead, Dialect, Rule};

/// Where the head is in the text that follows `asm`, if a word follows on that line.
pub(super) fn head(text: &[u8], dialect: Dialect) -> Option<Range<usize>> {
    let start = blanks_length(text);
    let rest = &text[start..];
    if !rest
        .first()
        .is_some_and(|&first| is_word_byte(first) && !first.is_ascii_digit())
    {
        return None;
    }

    let in_selection = |byte: &&u8| is_word_byte(**byte) || b"-+., \t".contains(byte);
    let selection = rest[..rest.iter().take_while(in_selection).count()].trim_ascii_end();

    // An earlier version's head is one word. A selection is taken whole there too, so that the
    // parser can name the version that it belongs to.
    let is_selection = dialect.has(Rule::AssemblySelections)
        || str::from_utf8(selection).is_ok_and(|head| AsmHead::of_selection(head).is_some());
    let length = if is_selection {
        selection.len()
    } else {
        rest.iter().take_while(|&&byte| is_word_byte(byte)).count()
    };
    Some(start..start + length)
}

/// The comments and literals of an `asm` body. A brace in one of them does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comments {
    /// `#` starts a comment, and there are no literals: every body before Mach 7.
    Mach,
    /// `#` and `/* */`, strings and characters: x86 and RISC-V.
    Hash,
    /// `//` and `/* */`, strings and characters: AArch64, where `#` starts an immediate.
    Slashes,
    /// `;;`, nested `(; ;)` and strings: WebAssembly.
    Semicolons,
}

impl Comments {
    /// What the body after this head has. A head of another version keeps that version's comments.
    pub fn after(head: &[u8], dialect: Dialect) -> Comments {
        let is_word = head.iter().all(|&byte| is_word_byte(byte));
        if is_word && !dialect.has(Rule::NativeAssemblyComments) {
            return Comments::Mach;
        }
        match str::from_utf8(head).ok().and_then(AsmHead::of_selection) {
            Some(AsmHead::X86_64 | AsmHead::Riscv64 | AsmHead::Riscv32) => Comments::Hash,
            Some(AsmHead::Aarch64) => Comments::Slashes,
            Some(AsmHead::Wasm32) => Comments::Semicolons,
            None => Comments::Mach,
        }
    }

    /// The length of the comment that `text` starts with, if any, without its line break.
    pub fn comment_length(self, text: &[u8]) -> Option<usize> {
        match (self, text) {
            (Comments::Mach | Comments::Hash, [b'#', ..])
            | (Comments::Slashes, [b'/', b'/', ..])
            | (Comments::Semicolons, [b';', b';', ..]) => Some(line_length(text)),
            // Code from just before Mach 7 has the new heads and the old comments.
            (Comments::Slashes, [b'#', b' ', rest @ ..]) if !starts_number(rest) => {
                Some(line_length(text))
            }
            (Comments::Hash | Comments::Slashes, [b'/', b'*', inside @ ..]) => {
                let end = memchr::memmem::find(inside, b"*/");
                Some(end.map_or(text.len(), |end| end + 4))
            }
            (Comments::Semicolons, [b'(', b';', ..]) => Some(nested_comment_length(text)),
            _ => None,
        }
    }

    /// The length of the string or character that `text` starts with, if any.
    pub fn literal_length(self, text: &[u8]) -> Option<usize> {
        // The closing quote of a character is optional.
        let character = |length: usize| match text.get(length) {
            Some(b'\'') => length + 1,
            _ => length,
        };
        match (self, text) {
            (Comments::Mach, _) => None,
            (_, [b'"', rest @ ..]) => Some(1 + string::length_after(b'"', rest)),
            (Comments::Semicolons, _) | (_, [b'\'', b'\n', ..]) => None,
            (_, [b'\'', b'\\', _, ..]) => Some(character(3)),
            (_, [b'\'', _, ..]) => Some(character(2)),
            _ => None,
        }
    }
}

/// Whether what follows any blanks can be the start of an immediate.
fn starts_number(text: &[u8]) -> bool {
    let first = text.get(blanks_length(text));
    first.is_some_and(|first| first.is_ascii_digit() || b"+-~('{:".contains(first))
}

/// The length of the text after a `{`, through the `}` that closes it.
pub(super) fn body_length(text: &[u8], comments: Comments) -> Option<usize> {
    let (mut depth, mut at) = (1, 0);
    while depth > 0 {
        let rest = &text[at..];
        match rest.first()? {
            b'{' => depth += 1,
            b'}' => depth -= 1,
            _ => {}
        }
        let skipped = comments.comment_length(rest);
        at += skipped
            .or_else(|| comments.literal_length(rest))
            .unwrap_or(1);
    }
    Some(at)
}

fn nested_comment_length(text: &[u8]) -> usize {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 && at < text.len() {
        let (change, length) = match text[at..] {
            [b'(', b';', ..] => (1, 2),
            [b';', b')', ..] => (-1, 2),
            _ => (0, 1),
        };
        depth += change;
        at += length;
    }
    at
}
