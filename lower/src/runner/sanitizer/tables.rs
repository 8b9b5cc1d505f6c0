//! The sanitizer's data.

use mach_protocol::WORD_SIZE;

use super::{Sanitizer, heap};
use crate::ir::{Data, DataPointer, Definition, SymbolId};
use crate::sanitize::layout::{Part, RingClass, descriptor, map};

/// The words of a row of [`Part::Extents`], which has one for each global and then one for each
/// ring. A global's row starts with its descriptor.
pub(super) mod extent {
    use crate::sanitize::layout::descriptor;

    /// Where the guard starts and ends. It counts only if the linker put it just before the global.
    pub const GUARD: i64 = descriptor::WORDS;
    pub const GUARD_END: i64 = GUARD + 1;
    /// Where the territory ends.
    pub const LIMIT: i64 = GUARD + 2;
    pub const WORDS: i64 = GUARD + 3;
}

/// The words of a [`Part::Ring`].
pub(super) mod ring {
    /// Counts the territories that were tried.
    pub const CURSOR: i64 = 0;
    pub const COUNT: i64 = 1;
    pub const TERRITORY_SIZE: i64 = 2;
    pub const TERRITORIES: i64 = 3;
    pub const DESCRIPTORS: i64 = 4;
    pub const WORDS: i64 = 5;
}

impl Sanitizer<'_> {
    pub(super) fn table(&mut self, part: Part) -> Data {
        match part {
            Part::Map => {
                let mut table = words(map::WORDS);
                let no_entry = WORD_SIZE as u64 * map::NO_ENTRY as u64;
                put(&mut table, map::ENTRIES, no_entry);
                table
            }
            Part::Unknown => {
                let mut table = words(descriptor::WORDS);
                put(&mut table, descriptor::END, u64::MAX);
                table
            }
            Part::Extents => self.extents(),
            Part::Ring(class) => self.ring(class),
            Part::RingTerritories(class) => Data {
                size: class.count() * class.size(),
                align: RingClass::ALIGN,
                ..words(0)
            },
            Part::RingDescriptors(class) => words(class.count() as i64 * descriptor::WORDS),
            Part::HeapDirectory => words(heap::CHUNKS),
            // It stays empty until the code of the functions is known.
            Part::Calls => words(1),
            _ => unreachable!("{part:?} is a routine"),
        }
    }

    fn extents(&mut self) -> Data {
        let rows = (self.globals.len() + self.rings.len()) as i64;
        let mut table = words(rows * extent::WORDS + 1);
        let own_id = self.part(Part::Extents);
        let mut names = Vec::new();

        let mut row = 0;
        for global in self.globals {
            let name = table.size + names.len() as u64;
            names.extend(global.name.bytes().chain([0]));
            for (word, target, offset) in [
                (descriptor::START, global.global, 0),
                (descriptor::END, global.global, global.size),
                (descriptor::NAME, own_id, name),
                (extent::GUARD, global.guard, 0),
                (extent::GUARD_END, global.guard, self.size_of(global.guard)),
                (extent::LIMIT, global.global, self.size_of(global.global)),
            ] {
                point(&mut table, row + word, target, offset);
            }
            row += extent::WORDS;
        }
        for class in self.rings.clone() {
            let territories = self.part(Part::RingTerritories(class));
            let size = self.size_of(territories);
            point(&mut table, row + descriptor::START, territories, 0);
            point(&mut table, row + extent::LIMIT, territories, size);
            row += extent::WORDS;
        }

        table.bytes.resize(table.size as usize, 0);
        table.bytes.extend(names);
        table.size = table.bytes.len() as u64;
        table
    }

    fn ring(&mut self, class: RingClass) -> Data {
        let mut table = words(ring::WORDS);
        put(&mut table, ring::COUNT, class.count());
        put(&mut table, ring::TERRITORY_SIZE, class.size());
        for (word, part) in [
            (ring::TERRITORIES, Part::RingTerritories(class)),
            (ring::DESCRIPTORS, Part::RingDescriptors(class)),
        ] {
            point(&mut table, word, self.part(part), 0);
        }
        table
    }

    fn size_of(&self, id: SymbolId) -> u64 {
        match &self.program.symbol(id).definition {
            Definition::Data(data) => data.size,
            Definition::Function(_) | Definition::Import(_) => 0,
        }
    }
}

/// So many words of zeros, which may be written.
fn words(count: i64) -> Data {
    Data {
        size: WORD_SIZE as u64 * count as u64,
        align: WORD_SIZE as u32,
        writable: true,
        ..Data::default()
    }
}

fn put(table: &mut Data, word: i64, value: u64) {
    table.bytes.resize(table.size as usize, 0);
    table.bytes[WORD_SIZE * word as usize..][..WORD_SIZE].copy_from_slice(&value.to_le_bytes());
}

fn point(table: &mut Data, word: i64, target: SymbolId, offset: u64) {
    table.pointers.push(DataPointer {
        offset: WORD_SIZE as u64 * word as u64,
        target,
        addend: offset as i64,
    });
}
