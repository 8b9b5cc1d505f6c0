//! Draws bytes that a parser might take for its own: words, digits, UTF-8, the code's strings.

use super::schedule::Round;
use super::theme::Style;
use super::values::Drawer;
use crate::property::number::{IntType, Integer};

/// What the pieces of a text are.
#[derive(Clone, Copy)]
enum Flavour {
    /// Characters from this set.
    Alphabet(&'static [u8]),
    Printable,
    Unicode,
    /// The code's strings and constants, with a little else between them.
    Tokens,
    /// Numbers at the ends of the integer types, in decimal.
    Decimal,
}

impl Drawer<'_> {
    /// About `length` bytes, or nothing if they are to be drawn as numbers. `is_text` says that the
    /// property takes them as text, and not as a buffer.
    pub(super) fn text(&mut self, length: usize, is_text: bool) -> Option<Vec<u8>> {
        match self.theme.style {
            Some(Style::Recital(number)) => return self.magic_number(number, length),
            Some(Style::Quotation(number)) => return self.quotation(number, length),
            Some(Style::Run(number)) => {
                // The strings follow the constants, unless there are too many of those.
                let index = number.checked_sub(self.constants.len())?;
                let string = self.hints.strings.get(index)?;
                return Some(string.iter().copied().cycle().take(length).collect());
            }
            Some(style) if style.is_systematic() => return None,
            _ if self.theme.stutter > 0 && !is_text => return None,
            _ => {}
        }

        // Code that reads a buffer as text compares it with strings or characters.
        let printable = Integer::from(b' ')..=Integer::from(b'~');
        let reads_text = !self.hints.strings.is_empty()
            || self.constants.iter().any(|it| printable.contains(it));
        let chance = match (is_text, reads_text) {
            (true, _) => 85,
            (false, true) => 55,
            (false, false) => 25,
        };
        if !self.random.percent(chance) {
            return None;
        }

        let has_hints = !self.hints.strings.is_empty() || !self.constants.is_empty();
        let flavour = self.random.weighted([
            (2, Flavour::Alphabet(b"ab")),
            (2, Flavour::Alphabet(b"0123456789")),
            (2, Flavour::Alphabet(b"aAzZ09 _-.,/\\\"'%\t\r\n")),
            (3, Flavour::Printable),
            (2, Flavour::Unicode),
            (1, Flavour::Decimal),
            (if has_hints { 10 } else { 0 }, Flavour::Tokens),
        ]);

        let mut text = Vec::new();
        let least_pieces = match flavour {
            Flavour::Tokens => length.min(self.random.below(5)),
            _ => 0,
        };
        let (mut pieces, mut previous) = (0, 0..0);
        while text.len() < length || pieces < least_pieces {
            let start = text.len();
            if !previous.is_empty() && self.random.percent(self.theme.stutter) {
                text.extend_from_within(previous);
            } else {
                self.push_piece(flavour, &mut text);
            }
            (pieces, previous) = (pieces + 1, start..text.len());
        }
        // A piece that is cut short is a good test too, but a rarer one.
        if self.theme.has_long_buffers || self.random.percent(15) {
            text.truncate(length);
        }
        Some(text)
    }

    /// A constant of several bytes, as a format's magic number would be stored.
    /// Smaller ones are recited byte by byte.
    fn magic_number(&mut self, number: usize, length: usize) -> Option<Vec<u8>> {
        let integers = &self.hints.integers;
        let (index, round) = Round::of(number, integers.len())?;
        let is_big_endian = matches!(round, Round::More | Round::Less);
        let mut bytes = stored(integers[index], is_big_endian)?;

        self.theme.recited = 0;
        while bytes.len() < length {
            bytes.extend(IntType::BYTE.pack(self.integer(IntType::BYTE)));
        }
        Some(bytes)
    }

    /// A string of the code, alone or with more around it.
    fn quotation(&mut self, number: usize, length: usize) -> Option<Vec<u8>> {
        // A second text takes the next string, as a password follows a name.
        let strings = &self.hints.strings;
        let (start, round) = Round::of(number, strings.len())?;
        let [string, next] =
            [0, 1].map(|it| &strings[(start + self.progress + it) % strings.len()][..]);
        self.progress += 1;

        let filler = &vec![b'a'; 1 + self.random.below(length)][..];
        Some(match round {
            Round::Plain => string.to_vec(),
            Round::More => [string, filler].concat(),
            Round::Less => [filler, string].concat(),
            Round::Joined => [string, next].concat(),
            Round::Telling => string.repeat(2),
        })
    }

    fn push_piece(&mut self, flavour: Flavour, text: &mut Vec<u8>) {
        match flavour {
            Flavour::Alphabet(alphabet) => text.extend(self.random.pick(alphabet)),
            Flavour::Printable => text.push(self.random.between(0x20, 0x7e) as u8),
            Flavour::Unicode => {
                // The first and last characters of each length in UTF-8, and any between them.
                let (low, high) = self.random.one_of([
                    (0x20, 0x7f),
                    (0x80, 0x7ff),
                    (0x800, 0xd7ff),
                    (0xe000, 0xffff),
                    (0x1_0000, 0x10_ffff),
                ]);
                let any = self.random.between(low, high);
                let code = self.random.one_of([low, high, any, any]);
                let character = char::from_u32(code as u32).unwrap_or_default();
                text.extend(character.encode_utf8(&mut [0; 4]).bytes());
            }
            Flavour::Decimal => {
                let power = 1i128 << self.random.one_of([0, 7, 8, 15, 16, 31, 32, 63, 64]);
                let number = power + i128::from(self.random.between(-1, 1));
                let sign = self.random.one_of(["", "", "-"]);
                text.extend(format!("{sign}{number}").bytes());
            }
            Flavour::Tokens => match self.token() {
                Some(token) => text.extend(token),
                None => self.push_piece(Flavour::Alphabet(b"a1 0"), text),
            },
        }
    }

    fn token(&mut self) -> Option<Vec<u8>> {
        if self.random.percent(20) {
            return None;
        }
        if (self.constants.is_empty() || self.random.percent(60))
            && let Some(string) = self.random.pick_early(&self.hints.strings)
        {
            return Some(string.clone());
        }

        let constant = i128::try_from(*self.random.pick_early(self.constants)?).ok()?;
        match stored(constant, self.random.percent(50)) {
            Some(_) if self.random.percent(25) => Some(constant.to_string().into_bytes()),
            Some(bytes) => Some(bytes),
            None => Some(vec![constant as u8]),
        }
    }
}

/// A constant in the fewest of 2, 4 or 8 bytes that hold it. Absent if one byte does, or 8 do not.
fn stored(constant: i128, is_big_endian: bool) -> Option<Vec<u8>> {
    let size = match constant.unsigned_abs() {
        0x100..=0xffff => 2,
        0x1_0000..=0xffff_ffff => 4,
        0x1_0000_0000..=0xffff_ffff_ffff_ffff => 8,
        _ => return None,
    };
    let mut bytes = constant.to_le_bytes()[..size].to_vec();
    if is_big_endian {
        bytes.reverse();
    }
    Some(bytes)
}
