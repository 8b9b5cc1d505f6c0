//! The file through which a process that tests share gets its tests, and says which passed.
//!
//! That process never maps the file, so no test can read or write it by an address.

/// `<executable> --share <descriptor>` tries each test of the file in one sealed process.
pub const SHARE_FLAG: &str = "--share";

/// The size in bytes of the stack that a test has there.
pub const STACK_SIZE: u64 = 256 << 10;

/// A single word of the file. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// How many entries follow.
    Count,
    /// How many of them have been started.
    Started,
    /// The process's processor time, in nanoseconds, when the last was started.
    StartTime,
    /// How many passed.
    Passes,
    /// How many were cut off for taking too long.
    Overruns,
}

/// Where the entries start. Each is the index of a test, until that test has passed.
pub const ENTRIES: usize = Field::Overruns as usize + 1;

/// Set in the entry of a test that passed. The bits below it then hold its duration in nanoseconds.
pub const PASSED: u64 = 1 << 62;
