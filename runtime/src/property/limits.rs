//! How large an input may be, and what each value counts for against that.

/// The most pieces of memory that an input has: one for the arguments, and one for each pointer.
pub const MAX_BLOCKS: usize = 1024;
/// The most bytes that those pieces take together.
pub const MAX_BYTES: usize = 4 << 20;
/// The most values that stand inside one another.
pub const MAX_DEPTH: usize = 512;

/// The most values in all. The limit on bytes does not cover empty records.
pub(super) const MAX_VALUES: usize = 2 * MAX_BYTES;

/// What a value counts for against the limits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Footprint {
    /// Itself and all that is in it.
    pub values: usize,
    /// The pieces of memory that it points to.
    pub blocks: usize,
    /// The size of those.
    pub bytes: usize,
    /// How deep its parts are nested.
    pub levels: usize,
}

impl Footprint {
    pub const LIMIT: Footprint = Footprint {
        values: MAX_VALUES,
        blocks: MAX_BLOCKS,
        bytes: MAX_BYTES,
        levels: MAX_DEPTH,
    };

    /// That of a number.
    pub const VALUE: Footprint = Footprint {
        values: 1,
        blocks: 0,
        bytes: 0,
        levels: 0,
    };

    /// That of a type which has no finite value.
    pub const ENDLESS: Footprint = Footprint {
        values: usize::MAX,
        ..Footprint::VALUE
    };

    /// With `count` more parts.
    pub fn plus(self, part: Footprint, count: usize) -> Footprint {
        let sum = |own: usize, each: usize| own.saturating_add(each.saturating_mul(count));
        Footprint {
            values: sum(self.values, part.values),
            blocks: sum(self.blocks, part.blocks),
            bytes: sum(self.bytes, part.bytes),
            levels: self.levels.max(part.levels + 1),
        }
    }

    /// Without `count` others. The levels stay.
    pub fn minus(self, other: Footprint, count: usize) -> Footprint {
        Footprint {
            values: self.values.saturating_sub(other.values * count),
            blocks: self.blocks.saturating_sub(other.blocks * count),
            bytes: self.bytes.saturating_sub(other.bytes * count),
            levels: self.levels,
        }
    }

    pub fn with_bytes(self, size: u64) -> Footprint {
        let bytes = self.bytes.saturating_add(size as usize);
        Footprint { bytes, ..self }
    }

    /// In a block of its own.
    pub fn in_block(self, size: u64) -> Footprint {
        let blocks = self.blocks.saturating_add(1);
        Footprint { blocks, ..self }.with_bytes(size)
    }

    /// For how many of `count` values this much is enough.
    pub fn has_room_for(self, each: Footprint, count: usize) -> usize {
        let fitting = |room: usize, each: usize| match each.checked_mul(count) {
            Some(all) if all <= room => count,
            _ => room / each,
        };
        fitting(self.values, each.values)
            .min(fitting(self.blocks, each.blocks))
            .min(fitting(self.bytes, each.bytes))
    }

    pub fn is_within_limits(self) -> bool {
        self.levels <= MAX_DEPTH && Footprint::LIMIT.has_room_for(self, 1) == 1
    }
}
