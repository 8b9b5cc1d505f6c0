//! The part of a file that a diagnostic shows. Its size does not depend on the file's.

use std::ops::Range;
use std::path::Path;

use super::renumber::ShownLine;
use crate::source::{FileId, SourceFile, Sources, Span, characters};

/// How many characters are shown before a label, of what it covers, and after it.
const CONTEXT: usize = 160;

/// The most bytes that one character takes.
const CHARACTER_SIZE: usize = 4;

/// A file reduced to the lines that labels start on, safe for a terminal.
///
/// One empty line stands for all that is left out between two of them.
pub(super) struct Excerpt {
    pub file: FileId,
    /// The path, as the heading shows it.
    pub name: String,
    pub text: String,
    /// The range of characters in `text` of each span.
    ranges: Vec<(Span, Range<usize>)>,
    /// The length of `text` in characters.
    length: usize,
}

impl Excerpt {
    /// The excerpt for those of `spans` that lie in the file. Its name is relative to `base`.
    ///
    /// Its lines are added to `shown`, and are numbered after those that are there.
    pub fn new(
        sources: &Sources,
        id: FileId,
        spans: &[Span],
        base: &Path,
        shown: &mut Vec<ShownLine>,
    ) -> Excerpt {
        let file = sources.get(id);
        let path = file.path.strip_prefix(base).unwrap_or(&file.path);
        let mut excerpt = Excerpt {
            file: id,
            name: printable(&path.to_string_lossy()),
            text: String::new(),
            ranges: Vec::new(),
            length: 0,
        };

        // The sort is stable, so the first span of a line is the one that was given first.
        let line_of = |span: &Span| file.line(span.start);
        let mut spans = spans.to_vec();
        spans.retain(|span| span.file == id);
        spans.sort_by_key(line_of);

        let mut count = shown.last().map_or(0, |line| line.in_excerpt);
        excerpt.extend((0..count).map(|_| '\n'));

        let mut previous = None;
        for on_line in spans.chunk_by(|a, b| line_of(a) == line_of(b)) {
            let line = line_of(&on_line[0]);
            if previous.is_some_and(|previous| previous + 1 < line) {
                excerpt.extend(['\n']);
                count += 1;
            }
            previous = Some(line);

            excerpt.add_line(file, line, on_line);
            count += 1;
            shown.push(ShownLine {
                file_name: excerpt.name.clone(),
                in_excerpt: count,
                in_file: line,
            });
        }
        excerpt
    }

    /// Where one of the spans is in the text, in characters.
    pub fn range(&self, span: Span) -> Range<usize> {
        let found = self.ranges.iter().find(|(known, _)| *known == span);
        found.map_or(0..0, |(_, range)| range.clone())
    }

    /// Adds what lies around the first of `spans`, which all start on this line.
    fn add_line(&mut self, file: &SourceFile, line: u32, spans: &[Span]) {
        let text = file.line_text(line);
        let line_start = file.line_starts[line as usize - 1] as usize;
        let offset_of = |span: &Span| (span.start as usize - line_start).min(text.len());

        // Only a window is decoded, since the line may be the whole file. A character that the
        // window cuts in two lies outside what is shown.
        let first = offset_of(&spans[0]);
        let window_start = first.saturating_sub((CONTEXT + 1) * CHARACTER_SIZE);
        let window_end = text.len().min(first + (3 * CONTEXT + 1) * CHARACTER_SIZE);
        let column_of = |offset: usize| {
            characters(&text[window_start..offset.clamp(window_start, window_end)]).count()
        };
        let skipped = column_of(first).saturating_sub(CONTEXT);
        let shown: Vec<char> = characters(&text[window_start..window_end])
            .skip(skipped)
            .take(3 * CONTEXT)
            .collect();

        for span in spans {
            let covered = file.text.get(span.range()).unwrap_or_default();
            let covered = &covered[..covered.len().min(CONTEXT * CHARACTER_SIZE)];
            let width = characters(covered).take(CONTEXT).count();

            let start = column_of(offset_of(span)).saturating_sub(skipped);
            let start = start.min(shown.len());
            let end = (start + width).min(shown.len()).max(start + 1);
            self.ranges
                .push((*span, self.length + start..self.length + end));
        }

        self.extend(
            shown
                .iter()
                .map(|&c| if c == '\t' { c } else { visible(c) }),
        );
        // A label at the end of the line needs a character to point at.
        self.extend([' ', '\n']);
    }

    fn extend(&mut self, characters: impl IntoIterator<Item = char>) {
        for character in characters {
            self.text.push(character);
            self.length += 1;
        }
    }
}

/// A text that is safe for a terminal, with its line breaks.
pub(super) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c == '\n' { c } else { visible(c) })
        .collect()
}

/// Replaces what a terminal would act on, and what ariadne would take for a line break.
fn visible(c: char) -> char {
    const CONTROL_PICTURES: u32 = 0x2400;
    match c {
        '\0'..='\x1f' => {
            char::from_u32(CONTROL_PICTURES + c as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
        }
        '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ => c,
    }
}
