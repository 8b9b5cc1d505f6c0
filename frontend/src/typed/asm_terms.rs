//! What an assembler must know of an `asm` block beside its text.

use super::Asm;

impl Asm {
    /// The constants that get storage, for an instruction that takes no immediate. A naked function
    /// has none to give.
    pub fn stored_constants(&self) -> impl Iterator<Item = &AsmScalar> {
        let scalars = self.terms.scalars.iter();
        scalars.filter(|scalar| scalar.constant.is_some() && !self.terms.is_naked)
    }

    /// Whether the block needs its function to have a frame.
    pub fn needs_storage(&self) -> bool {
        !self.bindings.is_empty() || self.stored_constants().next().is_some()
    }
}

/// How a block is to be read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AsmTerms {
    /// Which instructions and operands it may hold.
    pub syntax: AsmSyntax,
    /// Its function is `#[naked]`.
    pub is_naked: bool,
    /// Each `{name}` that may be something other than memory.
    pub scalars: Vec<AsmScalar>,
}

/// The three ways in which assembly is written. Each has the instructions of those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum AsmSyntax {
    /// The core of each instruction set.
    #[default]
    Basic,
    /// Also the extensions, and their registers.
    Extended,
    /// As the instruction set's own assembler writes it: with characters, `#` before an AArch64
    /// number, and `[symbol]` as an absolute address. The text has blanks in place of comments.
    Native,
}

/// A `{name}` that fits a register.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AsmScalar {
    /// What stands in the braces.
    pub name: String,
    /// What its bytes mean.
    pub class: AsmClass,
    /// In bytes.
    pub size: u8,
    /// The value, if the name is not a local but an integer constant.
    pub constant: Option<i128>,
    /// The value of a local `val` whose initializer is an integer constant.
    pub initial: Option<i128>,
    /// What its type says of the memory that it points to.
    pub pointee: AsmPointee,
}

/// The secrecy of what a value points to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AsmPointee {
    /// It is no typed pointer, or its pointee is secret only in part.
    #[default]
    Unstated,
    /// No byte of it is secret.
    Public,
    /// Every byte of it is secret.
    Secret,
}

/// Decides which registers can hold a value, and what fills the rest of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AsmClass {
    /// An unsigned integer or a pointer.
    Unsigned,
    /// A signed integer.
    Signed,
    /// A float.
    Float,
    /// A vector whose lanes have this many bytes.
    Vector(u8),
}
