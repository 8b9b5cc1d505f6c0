//! What can be wrong with a block, on any instruction set.

/// Why a statement cannot be read, or cannot stand where it does.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("unexpected character `{0}` in assembly")]
    StrayCharacter(String),
    #[error("`#` starts a comment here; write the number without it")]
    HashBeforeNumber,
    #[error("expected an instruction, a label or a data directive; a comment starts with `#`")]
    NoMnemonic,
    #[error("unknown {isa} instruction `{name}`; write its encoding with `.byte` or `.word`")]
    UnknownMnemonic { isa: &'static str, name: String },
    #[error("unknown {isa} instruction `{name}`; did you mean `{similar}`?")]
    MisspeltMnemonic {
        isa: &'static str,
        name: String,
        similar: String,
    },
    #[error("a segment has no effect on an address that is only computed; remove it")]
    SegmentWithoutAccess,
    #[error("an operand is missing")]
    MissingOperand,
    #[error("expected a register, a number of at most 64 bits, a memory operand or a symbol")]
    MalformedOperand,
    #[error("these operands fit no form of `{mnemonic}`; write `{}`", forms.join("` or `"))]
    NoForm {
        mnemonic: String,
        forms: Vec<String>,
    },

    #[error("the label `{0}` is defined twice; only a numeric label such as `1:` may repeat")]
    RepeatedLabel(String),
    #[error("`{0}f` needs a label `{0}:` after it in this block")]
    NoLabelAfter(String),
    #[error("`{0}b` needs a label `{0}:` before it in this block")]
    NoLabelBefore(String),
    #[error("a label can only be the target of a branch, with nothing added to it")]
    LabelAsAddress,
    #[error(
        "a label cannot have a name; write a number such as `1:`, and `1b` or `1f` to reach it"
    )]
    NamedLabel,

    #[error("`{0}` is not a local variable or a parameter in scope")]
    UnknownName(String),
    #[error("a `{{name}}` is a whole operand; remove what stands before it")]
    TextBeforeName,
    #[error(
        "a `{{name}}` is a whole operand, the local's own storage; to reach what a pointer points \
         to, load the pointer into a register first"
    )]
    NameInAddress,
    #[error(
        "a `{{name}}` has one place in its block, and this instruction cannot take it where the \
         rest of the block leaves it; move it to a register of your own first"
    )]
    NoCommonPlace,
    #[error("the block leaves no register free for `{{{0}}}`; use fewer, or split the block")]
    NoRegisterLeft(String),
    #[error("a naked function has no storage for `{0}`; read its register")]
    NameInNakedFunction(String),
    #[error("this block binds too many locals; split it in several")]
    TooManyLocals,
    #[error(
        "this block moves the stack pointer or calls a label, and leaves no register from which \
         to reach its locals; free one, or split the block"
    )]
    NoBaseRegister,
    #[error(
        "a block that binds a `{{name}}` may not move the stack pointer; keep the value in a \
         register, or pass an address to a block without bindings"
    )]
    StackMovesUnderName,
    #[error(
        "this takes more from the stack than the block put there; push and pop within one block"
    )]
    StackUnderflow,
    #[error(
        "a block cannot return from a function that has a frame; use a `ret` statement after the \
         block, or make the function `#[naked]`"
    )]
    ReturnFromFrame,

    #[error("unknown directive `{directive}`; there are `.byte`, `.word`, `.long` and `.quad`")]
    UnknownDirective { directive: String },
    #[error("only 64-bit code is supported; write other code with `.byte`")]
    CodeWidth,
    #[error("a `{directive}` holds a number from {low} to {high}")]
    DataOutOfRange {
        directive: String,
        low: i128,
        high: i128,
    },
    #[error("`{directive}` needs at least one value")]
    NoData { directive: String },
    #[error("a directive holds at most {limit} bytes, not {count}; split it in several")]
    TooMuchData { count: usize, limit: usize },
    #[error(
        "{count} bytes would misalign the instructions that follow; write a multiple of {unit}"
    )]
    MisalignedData { count: usize, unit: usize },
    #[error(
        "an effect clause may only follow a data directive; an instruction's effects come from \
         its mnemonic, so remove it"
    )]
    EffectOnInstruction,
    #[error("unknown effect `{0}`; the only one is `writes(...)`")]
    UnknownEffect(String),
    #[error("expected `:: writes(register, ...)`, or `:: writes()` for none")]
    MalformedEffect,
    #[error("`writes` takes whole {isa} registers, such as `{example}`")]
    NotWholeRegister {
        isa: &'static str,
        example: &'static str,
    },
}

/// Why an instruction whose operands fit the table still has no encoding.
#[derive(Debug, thiserror::Error)]
pub(crate) enum EncodeError {
    #[error("`{mnemonic}` has no encoding with these operands")]
    NoEncoding { mnemonic: String },
    #[error("a symbol cannot stand here")]
    MisplacedSymbol,
    #[error(
        "`ah`, `bh`, `ch` and `dh` cannot share an instruction with a register that only x86-64 has"
    )]
    HighByteRegister,
    #[error("the label is more than {limit} bytes away; branch to a nearer `b`")]
    BranchTooFar { limit: i64 },
    #[error("the label is more than 1 MiB away; split the block")]
    JumpTooFar,
}

impl EncodeError {
    pub fn no_encoding(mnemonic: &str) -> EncodeError {
        EncodeError::NoEncoding {
            mnemonic: mnemonic.to_owned(),
        }
    }
}
