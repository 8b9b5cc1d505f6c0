//! The record that a test leaves in shared memory: its layout in words, and how to read it.
//!
//! The test can overwrite any of it, so nothing here trusts a count.

pub const WORDS: usize = 8192;
/// Zeroed before each test. `mach test` itself reads the process, the result and the signal.
pub(super) const HEADER_WORDS: u32 = 8;
pub(super) const PID: i64 = 0;
pub(super) const RETURNED: i64 = 1;
pub(super) const RESULT: i64 = 2;
pub(super) const NOTE_COUNT: i64 = 3;
pub(super) const SIGNAL: i64 = 4;
pub(super) const FRAME_COUNT: i64 = 5;
pub(super) const STACK_COUNT: i64 = 6;
pub(super) const LINK_REGISTER: i64 = 7;
pub(super) const ATTACHED: i64 = 8;
pub(super) const SIGNAL_CODE: i64 = 9;
pub(super) const FAULT_ADDRESS: i64 = 10;
pub(super) const PROGRAM_COUNTER: i64 = 11;
pub(super) const STACK_POINTER: i64 = 12;
pub(super) const FRAME_POINTER: i64 = 13;
pub(super) const MAIN: i64 = 14;

/// The return addresses of the innermost frames, then a ring of those further out.
pub(super) const FRAMES: i64 = 16;
pub(super) const INNER_FRAMES: i64 = 32;
pub(super) const OUTER_FRAMES: i64 = 16;
/// A copy of the top of the stack. It takes the place of the notes, which explain no crash.
pub(super) const STACK: i64 = NOTES;
pub(super) const STACK_WORDS: i64 = WORDS as i64 - STACK;

/// A ring of the last notes. Each is a function's key, a site word, the values, and a text for each value.
pub(super) const NOTES: i64 = 64;
pub(super) const NOTE_CAPACITY: i64 = 16;
pub(crate) const MAX_VALUES: usize = 15;
pub(super) const NOTE_VALUES: i64 = 2;
pub(super) const NOTE_TEXTS: i64 = NOTE_VALUES + MAX_VALUES as i64;
pub(super) const NOTE_WORDS: i64 = NOTE_TEXTS + MAX_VALUES as i64 * TEXT_SIZE / 8;
/// A byte that is the length or `UNREADABLE`, then the text.
pub(super) const TEXT_SIZE: i64 = 256;
pub(super) const UNREADABLE: i64 = 255;
/// A text of this length may go on.
pub(crate) const MAX_TEXT: usize = UNREADABLE as usize - 1;

const _: () = assert!(NOTES + NOTE_CAPACITY * NOTE_WORDS <= WORDS as i64);

/// Where a signal found the test.
#[derive(Debug)]
pub struct Crash {
    pub signal: i32,
    /// `si_code`: positive if the processor raised the signal.
    pub code: i32,
    pub fault_address: u64,
    pub program_counter: u64,
    pub stack_pointer: u64,
    pub frame_pointer: u64,
    /// Zero on a target that has none.
    pub link_register: u64,
    /// The words from the stack pointer up, as far as there was room.
    pub stack: Vec<u64>,
    /// Where `main` was loaded.
    pub main: u64,
    /// Return addresses, innermost first. Between the two lists, `omitted` frames are left out.
    pub inner: Vec<u64>,
    pub omitted: u64,
    pub outer: Vec<u64>,
}

impl Crash {
    pub fn read(record: &[u64]) -> Option<Crash> {
        let word = |index: i64| record[index as usize];
        let count = i64::from(word(FRAME_COUNT) as u32);
        let outer_start = (count - OUTER_FRAMES).max(INNER_FRAMES);
        (word(SIGNAL) != 0).then(|| Crash {
            signal: word(SIGNAL) as i32,
            code: word(SIGNAL_CODE) as i32,
            fault_address: word(FAULT_ADDRESS),
            program_counter: word(PROGRAM_COUNTER),
            stack_pointer: word(STACK_POINTER),
            frame_pointer: word(FRAME_POINTER),
            link_register: word(LINK_REGISTER),
            stack: record[STACK as usize..]
                .iter()
                .copied()
                .take(word(STACK_COUNT) as usize)
                .collect(),
            main: word(MAIN),
            inner: (0..count.min(INNER_FRAMES))
                .map(|depth| word(FRAMES + depth))
                .collect(),
            omitted: (outer_start - INNER_FRAMES) as u64,
            outer: (outer_start..count)
                .map(|depth| word(FRAMES + INNER_FRAMES + depth % OUTER_FRAMES))
                .collect(),
        })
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
        let count = i64::from(record[NOTE_COUNT as usize] as u32);
        let words = |number: i64| &record[(NOTES + number % NOTE_CAPACITY * NOTE_WORDS) as usize..];
        ((count - NOTE_CAPACITY).max(0)..count)
            .map(|number| Note::read(words(number)))
            .collect()
    }

    fn read(words: &[u64]) -> Note {
        let site = words[1];
        let value = |index: usize| {
            let has_bit = |mask_start: i64| site >> (mask_start as usize + index) & 1 == 1;
            let size = TEXT_SIZE as usize / 8;
            let text = words[NOTE_TEXTS as usize + index * size..][..size]
                .iter()
                .flat_map(|word| word.to_le_bytes());
            let text: Vec<u8> = text.collect();
            let is_text = has_bit(SITE_STRINGS) && i64::from(text[0]) != UNREADABLE;
            let text = is_text.then(|| text[1..][..usize::from(text[0])].to_vec());
            NotedValue {
                bits: words[NOTE_VALUES as usize + index],
                is_stored: has_bit(SITE_STORED),
                text,
            }
        };
        let values = (0..site as usize & MAX_VALUES).map(value).collect();
        Note {
            function: words[0],
            site: (site >> SITE_NUMBER) as usize,
            values,
        }
    }
}

/// What the runner must know of a site, which the code passes as one constant.
#[derive(Clone, Copy, Default)]
pub(crate) struct SiteWord {
    pub number: usize,
    pub words: usize,
    /// A bit for each word that the function stores, and for each that points to a string.
    pub stored: u16,
    pub strings: u16,
    /// The first word is a result, and there is nothing to note if that is zero.
    pub is_result: bool,
}

// Where each field starts. The count of words is in the lowest bits.
pub(super) const SITE_IS_RESULT: i64 = 4;
pub(super) const SITE_STRINGS: i64 = 5;
const SITE_STORED: i64 = 20;
const SITE_NUMBER: i64 = 35;

impl SiteWord {
    pub fn bits(self) -> u64 {
        let masks = u64::from(self.stored) << SITE_STORED | u64::from(self.strings) << SITE_STRINGS;
        (self.number as u64) << SITE_NUMBER
            | masks
            | u64::from(self.is_result) << SITE_IS_RESULT
            | self.words as u64
    }
}
