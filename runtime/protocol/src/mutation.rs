//! The switchboard of an executable that holds mutants: which one is on, and what a test reaches.
//!
//! It is a file in memory of its own, which the executable maps over the symbol [`BOARD`]. That
//! starts zeroed, so the program's first step finds none left and calls [`OUT_OF_STEPS`], which
//! looks for the file among the inherited descriptors. A mutant is therefore on in `_start`, in
//! constructors, and in a child that executes the program again.

/// The symbol of the switchboard: the words of [`Field`], and from [`MARKS`] on a byte for each
/// mutant.
pub const BOARD: &str = "mach.test.board";

/// The function, without parameters or a result, that a step calls if [`Field::Steps`] is negative
/// once it has been counted. It maps the switchboard and returns, or ends the process.
pub const OUT_OF_STEPS: &str = "mach.test.out_of_steps";

/// A single word of the switchboard. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// Holds [`SIGNATURE`] in the file, and [`DETACHED`] in a process that found none.
    Signature,
    /// The number of the mutant that is on plus one, [`RECORDING`], or 0 for neither.
    Switch,
    /// How many steps are left, with a sign. Threads and forked children share them.
    Steps,
    /// 1 once a process has run out of steps.
    Exhausted,
}

/// Tells the switchboard from any other file.
pub const SIGNATURE: u64 = u64::from_le_bytes(*b"mutants1");

/// The signature of a process that runs without a switchboard, and so without a mutant.
pub const DETACHED: u64 = 1;

/// The file's seals, `F_SEAL_SHRINK | F_SEAL_GROW`. No descriptor with others is touched.
pub const SEALS: u32 = 2 | 4;

/// The file's descriptor is below this.
pub const DESCRIPTOR_LIMIT: u32 = 1 << 14;

/// In [`Field::Switch`]: no mutant is on, and each sets bits in its mark.
pub const RECORDING: u64 = u64::MAX;

/// The offset of the marks, in bytes.
pub const MARKS: usize = 64;

/// A bit of a mark: the mutant's code ran.
pub const REACHED: u8 = 1;

/// A bit of a mark: the mutant would have done something else there, or may have. A test that never
/// sets it runs the same with the mutant on.
pub const DIFFERS: u8 = 2;

/// The size of the switchboard in bytes. It is whole pages on every target.
pub const fn board_size(mutants: usize) -> usize {
    (MARKS + mutants).next_multiple_of(1 << 16)
}
