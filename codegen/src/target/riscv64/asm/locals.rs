//! The registers that hold a `{name}`, and the instructions that fill and empty them.

use mach_lower::ir::{AsmClass, AsmScalar};

use crate::asm::isa::{Direction, Transfer, Widths};
use crate::asm::operand::{Operand, Register, RegisterClass};

pub(super) fn views(scalar: &AsmScalar, number: u8, _: Widths) -> Vec<Operand<'static>> {
    match (scalar.class, scalar.size) {
        (AsmClass::Unsigned | AsmClass::Signed, _) | (AsmClass::Float, 4 | 8) => {
            vec![register(scalar, number)]
        }
        (AsmClass::Float | AsmClass::Vector(_), _) => Vec::new(),
    }
}

pub(super) fn transfer<'a>(
    scalar: &AsmScalar,
    number: u8,
    memory: Operand<'a>,
    direction: Direction,
) -> Transfer<'a> {
    let (load, store) = match (scalar.class, scalar.size) {
        (AsmClass::Float, 4) => ("flw", "fsw"),
        (AsmClass::Float, _) => ("fld", "fsd"),
        (AsmClass::Signed, 1) => ("lb", "sb"),
        (AsmClass::Signed, 2) => ("lh", "sh"),
        (AsmClass::Signed, 4) => ("lw", "sw"),
        (_, 1) => ("lbu", "sb"),
        (_, 2) => ("lhu", "sh"),
        (_, 4) => ("lwu", "sw"),
        _ => ("ld", "sd"),
    };
    let mnemonic = match direction {
        Direction::Load => load,
        Direction::Store => store,
    };
    (mnemonic, [register(scalar, number), memory])
}

fn register(scalar: &AsmScalar, number: u8) -> Operand<'static> {
    let (class, size) = match scalar.class {
        AsmClass::Unsigned | AsmClass::Signed => (RegisterClass::General, 8),
        AsmClass::Float | AsmClass::Vector(_) => (RegisterClass::Vector, 16),
    };
    Operand::Register(Register {
        name: "",
        class,
        number,
        size,
    })
}
