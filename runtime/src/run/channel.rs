//! Our end of the memory shared with a test executable. `docs/runner.md` describes the layout.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rustix::process::Pid;

use super::RunPlan;
use crate::sys::SharedWords;

/// The words of a test's record. Coverage counters follow it.
const RECORD_WORDS: usize = 8192;
/// The start of the record, which is zeroed before each test: its process, whether it returned, and its result.
const HEADER_WORDS: usize = 8;
const PASSES_START: usize = 16;
const POSITION_BITS: u32 = 24;

/// The words of a fork server's page, which no test can see.
#[derive(Clone, Copy)]
pub(super) enum Control {
    QueueFd,
    SocketFd,
    /// The job in hand. A server that finds none here takes one from the queue.
    Job,
    Pid,
    /// Makes the server hand over the result even of a silent pass.
    Attention,
    Stop,
    /// From `wait4`, or the negated error of a failed fork.
    Status,
    Nanoseconds,
    /// The test left processes behind.
    Strays,
    Ready,
}

pub(super) struct Channel {
    memory: SharedWords,
    control_start: usize,
    passes_read: usize,
}

impl Channel {
    pub fn new(plan: &RunPlan<'_>) -> io::Result<Channel> {
        let control_start = plan.executable.shared_size / 8;
        let memory = SharedWords::new(control_start + PASSES_START + plan.tests.len() + 1)?;
        Ok(Channel {
            memory,
            control_start,
            passes_read: 0,
        })
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.memory.file()
    }

    pub fn get(&self, word: Control) -> u64 {
        self.control()[word as usize].load(Ordering::SeqCst)
    }

    pub fn set(&self, word: Control, value: u64) {
        self.control()[word as usize].store(value, Ordering::SeqCst);
    }

    /// The position and duration of the next test that the server saw pass in silence.
    pub fn next_pass(&mut self) -> Option<(usize, Duration)> {
        let entry = self
            .control()
            .get(PASSES_START + self.passes_read)?
            .load(Ordering::SeqCst);
        let position = ((entry % (1 << POSITION_BITS)) as usize).checked_sub(1)?;
        self.passes_read += 1;
        Some((position, Duration::from_nanos(entry >> POSITION_BITS)))
    }

    /// Prepares for a new process.
    pub fn reset(&mut self) {
        let used = &self.control()[..PASSES_START + self.passes_read];
        for word in used.iter().chain(&self.memory.words()[..HEADER_WORDS]) {
            word.store(0, Ordering::SeqCst);
        }
        self.passes_read = 0;
    }

    /// The process that the record belongs to, once one has claimed it.
    pub fn test_process(&self) -> Option<Pid> {
        pid(self.memory.words()[0].load(Ordering::SeqCst))
    }

    /// What the test's body returned, if it did.
    pub fn result(&self) -> Option<i32> {
        let [returned, result] =
            [1, 2].map(|word| self.memory.words()[word].load(Ordering::SeqCst));
        (returned == 1).then_some(result as i32)
    }

    /// The fatal signal that the test's process caught, on any of its threads.
    pub fn signal(&self) -> Option<i32> {
        Some(self.memory.words()[4].load(Ordering::SeqCst) as i32).filter(|&signal| signal != 0)
    }

    pub fn record(&self) -> Vec<u64> {
        self.memory.words()[..RECORD_WORDS]
            .iter()
            .map(|word| word.load(Ordering::Relaxed))
            .collect()
    }

    pub fn counters(&self) -> impl Iterator<Item = u64> {
        self.memory.words()[RECORD_WORDS..self.control_start]
            .iter()
            .map(|word| word.load(Ordering::Relaxed))
    }

    fn control(&self) -> &[AtomicU64] {
        &self.memory.words()[self.control_start..]
    }
}

pub(super) fn counter_count(plan: &RunPlan<'_>) -> usize {
    plan.executable.shared_size / 8 - RECORD_WORDS
}

/// A test as a server is told of it. Zero is no job.
pub(super) fn job(position: usize, index: usize) -> u64 {
    (index as u64) << 32 | (position as u64 + 1)
}

pub(super) fn position_of(job: u64) -> Option<usize> {
    (job as u32 as usize).checked_sub(1)
}

pub(super) fn pid(word: u64) -> Option<Pid> {
    Pid::from_raw(i32::try_from(word).ok().filter(|&raw| raw > 1)?)
}
