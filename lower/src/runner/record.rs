//! Reads the record that a test left in shared memory. `mach_protocol` has the layout.
//!
//! The test can overwrite any of it, so nothing here trusts a count.

use mach_protocol::WORD_SIZE;
use mach_protocol::note::{HEAD_SIZE, Header, RING_SIZE, SiteId};
pub use mach_protocol::record::WORDS;
use mach_protocol::record::{FRAMES, Field, INNER_FRAMES, NOTES, OUTER_FRAMES, STACK};

use crate::literal::{Memory, little_endian};

/// Where a signal found the test.
#[derive(Debug)]
pub struct Crash {
    /// The signal's number.
    pub signal: i32,
    /// `si_code`: positive if the processor raised the signal.
    pub code: i32,
    /// `si_addr`.
    pub fault_address: u64,
    /// The instruction that was running.
    pub program_counter: u64,
    /// The top of the stack.
    pub stack_pointer: u64,
    /// The innermost frame.
    pub frame_pointer: u64,
    /// Zero on a target that has none.
    pub link_register: u64,
    /// The words from the stack pointer up, as far as there was room.
    pub stack: Vec<u64>,
    /// Where `main` was loaded.
    pub main: u64,
    /// The return addresses of the innermost frames, innermost first.
    pub inner: Vec<u64>,
    /// How many frames are left out between `inner` and `outer`.
    pub omitted: u64,
    /// The return addresses of the outermost frames, in the same order.
    pub outer: Vec<u64>,
}

impl Crash {
    /// The crash in a record of [`WORDS`] words, if the test caught a signal.
    pub fn read(record: &[u64]) -> Option<Crash> {
        (record[Field::Signal as usize] != 0).then(|| Crash::read_registers(record))
    }

    /// Where the test ended its own process, if it did. The fields about a signal mean nothing.
    pub fn read_exit(record: &[u64]) -> Option<Crash> {
        (record[Field::Exiting as usize] != 0).then(|| Crash::read_registers(record))
    }

    fn read_registers(record: &[u64]) -> Crash {
        let word = |field: Field| record[field as usize];
        let depth = word(Field::FrameCount) as u32 as usize;
        let outer_start = depth.saturating_sub(OUTER_FRAMES).max(INNER_FRAMES);
        let (inner, ring) = record[FRAMES..].split_at(INNER_FRAMES);
        let stack = record[STACK..]
            .iter()
            .take(word(Field::StackCount) as usize);
        Crash {
            signal: word(Field::Signal) as i32,
            code: word(Field::SignalCode) as i32,
            fault_address: word(Field::FaultAddress),
            program_counter: word(Field::ProgramCounter),
            stack_pointer: word(Field::StackPointer),
            frame_pointer: word(Field::FramePointer),
            link_register: word(Field::LinkRegister),
            stack: stack.copied().collect(),
            main: word(Field::Main),
            inner: inner[..depth.min(INNER_FRAMES)].to_vec(),
            omitted: (outer_start - INNER_FRAMES) as u64,
            outer: (outer_start..depth)
                .map(|frame| ring[frame % OUTER_FRAMES])
                .collect(),
        }
    }
}

/// What instrumented code saw at one of its sites.
#[derive(Debug)]
pub(crate) struct Note {
    pub site: SiteId,
    /// As in [`Header::absent`].
    pub absent: u128,
    /// The address of the site's values.
    pub values: u64,
    /// Those, and what they lead to.
    pub memory: Memory,
}

impl Note {
    /// The first notes and the last ones, oldest first.
    pub fn read_all(record: &[u64]) -> Vec<Note> {
        let written = record[Field::NoteBytes as usize] as usize;
        let words = record[NOTES..].iter().take(written.div_ceil(WORD_SIZE));
        let mut log: Vec<u8> = words.flat_map(|word| word.to_le_bytes()).collect();
        log.truncate(written.min(HEAD_SIZE + RING_SIZE));
        if written == log.len() {
            return Note::read_forwards(&log);
        }

        let (head, ring) = log.split_at_mut(HEAD_SIZE);
        ring.rotate_left((written - HEAD_SIZE) % RING_SIZE);
        let mut notes = Note::read_forwards(head);
        notes.extend(Note::read_backwards(ring));
        notes
    }

    fn read_forwards(mut log: &[u8]) -> Vec<Note> {
        std::iter::from_fn(|| Note::take(&mut log)).collect()
    }

    /// For a log that starts in the middle of a note.
    fn read_backwards(mut log: &[u8]) -> Vec<Note> {
        let take_last = || {
            let (rest, size) = log.split_last_chunk()?;
            let start = rest.len().checked_sub(u64::from_le_bytes(*size) as usize)?;
            let mut last;
            (log, last) = log.split_at(start);
            Note::take(&mut last)
        };
        let mut notes: Vec<Note> = std::iter::from_fn(take_last).collect();
        notes.reverse();
        notes
    }

    /// Takes a note off the start of a log.
    fn take(log: &mut &[u8]) -> Option<Note> {
        let word = |log: &mut &[u8]| log.split_off(..WORD_SIZE).map(little_endian);
        let length = log.len();
        let site = SiteId::from_bits(word(log)?);
        let header = Header::from_bytes(log.split_off(..Header::SIZE)?.try_into().ok()?);

        let (mut memory, mut values) = (Memory::default(), None);
        for _ in 0..header.pieces {
            let (address, size) = (word(log)?, word(log)?);
            memory.insert(address, log.split_off(..size as usize)?.to_vec());
            values.get_or_insert(address);
        }

        let size = (length - log.len()) as u64;
        (word(log)? == size).then_some(Note {
            site,
            absent: header.absent,
            values: values.unwrap_or(0),
            memory,
        })
    }
}
