//! The page through which `mach test` steers a fork server. No test can see it.

/// A single word of the page. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The descriptor of the pipe from which the server reads jobs.
    QueueDescriptor,
    /// The descriptor of the socket on which the server hands a result over.
    SocketDescriptor,
    /// The [`Job`] in hand. A server that finds 0 here takes one from the queue.
    Job,
    /// The process of the running test.
    Process,
    /// Makes the server hand over the result even of a silent pass.
    Attention,
    /// Makes the server end before it starts another test.
    Stop,
    /// The test's status from `wait4`, or the negated error of a failed fork.
    Status,
    /// How long the test took.
    Nanoseconds,
    /// 1 if the test left processes behind.
    Strays,
    /// 1 once the server has looked for its first job.
    Ready,
}

/// Where the log of silent passes starts, with a [`Pass`] in each word.
pub const PASSES: usize = Field::Ready as usize + 1;

/// A test for a server to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    /// The test's place in this run.
    pub position: usize,
    /// The test's row in the executable's table.
    pub index: usize,
}

impl Job {
    /// Bits 0..32 hold the position plus one, so that no job is 0. The bits above hold the index.
    pub const POSITION_BITS: u32 = 32;

    /// The job as a word.
    pub fn to_bits(self) -> u64 {
        (self.index as u64) << Self::POSITION_BITS | (self.position as u64 + 1)
    }

    /// The job in a word, if there is one.
    pub fn from_bits(bits: u64) -> Option<Job> {
        Some(Job {
            position: position_in(bits, Self::POSITION_BITS)?,
            index: (bits >> Self::POSITION_BITS) as usize,
        })
    }
}

/// A test that returned 0, wrote nothing and left no process behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass {
    /// The test's place in this run.
    pub position: usize,
    /// How long it took.
    pub nanoseconds: u64,
}

impl Pass {
    /// Bits 0..24 hold the position plus one; bits 24..64 hold nanoseconds. A pass that does not
    /// fit is handed over like any other result.
    pub const POSITION_BITS: u32 = 24;

    /// The pass in a word of the log, unless the log ends there.
    pub fn from_bits(bits: u64) -> Option<Pass> {
        Some(Pass {
            position: position_in(bits, Self::POSITION_BITS)?,
            nanoseconds: bits >> Self::POSITION_BITS,
        })
    }
}

fn position_in(bits: u64, width: u32) -> Option<usize> {
    ((bits & ((1 << width) - 1)) as usize).checked_sub(1)
}
