//! Gives every symbol an address. A byte's place in the file is its distance from the first address.

use std::collections::BTreeMap;
use std::ops::Range;

use mach_lower::ir::SymbolId;

use super::elf::HEADERS_SIZE;
use super::symbols::Symbols;
use crate::error::Error;
use crate::link::section::{Class, MAX_FILE_SIZE, Placement, Section, placement};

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
    pub class: Class,
    pub name: String,
    pub addresses: Range<u64>,
    pub align: u64,
    /// With their sizes, by rising address.
    pub members: Vec<(SymbolId, u64)>,
}

/// Sections that are mapped together, from a page boundary.
pub(super) struct Segment {
    pub class: Class,
    pub addresses: Range<u64>,
    /// Where the part that is in the file ends.
    pub stored_end: u64,
    pub align: u64,
}

impl Layout {
    pub fn new(symbols: &Symbols, pie: bool) -> Result<Layout, Vec<Error>> {
        let mut groups: BTreeMap<Section, Vec<(SymbolId, Placement)>> = BTreeMap::new();
        for (id, symbol, code) in symbols.iter() {
            if let Some(placement) = placement(symbol, code, pie) {
                groups
                    .entry(placement.section)
                    .or_default()
                    .push((id, placement));
            }
        }
        let page = symbols.unit.target.machine.page_size;
        let base = if pie { 0 } else { FIXED_BASE };
        let mut end = base + HEADERS_SIZE;
        let mut segments = Vec::new();
        let mut segment = Segment {
            class: Class::ReadOnly,
            addresses: base..end,
            stored_end: end,
            align: page,
        };
        let (mut sections, mut addresses) = (Vec::new(), vec![0; symbols.count()]);
        for (Section { class, name }, mut members) in groups {
            if class.min(Class::Writable) != segment.class {
                end = end.next_multiple_of(page);
                let next = Segment {
                    class: class.min(Class::Writable),
                    addresses: end..end,
                    stored_end: end,
                    align: page,
                };
                segments.push(std::mem::replace(&mut segment, next));
            }
            if class == Class::Zeroed {
                members.sort_by_key(|(_, placement)| placement.size.max(LARGE));
            }
            let align = members
                .iter()
                .map(|(_, placement)| placement.align)
                .max()
                .unwrap_or(1);
            end = end.next_multiple_of(align);
            let start = end;
            for &(id, Placement { size, align, .. }) in &members {
                addresses[id.index()] = end.next_multiple_of(align);
                end = (addresses[id.index()] + size).min(1 << 62);
            }
            segment.addresses.end = end;
            segment.stored_end = if class == Class::Zeroed {
                segment.stored_end
            } else {
                end
            };
            segment.align = if pie { segment.align.max(align) } else { page };
            let members = members
                .into_iter()
                .map(|(id, placement)| (id, placement.size))
                .collect();
            sections.push(OutputSection {
                class,
                name: name.to_owned(),
                addresses: start..end,
                align,
                members,
            });
        }
        segments.push(segment);
        let layout = Layout {
            base,
            sections,
            segments,
            addresses,
        };
        if layout.file_size() > MAX_FILE_SIZE || layout.sections.len() > MAX_SECTIONS {
            return Err(vec![Error::link(
                "the program is too large to link, or has too many sections",
            )]);
        }
        Ok(layout)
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

    pub fn segment(&self, class: Class) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.class == class)
    }
}
