//! The ELF headers around an executable's contents.
//!
//! `object`'s writer sorts every name to share suffixes, which would take longer than the rest of
//! the link.

use object::{LittleEndian as LE, U16, U32, U64, bytes_of, bytes_of_slice, elf};

use super::layout::OutputSection;
use super::trailers::Trailer;
use super::{Image, pie};
use crate::link::section::SectionClass;

type FileHeader = elf::FileHeader64<LE>;
type ProgramHeader = elf::ProgramHeader64<LE>;
type SectionHeader = elf::SectionHeader64<LE>;

/// Four loaded segments, the headers' own, the stack's, the threads', and two for position
/// independence.
const MAX_PROGRAM_HEADERS: usize = 9;
pub(super) const HEADERS_SIZE: u64 =
    (size_of::<FileHeader>() + MAX_PROGRAM_HEADERS * size_of::<ProgramHeader>()) as u64;

const SECTION_NAMES: &str = ".shstrtab";

/// The fields of a section's header that do not depend on where it lies in the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Header {
    pub kind: u32,
    pub flags: u32,
    pub address: u64,
    pub link: u32,
    pub info: u32,
    pub align: u64,
    pub entry_size: u64,
}

impl Header {
    /// The header of plain bytes that are not loaded.
    pub fn unaligned(kind: u32) -> Header {
        Header {
            kind,
            align: 1,
            ..Header::default()
        }
    }
}

/// Appends the trailers and section headers to the loaded part of the file, and fills in its first
/// bytes.
pub(super) fn finish(image: &Image, mut file: Vec<u8>, trailers: Vec<Trailer>) -> Vec<u8> {
    let mut table = SectionTable::default();
    table.push("", 0, 0, Header::default());
    for section in &image.layout.sections {
        // Zeroed data starts beyond the end of the file.
        let offset = (section.addresses.start - image.layout.base).min(file.len() as u64);
        let size = section.addresses.end - section.addresses.start;
        table.push(&section.name, offset, size, loaded_header(image, section));
    }

    let trailer_size: usize = trailers.iter().map(|it| it.bytes.len() + 8).sum();
    file.reserve_exact(trailer_size + 4096);
    for trailer in trailers {
        let offset = append(&mut file, &trailer.bytes);
        table.push(
            trailer.name,
            offset,
            trailer.bytes.len() as u64,
            trailer.header,
        );
    }

    // The table of names holds its own name too.
    let offset = file.len().next_multiple_of(8) as u64;
    let size = (table.names.len() + SECTION_NAMES.len() + 1) as u64;
    table.push(
        SECTION_NAMES,
        offset,
        size,
        Header::unaligned(elf::SHT_STRTAB),
    );
    append(&mut file, &table.names);
    let section_headers = append(&mut file, bytes_of_slice(&table.headers));

    let segments = program_headers(image);
    let header = file_header(image, segments.len(), section_headers, table.headers.len());
    let headers = [bytes_of(&header), bytes_of_slice(&segments)].concat();
    file[..headers.len()].copy_from_slice(&headers);
    file
}

/// Appends `bytes` at the next multiple of eight, and returns that offset.
fn append(file: &mut Vec<u8>, bytes: &[u8]) -> u64 {
    let offset = file.len().next_multiple_of(8);
    file.resize(offset, 0);
    file.extend_from_slice(bytes);
    offset as u64
}

fn file_header(
    image: &Image,
    segments: usize,
    section_headers: u64,
    sections: usize,
) -> FileHeader {
    let target = image.symbols.unit.target;
    let half = |value: usize| U16::new(LE, value as u16);
    let kind = match image.dynamic {
        Some(_) => elf::ET_DYN,
        None => elf::ET_EXEC,
    };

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
        e_type: U16::new(LE, kind),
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
            SectionClass::ReadOnly => 0,
            SectionClass::Code => elf::PF_X,
            _ => elf::PF_W,
        };
        headers.push(header(elf::PT_LOAD, flags, start, sizes, segment.align));
    }

    if let Some(dynamic) = &image.dynamic {
        let start = layout.address(dynamic.table);
        let sizes = [pie::DYNAMIC_SIZE; 2];
        headers.push(header(elf::PT_DYNAMIC, elf::PF_W, start, sizes, 8));
    }
    if let Some(constants) = layout.segment(SectionClass::Relocated) {
        let start = constants.addresses.start;
        let sizes = [constants.addresses.end - start; 2];
        headers.push(header(elf::PT_GNU_RELRO, 0, start, sizes, 1));
    }
    let mut sections = layout.sections.iter();
    if let Some(template) = sections.find(|it| it.class == SectionClass::ThreadLocal) {
        let start = template.addresses.start;
        let sizes = [template.addresses.end - start; 2];
        headers.push(header(elf::PT_TLS, 0, start, sizes, template.align));
    }
    headers.push(header(elf::PT_GNU_STACK, elf::PF_W, 0, [0; 2], 16));

    // The entry that describes this table must come first.
    let start = layout.base + size_of::<FileHeader>() as u64;
    let size = ((headers.len() + 1) * size_of::<ProgramHeader>()) as u64;
    headers.insert(0, header(elf::PT_PHDR, 0, start, [size; 2], 8));
    headers
}

fn loaded_header(image: &Image, section: &OutputSection) -> Header {
    let flags = match section.class {
        SectionClass::ReadOnly => 0,
        SectionClass::Code => elf::SHF_EXECINSTR,
        SectionClass::ThreadLocal => elf::SHF_WRITE | elf::SHF_TLS,
        SectionClass::Relocated | SectionClass::Writable | SectionClass::Zeroed => elf::SHF_WRITE,
    };
    let mut header = Header {
        kind: elf::SHT_PROGBITS,
        flags: elf::SHF_ALLOC | flags,
        address: section.addresses.start,
        align: section.align,
        ..Header::default()
    };
    if section.class == SectionClass::Zeroed {
        header.kind = elf::SHT_NOBITS;
        return header;
    }
    if image.dynamic.is_none() {
        return header;
    }

    // The tables of a position-independent executable name one another by section number.
    let number = |name: &str| {
        let index = image.layout.sections.iter().position(|it| it.name == name);
        index.map_or(0, |index| index as u32 + 1)
    };
    match section.name.as_str() {
        pie::DYNAMIC_SECTION => {
            header.kind = elf::SHT_DYNAMIC;
            header.link = number(pie::STRING_SECTION);
            header.entry_size = pie::DYNAMIC_ENTRY_SIZE;
        }
        pie::RELOCATION_SECTION => {
            header.kind = elf::SHT_RELA;
            header.link = number(pie::SYMBOL_SECTION);
            header.entry_size = pie::RELOCATION_SIZE;
        }
        pie::SYMBOL_SECTION => {
            header.kind = elf::SHT_DYNSYM;
            header.link = number(pie::STRING_SECTION);
            header.entry_size = pie::SYMBOL_SIZE;
            // The number of local symbols, which the null entry counts as.
            header.info = 1;
        }
        pie::STRING_SECTION => header.kind = elf::SHT_STRTAB,
        _ => {}
    }
    header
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

/// Appends to a string table, and returns the offset there.
pub(super) fn add_string(strings: &mut Vec<u8>, text: &str) -> U32<LE> {
    let offset = strings.len() as u32;
    strings.extend_from_slice(text.as_bytes());
    strings.push(0);
    U32::new(LE, offset)
}
