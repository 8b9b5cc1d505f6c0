//! How the sanitizer says what it found. It fills in the [record](crate::record) as a crash does,
//! and adds a line of text.

/// The signal code of a finding. The kernel gives no such code.
pub const CODE: u64 = 0x5a_0000;

/// The size of the text in bytes, with the zero byte that ends it.
pub const TEXT_SIZE: usize = 1024;

/// Where the text starts. It replaces the end of the copy of the stack.
pub const TEXT: usize = crate::record::WORDS - TEXT_SIZE / crate::WORD_SIZE;

/// In the place of 1, the record's `Attached` when the executable was run by hand. Nobody would
/// read a finding there, so it is printed.
pub const UNWATCHED: u64 = 2;
