//! What can be wrong with the operands of AArch64.

use super::operands::accepts;
use super::system_registers::{PSTATE_BITS, PSTATE_MASKS, selector};
use crate::asm::operand::{Memory, Operand, lookup};
use crate::asm::statement::Cause;

/// Why an operand cannot be read.
#[derive(Debug, thiserror::Error)]
pub(super) enum Malformed {
    #[error("the modifiers of a symbol are `:lo12:`, `:got:` and `:got_lo12:`")]
    Modifier,
    #[error("expected `[base]`, `[base, offset]`, `[base, offset]!` or `[base, index, lsl n]`")]
    Address,
    #[error("the base of an address is an `x` register or `sp`")]
    Base,
}

/// Why operands fit no form, where that can be said better than by listing the forms.
#[derive(Debug, thiserror::Error)]
pub(super) enum Misfit {
    #[error("this field takes a mask from 0 to 15")]
    PstateMask,
    #[error("this field takes 0 or 1")]
    PstateBit,
    #[error(
        "a number can be written to `daifset`, `daifclr`, `spsel`, `pan`, `uao`, `ssbs`, `dit` or \
         `tco`"
    )]
    PstateField,
    #[error(
        "unknown system register; write its encoding as `s<op0>_<op1>_c<CRn>_c<CRm>_<op2>`, with \
         `op0` 2 or 3, `op1` and `op2` up to 7, and `CRn` and `CRm` up to 15"
    )]
    SystemRegister,
    #[error("the number must fit 12 bits, shifted by 0 or 12; put a larger one in a register")]
    Addend,
    #[error("the number must be a repeated run of ones; put any other in a register")]
    Bitmask,
    #[error("the offset must be from -256 to 255, or up to 4095 times the size of the access")]
    Offset,
}

pub(super) fn explain(mnemonic: &str, operands: &[Operand]) -> Option<Cause> {
    let problem = match (mnemonic, operands) {
        ("msr", [field, Operand::Immediate(_)]) => match field.word() {
            Some(field) if lookup(PSTATE_MASKS, field).is_some() => Misfit::PstateMask,
            Some(field) if lookup(PSTATE_BITS, field).is_some() => Misfit::PstateBit,
            _ => Misfit::PstateField,
        },
        ("mrs", [_, Operand::Symbol(name)]) | ("msr", [Operand::Symbol(name), _])
            if selector(name.name).is_none() =>
        {
            Misfit::SystemRegister
        }
        ("add" | "sub" | "adds" | "subs" | "cmp" | "cmn", [.., last @ Operand::Immediate(_)])
            if !accepts("imm12", 8, last) =>
        {
            Misfit::Addend
        }
        (
            "and" | "orr" | "eor" | "ands" | "tst",
            [Operand::Register(first), .., last @ Operand::Immediate(_)],
        ) if !accepts("bitmask", first.size.min(8), last) => Misfit::Bitmask,
        (
            "ldr" | "str",
            [
                _,
                Operand::Memory(Memory {
                    displacement: ..-256 | 256..,
                    ..
                }),
            ],
        ) => Misfit::Offset,
        _ => return None,
    };
    Some(problem.into())
}
