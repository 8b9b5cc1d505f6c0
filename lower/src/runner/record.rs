//! The record that a test leaves in shared memory: its layout in words, and how to read it.
//!
//! The test can overwrite any of it, so nothing here trusts a count.

pub const WORDS: usize = 8192;
/// Zeroed before each test. `mach test` itself reads the first three.
pub(super) const HEADER_WORDS: u32 = 8;
pub(super) const PID: i64 = 0;
pub(super) const RETURNED: i64 = 1;
pub(super) const RESULT: i64 = 2;
pub(super) const NOTE_COUNT: i64 = 3;
pub(super) const SIGNAL: i64 = 4;
pub(super) const FRAME_COUNT: i64 = 5;
pub(super) const LAST_CALL: i64 = 6;
pub(super) const ATTACHED: i64 = 8;
pub(super) const SIGNAL_CODE: i64 = 9;
pub(super) const FAULT_ADDRESS: i64 = 10;
pub(super) const PROGRAM_COUNTER: i64 = 11;
pub(super) const STACK_POINTER: i64 = 12;
pub(super) const MAIN: i64 = 13;

/// The return addresses of the innermost frames, then a ring of those further out.
pub(super) const FRAMES: i64 = 16;
pub(super) const INNER_FRAMES: i64 = 32;
pub(super) const OUTER_FRAMES: i64 = 16;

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
pub const MAX_TEXT: usize = UNREADABLE as usize - 1;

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
    /// The return address, if the program counter is the target of a call that had no time to make a frame.
    pub last_call: u64,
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
            last_call: word(LAST_CALL),
            main: word(MAIN),
            inner: (0..count.min(INNER_FRAMES)).map(|depth| word(FRAMES + depth)).collect(),
            omitted: (outer_start - INNER_FRAMES) as u64,
            outer: (outer_start..count).map(|depth| word(FRAMES + INNER_FRAMES + depth % OUTER_FRAMES)).collect(),
        })
    }
}

/// What instrumented code saw at one of its sites.
#[derive(Debug)]
pub struct Note {
    pub function: u64,
    pub site: usize,
    /// Each with the string that it points to, if one was asked for and could be read.
    pub values: Vec<(u64, Option<Vec<u8>>)>,
}

impl Note {
    /// The last notes, oldest first.
    pub fn read_all(record: &[u64]) -> Vec<Note> {
        let count = i64::from(record[NOTE_COUNT as usize] as u32);
        let words = |number: i64| &record[(NOTES + number % NOTE_CAPACITY * NOTE_WORDS) as usize..];
        ((count - NOTE_CAPACITY).max(0)..count).map(|number| Note::read(words(number))).collect()
    }

    fn read(words: &[u64]) -> Note {
        let site = words[1];
        let text = |index: usize| {
            let size = TEXT_SIZE as usize / 8;
            let words = &words[NOTE_TEXTS as usize + index * size..][..size];
            let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
            let is_text = site >> (index + 4) & 1 == 1 && i64::from(bytes[0]) != UNREADABLE;
            is_text.then(|| bytes[1..][..usize::from(bytes[0])].to_vec())
        };
        let values = (0..site as usize & 0xf).map(|index| (words[NOTE_VALUES as usize + index], text(index)));
        Note { function: words[0], site: (site >> 20) as usize, values: values.collect() }
    }
}

/// Packs a site's number in its function, how many values it has, and a bit for each that points to a string.
pub(crate) fn site_word(site: usize, values: usize, strings: u16) -> u64 {
    (site as u64) << 20 | u64::from(strings) << 4 | values as u64
}
