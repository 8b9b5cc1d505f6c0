//! The record that a test leaves: whether it began, its result, and what explains a failure.

/// The length of the record, in words. The coverage counters follow it.
pub const WORDS: usize = 32768;

/// Where the record holds its [token](crate::launch::TOKEN_LENGTH). It is first, so that the
/// executable can read it from the file before it maps anything.
pub const TOKEN: usize = 0;

/// A single word of the record. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The index of the test plus one, set just before its body is called.
    Began = TOKEN as isize + (crate::launch::TOKEN_LENGTH / crate::WORD_SIZE) as isize,
    /// The process that runs the test. No other process writes to the record.
    Process,
    /// 1 once the body has returned.
    Returned,
    /// The 32 bits that the body returned.
    Result,
    /// How many bytes were ever written to the log of notes.
    NoteBytes,
    /// The fatal signal that the process caught, on any of its threads.
    Signal,
    /// 1 if the test was about to end its own process. The registers and the frames then say where,
    /// as they do after a signal.
    Exiting,
    /// How many frames the signal handler walked.
    FrameCount,
    /// How many words of the stack the signal handler copied.
    StackCount,
    /// The link register at the signal, on a target that has one.
    LinkRegister,
    /// 1 once the executable has mapped the record.
    Attached,
    /// The signal's `si_code`.
    SignalCode,
    /// The signal's `si_addr`.
    FaultAddress,
    /// The program counter at the signal.
    ProgramCounter,
    /// The stack pointer at the signal.
    StackPointer,
    /// The frame pointer at the signal.
    FramePointer,
    /// The address of `main`, which tells where the executable was loaded.
    Main,
}

/// The words that are zeroed before each test.
pub const HEADER: core::ops::Range<usize> = Field::Began as usize..Field::Attached as usize;

/// Where the return addresses start: those of the innermost frames, then a ring of those further
/// out.
pub const FRAMES: usize = Field::Main as usize + 1;
/// How many of the innermost frames are kept.
pub const INNER_FRAMES: usize = 32;
/// How many of the outermost frames are kept. A power of two.
pub const OUTER_FRAMES: usize = 16;

/// Where the log of [notes](crate::note) starts.
pub const NOTES: usize = FRAMES + INNER_FRAMES + OUTER_FRAMES;

/// Where the copy of the top of the stack starts. It replaces the notes, which explain no crash.
pub const STACK: usize = NOTES;
/// How many words of the stack are copied.
pub const STACK_WORDS: usize = 8192 - STACK;

const LOG_SIZE: usize = crate::note::HEAD_SIZE + crate::note::RING_SIZE;
const _: () = assert!(NOTES + LOG_SIZE / crate::WORD_SIZE <= crate::finding::TEXT);
