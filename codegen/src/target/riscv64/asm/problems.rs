//! What can be wrong with the operands of RISC-V.

use super::operands::csr;
use crate::asm::operand::{Memory, Operand};
use crate::asm::statement::Cause;

/// Why an operand cannot be read.
#[derive(Debug, thiserror::Error)]
pub(super) enum Malformed {
    #[error("expected `offset(base)`, with an integer register as the base")]
    Address,
    #[error(
        "expected a number, `%pcrel_hi(symbol)` or `%pcrel_lo(symbol)`; `la` takes an address in \
         one step"
    )]
    Modifier,
}

/// Why operands fit no form, where that can be said better than by listing the forms.
#[derive(Debug, thiserror::Error)]
pub(super) enum Misfit {
    #[error("unknown control and status register; write its address, a number from 0 to 0xfff")]
    UnknownCsr,
    #[error("the offset must be from -2048 to 2047; add a larger one to the base first")]
    Offset,
}

pub(super) fn explain(mnemonic: &str, operands: &[Operand]) -> Option<Cause> {
    let named = operands.get(usize::from(mnemonic.starts_with("csrr")));
    let problem = match operands {
        _ if mnemonic.starts_with("csr")
            && named.is_some_and(|named| named.registers() == 0 && csr(named).is_none()) =>
        {
            Misfit::UnknownCsr
        }
        [
            ..,
            Operand::Memory(Memory {
                displacement: ..-2048 | 2048..,
                ..
            }),
        ] => Misfit::Offset,
        _ => return None,
    };
    Some(problem.into())
}
