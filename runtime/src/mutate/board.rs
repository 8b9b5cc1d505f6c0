//! Our end of the switchboard. `mach_protocol` has the layout.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};

use mach_protocol::WORD_SIZE;
use mach_protocol::mutation::{Field, MARK_SIZE, MARKS, Mark, SEALS, SIGNATURE, board_size};
use rustix::fs::{SealFlags, fcntl_add_seals};

use crate::sys::SharedWords;

/// As many steps as no test can take.
pub(super) const UNLIMITED_STEPS: u64 = i64::MAX as u64;

pub(super) struct Switchboard {
    memory: SharedWords,
    mutants: usize,
}

impl Switchboard {
    pub fn new(mutants: usize) -> io::Result<Switchboard> {
        let memory = SharedWords::new(board_size(mutants) / WORD_SIZE)?;
        fcntl_add_seals(memory.file(), SealFlags::from_bits_retain(SEALS))?;
        Ok(Switchboard { memory, mutants })
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.memory.file()
    }

    /// Writes every word, since the last mutant may have overwritten any.
    pub fn prepare(&self, switch: u64, steps: u64) {
        for (field, value) in [
            (Field::Signature, SIGNATURE),
            (Field::Switch, switch),
            (Field::Steps, steps),
            (Field::Exhausted, 0),
        ] {
            self.word(field).store(value, Ordering::SeqCst);
        }
    }

    pub fn steps_left(&self) -> u64 {
        self.word(Field::Steps).load(Ordering::SeqCst)
    }

    /// Whether a stray write has hit the words that [`Switchboard::prepare`] was given.
    pub fn is_damaged(&self, switch: u64) -> bool {
        let words =
            [Field::Signature, Field::Switch].map(|it| self.word(it).load(Ordering::SeqCst));
        words != [SIGNATURE, switch]
    }

    pub fn is_exhausted(&self) -> bool {
        self.word(Field::Exhausted).load(Ordering::SeqCst) == 1
    }

    /// The marks that were set since the last call.
    pub fn take_marks(&self) -> Marks {
        let mut marks = Marks::new(self.mutants);
        let words = &self.memory.words()[MARKS / WORD_SIZE..];
        for (first, word) in (0..self.mutants).step_by(WORD_SIZE / MARK_SIZE).zip(words) {
            let bytes = word.load(Ordering::Relaxed).to_ne_bytes();
            if bytes == [0; WORD_SIZE] {
                continue;
            }
            word.store(0, Ordering::Relaxed);
            for (mutant, bytes) in (first..self.mutants).zip(bytes.chunks(MARK_SIZE)) {
                let has = |mark: Mark| bytes[mark as usize] != 0;
                if has(Mark::Differs) || has(Mark::Open) {
                    marks.set(mutant, Marks::BOTH);
                } else if has(Mark::Same) {
                    marks.set(mutant, Marks::REACHED);
                }
            }
        }
        marks
    }

    fn word(&self, field: Field) -> &AtomicU64 {
        &self.memory.words()[field as usize]
    }
}

/// The mark of every mutant, in two bits each. A large project has thousands of these.
pub(super) struct Marks(Vec<u8>);

impl Marks {
    const IN_A_BYTE: usize = 4;
    const REACHED: u8 = 1;
    const DIFFERS: u8 = 2;
    const BOTH: u8 = Self::REACHED | Self::DIFFERS;

    pub fn new(mutants: usize) -> Marks {
        Marks(vec![0; mutants.div_ceil(Self::IN_A_BYTE)])
    }

    pub fn is_reached(&self, mutant: usize) -> bool {
        self.get(mutant) != 0
    }

    pub fn differs(&self, mutant: usize) -> bool {
        self.get(mutant) & Self::DIFFERS != 0
    }

    fn get(&self, mutant: usize) -> u8 {
        self.0[mutant / Self::IN_A_BYTE] >> Self::shift(mutant) & Self::BOTH
    }

    fn set(&mut self, mutant: usize, mark: u8) {
        self.0[mutant / Self::IN_A_BYTE] |= mark << Self::shift(mutant);
    }

    fn shift(mutant: usize) -> usize {
        2 * (mutant % Self::IN_A_BYTE)
    }
}
