//! Why an instruction whose operands fit the table still has no encoding.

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
