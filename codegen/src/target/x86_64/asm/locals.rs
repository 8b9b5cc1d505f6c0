//! The registers that hold a `{name}`, and the instructions that fill and empty them.

use mach_lower::ir::{AsmClass, AsmScalar};

use super::operands;
use crate::asm::isa::{Direction, Transfer, Widths};
use crate::asm::operand::{Operand, Register, RegisterClass};

pub(super) fn views(scalar: &AsmScalar, number: u8, widths: Widths) -> Vec<Operand<'static>> {
    match (scalar.class, scalar.size) {
        (AsmClass::Unsigned | AsmClass::Signed, size) => {
            let sizes = widths.among(&[1, 2, 4, 8], size).into_iter();
            sizes.map(|size| general(number, size)).collect()
        }
        (AsmClass::Float | AsmClass::Vector(_), 4 | 8 | 16) => vec![vector(number)],
        (AsmClass::Float | AsmClass::Vector(_), _) => Vec::new(),
    }
}

pub(super) fn transfer<'a>(
    scalar: &AsmScalar,
    number: u8,
    memory: Operand<'a>,
    direction: Direction,
) -> Transfer<'a> {
    let (mnemonic, register) = match (scalar.class, scalar.size, direction) {
        (AsmClass::Float | AsmClass::Vector(_), 4, _) => ("movd", vector(number)),
        (AsmClass::Float | AsmClass::Vector(_), 8, _) => ("movq", vector(number)),
        (AsmClass::Float | AsmClass::Vector(_), ..) => ("movups", vector(number)),
        (AsmClass::Signed, ..8, Direction::Load) => ("movsx", general(number, 8)),
        (AsmClass::Unsigned, ..4, Direction::Load) => ("movzx", general(number, 4)),
        (_, size, _) => ("mov", general(number, size)),
    };
    match direction {
        Direction::Load => (mnemonic, [register, memory]),
        Direction::Store => (mnemonic, [memory, register]),
    }
}

fn general(number: u8, size: u8) -> Operand<'static> {
    Operand::Register(operands::general(number, size))
}

fn vector(number: u8) -> Operand<'static> {
    const NAMES: [&str; 16] = [
        "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10",
        "xmm11", "xmm12", "xmm13", "xmm14", "xmm15",
    ];
    Operand::Register(Register {
        name: NAMES[usize::from(number)],
        class: RegisterClass::Vector,
        number,
        size: 16,
    })
}
