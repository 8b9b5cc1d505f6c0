//! The symbols and the tables that checks share with the sanitizer's routines.
//!
//! Each checked variable lies alone in a *territory*, with unused memory on both sides. The *map*
//! leads from any address in a territory to the variable's *descriptor*, which has its bounds.

use std::sync::Arc;

use crate::ir::{Signature, Type};
use crate::runner::PREFIX;

/// The map has an entry for each so many bytes, as a power of two. Territories are whole granules.
pub const GRANULE_BITS: u32 = 6;

/// The words of [`Part::Map`].
pub mod map {
    /// The address of the first granule.
    pub const BASE: i64 = 0;
    /// How many granules there are. One more entry stands for every other address.
    pub const COUNT: i64 = 1;
    /// The distance from the map to its entries. An address would not do: the standard library's
    /// `_start` relocates the program again, and would put back the first one.
    ///
    /// An entry is the distance from [`super::Part::Unknown`] to a descriptor, and never changes
    /// once a pointer into its granule exists.
    pub const ENTRIES: i64 = 2;
    /// Whether the map is made yet.
    pub const PROGRESS: i64 = 3;
    /// 1 once a thread has begun to report.
    pub const REPORTING: i64 = 4;
    /// The one entry until the map is made.
    pub const NO_ENTRY: i64 = 5;
    pub const WORDS: i64 = 6;
}

/// The words of a descriptor.
pub mod descriptor {
    pub const START: i64 = 0;
    /// The address after the last byte. It is zero once a local's function has returned.
    pub const END: i64 = 1;
    /// The text that names the variable in a report.
    pub const NAME: i64 = 2;
    pub const WORDS: i64 = 3;
}

/// The bits that describe an access to [`Part::Check`].
pub mod access {
    pub const WRITE: i64 = 1;
    /// It may be a step of a search for the end of a text, a word at a time. An aligned word never
    /// crosses a page, so such a search may read the whole word that holds the final zero.
    pub const SCAN: i64 = 2;
    /// Its address may rightly lie in another variable than its origin's.
    pub const LOOSE: i64 = 4;
}

/// A symbol of the sanitizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// `start()` makes the map, the first time that it is called.
    Start,
    /// `check(origin, address, size, access)` reports an access that leaves the variable into
    /// whose territory `origin` points.
    Check,
    /// `report(template, first, second)` reports a fault that inline code has found.
    Report,
    /// `claim(ring, size, name, fallback)` gives the address for a local. It is `fallback`, on the
    /// stack, if the ring is full.
    Claim,
    /// `release(address, size, fallback)` ends the life of such a local.
    Release,
    /// `mark(address, size, first, rest)` gives a state to the first byte and to the others.
    Mark,
    Judge,
    HeapState,
    HeapFault,
    Stop,
    Format,
    Backtrace,
    Map,
    /// The descriptor of all memory that is in no territory.
    Unknown,
    Extents,
    HeapDirectory,
    Calls,
    Ring(RingClass),
    RingTerritories(RingClass),
    RingDescriptors(RingClass),
}

impl Part {
    /// The linker name.
    pub fn name(self) -> String {
        let name = match self {
            Part::Start => "start",
            Part::Check => "check",
            Part::Report => "report",
            Part::Claim => "claim",
            Part::Release => "release",
            Part::Mark => "mark",
            Part::Judge => "judge",
            Part::HeapState => "heap_state",
            Part::HeapFault => "heap_fault",
            Part::Stop => "stop",
            Part::Format => "format",
            Part::Backtrace => "backtrace",
            Part::Map => "map",
            Part::Unknown => "unknown",
            Part::Extents => "extents",
            Part::HeapDirectory => "heap_directory",
            Part::Calls => "calls",
            Part::Ring(class) => &format!("ring.{}", class.bits),
            Part::RingTerritories(class) => &format!("territories.{}", class.bits),
            Part::RingDescriptors(class) => &format!("descriptors.{}", class.bits),
        };
        format!("{PREFIX}sanitize.{name}")
    }
}

/// That of a routine with so many arguments, and of a primitive.
pub fn signature(arity: usize) -> Arc<Signature> {
    Arc::new(Signature::scalar(&vec![Type::I64; arity], Some(Type::I64)))
}

/// A size of territory for locals. Each size has a *ring* of them, which are handed out in turn, so
/// that one stays unused for as long as possible after its function has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RingClass {
    /// The size is 2 to this power.
    pub bits: u32,
}

impl RingClass {
    const SMALLEST_BITS: u32 = 10;
    const LARGEST_BITS: u32 = 25;
    /// The size of a ring, unless its territories are so large that it would have too few.
    const RING_SIZE: u64 = 2 << 20;
    const FEWEST_TERRITORIES: u64 = 4;
    /// A local's alignment cannot be more than that of its ring.
    pub const ALIGN: u32 = 4096;

    pub fn all() -> impl Iterator<Item = RingClass> {
        (Self::SMALLEST_BITS..=Self::LARGEST_BITS).map(|bits| RingClass { bits })
    }

    /// The smallest class for a local. It starts a quarter into its territory, and leaves at least
    /// the last quarter free.
    pub fn of(size: u64, align: u32) -> Option<RingClass> {
        if align > Self::ALIGN {
            return None;
        }
        Self::all().find(|class| size <= class.size() / 2 && u64::from(align) <= class.size() / 4)
    }

    pub fn size(self) -> u64 {
        1 << self.bits
    }

    /// How many territories the ring has: a power of two.
    pub fn count(self) -> u64 {
        (Self::RING_SIZE >> self.bits).max(Self::FEWEST_TERRITORIES)
    }
}

/// What an allocator has said of a byte. A *block* is what it handed out at once.
pub mod heap_state {
    pub const UNMARKED: i64 = 0;
    pub const LIVE_FIRST: i64 = 1;
    pub const LIVE_REST: i64 = 2;
    /// This state and those after it forbid any access.
    pub const FREED_FIRST: i64 = 3;
    pub const FREED_REST: i64 = 4;
    pub const RESERVED: i64 = 5;
}

/// `1 byte`, `2 bytes`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{plural}")
}

/// A name or an expression on one short line, so that every report fits its buffer.
pub fn shortened(text: &str) -> String {
    const LONGEST: usize = 200;
    let words: Vec<&str> = text.split_whitespace().collect();
    let mut line = words.join(" ").replace(char::is_control, "?");
    if line.len() > LONGEST {
        line.truncate(line.floor_char_boundary(LONGEST));
        line.push_str("...");
    }
    line
}
