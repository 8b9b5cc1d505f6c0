//! The registers that hold a `{name}`, and the instructions that fill and empty them.

use mach_lower::ir::{AsmClass, AsmScalar};

use crate::asm::isa::{Direction, Transfer, Widths};
use crate::asm::operand::{Lanes, Operand, Register, RegisterClass};

pub(super) fn views(scalar: &AsmScalar, number: u8, widths: Widths) -> Vec<Operand<'static>> {
    let total = scalar.size;
    let lanes = |lane| {
        Operand::Lanes(Lanes {
            first: number,
            list: None,
            lane,
            total,
            index: None,
        })
    };
    let whole = register(RegisterClass::Vector, number, total);

    match (scalar.class, total) {
        (AsmClass::Unsigned | AsmClass::Signed, size) => {
            let sizes = widths.among(&[4, 8], size).into_iter();
            sizes
                .map(|size| register(RegisterClass::General, number, size))
                .collect()
        }
        (AsmClass::Float, 4 | 8) => vec![whole],
        // The bitwise instructions know only lanes of one byte.
        (AsmClass::Vector(lane), 8 | 16) => vec![lanes(lane), lanes(1), whole],
        (AsmClass::Float | AsmClass::Vector(_), _) => Vec::new(),
    }
}

pub(super) fn transfer<'a>(
    scalar: &AsmScalar,
    number: u8,
    memory: Operand<'a>,
    direction: Direction,
) -> Transfer<'a> {
    use RegisterClass::{General, Vector};
    let (class, load, store, size) = match (scalar.class, scalar.size) {
        (AsmClass::Float | AsmClass::Vector(_), size) => (Vector, "ldr", "str", size),
        (AsmClass::Signed, 1) => (General, "ldrsb", "strb", 8),
        (AsmClass::Signed, 2) => (General, "ldrsh", "strh", 8),
        (AsmClass::Signed, 4) if direction == Direction::Load => (General, "ldrsw", "str", 8),
        (_, 1) => (General, "ldrb", "strb", 4),
        (_, 2) => (General, "ldrh", "strh", 4),
        (_, size) => (General, "ldr", "str", size),
    };
    let mnemonic = match direction {
        Direction::Load => load,
        Direction::Store => store,
    };
    (mnemonic, [register(class, number, size), memory])
}

fn register(class: RegisterClass, number: u8, size: u8) -> Operand<'static> {
    Operand::Register(Register {
        name: "",
        class,
        number,
        size,
    })
}
