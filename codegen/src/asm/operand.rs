//! Operands, and the pieces of their syntax that all instruction sets share.

use mach_lower::ir::AsmSyntax;

use super::error::Problem;
use super::expression::{self, Constants};
use super::statement::Fault;

/// How the operands of one block are written.
#[derive(Clone, Copy)]
pub(crate) struct Notation<'a> {
    pub syntax: AsmSyntax,
    pub constants: Constants<'a>,
}

impl Notation<'_> {
    pub fn is_extended(self) -> bool {
        self.syntax >= AsmSyntax::Extended
    }

    /// Reads a number, which beyond the basic syntax may be an expression.
    pub fn number(self, text: &str) -> Option<i128> {
        if !self.is_extended() {
            return number(text);
        }

        // Where `#` starts a comment, none is left in an operand.
        expression::evaluate(text.strip_prefix('#').unwrap_or(text), self.constants)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operand<'a> {
    Register(Register<'a>),
    Immediate(i128),
    Memory(Memory<'a>),
    /// A symbol, or a word such as a condition or a system register.
    Symbol(Symbol<'a>),
    /// A label of the same block, by its number.
    Label(usize),
    Shift(Shift<'a>),
    Lanes(Lanes),
}

impl<'a> Operand<'a> {
    /// The registers that the operand names, those of an address included.
    pub fn registers(&self) -> Registers {
        match self {
            Operand::Register(register) => register.bit(),
            Operand::Lanes(lanes) => lanes.registers(),
            Operand::Memory(Memory {
                binding: None,
                base,
                index,
                ..
            }) => base.map_or(0, Register::bit) | index.map_or(0, Register::bit),
            _ => 0,
        }
    }

    pub fn is_register_of(&self, class: RegisterClass) -> bool {
        matches!(self, Operand::Register(register) if register.class == class)
    }

    pub fn is_within(&self, low: i128, high: i128) -> bool {
        matches!(self, Operand::Immediate(number) if (low..=high).contains(number))
    }

    /// A name with no addend and no modifier.
    pub fn word(&self) -> Option<&'a str> {
        match self {
            Operand::Symbol(Symbol {
                name,
                addend: 0,
                modifier: "",
            }) => Some(name),
            _ => None,
        }
    }

    pub fn binding(&self) -> Option<usize> {
        match self {
            Operand::Memory(memory) => memory.binding,
            _ => None,
        }
    }
}

/// A set of registers: bit `n` is general register `n`, and bit [`VECTOR`] + `n` is vector register
/// `n`.
pub(crate) type Registers = u64;

pub(crate) const VECTOR: u8 = 32;

pub(crate) const fn set(numbers: &[u8]) -> Registers {
    match numbers {
        [] => 0,
        [first, rest @ ..] => 1 << *first | set(rest),
    }
}

/// The registers from `first` to `last`.
pub(crate) const fn range(first: u8, last: u8) -> Registers {
    (Registers::MAX >> (63 - last)) & (Registers::MAX << first)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Register<'a> {
    pub name: &'a str,
    pub class: RegisterClass,
    pub number: u8,
    /// In bytes.
    pub size: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RegisterClass {
    General,
    Vector,
    /// Reads as zero and ignores writes.
    Zero,
    Control,
    Segment,
    /// Any other kind that no function keeps a value in, such as a mask register.
    Other,
}

impl Register<'_> {
    pub fn bit(self) -> Registers {
        match self.class {
            RegisterClass::General => 1 << self.number,
            RegisterClass::Vector => 1 << (VECTOR + self.number),
            RegisterClass::Zero
            | RegisterClass::Control
            | RegisterClass::Segment
            | RegisterClass::Other => 0,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Memory<'a> {
    /// The size that the text states, in bytes.
    pub size: Option<u8>,
    pub segment: Option<Register<'a>>,
    pub base: Option<Register<'a>>,
    pub index: Option<Register<'a>>,
    /// What is done to the index before it is added.
    pub scale: Option<Shift<'a>>,
    pub displacement: i64,
    pub symbol: Option<Symbol<'a>>,
    /// Whether the address is written back to the base.
    pub writeback: bool,
    /// The local that `{name}` stands for. Until a stub places it, `base` is a stand-in.
    pub binding: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Symbol<'a> {
    pub name: &'a str,
    pub addend: i64,
    /// The part of the address that is meant, such as `lo12`; empty for all of it.
    pub modifier: &'a str,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shift<'a> {
    pub kind: &'a str,
    pub amount: u8,
}

/// Vector registers with their division into lanes: `v1.4s`, `v1.s[2]` or `{v1.4s, v2.4s}`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lanes {
    pub first: u8,
    /// How many registers stand in braces, if there are braces.
    pub list: Option<u8>,
    /// The bytes of one lane.
    pub lane: u8,
    /// The bytes of all lanes together. Zero where the operand has an `index` instead.
    pub total: u8,
    pub index: Option<u8>,
}

impl Lanes {
    fn registers(self) -> Registers {
        let numbers = (0..self.list.unwrap_or(1)).map(|place| (self.first + place) % 32);
        numbers.fold(0, |set, number| set | 1 << (VECTOR + number))
    }
}

/// Reads `name`, `name + 8` or `name - 8`.
pub(crate) fn symbol<'a>(text: &'a str, modifier: &'a str) -> Result<Symbol<'a>, Fault<'a>> {
    let (name, rest) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let name = name.trim();
    let addend = if rest.is_empty() {
        Some(0)
    } else {
        number(rest).and_then(|addend| i32::try_from(addend).ok())
    };
    match addend {
        Some(addend) if is_name(name) || numeric_reference(name).is_some() => Ok(Symbol {
            name,
            addend: addend.into(),
            modifier,
        }),
        _ if text.contains('{') => Err(Fault::new(text, Problem::NameInAddress)),
        _ => Err(Fault::new(text, Problem::MalformedOperand)),
    }
}

pub(crate) fn is_name(text: &str) -> bool {
    !text.is_empty()
        && !text.starts_with(|c: char| c.is_ascii_digit())
        && text.chars().all(is_name_character)
}

pub(crate) fn is_name_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '$')
}

/// Splits `1f` or `1b` into the label and whether it lies ahead.
pub(crate) fn numeric_reference(text: &str) -> Option<(&str, bool)> {
    let digits = text.strip_suffix(['f', 'b'])?;
    is_digits(digits).then(|| (digits, text.ends_with('f')))
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads a signed decimal, hexadecimal, octal or binary number whose magnitude fits 64 bits.
pub(crate) fn number(text: &str) -> Option<i128> {
    let magnitude = text.strip_prefix(['-', '+']).unwrap_or(text).trim_start();
    let (radix, digits) = match magnitude.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0o" | "0O", digits)) => (8, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, magnitude),
    };
    if !digits.starts_with(|c: char| c.is_digit(radix)) {
        return None;
    }

    let append = |value: u64, c: char| {
        value
            .checked_mul(radix.into())?
            .checked_add(c.to_digit(radix)?.into())
    };
    let value = i128::from(digits.chars().filter(|&c| c != '_').try_fold(0, append)?);
    Some(if text.starts_with('-') { -value } else { value })
}

/// The number after `prefix` in a name such as `x12`, if it is below `count`.
pub(crate) fn numbered(name: &str, prefix: &str, count: u8) -> Option<u8> {
    let (start, digits) = name.split_at_checked(prefix.len())?;
    let has_leading_zero = digits != "0" && digits.starts_with('0');
    if !start.eq_ignore_ascii_case(prefix) || !is_digits(digits) || has_leading_zero {
        return None;
    }
    digits.parse().ok().filter(|&number| number < count)
}

/// The position of a word in a list, ignoring case.
pub(crate) fn position(words: &[&str], word: &str) -> Option<u8> {
    words
        .iter()
        .position(|known| known.eq_ignore_ascii_case(word))
        .map(|index| index as u8)
}

/// What a table gives for a word, ignoring case.
pub(crate) fn lookup<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(word))
        .map(|&(_, value)| value)
}

/// Splits at the commas that no bracket encloses, and trims the parts. Blank text has none.
pub(crate) fn split_list(text: &str) -> Vec<&str> {
    if text.trim().is_empty() {
        return Vec::new();
    }

    let mut depth = 0i32;
    let is_separator = |c: u8| {
        depth += i32::from(b"[({".contains(&c)) - i32::from(b"])}".contains(&c));
        c == b',' && depth <= 0
    };
    let parts = split_outside_characters(text, is_separator);
    parts.into_iter().map(str::trim).collect()
}

/// Splits at ASCII separators, except for one in a character such as `';'`.
pub(crate) fn split_outside_characters(
    text: &str,
    mut is_separator: impl FnMut(u8) -> bool,
) -> Vec<&str> {
    let bytes = text.as_bytes();
    let (mut parts, mut start, mut at) = (Vec::new(), 0, 0);
    while at < bytes.len() {
        if let Some((_, length)) = character(&bytes[at..]) {
            at += length;
            continue;
        }
        if is_separator(bytes[at]) {
            parts.push(&text[start..at]);
            start = at + 1;
        }
        at += 1;
    }
    parts.push(&text[start..]);
    parts
}

/// The value and the length of the character that `text` starts with. An unknown escape has no
/// value, and the closing quote is optional.
pub(crate) fn character(text: &[u8]) -> Option<(Option<u8>, usize)> {
    let (value, length) = match *text {
        [b'\'', b'\\', escape, ..] => {
            let value = match escape {
                b'0' => Some(0),
                b'b' => Some(8),
                b't' => Some(b'\t'),
                b'n' => Some(b'\n'),
                b'f' => Some(12),
                b'r' => Some(b'\r'),
                b'\\' | b'\'' | b'"' => Some(escape),
                _ => None,
            };
            (value, 3)
        }
        [b'\'', value, ..] => (Some(value), 2),
        _ => return None,
    };
    let is_closed = text.get(length) == Some(&b'\'');
    Some((value, length + usize::from(is_closed)))
}
