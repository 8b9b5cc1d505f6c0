//! The switchboard of an executable that holds mutants: which one is on, and what a test reaches.
//!
//! It is a file in memory of its own, which the executable maps over the symbol [`BOARD`]. That
//! starts zeroed, so the program's first step finds none left and calls [`OUT_OF_STEPS`], which
//! looks for the file among the inherited descriptors. A mutant is therefore on in `_start`, in
//! constructors, and in a child that executes the program again.

/// The symbol of the switchboard: the words of [`Field`], and from [`MARKS`] on the bytes of
/// [`Mark`] for each mutant.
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

/// In [`Field::Switch`]: no mutant is on, and each sets its marks.
pub const RECORDING: u64 = u64::MAX;

/// The offset of the marks, in bytes.
pub const MARKS: usize = 64;

/// How many bytes the marks of one mutant take.
pub const MARK_SIZE: usize = 4;

/// A byte of a mutant's marks, which is 0 or 1. Its value is its index.
///
/// Threads and forked children share the marks. With a byte each, none undoes another's. If any is
/// set, the mutant's code ran. If only the first is, the test runs the same with the mutant on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// Somewhere the mutant would have done what the code did.
    Same,
    /// Somewhere it would have done something else, or may have.
    Differs,
    /// Code that the mutant leaves out has begun and not ended, so it may have faulted.
    Open,
}

/// The size of the switchboard in bytes. It is whole pages on every target.
pub const fn board_size(mutants: usize) -> usize {
    (MARKS + MARK_SIZE * mutants).next_multiple_of(1 << 16)
}
