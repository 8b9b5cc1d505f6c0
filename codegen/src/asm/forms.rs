//! The table of what an instruction set accepts: mnemonics, the forms of their operands, and their
//! effects.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Assembler;
use super::operand::{Operand, Registers};
use super::statement::Instruction;

pub(crate) struct Table {
    rows: FxHashMap<String, SmallVec<[Entry; 2]>>,
}

/// A row, and the opcode that it gives for one of its mnemonics.
pub(crate) type Entry = (&'static Row, u32);

impl Table {
    pub fn new(groups: &[&'static [Row]]) -> Table {
        let mut rows = FxHashMap::<_, SmallVec<_>>::default();
        for row in groups.iter().copied().flatten() {
            for word in row.mnemonics.split_whitespace() {
                let (pattern, opcode) = word.split_once('=').unwrap_or((word, "0"));
                let opcode = u32::from_str_radix(opcode, 16).expect("an opcode is hexadecimal");
                for mnemonic in expand(pattern) {
                    rows.entry(mnemonic).or_default().push((row, opcode));
                }
            }
        }
        Table { rows }
    }

    /// The table's own copy of a lower-case mnemonic, and its rows.
    pub fn get(&self, mnemonic: &str) -> Option<(&str, &[Entry])> {
        self.rows
            .get_key_value(mnemonic)
            .map(|(mnemonic, rows)| (&**mnemonic, &**rows))
    }

    pub fn mnemonics(&self) -> impl Iterator<Item = &str> {
        self.rows.keys().map(String::as_str)
    }
}

/// The mnemonics that a word of [`Row::mnemonics`] stands for.
fn expand(pattern: &str) -> Vec<String> {
    let braces = pattern
        .split_once('{')
        .and_then(|(head, rest)| Some((head, rest.split_once('}')?)));
    match braces {
        Some((head, (choices, tail))) => choices
            .split(',')
            .flat_map(|choice| expand(&[head, choice, tail].concat()))
            .collect(),
        None => vec![pattern.replace('_', " ")],
    }
}

/// Mnemonics that take the same operands and have the same effects.
#[derive(Clone, Copy)]
pub(crate) struct Row {
    /// Separated by spaces. `a{b,c}` stands for `ab` and `ac`, and `_` for the space after a
    /// prefix. `=` and an opcode follow each where the row has a [`WordEncoder`].
    mnemonics: &'static str,
    /// Forms separated by ` | `, each a list of patterns separated by `, `. A pattern may list
    /// choices with `/`.
    pub forms: &'static str,
    /// The operand sizes that the forms exist at. The first that fits is taken.
    pub sizes: &'static [u8],
    pub role: Role,
    pub flow: Flow,
    /// Registers that the instruction reads without naming them.
    pub reads: Registers,
    /// Registers that the instruction writes without naming them.
    pub writes: Registers,
    pub reads_flags: bool,
    pub flags: Flags,
    /// The registers through which the instruction reaches memory without a memory operand.
    pub pointers: Registers,
    pub timing: Timing,
    /// Whether a number after the memory operand is added to its base.
    pub post_indexed: bool,
    /// The extension that has the instruction, or several with `/` between them.
    pub extension: Option<&'static str>,
    pub encoder: Encoder,
}

/// What makes the bytes of an instruction.
#[derive(Clone, Copy)]
pub(crate) enum Encoder {
    /// The instruction set's own function, which goes by the mnemonic.
    ByMnemonic,
    /// A function that fills in this opcode.
    Word(WordEncoder, u32),
    /// The instruction set's catalog, for which this number stands for the instruction.
    Catalog(u32),
}

/// Puts the operands of an instruction into its opcode.
pub(crate) type WordEncoder = fn(&Instruction, u32) -> u32;

/// Which operands an instruction writes. It reads the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Read,
    /// Writes the first.
    Write,
    /// Reads and writes the first.
    Update,
    /// Writes the first two.
    WritePair,
    /// Reads and writes the first two.
    Exchange,
    /// Writes the memory operand.
    Store,
    /// Writes the first, and reads and writes the memory operand.
    Atomic,
    /// Writes the address of the memory operand to the first.
    Address,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flow {
    Next,
    /// Goes to its last operand or to the next statement.
    Branch,
    Jump,
    Call,
    Return,
    /// Traps, or leaves in some other way that never comes back.
    Stop,
}

/// What an instruction does to the condition flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flags {
    Kept,
    /// Some flags, or sometimes, from its operands.
    Merged,
    /// All of them, from its operands.
    Replaced,
    /// From somewhere that cannot be followed.
    Unknown,
}

/// How long an instruction takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    Constant,
    /// That of an integer multiplication, which only the basic syntax takes to be variable.
    Multiplier,
    /// Depends on the inputs.
    Variable,
    Unknown,
}

pub(crate) const fn row(mnemonics: &'static str, forms: &'static str, role: Role) -> Row {
    Row {
        mnemonics,
        forms,
        sizes: &[8],
        role,
        flow: Flow::Next,
        reads: 0,
        writes: 0,
        reads_flags: false,
        flags: Flags::Kept,
        pointers: 0,
        timing: Timing::Constant,
        post_indexed: false,
        extension: None,
        encoder: Encoder::ByMnemonic,
    }
}

impl Row {
    pub const fn sizes(self, sizes: &'static [u8]) -> Row {
        Row { sizes, ..self }
    }

    pub const fn role(self, role: Role) -> Row {
        Row { role, ..self }
    }

    pub const fn needs(self, extension: &'static str) -> Row {
        Row {
            extension: Some(extension),
            ..self
        }
    }

    /// The opcode is filled in when a mnemonic of the row is selected.
    pub const fn word(self, encoder: WordEncoder) -> Row {
        Row {
            encoder: Encoder::Word(encoder, 0),
            ..self
        }
    }

    pub const fn flow(self, flow: Flow) -> Row {
        Row { flow, ..self }
    }

    pub const fn implicit(self, reads: Registers, writes: Registers) -> Row {
        Row {
            reads,
            writes,
            ..self
        }
    }

    pub const fn conditional(self) -> Row {
        Row {
            reads_flags: true,
            ..self
        }
    }

    pub const fn flags(self, flags: Flags) -> Row {
        Row { flags, ..self }
    }

    pub const fn pointers(self, pointers: Registers) -> Row {
        Row { pointers, ..self }
    }

    pub const fn timing(self, timing: Timing) -> Row {
        Row { timing, ..self }
    }

    pub const fn post_indexed(self) -> Row {
        Row {
            post_indexed: true,
            ..self
        }
    }

    /// The first form and size that the operands fit.
    pub fn select(&self, isa: &Assembler, operands: &[Operand]) -> Option<(&'static str, u8)> {
        for form in self.forms.split('|').map(str::trim_ascii) {
            if patterns(form).count() != operands.len() {
                continue;
            }
            for &size in self.sizes {
                if fits(isa, form, size, operands) {
                    return Some((form, size));
                }
            }
        }
        None
    }
}

/// Whether each operand fits its pattern of `form`, at this operand size.
pub(crate) fn fits(isa: &Assembler, form: &str, size: u8, operands: &[Operand]) -> bool {
    let accepts = |pattern: &str, operand: &Operand| match (pattern, operand) {
        ("label", operand) => matches!(operand, Operand::Label(_)),
        ("symbol", operand) => {
            matches!(operand, Operand::Symbol(symbol) if symbol.modifier.is_empty())
        }
        _ => match bounds(pattern) {
            Some((low, high)) => operand.is_within(low, high),
            None => (isa.accepts)(pattern, size, operand),
        },
    };
    patterns(form)
        .zip(operands)
        .all(|(choices, operand)| choices.split('/').any(|pattern| accepts(pattern, operand)))
}

pub(crate) fn patterns(form: &str) -> impl Iterator<Item = &str> {
    form.split_terminator(',').map(str::trim_ascii)
}

/// The ends of a pattern such as `-8..7`, which stands for a number between them.
pub(crate) fn bounds(pattern: &str) -> Option<(i128, i128)> {
    let (low, high) = pattern.split_once('.')?;
    Some((low.parse().ok()?, high.strip_prefix('.')?.parse().ok()?))
}
