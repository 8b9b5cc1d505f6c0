//! What the executable tells of the inputs that it runs.

use mach_protocol::WORD_SIZE;
use mach_protocol::fuzz::{Layout, Site, Table, gap, report};

/// The little that is known of every input.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Report {
    pub flags: u64,
    /// A hash of how often it took each edge.
    pub path: u64,
    /// A hash of the classes of those counts.
    pub rough_path: u64,
    /// The last watched comparison whose operands differed, and those operands.
    pub mismatch: Option<(Site, [u64; 2])>,
}

impl Report {
    pub fn is_new(&self) -> bool {
        self.flags & report::NEW != 0
    }

    pub fn is_discarded(&self) -> bool {
        self.flags & report::DISCARDED != 0
    }

    pub fn has_failed(&self) -> bool {
        self.flags & report::FAILED != 0
    }
}

/// All that is known of one input, which was run again to learn it.
#[derive(Debug, Default)]
pub(super) struct Trace {
    /// Each edge that it took, with the class of its count, and then each cell that it read.
    pub edges: Vec<(usize, u8)>,
    /// Each site that it reached, with its least gap there, by rising index.
    pub gaps: Vec<(usize, u64)>,
    /// In the order in which they were made.
    pub comparisons: Vec<Comparison>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Comparison {
    pub site: Site,
    /// The left one and the right one.
    pub operands: [u64; 2],
    /// For an operand that is a byte from memory: that byte and some that follow it. Else empty.
    pub texts: [Vec<u8>; 2],
}

impl Comparison {
    /// Whether it may be one step of comparing two texts.
    pub fn is_of_texts(&self) -> bool {
        self.texts.iter().all(|text| !text.is_empty())
    }
}

/// The best that any input of a corpus has done.
pub(super) struct Coverage {
    /// For each edge and cell, a bit for each class of count. Its length is whole words.
    pub classes: Vec<u8>,
    /// For each site, the least gap.
    pub gaps: Vec<u64>,
}

impl Coverage {
    pub fn new(layout: Layout) -> Coverage {
        Coverage {
            classes: vec![0; WORD_SIZE * layout.range(Table::Seen).len()],
            gaps: vec![gap::UNREACHED; layout.sites],
        }
    }
}
