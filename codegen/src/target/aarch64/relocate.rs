//! The relocations of AArch64.

use cranelift_codegen::binemit::Reloc;
use object::elf;

use crate::code::RelocationKind;
use crate::target::Use;
use crate::target::relocate::{Addressing, Field, RelocationError, scaled, signed, word};

pub(super) fn kind(reloc: Reloc, _: Use) -> Option<RelocationKind> {
    Some(RelocationKind(match reloc {
        Reloc::Arm64Call => elf::R_AARCH64_CALL26,
        Reloc::Aarch64AdrPrelPgHi21 => elf::R_AARCH64_ADR_PREL_PG_HI21,
        Reloc::Aarch64AddAbsLo12Nc => elf::R_AARCH64_ADD_ABS_LO12_NC,
        Reloc::Aarch64AdrGotPage21 => elf::R_AARCH64_ADR_GOT_PAGE,
        Reloc::Aarch64Ld64GotLo12Nc => elf::R_AARCH64_LD64_GOT_LO12_NC,
        _ => return None,
    }))
}

pub(super) fn cranelift_name(kind: RelocationKind) -> Option<Reloc> {
    Some(match kind.0 {
        elf::R_AARCH64_CALL26 => Reloc::Arm64Call,
        elf::R_AARCH64_ADR_PREL_PG_HI21 => Reloc::Aarch64AdrPrelPgHi21,
        elf::R_AARCH64_ADD_ABS_LO12_NC => Reloc::Aarch64AddAbsLo12Nc,
        elf::R_AARCH64_ADR_GOT_PAGE => Reloc::Aarch64AdrGotPage21,
        elf::R_AARCH64_LD64_GOT_LO12_NC => Reloc::Aarch64Ld64GotLo12Nc,
        _ => return None,
    })
}

pub(super) fn addressing(kind: RelocationKind) -> Addressing {
    match kind.0 {
        elf::R_AARCH64_ABS64 | elf::R_AARCH64_ABS32 => Addressing::Absolute,
        elf::R_AARCH64_ADR_GOT_PAGE
        | elf::R_AARCH64_LD64_GOT_LO12_NC
        | elf::R_AARCH64_TLSIE_ADR_GOTTPREL_PAGE21
        | elf::R_AARCH64_TLSIE_LD64_GOTTPREL_LO12_NC => Addressing::Table,
        _ => Addressing::Relative,
    }
}

pub(super) fn apply(kind: RelocationKind, mut field: Field) -> Result<(), RelocationError> {
    let (value, distance) = (field.value as i64, field.distance());
    let words = |bits| signed(scaled(distance, 2)?, bits);
    let page_offset = |scale| Ok((0xfff << 10, scaled(value & 0xfff, scale)? << 10));
    let adr = |immediate| {
        signed(immediate, 21)
            .map(|bits| (0x60ff_ffe0, (bits & 3) << 29 | (bits >> 2 & 0x7_ffff) << 5))
    };
    let (mask, bits) = match kind.0 {
        elf::R_AARCH64_ABS64 => return field.write(8, value),
        elf::R_AARCH64_ABS32 => return field.write(4, word(field.value)?),
        elf::R_AARCH64_PREL32 => return field.write(4, signed(distance, 32)?),
        elf::R_AARCH64_CALL26 | elf::R_AARCH64_JUMP26 => (0x3ff_ffff, words(26)?),
        elf::R_AARCH64_CONDBR19 | elf::R_AARCH64_LD_PREL_LO19 => (0x7_ffff << 5, words(19)? << 5),
        elf::R_AARCH64_TSTBR14 => (0x3fff << 5, words(14)? << 5),
        elf::R_AARCH64_ADR_PREL_LO21 => adr(distance)?,
        elf::R_AARCH64_ADR_PREL_PG_HI21
        | elf::R_AARCH64_ADR_GOT_PAGE
        | elf::R_AARCH64_TLSIE_ADR_GOTTPREL_PAGE21 => {
            adr((value >> 12) - (field.address >> 12) as i64)?
        }
        elf::R_AARCH64_ADD_ABS_LO12_NC | elf::R_AARCH64_LDST8_ABS_LO12_NC => page_offset(0)?,
        elf::R_AARCH64_LDST16_ABS_LO12_NC => page_offset(1)?,
        elf::R_AARCH64_LDST32_ABS_LO12_NC => page_offset(2)?,
        elf::R_AARCH64_LDST64_ABS_LO12_NC
        | elf::R_AARCH64_LD64_GOT_LO12_NC
        | elf::R_AARCH64_TLSIE_LD64_GOTTPREL_LO12_NC => page_offset(3)?,
        elf::R_AARCH64_LDST128_ABS_LO12_NC => page_offset(4)?,
        _ => return Err(RelocationError::Unsupported),
    };
    field.patch(0, mask, bits)
}
