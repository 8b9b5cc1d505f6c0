//! Turns the byte offsets of mutants into lines and columns.

use std::ops::Range;

use super::{Findings, Mutant, SourceFile};

/// Where each line of a text starts.
pub(super) struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    /// Counted from 1.
    pub number: u32,
    /// Without its line break.
    pub text: &'a str,
    start: usize,
}

/// A mutant with the place that names it.
pub(super) struct Located<'a> {
    pub mutant: &'a Mutant,
    pub file: &'a SourceFile,
    pub line: Line<'a>,
    /// In characters, counted from 1.
    pub column: usize,
}

impl<'a> Lines<'a> {
    pub fn of(text: &'a str) -> Lines<'a> {
        let after_breaks = memchr::memchr_iter(b'\n', text.as_bytes()).map(|offset| offset + 1);
        Lines {
            text,
            starts: std::iter::once(0).chain(after_breaks).collect(),
        }
    }

    /// The line that holds the byte at `offset`.
    pub fn at(&self, offset: usize) -> Line<'a> {
        self.line(self.starts.partition_point(|&start| start <= offset) - 1)
    }

    /// Every line, but not the empty one after a final line break.
    pub fn iter(&self) -> impl Iterator<Item = Line<'a>> {
        let lines = (0..self.starts.len()).map(|index| self.line(index));
        lines.filter(|line| line.start < self.text.len())
    }

    fn line(&self, index: usize) -> Line<'a> {
        let start = self.starts[index];
        let end = self.starts.get(index + 1).copied();
        let with_break = &self.text[start..end.unwrap_or(self.text.len())];
        Line {
            number: index as u32 + 1,
            text: with_break.lines().next().unwrap_or(""),
            start,
        }
    }
}

impl<'a> Line<'a> {
    /// The text of the line before a byte of the file.
    pub fn before(self, offset: usize) -> &'a str {
        &self.text[..self.part_of(&(offset..offset)).start]
    }

    /// The bytes of the line's own text that lie in a range of the file.
    pub fn part_of(self, range: &Range<usize>) -> Range<usize> {
        let within = |offset: usize| {
            self.text
                .floor_char_boundary(offset.saturating_sub(self.start))
        };
        within(range.start)..within(range.end)
    }
}

impl<'a> Located<'a> {
    /// The mutants that were not caught, in the order of the source.
    pub fn missed(findings: &'a Findings) -> Vec<Located<'a>> {
        let mut missed = Vec::new();
        for (file, mutants) in findings.by_file() {
            let lines = Lines::of(&file.text);
            for mutant in mutants.iter().filter(|mutant| !mutant.is_caught()) {
                let line = lines.at(mutant.at.start);
                missed.push(Located {
                    mutant,
                    file,
                    line,
                    column: line.before(mutant.at.start).chars().count() + 1,
                });
            }
        }
        missed
    }
}
