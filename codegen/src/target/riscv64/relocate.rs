//! The relocations of RISC-V.

use cranelift_codegen::binemit::Reloc;
use object::elf;

use crate::code::RelocationKind;
use crate::target::Use;
use crate::target::relocate::{Addressing, Field, RelocationError, scaled, signed, word};

pub(super) fn kind(reloc: Reloc, _: Use) -> Option<RelocationKind> {
    Some(RelocationKind(match reloc {
        Reloc::RiscvCallPlt => elf::R_RISCV_CALL_PLT,
        Reloc::RiscvPCRelHi20 => elf::R_RISCV_PCREL_HI20,
        Reloc::RiscvPCRelLo12I => elf::R_RISCV_PCREL_LO12_I,
        Reloc::RiscvGotHi20 => elf::R_RISCV_GOT_HI20,
        _ => return None,
    }))
}

pub(super) fn cranelift_name(kind: RelocationKind) -> Option<Reloc> {
    Some(match kind.0 {
        elf::R_RISCV_CALL_PLT => Reloc::RiscvCallPlt,
        elf::R_RISCV_PCREL_HI20 => Reloc::RiscvPCRelHi20,
        elf::R_RISCV_PCREL_LO12_I => Reloc::RiscvPCRelLo12I,
        elf::R_RISCV_GOT_HI20 => Reloc::RiscvGotHi20,
        _ => return None,
    })
}

pub(super) fn addressing(kind: RelocationKind) -> Addressing {
    match kind.0 {
        elf::R_RISCV_64
        | elf::R_RISCV_32
        | elf::R_RISCV_HI20
        | elf::R_RISCV_LO12_I
        | elf::R_RISCV_LO12_S => Addressing::Absolute,
        elf::R_RISCV_GOT_HI20 | elf::R_RISCV_TLS_GOT_HI20 => Addressing::Table,
        elf::R_RISCV_PCREL_LO12_I | elf::R_RISCV_PCREL_LO12_S => Addressing::Paired,
        _ => Addressing::Relative,
    }
}

pub(super) fn apply(kind: RelocationKind, mut field: Field) -> Result<(), RelocationError> {
    let amount = if addressing(kind) == Addressing::Absolute {
        field.value as i64
    } else {
        field.distance()
    };
    // The low twelve bits are signed, so the high part rounds to nearest.
    let high = || signed(amount.wrapping_add(0x800), 32);
    let bits = |from: u32, count: u32, to: u32| (amount >> from & ((1 << count) - 1)) << to;
    match kind.0 {
        elf::R_RISCV_64 => field.write(8, amount),
        elf::R_RISCV_32 => field.write(4, word(field.value)?),
        elf::R_RISCV_32_PCREL => field.write(4, signed(amount, 32)?),
        elf::R_RISCV_CALL | elf::R_RISCV_CALL_PLT => {
            field.patch(0, 0xffff_f000, high()?)?;
            field.patch(4, 0xfff0_0000, bits(0, 12, 20))
        }
        elf::R_RISCV_HI20
        | elf::R_RISCV_PCREL_HI20
        | elf::R_RISCV_GOT_HI20
        | elf::R_RISCV_TLS_GOT_HI20 => field.patch(0, 0xffff_f000, high()?),
        elf::R_RISCV_LO12_I | elf::R_RISCV_PCREL_LO12_I => {
            field.patch(0, 0xfff0_0000, bits(0, 12, 20))
        }
        elf::R_RISCV_LO12_S | elf::R_RISCV_PCREL_LO12_S => {
            field.patch(0, 0xfe00_0f80, bits(5, 7, 25) | bits(0, 5, 7))
        }
        elf::R_RISCV_JAL => {
            signed(scaled(amount, 1)?, 20)?;
            field.patch(
                0,
                0xffff_f000,
                bits(20, 1, 31) | bits(1, 10, 21) | bits(11, 1, 20) | bits(12, 8, 12),
            )
        }
        elf::R_RISCV_BRANCH => {
            signed(scaled(amount, 1)?, 12)?;
            field.patch(
                0,
                0xfe00_0f80,
                bits(12, 1, 31) | bits(5, 6, 25) | bits(1, 4, 8) | bits(11, 1, 7),
            )
        }
        _ => Err(RelocationError::Unsupported),
    }
}
