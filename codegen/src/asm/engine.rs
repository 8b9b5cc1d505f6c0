//! Encodes one instruction with `asm-rs`, which only ever sees text that we wrote from operands
//! that fit our table.

use asm_rs::{Arch, Statement, encoder, lexer, parser};

use super::EncodeError;

/// The bytes of `mnemonic` with these operands.
pub(crate) fn encode(
    arch: Arch,
    mnemonic: &str,
    operands: &[String],
) -> Result<Vec<u8>, EncodeError> {
    let line = format!("{mnemonic} {}", operands.join(", "));
    let parsed = lexer::tokenize(&line).and_then(|tokens| parser::parse_with_arch(&tokens, arch));
    let encoded = match parsed.as_deref() {
        Ok([Statement::Instruction(instruction)]) => {
            encoder::encode_instruction(instruction, arch).ok()
        }
        _ => None,
    };
    match encoded {
        Some(encoded) if encoded.relocation.is_none() => Ok(encoded.bytes.to_vec()),
        _ => Err(EncodeError::no_encoding(mnemonic)),
    }
}
