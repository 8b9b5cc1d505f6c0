//! What the harness of a property is given, and what it leaves in the [record](crate::record).
//!
//! The *image* of an input is a list of words that knows no types and no addresses:
//!
//! 1. how many blocks it has, and how many pointers;
//! 2. for each block its size in bytes, and then those bytes, with zeros *before* them to fill
//!    whole words;
//! 3. a [`Pointer`] in each further word.
//!
//! Block 0 holds the arguments. The harness copies each block so that it ends at a guard page.

use crate::WORD_SIZE;

/// How many blocks an image has at most.
pub const MAX_BLOCKS: usize = 1024;

/// A property fails unless it keeps one generated input in so many.
pub const KEPT_ONE_IN: u64 = 10;

/// An input may be blocked this many times as long as it may be busy.
pub const BLOCKED_FACTOR: u32 = 2;

/// Eight bytes of a block that get the address of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointer {
    /// The block that holds the pointer.
    pub block: u16,
    /// Where it is in that block, in bytes.
    pub offset: u32,
    /// The block that it points to.
    pub target: u16,
}

impl Pointer {
    /// The bits below this one hold the offset.
    pub const BLOCK_SHIFT: u32 = 32;
    /// The bits from this one on hold the target.
    pub const TARGET_SHIFT: u32 = 48;

    /// The fields packed in a word.
    pub fn to_bits(self) -> u64 {
        u64::from(self.offset)
            | u64::from(self.block) << Self::BLOCK_SHIFT
            | u64::from(self.target) << Self::TARGET_SHIFT
    }
}

/// The words of a block with these bytes, after its size.
pub fn block_words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.rchunks(WORD_SIZE).rev().map(|chunk| {
        let mut word = [0; WORD_SIZE];
        word[WORD_SIZE - chunk.len()..].copy_from_slice(chunk);
        u64::from_le_bytes(word)
    })
}

/// A word of the record that only a property uses. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// [`SERVING`] if the inputs come from `mach test`, and not from the executable's data.
    Mode = FIELDS as isize,
    /// The index plus one of the test that the other fields are about.
    Test,
    /// The number of the input that is running or ran last, counted from 1.
    Input,
    /// How many generated inputs were discarded.
    Discarded,
    /// A [`Trouble`], or 0.
    Trouble,
    /// How many nanoseconds of processor time an input may use.
    BusyLimit,
    /// For how many nanoseconds in all an input may be blocked.
    BlockedLimit,
    /// The size in bytes of the image that is being served.
    ImageSize,
    /// The process id of a worker, while it starts the executable afresh.
    Restarted,
}

/// Where the [`Field`]s start.
pub const FIELDS: usize = crate::finding::TEXT - 32;

/// Where the addresses start at which the first blocks of the running input end.
pub const BLOCK_ENDS: usize = crate::finding::TEXT - KNOWN_ENDS;
/// How many of those are kept.
pub const KNOWN_ENDS: usize = 16;
/// How many bytes after a block cannot be touched.
pub const GUARD_SIZE: u64 = 1 << 16;

/// In this mode the harness reads from stdin, which is a socket, the size of an image in a word and
/// then the image. It runs that input, answers with its status from `wait4` in a word, and goes on.
pub const SERVING: u64 = u64::from_le_bytes(*b"serving!") >> 1;

/// Why a property failed, where that is not how an input ended by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// An input was stopped at [`Field::BusyLimit`].
    Busy = 1,
    /// An input was stopped at [`Field::BlockedLimit`].
    Blocked,
    /// Too few inputs were kept.
    Discards,
    /// The harness could not get a process or memory.
    Shortage,
}

impl Trouble {
    /// The trouble that a word names, if any.
    pub fn from_bits(bits: u64) -> Option<Trouble> {
        use Trouble::*;
        [Busy, Blocked, Discards, Shortage]
            .into_iter()
            .find(|&trouble| trouble as u64 == bits)
    }
}

const _: () = {
    let log_size = crate::note::HEAD_SIZE + crate::note::RING_SIZE;
    assert!(crate::record::NOTES + log_size / WORD_SIZE <= FIELDS);
    assert!((Field::Restarted as usize) < BLOCK_ENDS);
};
