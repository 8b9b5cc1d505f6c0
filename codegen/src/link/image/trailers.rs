//! The sections of an executable that are not loaded: symbols, attributes and debug information.

use gimli::write::RelocationTarget;
use mach_lower::ir::{Definition, Linkage, SymbolId};
use object::{LittleEndian as LE, U16, U64, bytes_of_slice, elf};

use super::Image;
use super::elf::{Header, add_string};
use crate::dwarf::{self, DebugSection};
use crate::error::LinkError;

type Sym = elf::Sym64<LE>;

/// A section that follows the loaded part of the file.
pub(super) struct Trailer {
    pub name: &'static str,
    pub bytes: Vec<u8>,
    pub header: Header,
}

pub(super) fn all(image: &Image) -> Result<Vec<Trailer>, LinkError> {
    let unit = &image.symbols.unit;
    let mut trailers = Vec::from(symbol_table(image));

    if let Some(attributes) = &unit.target.machine.attributes {
        trailers.push(Trailer {
            name: attributes.section_name,
            bytes: (attributes.contents)(),
            header: Header::unaligned(attributes.section_type),
        });
    }

    let symbols: Vec<SymbolId> = unit.definitions().collect();
    for (id, section) in dwarf::sections(unit, &symbols)? {
        trailers.push(Trailer {
            name: id.name(),
            bytes: with_addresses(image, section),
            header: Header::unaligned(elf::SHT_PROGBITS),
        });
    }
    Ok(trailers)
}

/// At least the bytes that follow the loaded part of most files without debug information.
pub(super) fn usual_size(image: &Image) -> usize {
    const HEADERS: usize = 16 << 10;
    let names = image.symbols.iter().map(|(_, it, _)| it.name.len() + 1);
    HEADERS + image.symbols.count() * size_of::<Sym>() + names.sum::<usize>()
}

/// The bytes of a section of debug information, with its relocations applied.
fn with_addresses(image: &Image, section: DebugSection) -> Vec<u8> {
    let (mut bytes, relocations) = section.into_parts();
    for relocation in relocations {
        let start = match relocation.target {
            RelocationTarget::Symbol(index) => image.layout.address(SymbolId::new(index)),
            RelocationTarget::Section(_) => 0,
        };
        let value = start.wrapping_add_signed(relocation.addend).to_le_bytes();
        let size = usize::from(relocation.size);
        bytes[relocation.offset..][..size].copy_from_slice(&value[..size]);
    }
    bytes
}

/// Every symbol but unnamed data, such as string literals, and then the table of their names.
fn symbol_table(image: &Image) -> [Trailer; 2] {
    // ELF wants a null entry first, and the local symbols before the others.
    let mut locals = vec![Sym::default()];
    let mut globals = Vec::new();
    let mut strings = vec![0];
    for (index, section) in (1..).zip(&image.layout.sections) {
        for &(id, size) in &section.members {
            let (symbol, _) = image.symbols.get(id);
            let address = image.layout.address(id);
            let (kind, value) = match symbol.definition {
                Definition::Function(_) => (elf::STT_FUNC, address),
                _ if symbol.is_thread_local() => (elf::STT_TLS, address - section.addresses.start),
                _ => (elf::STT_OBJECT, address),
            };
            let (binding, list) = match symbol.linkage {
                Linkage::Internal if kind == elf::STT_OBJECT => continue,
                Linkage::Internal => (elf::STB_LOCAL, &mut locals),
                Linkage::Shared | Linkage::Hidden | Linkage::Exported | Linkage::ExportedWeak => {
                    (elf::STB_GLOBAL, &mut globals)
                }
            };
            list.push(Sym {
                st_name: add_string(&mut strings, &symbol.name),
                st_info: binding << 4 | kind,
                st_other: elf::STV_DEFAULT,
                st_shndx: U16::new(LE, index),
                st_value: U64::new(LE, value),
                st_size: U64::new(LE, size),
            });
        }
    }

    // The null section and the loaded ones come first, then the symbols, then their names.
    let strings_index = image.layout.sections.len() as u32 + 2;
    let symbols = Trailer {
        name: ".symtab",
        bytes: [bytes_of_slice(&locals), bytes_of_slice(&globals)].concat(),
        header: Header {
            kind: elf::SHT_SYMTAB,
            link: strings_index,
            info: locals.len() as u32,
            align: 8,
            entry_size: size_of::<Sym>() as u64,
            ..Header::default()
        },
    };
    let strings = Trailer {
        name: ".strtab",
        bytes: strings,
        header: Header::unaligned(elf::SHT_STRTAB),
    };
    [symbols, strings]
}
