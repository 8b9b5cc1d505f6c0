//! Reads the record that a test left in shared memory. `mach_protocol` has the layout.
//!
//! The test can overwrite any of it, so nothing here trusts a count.

use mach_protocol::WORD_SIZE;
use mach_protocol::note::{self, SiteWord};
pub use mach_protocol::record::WORDS;
use mach_protocol::record::{
    FRAMES, Field, INNER_FRAMES, NOTE_CAPACITY, NOTES, OUTER_FRAMES, STACK,
};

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
    pub function: u64,
    pub site: usize,
    pub values: Vec<NotedValue>,
}

#[derive(Debug)]
pub(crate) struct NotedValue {
    /// Above the width of the value's type, these are arbitrary.
    pub bits: u64,
    /// False if the function never stores this word.
    pub is_stored: bool,
    /// The string at the address, if it was asked for and could be read.
    pub text: Option<Vec<u8>>,
}

impl Note {
    /// The last notes, oldest first.
    pub fn read_all(record: &[u64]) -> Vec<Note> {
        let count = record[Field::NoteCount as usize] as u32 as usize;
        (count.saturating_sub(NOTE_CAPACITY)..count)
            .map(|number| Note::read(&record[NOTES + number % NOTE_CAPACITY * note::WORDS..]))
            .collect()
    }

    fn read(words: &[u64]) -> Note {
        let site = SiteWord::from_bits(words[note::Field::Site as usize]);
        let value = |index: usize| {
            let is_string = site.strings >> index & 1 == 1;
            NotedValue {
                bits: words[note::VALUES + index],
                is_stored: site.stored >> index & 1 == 1,
                text: if is_string {
                    read_text(words, index)
                } else {
                    None
                },
            }
        };
        Note {
            function: words[note::Field::Function as usize],
            site: site.number,
            values: (0..site.values).map(value).collect(),
        }
    }
}

/// The text of a note's value, unless it could not be read.
fn read_text(words: &[u64], index: usize) -> Option<Vec<u8>> {
    let text_words = note::TEXT_SIZE / WORD_SIZE;
    let mut bytes = words[note::TEXTS + index * text_words..][..text_words]
        .iter()
        .flat_map(|word| word.to_le_bytes());
    match bytes.next()? {
        note::UNREADABLE => None,
        length => Some(bytes.take(length.into()).collect()),
    }
}
