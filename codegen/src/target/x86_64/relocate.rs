//! The relocations of x86-64.

use cranelift_codegen::binemit::Reloc;
use object::elf;

use crate::code::RelocationKind;
use crate::target::Use;
use crate::target::relocate::{Addressing, Field, RelocationError, signed, word};

pub(super) fn kind(reloc: Reloc, usage: Use) -> Option<RelocationKind> {
    Some(RelocationKind(match (reloc, usage) {
        (Reloc::X86CallPCRel4, Use::Call) => elf::R_X86_64_PLT32,
        (Reloc::X86CallPCRel4, Use::Address) => elf::R_X86_64_PC32,
        (Reloc::X86GOTPCRel4, _) => elf::R_X86_64_GOTPCREL,
        _ => return None,
    }))
}

pub(super) fn cranelift_name(kind: RelocationKind) -> Option<Reloc> {
    Some(match kind.0 {
        elf::R_X86_64_PLT32 => Reloc::X86CallPLTRel4,
        elf::R_X86_64_PC32 => Reloc::X86PCRel4,
        elf::R_X86_64_GOTPCREL => Reloc::X86GOTPCRel4,
        _ => return None,
    })
}

pub(super) fn addressing(kind: RelocationKind) -> Addressing {
    match kind.0 {
        elf::R_X86_64_64 | elf::R_X86_64_32 | elf::R_X86_64_32S => Addressing::Absolute,
        elf::R_X86_64_GOTPCREL | elf::R_X86_64_GOTTPOFF => Addressing::Table,
        _ => Addressing::Relative,
    }
}

pub(super) fn apply(kind: RelocationKind, mut field: Field) -> Result<(), RelocationError> {
    match kind.0 {
        elf::R_X86_64_PC32
        | elf::R_X86_64_PLT32
        | elf::R_X86_64_GOTPCREL
        | elf::R_X86_64_GOTTPOFF => field.write(4, signed(field.distance(), 32)?),
        elf::R_X86_64_64 => field.write(8, field.value as i64),
        elf::R_X86_64_32 => field.write(4, word(field.value)?),
        elf::R_X86_64_32S => field.write(4, signed(field.value as i64, 32)?),
        _ => Err(RelocationError::Unsupported),
    }
}
