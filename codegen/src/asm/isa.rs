//! What the assembler needs to know of an instruction set.

use std::fmt;
use std::sync::LazyLock;

use mach_lower::ir::{AsmScalar, SystemCall};

use super::EncodeError;
use super::exits::Exits;
use super::forms::Table;
use super::operand::{Notation, Operand, Register, Registers};
use super::statement::{Cause, Fault, Instruction};
use crate::Code;

/// One instruction set with its C calling convention. Registers are numbered as in [`Registers`].
pub(crate) struct Assembler {
    pub name: &'static str,
    pub basic_table: LazyLock<Table>,
    /// The rows of the basic table, and then more.
    pub extended_table: LazyLock<Table>,
    /// Has the instructions that the extended table lacks.
    pub catalog: Option<Catalog>,
    /// The extension that an instruction needs only in the native syntax, given whether its
    /// function is constant-time.
    pub native_extension: fn(&Instruction, bool) -> Option<&'static str>,
    /// Whether operands that each fit their pattern also go together.
    pub is_consistent: fn(&Instruction) -> bool,
    /// Words that form one mnemonic with the word after them.
    pub prefixes: &'static [&'static str],
    /// The bytes of a `.word`.
    pub word_size: usize,
    /// Every statement is a multiple of this many bytes.
    pub instruction_unit: usize,
    /// The same for data beyond the basic syntax, which may hold a compressed instruction.
    pub shortest_instruction: usize,
    /// Reads a register's name.
    pub register: fn(&str) -> Option<Register<'_>>,
    /// The name of a general register at its full width.
    pub register_name: fn(u8) -> &'static str,
    /// Reads an operand that is neither a register nor a number.
    pub operand: for<'a> fn(&'a str, Notation) -> Result<Operand<'a>, Fault<'a>>,
    /// Whether a value fits a pattern of the table, in an instruction of the given operand size.
    pub accepts: fn(&str, u8, &Operand) -> bool,
    /// A better message than the list of forms, for operands that fit none.
    pub explain: fn(&str, &[Operand]) -> Option<Cause>,
    pub encode: fn(&Instruction, Reach, &mut Code) -> Result<(), EncodeError>,
    /// How far an instruction that writes the stack pointer moves it, if that is a constant.
    pub stack_change: fn(&Instruction) -> Option<i64>,
    /// The operands that a value in the register of this number can be, the best first.
    pub views: fn(&AsmScalar, u8, Widths) -> Vec<Operand<'static>>,
    /// The instruction that moves a value between the register of this number and memory.
    pub transfer: for<'a> fn(&AsmScalar, u8, Operand<'a>, Direction) -> Transfer<'a>,
    pub convention: RegisterRoles,
    /// The text of one step of a stub's own code. No step changes the flags.
    pub step: fn(Step) -> String,
    pub system_call: fn(SystemCall) -> String,
    pub exits: Exits,
    /// Text that raises `SIGFPE` in the calling thread.
    pub raise_sigfpe: &'static str,
    /// The text of an entry point that calls `main` and exits with its result.
    pub start: &'static str,
    /// What a call does to the stack, if anything.
    pub imitate_call: Option<&'static str>,
    /// Text that makes the stack pointer the first argument of a call.
    pub pass_stack_pointer: &'static str,
    /// Text that pushes a copy of the memory that the second and third arguments give, as address
    /// and size, with `memcpy`. It then clears the registers that an entry point may look at.
    pub copy_to_stack: &'static str,
    /// The mnemonic that calls a symbol.
    pub call: &'static str,
    /// The mnemonic that jumps to a symbol.
    pub jump: &'static str,
}

impl fmt::Debug for Assembler {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

/// A whole instruction set that is kept elsewhere than in our tables.
pub(crate) struct Catalog {
    /// How a mnemonic may be written with its operands. An unknown one has no forms.
    pub forms: fn(&str) -> Vec<String>,
    pub select: for<'a> fn(&str, &[Operand<'a>]) -> Option<Instruction<'a>>,
    pub encode: fn(&Instruction, &mut Code) -> Result<(), EncodeError>,
    /// All the extensions that an instruction needs.
    pub extensions: fn(&Instruction) -> Vec<String>,
}

pub(crate) struct RegisterRoles {
    pub stack_pointer: u8,
    pub frame_pointer: u8,
    /// Where a call leaves the return address, if not on the stack.
    pub link_register: Option<u8>,
    /// What a function must leave as it found it, the frame pointer and the link register included.
    pub preserved: Registers,
    /// The registers that a stub may take for itself, cheapest first. The first holds a function's
    /// first argument.
    pub spare: &'static [u8],
    /// A number of both a general and a vector register, which no instruction treats specially.
    pub stand_in: u8,
    /// What to add to Cranelift's frame pointer to get the one that the platform's ABI describes.
    pub frame_pointer_bias: u32,
    /// Whether the basic syntax lets a block with bindings move the stack pointer.
    pub bindings_survive_stack_moves: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Step {
    MoveStack(i32),
    /// Stores a register at an offset from the stack pointer.
    Save(u8, u32),
    Restore(u8, u32),
    /// Sets `to` to `from` plus `offset`. The two differ unless the offset is below 2048.
    Address {
        to: u8,
        from: u8,
        offset: u32,
    },
    ZeroResult,
    Return,
}

/// At which widths a value's register may be named.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Widths {
    /// Those that hold all of the value.
    Whole,
    Any,
}

impl Widths {
    /// Those of `sizes`, which ascend, at which a value of `size` bytes may be named.
    pub fn among(self, sizes: &[u8], size: u8) -> Vec<u8> {
        let (narrow, whole) = sizes.split_at(sizes.partition_point(|&known| known < size));
        match self {
            Widths::Whole => whole.to_vec(),
            Widths::Any => whole.iter().chain(narrow.iter().rev()).copied().collect(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    /// From memory into the whole of a register.
    Load,
    Store,
}

/// A mnemonic and its operands.
pub(crate) type Transfer<'a> = (&'static str, [Operand<'a>; 2]);

/// Where the label that an instruction names stands.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    /// From the instruction's first byte.
    pub distance: i64,
    /// Whether the instruction may take a shorter encoding if the distance allows.
    pub may_shorten: bool,
}
