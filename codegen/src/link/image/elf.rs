//! The ELF structures around an executable's contents: headers, the symbol table and debug information.
//!
//! `object`'s writer sorts every name to share suffixes, which would take longer than the rest of the link.

use gimli::write::{Relocation, RelocationTarget};
use mach_lower::ir::{Definition, Linkage, SymbolId};
use object::{LittleEndian as LE, U16, U32, U64, bytes_of, elf};

use super::Image;
use super::layout::OutputSection;
use super::pie::{DYNAMIC_SECTION, DYNAMIC_SIZE, RELOCATION_SECTION, RELOCATION_SIZE};
use crate::dwarf;
use crate::error::Error;
use crate::link::section::Class;

type FileHeader = elf::FileHeader64<LE>;
type ProgramHeader = elf::ProgramHeader64<LE>;
type SectionHeader = elf::SectionHeader64<LE>;
type Sym = elf::Sym64<LE>;

/// Four loaded segments, the headers' own, the stack's, and two for position independence.
const MAX_PROGRAM_HEADERS: usize = 8;
pub(super) const HEADERS_SIZE: u64 =
    (size_of::<FileHeader>() + MAX_PROGRAM_HEADERS * size_of::<ProgramHeader>()) as u64;

/// A section that is not loaded.
pub(super) struct Trailer {
    name: &'static str,
    bytes: Vec<u8>,
    header: Header,
}

#[derive(Clone, Copy, Default)]
struct Header {
    kind: u32,
    flags: u32,
    address: u64,
    link: u32,
    info: u32,
    align: u64,
    entry_size: u64,
}

pub(super) fn trailers(image: &Image) -> Result<Vec<Trailer>, Vec<Error>> {
    let mut trailers = Vec::from(symbol_table(image));
    let unit = &image.symbols.unit;
    let symbols: Vec<SymbolId> = unit.definitions().collect();
    for (id, section) in dwarf::sections(unit, &symbols).map_err(|error| vec![error])? {
        let (mut bytes, relocations) = section.into_parts();
        for Relocation {
            offset,
            size,
            target,
            addend,
            ..
        } in relocations
        {
            let start = match target {
                RelocationTarget::Symbol(index) => image.layout.address(SymbolId::new(index)),
                RelocationTarget::Section(_) => 0,
            };
            let size = usize::from(size);
            bytes[offset..][..size]
                .copy_from_slice(&start.wrapping_add_signed(addend).to_le_bytes()[..size]);
        }
        let header = Header {
            kind: elf::SHT_PROGBITS,
            align: 1,
            ..Header::default()
        };
        trailers.push(Trailer {
            name: id.name(),
            bytes,
            header,
        });
    }
    Ok(trailers)
}

/// Appends the trailers and section headers to the loaded part of the file, and fills in its first bytes.
pub(super) fn finish(image: &Image, mut file: Vec<u8>, trailers: Vec<Trailer>) -> Vec<u8> {
    let mut table = SectionTable::default();
    table.push("", 0, 0, Header::default());
    let strings = strings_index(image);
    for section in &image.layout.sections {
        let offset = (section.addresses.start - image.layout.base).min(file.len() as u64);
        let header = loaded_header(section, image.dynamic.as_ref().map(|_| strings));
        table.push(
            &section.name,
            offset,
            section.addresses.end - section.addresses.start,
            header,
        );
    }
    let append = |file: &mut Vec<u8>, bytes: &[u8]| {
        file.resize(file.len().next_multiple_of(8), 0);
        file.extend_from_slice(bytes);
        (file.len() - bytes.len()) as u64
    };
    file.reserve(
        trailers
            .iter()
            .map(|trailer| trailer.bytes.len() + 8)
            .sum::<usize>()
            + 4096,
    );
    for Trailer {
        name,
        bytes,
        header,
    } in trailers
    {
        table.push(name, append(&mut file, &bytes), bytes.len() as u64, header);
    }
    const NAMES: &str = ".shstrtab";
    let (offset, size) = (
        file.len().next_multiple_of(8),
        table.names.len() + NAMES.len() + 1,
    );
    table.push(
        NAMES,
        offset as u64,
        size as u64,
        Header {
            kind: elf::SHT_STRTAB,
            align: 1,
            ..Header::default()
        },
    );
    append(&mut file, &table.names);
    let section_headers = append(&mut file, object::bytes_of_slice(&table.headers));

    let segments = program_headers(image);
    let header = file_header(image, segments.len(), section_headers, table.headers.len());
    let headers = [bytes_of(&header), object::bytes_of_slice(&segments)].concat();
    file[..headers.len()].copy_from_slice(&headers);
    file
}

fn file_header(
    image: &Image,
    segments: usize,
    section_headers: u64,
    sections: usize,
) -> FileHeader {
    let target = image.symbols.unit.target;
    let half = |value: usize| U16::new(LE, value as u16);
    FileHeader {
        e_ident: elf::Ident {
            magic: elf::ELFMAG,
            class: elf::ELFCLASS64,
            data: elf::ELFDATA2LSB,
            version: elf::EV_CURRENT,
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            padding: [0; 7],
        },
        e_type: U16::new(
            LE,
            if image.dynamic.is_some() {
                elf::ET_DYN
            } else {
                elf::ET_EXEC
            },
        ),
        e_machine: U16::new(LE, target.machine.elf_machine),
        e_version: U32::new(LE, elf::EV_CURRENT.into()),
        e_entry: U64::new(LE, image.layout.address(image.entry)),
        e_phoff: U64::new(LE, size_of::<FileHeader>() as u64),
        e_shoff: U64::new(LE, section_headers),
        e_flags: U32::new(LE, target.elf_flags),
        e_ehsize: half(size_of::<FileHeader>()),
        e_phentsize: half(size_of::<ProgramHeader>()),
        e_phnum: half(segments),
        e_shentsize: half(size_of::<SectionHeader>()),
        e_shnum: half(sections),
        e_shstrndx: half(sections - 1),
    }
}

fn program_headers(image: &Image) -> Vec<ProgramHeader> {
    let layout = &image.layout;
    let header = |kind, flags, address: u64, [stored, size]: [u64; 2], align| ProgramHeader {
        p_type: U32::new(LE, kind),
        p_flags: U32::new(LE, elf::PF_R | flags),
        p_offset: U64::new(LE, address.saturating_sub(layout.base)),
        p_vaddr: U64::new(LE, address),
        p_paddr: U64::new(LE, address),
        p_filesz: U64::new(LE, stored),
        p_memsz: U64::new(LE, size),
        p_align: U64::new(LE, align),
    };
    let mut headers = Vec::new();
    for segment in &layout.segments {
        let start = segment.addresses.start;
        let sizes = [segment.stored_end - start, segment.addresses.end - start];
        let flags = match segment.class {
            Class::ReadOnly => 0,
            Class::Code => elf::PF_X,
            Class::Relocated | Class::Writable | Class::Zeroed => elf::PF_W,
        };
        headers.push(header(elf::PT_LOAD, flags, start, sizes, segment.align));
    }
    if let Some(dynamic) = &image.dynamic {
        headers.push(header(
            elf::PT_DYNAMIC,
            elf::PF_W,
            layout.address(dynamic.table),
            [DYNAMIC_SIZE; 2],
            8,
        ));
    }
    if let Some(constants) = layout
        .segment(Class::Relocated)
        .map(|segment| &segment.addresses)
    {
        headers.push(header(
            elf::PT_GNU_RELRO,
            0,
            constants.start,
            [constants.end - constants.start; 2],
            1,
        ));
    }
    headers.push(header(elf::PT_GNU_STACK, elf::PF_W, 0, [0; 2], 16));
    let own_size = ((headers.len() + 1) * size_of::<ProgramHeader>()) as u64;
    headers.insert(
        0,
        header(
            elf::PT_PHDR,
            0,
            layout.base + size_of::<FileHeader>() as u64,
            [own_size; 2],
            8,
        ),
    );
    headers
}

/// `strings` is the string table's index if the executable is position-independent.
fn loaded_header(section: &OutputSection, strings: Option<u32>) -> Header {
    let flags = match section.class {
        Class::ReadOnly => 0,
        Class::Code => elf::SHF_EXECINSTR,
        Class::Relocated | Class::Writable | Class::Zeroed => elf::SHF_WRITE,
    };
    let (kind, link, entry_size) = match (&*section.name, strings) {
        _ if section.class == Class::Zeroed => (elf::SHT_NOBITS, 0, 0),
        (DYNAMIC_SECTION, Some(strings)) => (elf::SHT_DYNAMIC, strings, 16),
        (RELOCATION_SECTION, Some(_)) => (elf::SHT_RELA, 0, RELOCATION_SIZE),
        _ => (elf::SHT_PROGBITS, 0, 0),
    };
    let (address, align) = (section.addresses.start, section.align);
    Header {
        kind,
        flags: elf::SHF_ALLOC | flags,
        address,
        link,
        info: 0,
        align,
        entry_size,
    }
}

/// The symbol table follows the null section and the loaded ones, and its strings follow it.
fn strings_index(image: &Image) -> u32 {
    image.layout.sections.len() as u32 + 2
}

/// Every symbol but unnamed data, such as string literals.
fn symbol_table(image: &Image) -> [Trailer; 2] {
    let (mut locals, mut globals, mut strings) = (vec![Sym::default()], Vec::new(), vec![0]);
    for (index, section) in (1..).zip(&image.layout.sections) {
        for &(id, size) in &section.members {
            let (symbol, _) = image.symbols.get(id);
            let kind = if let Definition::Function(_) = symbol.definition {
                elf::STT_FUNC
            } else {
                elf::STT_OBJECT
            };
            let (binding, list) = match symbol.linkage {
                Linkage::Internal if kind == elf::STT_OBJECT => continue,
                Linkage::Internal => (elf::STB_LOCAL, &mut locals),
                Linkage::Shared | Linkage::Hidden | Linkage::Exported => {
                    (elf::STB_GLOBAL, &mut globals)
                }
            };
            list.push(Sym {
                st_name: add_string(&mut strings, &symbol.name),
                st_info: binding << 4 | kind,
                st_other: elf::STV_DEFAULT,
                st_shndx: U16::new(LE, index),
                st_value: U64::new(LE, image.layout.address(id)),
                st_size: U64::new(LE, size),
            });
        }
    }
    let header = Header {
        kind: elf::SHT_SYMTAB,
        link: strings_index(image),
        info: locals.len() as u32,
        align: 8,
        entry_size: size_of::<Sym>() as u64,
        ..Header::default()
    };
    let bytes = [
        object::bytes_of_slice(&locals),
        object::bytes_of_slice(&globals),
    ]
    .concat();
    [
        Trailer {
            name: ".symtab",
            bytes,
            header,
        },
        Trailer {
            name: ".strtab",
            bytes: strings,
            header: Header {
                kind: elf::SHT_STRTAB,
                align: 1,
                ..Header::default()
            },
        },
    ]
}

#[derive(Default)]
struct SectionTable {
    headers: Vec<SectionHeader>,
    names: Vec<u8>,
}

impl SectionTable {
    fn push(&mut self, name: &str, offset: u64, size: u64, header: Header) {
        self.headers.push(SectionHeader {
            sh_name: add_string(&mut self.names, name),
            sh_type: U32::new(LE, header.kind),
            sh_flags: U64::new(LE, header.flags.into()),
            sh_addr: U64::new(LE, header.address),
            sh_offset: U64::new(LE, offset),
            sh_size: U64::new(LE, size),
            sh_link: U32::new(LE, header.link),
            sh_info: U32::new(LE, header.info),
            sh_addralign: U64::new(LE, header.align),
            sh_entsize: U64::new(LE, header.entry_size),
        });
    }
}

fn add_string(strings: &mut Vec<u8>, text: &str) -> U32<LE> {
    let offset = strings.len() as u32;
    strings.extend_from_slice(text.as_bytes());
    strings.push(0);
    U32::new(LE, offset)
}
