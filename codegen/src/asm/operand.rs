//! Operands, and the pieces of their syntax that all instruction sets share.

use super::statement::Fault;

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
}

impl<'a> Operand<'a> {
    /// The registers that the operand names, those of an address included.
    pub fn registers(&self) -> Registers {
        match self {
            Operand::Register(register) => register.bit(),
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
}

impl Register<'_> {
    pub fn bit(self) -> Registers {
        match self.class {
            RegisterClass::General => 1 << self.number,
            RegisterClass::Vector => 1 << (VECTOR + self.number),
            RegisterClass::Zero | RegisterClass::Control | RegisterClass::Segment => 0,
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
        _ if text.contains('{') => Err(Fault::new(
            text,
            "a `{name}` is a whole operand, the local's own storage; to reach what a pointer \
             points to, load the pointer into a register first",
        )),
        _ => Err(Fault::new(
            text,
            "expected a register, a number of at most 64 bits, a memory operand or a symbol",
        )),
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
    let canonical = start.eq_ignore_ascii_case(prefix)
        && is_digits(digits)
        && (digits == "0" || !digits.starts_with('0'));
    digits
        .parse()
        .ok()
        .filter(|&number| canonical && number < count)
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
    let is_separator = |c: char| {
        depth += i32::from(matches!(c, '[' | '(')) - i32::from(matches!(c, ']' | ')'));
        c == ',' && depth <= 0
    };
    text.split(is_separator).map(str::trim).collect()
}
