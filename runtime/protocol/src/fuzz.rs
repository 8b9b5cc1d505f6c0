//! The file through which `mach fuzz` gives inputs to its executable, and learns what they did.
//!
//! The executable is started as `<executable> <descriptor of the file>`. For each byte that it
//! reads from its socket it runs one *batch* of inputs, and writes a byte back.

use crate::WORD_SIZE;

/// A single word of the file. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The descriptor of the socket.
    SocketDescriptor,
    /// Which of the executable's properties gets the inputs.
    Property,
    /// The 32-bit result that discards an input, or 0.
    SkipCode,
    /// How many inputs the batch has.
    Count,
    /// 1 if the batch is one input whose counters stay for us to read, and whose comparisons go to
    /// the [log](logged).
    Tracing,
    /// How many inputs of the batch have been started.
    Started,
    /// How many of them have a [`report`].
    Finished,
    /// 1 if the process is not fit for another batch.
    Spoiled,
    /// How many entries the log has.
    Logged,
    /// The [`report`] of the running input, which takes [`report::WORDS`] words.
    Report,
}

/// The words that say what one input did.
pub mod report {
    /// Some of the bits below.
    pub const FLAGS: usize = 0;
    /// A hash of how often it took each edge.
    pub const PATH: usize = 1;
    /// The same, of the counts' [classes](super::class_of).
    pub const ROUGH_PATH: usize = 2;
    /// The last [`Site`](super::Site) with an open gate at which the operands differed, or 0.
    pub const MISMATCH: usize = 3;
    /// The left operand there.
    pub const LEFT: usize = 4;
    /// The right operand there.
    pub const RIGHT: usize = 5;
    /// The size of a report.
    pub const WORDS: usize = 6;

    /// It took an edge a new number of times, read a new cell, or brought the operands of a
    /// comparison closer.
    pub const NEW: u64 = 1;
    /// It returned the skip code.
    pub const DISCARDED: u64 = 2;
    /// It returned anything else but 0. That ends the batch.
    pub const FAILED: u64 = 4;
}

/// The words of an entry of the log of comparisons.
pub mod logged {
    /// The bits of a [`Site`](super::Site).
    pub const SITE: usize = 0;
    /// The left operand. The right one follows.
    pub const OPERANDS: usize = 1;
    /// For the left operand and then the right: how many bytes of text were copied, and room for
    /// them. An operand has text if it is a byte from memory, and the text starts with that byte.
    pub const TEXTS: usize = 3;
    /// How many bytes a text has at most.
    pub const TEXT_SIZE: usize = 32;
    /// The size of a text with its length.
    pub const TEXT_WORDS: usize = 1 + TEXT_SIZE / crate::WORD_SIZE;
    /// The size of an entry.
    pub const WORDS: usize = TEXTS + 2 * TEXT_WORDS;

    /// How many entries the log can hold.
    pub const CAPACITY: usize = 1 << 14;
    /// How many of them one site may have.
    pub const PER_SITE: usize = 512;
}

/// How many inputs a batch has at most.
pub const MAX_BATCH: usize = 1024;
/// The room for a batch's images, in words. Each image follows a word that holds its length.
pub const IMAGE_WORDS: usize = 1 << 20;

/// The class of each count of an edge, as one bit: 1, 2, 3, 4 to 7, 8 to 15, 16 to 31, 32 to 127,
/// and more.
pub const fn class_of(count: u8) -> u8 {
    match count {
        0..=2 => count,
        3 => 4,
        4..=7 => 8,
        8..=15 => 16,
        16..=31 => 32,
        32..=127 => 64,
        128.. => 128,
    }
}

/// How near the operands of a comparison have come to each other.
///
/// It is the width of the window around zero in which a difference counts as closer. Up to
/// [`EXACT`](gap::EXACT) that is any smaller difference, and beyond it one of half the size. The
/// program's code checks a difference against the site's *gate*, which is usually its gap, and
/// calls the executor only for one that gets through.
pub mod gap {
    /// The largest difference that is kept exactly.
    pub const EXACT: u64 = 64;
    /// The operands have been equal.
    pub const CLOSED: u64 = 0;
    /// The comparison has never run.
    pub const UNREACHED: u64 = u64::MAX - 1;
    /// A gate that lets every difference through, and stays so.
    pub const OPEN: u64 = u64::MAX;
}

/// A comparison in the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    /// Its place in the tables.
    pub index: u32,
    /// The size of its operands, in bytes.
    pub size: u8,
    /// It asks whether they are equal, and not which is larger.
    pub is_equality: bool,
    /// The right operand is a constant.
    pub is_constant: bool,
}

impl Site {
    /// The index starts at this bit of a site's word.
    pub const INDEX_SHIFT: u32 = 8;
    const SIZE_MASK: u64 = 0xf;
    const EQUALITY: u64 = 0x10;
    const CONSTANT: u64 = 0x20;

    /// The fields packed in a word, which is never 0.
    pub fn to_bits(self) -> u64 {
        (u64::from(self.index) << Self::INDEX_SHIFT)
            | (u64::from(self.is_equality) * Self::EQUALITY)
            | (u64::from(self.is_constant) * Self::CONSTANT)
            | u64::from(self.size)
    }

    /// The site in a word, if there is one.
    pub fn from_bits(bits: u64) -> Option<Site> {
        let size = (bits & Self::SIZE_MASK) as u8;
        size.is_power_of_two().then_some(Site {
            index: (bits >> Self::INDEX_SHIFT) as u32,
            size,
            is_equality: bits & Self::EQUALITY != 0,
            is_constant: bits & Self::CONSTANT != 0,
        })
    }
}

/// The parts of the file that follow the [`Field`]s, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// A byte for each edge: how often the running input has taken it. From the next word on, a
    /// byte for each cell: 1 if it has read that.
    Counters,
    /// A byte for each of those: the classes of the counts that any input has had.
    Seen,
    /// A word for each site: its [gate](gap).
    Gates,
    /// A word for each site: the least [`gap`] of any input.
    Gaps,
    /// A word for each site: the least gap of the traced input.
    TracedGaps,
    /// A word for each site: how often the traced input came by.
    Visits,
    /// A [`report`] for each input of the batch.
    Reports,
    /// The [log](logged).
    Log,
    /// The inputs of the batch.
    Images,
}

/// The sizes that depend on the program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// How many edges have a counter.
    pub edges: usize,
    /// How many *cells* there are: the elements of small constant tables.
    pub cells: usize,
    /// How many comparisons are [`Site`]s.
    pub sites: usize,
}

impl Layout {
    /// Where a table lies in the file, in words.
    pub fn range(self, table: Table) -> core::ops::Range<usize> {
        let counter_words = (self.first_cell() + self.cells).div_ceil(WORD_SIZE);
        let lengths = [
            counter_words,
            counter_words,
            self.sites,
            self.sites,
            self.sites,
            self.sites,
            MAX_BATCH * report::WORDS,
            logged::CAPACITY * logged::WORDS,
            IMAGE_WORDS,
        ];
        let before: usize = lengths[..table as usize].iter().sum();
        let start = Field::Report as usize + report::WORDS + before;
        start..start + lengths[table as usize]
    }

    /// Which of the counters is that of the first cell.
    pub fn first_cell(self) -> usize {
        self.edges.next_multiple_of(WORD_SIZE)
    }

    /// The length of the file, in words.
    pub fn words(self) -> usize {
        self.range(Table::Images).end
    }
}
