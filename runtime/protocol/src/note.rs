//! A note: the values that instrumented code saw at one site, on its way to a failure.
//!
//! The code passes a [`SiteId`], its values, and a *recipe*: a [`Header`] and then the [`Piece`]s
//! of memory to copy. The recipe knows no types. The runner appends these bytes to the log:
//!
//! 1. the site's id, and the header;
//! 2. for each piece its address, how many bytes of it could be read, and those bytes;
//! 3. the size of all that, so that the log can be read backwards too.
//!
//! Numbers are little-endian words, and nothing is aligned.

/// The log keeps this many of its first bytes, which have the cause of a deep failure.
pub const HEAD_SIZE: usize = 64 << 10;
/// After them it keeps this many of its last bytes, in a ring. A power of two.
pub const RING_SIZE: usize = 128 << 10;
/// How many pieces a recipe has at most.
pub const MAX_PIECES: usize = 127;
/// How many bytes they have at most, in all.
pub const MAX_COPIED: usize = 60 << 10;

/// Names a place that leaves notes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SiteId {
    /// The key of the function that holds it. That of a test is 0.
    pub function: u32,
    /// Its number within the function.
    pub number: u32,
}

impl SiteId {
    /// The fields packed in a word.
    pub fn to_bits(self) -> u64 {
        u64::from(self.function) << 32 | u64::from(self.number)
    }

    /// The inverse of [`SiteId::to_bits`].
    pub fn from_bits(bits: u64) -> SiteId {
        SiteId {
            function: (bits >> 32) as u32,
            number: bits as u32,
        }
    }
}

/// The start of a recipe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// A bit for each of the site's operands that the code does not write.
    pub absent: u128,
    /// How many pieces follow. The first is the values themselves.
    pub pieces: u8,
}

impl Header {
    /// The offset of `pieces`.
    pub const PIECES: usize = 16;
    /// Its size in bytes.
    pub const SIZE: usize = Self::PIECES + 1;

    /// As it stands in a recipe and in a note.
    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        let mut bytes = [self.pieces; Self::SIZE];
        bytes[..Self::PIECES].copy_from_slice(&self.absent.to_le_bytes());
        bytes
    }

    /// The inverse of [`Header::to_bytes`].
    pub fn from_bytes([absent @ .., pieces]: [u8; Self::SIZE]) -> Header {
        let absent = u128::from_le_bytes(absent);
        Header { absent, pieces }
    }
}

/// Memory to copy, as far as it can be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Piece {
    /// What the offsets count from: 0 for the values, or the index of an earlier piece plus one.
    pub parent: u8,
    /// Where the piece is.
    pub offset: u32,
    /// A pointer to the piece is there, and not the piece itself.
    pub is_pointer: bool,
    /// It has at most this many bytes.
    pub size: u32,
    /// It ends after the first zero byte.
    pub is_text: bool,
    /// The size of a number that says how long it is, or 0 if there is none.
    pub length_size: u8,
    /// Where that number is.
    pub length_offset: u32,
    /// The size of what that number counts.
    pub unit: u32,
}

impl Piece {
    /// The offset of `parent`.
    pub const PARENT: usize = 0;
    /// The offset of `is_pointer`.
    pub const IS_POINTER: usize = 1;
    /// The offset of `is_text`.
    pub const IS_TEXT: usize = 2;
    /// The offset of `length_size`.
    pub const LENGTH_SIZE: usize = 3;
    /// The offset of `offset`.
    pub const OFFSET: usize = 4;
    /// The offset of `size`.
    pub const MAX_SIZE: usize = 8;
    /// The offset of `length_offset`.
    pub const LENGTH_OFFSET: usize = 12;
    /// The offset of `unit`.
    pub const UNIT: usize = 16;
    /// Its size in a recipe, in bytes.
    pub const SIZE: usize = 20;

    /// As it stands in a recipe.
    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        let mut bytes = [0; Self::SIZE];
        bytes[Self::PARENT] = self.parent;
        bytes[Self::IS_POINTER] = self.is_pointer.into();
        bytes[Self::IS_TEXT] = self.is_text.into();
        bytes[Self::LENGTH_SIZE] = self.length_size;

        let numbers = [
            (Self::OFFSET, self.offset),
            (Self::MAX_SIZE, self.size),
            (Self::LENGTH_OFFSET, self.length_offset),
            (Self::UNIT, self.unit),
        ];
        for (offset, number) in numbers {
            bytes[offset..][..4].copy_from_slice(&number.to_le_bytes());
        }
        bytes
    }
}
