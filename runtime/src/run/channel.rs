//! Our end of the memory shared with a test executable. `mach_protocol` has the layout.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use mach_protocol::control::{self, Pass};
use mach_protocol::finding;
use mach_protocol::launch::TOKEN_LENGTH;
use mach_protocol::property::{self, Trouble};
use mach_protocol::{WORD_SIZE, record};
use rustix::process::Pid;

use super::RunPlan;
use super::verdict::{Evidence, Return};
use crate::sys::SharedWords;

pub(crate) struct Channel {
    memory: SharedWords,
    control_start: usize,
    passes_read: usize,
}

impl Channel {
    pub fn new(plan: &RunPlan<'_>) -> io::Result<Channel> {
        let control_start = plan.executable.shared_size / WORD_SIZE;
        // The log has room for every test, and for the zero that ends it.
        let length = control_start + control::PASSES + plan.tests.len() + 1;
        Ok(Channel {
            memory: SharedWords::new(length)?,
            control_start,
            passes_read: 0,
        })
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.memory.file()
    }

    pub fn get(&self, field: control::Field) -> u64 {
        self.control()[field as usize].load(Ordering::SeqCst)
    }

    pub fn set(&self, field: control::Field, value: u64) {
        self.control()[field as usize].store(value, Ordering::SeqCst);
    }

    /// The next test that the server saw pass in silence.
    pub fn next_pass(&mut self) -> Option<Pass> {
        let entry = self.control().get(control::PASSES + self.passes_read)?;
        let pass = Pass::from_bits(entry.load(Ordering::SeqCst))?;
        self.passes_read += 1;
        Some(pass)
    }

    /// Prepares for a new process.
    pub fn reset(&mut self) {
        let used = &self.control()[..control::PASSES + self.passes_read];
        for word in used.iter().chain(&self.memory.words()[record::HEADER]) {
            word.store(0, Ordering::SeqCst);
        }
        self.passes_read = 0;
    }

    /// Writes a new token to the file, and returns it.
    pub fn renew_token(&self) -> String {
        let token = format!("{:0TOKEN_LENGTH$x}", fastrand::u64(..));
        let (chunks, _) = token.as_bytes().as_chunks();
        for (word, chunk) in self.memory.words()[record::TOKEN..].iter().zip(chunks) {
            word.store(u64::from_ne_bytes(*chunk), Ordering::SeqCst);
        }
        token
    }

    /// The process that the record belongs to, once one has claimed it.
    pub fn test_process(&self) -> Option<Pid> {
        process_id(self.recorded(record::Field::Process))
    }

    /// What the record proves of the test with this index.
    pub fn evidence(&self, index: usize) -> Evidence {
        if self.recorded(record::Field::Began) != index as u64 + 1 {
            return Evidence::default();
        }
        let has_returned = self.recorded(record::Field::Returned) == 1;
        let result = self.recorded(record::Field::Result) as i32;
        let signal = self.recorded(record::Field::Signal) as i32;
        Evidence {
            began: true,
            returned: has_returned.then_some(Return::Value(result)),
            signal: (signal != 0).then_some(signal),
            has_finding: signal != 0 && self.recorded(record::Field::SignalCode) == finding::CODE,
            trouble: self.trouble(index),
        }
    }

    /// Why the harness failed the test with this index, if that is a property, and the limit that
    /// an input then met.
    fn trouble(&self, index: usize) -> Option<(Trouble, Duration)> {
        if self.of_property(property::Field::Test) != index as u64 + 1 {
            return None;
        }
        let trouble = Trouble::from_bits(self.of_property(property::Field::Trouble))?;
        let limit = match trouble {
            Trouble::Blocked => property::Field::BlockedLimit,
            _ => property::Field::BusyLimit,
        };
        Some((trouble, Duration::from_nanos(self.of_property(limit))))
    }

    pub fn of_property(&self, field: property::Field) -> u64 {
        self.memory.words()[field as usize].load(Ordering::SeqCst)
    }

    pub fn set_for_property(&self, field: property::Field, value: u64) {
        self.memory.words()[field as usize].store(value, Ordering::SeqCst);
    }

    /// Whether the record says where the test ended its own process.
    pub fn has_place_of_exit(&self) -> bool {
        self.recorded(record::Field::Exiting) != 0
    }

    /// A copy of the whole record.
    pub fn record(&self) -> Vec<u64> {
        self.memory.words()[..record::WORDS]
            .iter()
            .map(|word| word.load(Ordering::Relaxed))
            .collect()
    }

    /// Adds the coverage counters to `sums`.
    pub fn add_counters_to(&self, sums: &mut [u64]) {
        let counters = &self.memory.words()[record::WORDS..self.control_start];
        for (sum, counter) in sums.iter_mut().zip(counters) {
            *sum = sum.saturating_add(counter.load(Ordering::Relaxed));
        }
    }

    fn recorded(&self, field: record::Field) -> u64 {
        self.memory.words()[field as usize].load(Ordering::SeqCst)
    }

    fn control(&self) -> &[AtomicU64] {
        &self.memory.words()[self.control_start..]
    }
}

pub(super) fn counter_count(plan: &RunPlan<'_>) -> usize {
    plan.executable.shared_size / WORD_SIZE - record::WORDS
}

/// The process that a word names. 1 is refused, because a signal to its "group" goes to every
/// process.
pub(super) fn process_id(word: u64) -> Option<Pid> {
    match i32::try_from(word) {
        Ok(number @ 2..) => Pid::from_raw(number),
        _ => None,
    }
}
