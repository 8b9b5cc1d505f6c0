//! Gives every symbol an address. A byte's place in the file is its distance from the first
//! address.

use std::collections::BTreeMap;
use std::ops::Range;

use mach_lower::ir::SymbolId;

use super::elf::HEADERS_SIZE;
use super::symbols::Symbols;
use crate::error::LinkError;
use crate::link::section::{MAX_FILE_SIZE, Placement, Section, SectionClass, placement};

/// The first address of an executable that is not position-independent.
const FIXED_BASE: u64 = 0x40_0000;

/// Larger zeroed data goes last, where its size puts nothing else out of reach.
const LARGE: u64 = 1 << 20;

/// Leaves room below ELF's reserved section numbers for the sections that are not loaded.
const MAX_SECTIONS: usize = 0xfe00;

pub(super) struct Layout {
    pub base: u64,
    pub sections: Vec<OutputSection>,
    pub segments: Vec<Segment>,
    addresses: Vec<u64>,
}

pub(super) struct OutputSection {
    pub class: SectionClass,
    pub name: String,
    pub addresses: Range<u64>,
    pub align: u64,
    /// With their sizes, by rising address.
    pub members: Vec<(SymbolId, u64)>,
}

/// Sections that are mapped together, from a page boundary.
pub(super) struct Segment {
    pub class: SectionClass,
    pub addresses: Range<u64>,
    /// Where the part that is in the file ends.
    pub stored_end: u64,
    pub align: u64,
}

impl Segment {
    fn new(class: SectionClass, addresses: Range<u64>, align: u64) -> Segment {
        Segment {
            class,
            stored_end: addresses.end,
            addresses,
            align,
        }
    }
}

impl Layout {
    pub fn new(symbols: &Symbols, pie: bool) -> Result<Layout, LinkError> {
        let mut groups: BTreeMap<Section, Vec<(SymbolId, Placement)>> = BTreeMap::new();
        for (id, symbol, code) in symbols.iter() {
            if let Some(placement) = placement(symbol, code, pie) {
                let members = groups.entry(placement.section).or_default();
                members.push((id, placement));
            }
        }

        let page = symbols.unit.target.machine.page_size;
        let base = if pie { 0 } else { FIXED_BASE };
        let mut layout = Layout {
            base,
            sections: Vec::new(),
            segments: Vec::new(),
            addresses: vec![0; symbols.count()],
        };

        // The headers open the first segment.
        let mut segment = Segment::new(SectionClass::ReadOnly, base..base + HEADERS_SIZE, page);
        for (section, members) in groups {
            // The writable segment starts with the threads' template, and ends with the zeroed
            // data, which the file leaves out.
            let class = match section.class {
                SectionClass::ThreadLocal | SectionClass::Zeroed => SectionClass::Writable,
                other => other,
            };
            if class != segment.class {
                let start = segment.addresses.end.next_multiple_of(page);
                layout.segments.push(segment);
                segment = Segment::new(class, start..start, page);
            }

            let section = layout.arrange(section, members, segment.addresses.end);
            segment.addresses.end = section.addresses.end;
            if section.class != SectionClass::Zeroed {
                segment.stored_end = section.addresses.end;
            }
            if pie {
                // The kernel chooses a load address that is a multiple of this.
                segment.align = segment.align.max(section.align);
            }
            layout.sections.push(section);
        }
        layout.segments.push(segment);

        if layout.file_size() > MAX_FILE_SIZE || layout.sections.len() > MAX_SECTIONS {
            return Err(LinkError::ImageTooLarge);
        }
        Ok(layout)
    }

    /// Gives the members of a section their addresses, at `from` or above.
    fn arrange(
        &mut self,
        section: Section,
        mut members: Vec<(SymbolId, Placement)>,
        from: u64,
    ) -> OutputSection {
        if section.class == SectionClass::Zeroed {
            members.sort_by_key(|(_, placement)| placement.size.max(LARGE));
        }
        let aligns = members.iter().map(|(_, placement)| placement.align);
        let align = aligns.max().unwrap_or(1);

        let start = from.next_multiple_of(align);
        let mut end = start;
        for &(id, placement) in &members {
            let address = end.next_multiple_of(placement.align);
            self.addresses[id.index()] = address;
            // No code reaches this far, and the bound keeps the sums from overflowing.
            end = (address + placement.size).min(1 << 62);
        }

        OutputSection {
            class: section.class,
            name: section.name.to_owned(),
            addresses: start..end,
            align,
            members: members.iter().map(|(id, it)| (*id, it.size)).collect(),
        }
    }

    pub fn address(&self, symbol: SymbolId) -> u64 {
        self.addresses[symbol.index()]
    }

    /// The size of the part of the file that is loaded.
    pub fn file_size(&self) -> u64 {
        self.segments
            .last()
            .map_or(0, |segment| segment.stored_end - self.base)
    }

    pub fn segment(&self, class: SectionClass) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.class == class)
    }
}
