//! What can be wrong with the operands of x86-64.

use super::RCX;
use crate::asm::operand::{Memory, Operand, RegisterClass};
use crate::asm::statement::Cause;

/// Why an operand cannot be read.
#[derive(Debug, thiserror::Error)]
pub(super) enum Malformed {
    #[error("`{0}` may only stand before a memory operand; remove it")]
    StrayWidth(String),
    #[error("assembly is in Intel syntax: write the destination first, with no `%` or `$`")]
    AttSyntax,
    #[error("only `byte`, `word`, `dword` or `qword` may stand before `[`")]
    TextBeforeAddress,
    #[error("only `fs` and `gs` can be the segment of an address")]
    Segment,
    #[error("an address is a sum of a base register, a scaled index and a number")]
    NotASum,
    #[error("an address has at most one base register and one index")]
    TooManyRegisters,
    #[error("an address names at most one symbol")]
    TwoSymbols,
    #[error("`rsp` cannot be an index; write it first, as the base")]
    StackPointerAsIndex,
    #[error("a symbol cannot be added to a register; take its address with `lea` first")]
    SymbolWithRegister,
    #[error("`rip` can only be the base of a symbol")]
    RipWithoutSymbol,
    #[error(
        "a displacement must fit a signed 32-bit number; load a larger address into a register"
    )]
    Displacement,
    #[error("an address takes 64-bit general registers")]
    AddressRegister,
    #[error("an index is scaled by 1, 2, 4 or 8")]
    Scale,
}

/// Why operands fit no form, where that can be said better than by listing the forms.
#[derive(Debug, thiserror::Error)]
pub(super) enum Misfit {
    #[error(
        "the source of an extending move must state its width: write `byte`, `word` or `dword` \
         before it"
    )]
    UnsizedExtension,
    #[error("the source of an extending move must be narrower than its destination; write `mov`")]
    NothingToExtend,
    #[error("a 32-bit `mov` already zero-extends; write that")]
    AlreadyExtends,
    #[error(
        "cannot transfer through `[symbol]`; name the symbol alone, or load the pointer into a \
         register first"
    )]
    TransferThroughSymbol,
    #[error("this operand is always 64 bits wide; write a 64-bit register or `qword`")]
    Always64Bits,
    #[error("a pseudo-descriptor is ten bytes, which no size keyword names; remove it")]
    SizedDescriptor,
    #[error("a segment register can be read with `mov`, but not written")]
    SegmentWrite,
    #[error("a control register is moved to or from a 64-bit general register")]
    ControlRegister,
    #[error("the count of a shift is a number or `cl`")]
    ShiftCount,
    #[error("only one operand can be in memory; go through a register")]
    TwoInMemory,
    #[error(
        "the operands have different widths; make them agree, or extend with `movzx` or `movsx`"
    )]
    DifferentWidths,
    #[error(
        "the number does not fit the operand; only `mov` into a 64-bit register takes more than \
         32 signed bits"
    )]
    NumberTooLarge,
    #[error("`{0}` is not a register; write `{{{0}}}` for a local or `[{0}]` for a symbol")]
    NotARegister(String),
}

pub(super) fn explain(mnemonic: &str, operands: &[Operand]) -> Option<Cause> {
    let misfit = match mnemonic {
        "movzx" | "movsx" | "movsxd" => explain_extension(mnemonic, operands),
        _ => None,
    };
    Some(misfit.or_else(|| explain_other(mnemonic, operands))?.into())
}

fn explain_extension(mnemonic: &str, operands: &[Operand]) -> Option<Misfit> {
    match (mnemonic, operands) {
        (
            _,
            [
                Operand::Register(_),
                Operand::Memory(Memory { size: None, .. }),
            ],
        ) => Some(Misfit::UnsizedExtension),
        ("movzx" | "movsx", [to @ Operand::Register(_), from])
            if size(to).is_some() && size(from) >= size(to) =>
        {
            Some(Misfit::NothingToExtend)
        }
        ("movzx", [_, from]) if size(from) == Some(4) => Some(Misfit::AlreadyExtends),
        _ => None,
    }
}

fn explain_other(mnemonic: &str, operands: &[Operand]) -> Option<Misfit> {
    let shifts = ["sh", "sa", "ro", "rc"];
    let is_shift = shifts.iter().any(|stem| mnemonic.starts_with(stem));
    let is_control = |operand: &Operand| operand.is_register_of(RegisterClass::Control);
    let differ = |left, right| size(left).zip(size(right)).is_some_and(|(a, b)| a != b);

    Some(match (mnemonic, operands) {
        ("call" | "jmp", [Operand::Memory(memory)]) if memory.symbol.is_some() => {
            Misfit::TransferThroughSymbol
        }
        ("call" | "jmp" | "push" | "pop", [operand])
            if size(operand).is_some_and(|size| size != 8) =>
        {
            Misfit::Always64Bits
        }
        ("lidt" | "lgdt" | "sidt" | "sgdt", [Operand::Memory(_)]) => Misfit::SizedDescriptor,
        ("mov", [to, _]) if to.is_register_of(RegisterClass::Segment) => Misfit::SegmentWrite,
        ("mov", [to, from]) if is_control(to) || is_control(from) => Misfit::ControlRegister,
        (_, [_, Operand::Register(count)])
            if is_shift && (count.number, count.size) != (RCX, 1) =>
        {
            Misfit::ShiftCount
        }
        (_, [Operand::Memory(_), Operand::Memory(_)]) => Misfit::TwoInMemory,
        ("in" | "out" | "movzx" | "movsx" | "movsxd", _) => return None,
        (_, [left, right]) if !is_shift && differ(left, right) => Misfit::DifferentWidths,
        (
            "mov" | "add" | "sub" | "and" | "or" | "xor" | "cmp" | "test",
            [
                Operand::Register(_) | Operand::Memory(_),
                Operand::Immediate(_),
            ],
        ) => Misfit::NumberTooLarge,
        (_, [] | [_]) => return None,
        _ => Misfit::NotARegister(operands.iter().find_map(Operand::word)?.to_owned()),
    })
}

/// The bytes of a general register, or those that a memory operand states.
fn size(operand: &Operand) -> Option<u8> {
    match operand {
        Operand::Register(register) if register.class == RegisterClass::General => {
            Some(register.size)
        }
        Operand::Memory(memory) => memory.size,
        _ => None,
    }
}
