//! The table of tests, and their labels.

use super::code::{Code, Word};
use super::{Item, Suite, TestEntry, constant};
use crate::ir::{DataPointer, Definition, Type};

// The bytes of a row: the test's address, then four 32-bit numbers. The offsets are into the
// labels.
const LABEL_OFFSET: i32 = 8;
const LABEL_LENGTH: i32 = 12;
const LINE_OFFSET: i32 = 16;
const LINE_LENGTH: i32 = 20;
const ROW_SIZE: usize = 24;

/// A row for each test, and an empty one after the last.
pub(super) fn rows(suite: &Suite<'_>) -> Definition {
    let mut bytes = vec![0; ROW_SIZE * (suite.tests.len() + 1)];
    let mut pointers = Vec::new();
    let mut offset = 0;
    for (index, entry) in suite.tests.iter().enumerate() {
        let Some(entry) = entry else { continue };
        let row = ROW_SIZE * index;
        pointers.push(DataPointer {
            offset: row as u64,
            target: entry.function,
            addend: 0,
        });

        let (label_length, line_length) = (entry.label.len(), entry.shown.len() + 1);
        let line_offset = offset + label_length + 1;
        for (field, value) in [
            (LABEL_OFFSET, offset),
            (LABEL_LENGTH, label_length),
            (LINE_OFFSET, line_offset),
            (LINE_LENGTH, line_length),
        ] {
            bytes[row + field as usize..][..4].copy_from_slice(&(value as u32).to_le_bytes());
        }
        offset = line_offset + line_length;
    }
    constant(bytes, pointers)
}

/// For each test, its label and a zero byte, then the label as it prints and a line break.
pub(super) fn labels(suite: &Suite<'_>) -> Definition {
    let text = |entry: &TestEntry<'_>| [entry.label, b"\0", entry.shown.as_bytes(), b"\n"].concat();
    let bytes = suite.tests.iter().flatten().flat_map(text).collect();
    constant(bytes, Vec::new())
}

/// The address of a row.
#[derive(Clone, Copy)]
pub(super) struct Row<'c>(pub Word<'c>);

impl<'c> Row<'c> {
    pub fn at(c: &'c Code, index: Word<'c>) -> Row<'c> {
        Row(c.word(Item::Table) + index * ROW_SIZE as i64)
    }

    /// The test's address, or 0 in an empty row.
    pub fn test(self) -> Word<'c> {
        self.0.at(0)
    }

    /// The address and the length of the label.
    pub fn label(self) -> (Word<'c>, Word<'c>) {
        self.text(LABEL_OFFSET, LABEL_LENGTH)
    }

    /// The address and the length of the label as it prints, with its line break.
    pub fn line(self) -> (Word<'c>, Word<'c>) {
        self.text(LINE_OFFSET, LINE_LENGTH)
    }

    fn text(self, offset: i32, length: i32) -> (Word<'c>, Word<'c>) {
        let start = self.0.load(Type::I32, offset) + Item::Labels;
        (start, self.0.load(Type::I32, length))
    }
}
