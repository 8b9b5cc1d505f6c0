//! Source files and positions in them.

mod encoding;
mod lines;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use encoding::{Decoded, Encoding, characters, decode};

/// The largest source file or manifest, in bytes.
pub const MAX_FILE_SIZE: u64 = 32 << 20;

/// The files of one compilation.
#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    /// Adds a file, which gets the next id.
    pub fn add(&mut self, file: SourceFile) -> FileId {
        self.files.push(file);
        FileId(self.files.len() as u32 - 1)
    }

    /// Takes a file out, and leaves an empty one with its id.
    pub(crate) fn take(&mut self, id: FileId) -> SourceFile {
        let empty = SourceFile::new(PathBuf::new(), Vec::new());
        std::mem::replace(&mut self.files[id.0 as usize], empty)
    }

    /// Forgets all files but the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.files.truncate(count);
    }

    /// The file with an id that [`Sources::add`] gave.
    pub fn get(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    /// The files, in the order of their ids.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// The bytes that a span covers, or none if it lies outside its file.
    pub fn text(&self, span: Span) -> &[u8] {
        let text = &self.get(span.file).text;
        text.get(span.range()).unwrap_or_default()
    }
}

/// The position of a file in [`Sources::files`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

/// A range of bytes of a file's decoded text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    /// The file that holds the bytes.
    pub file: FileId,
    /// The offset of the first byte.
    pub start: u32,
    /// The offset after the last byte.
    pub end: u32,
}

impl Span {
    /// The span of these offsets in a file.
    pub fn new(file: FileId, offsets: Range<usize>) -> Span {
        Span {
            file,
            start: offsets.start as u32,
            end: offsets.end as u32,
        }
    }

    /// The offsets, as an index into the file's text.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span {
            end: last.end.max(self.start),
            ..self
        }
    }
}

/// A decoded file and where its lines start.
#[derive(Debug)]
pub struct SourceFile {
    /// The absolute path.
    pub path: PathBuf,
    /// UTF-8, except that bytes of other encodings are kept as they are.
    pub text: Vec<u8>,
    /// The offset of each line's first byte.
    pub line_starts: Arc<[u32]>,
}

impl SourceFile {
    /// A file with these bytes, as they were saved. [`SourceFile::read`] gets them from the disk.
    pub(crate) fn decoded(path: &Path, bytes: Vec<u8>) -> SourceFile {
        let mut text = decode(bytes);

        // With CR alone as its line end, a file that starts with a comment would be nothing else.
        if memchr::memchr(b'\n', &text).is_none() {
            for byte in &mut text {
                if *byte == b'\r' {
                    *byte = b'\n';
                }
            }
        }
        SourceFile::new(path.to_path_buf(), text)
    }

    /// A file with this text, which is already decoded.
    pub fn new(path: PathBuf, text: Vec<u8>) -> SourceFile {
        let line_starts = lines::starts(&text);
        SourceFile {
            path,
            text,
            line_starts,
        }
    }

    /// The line of an offset, counted from 1.
    pub fn line(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// The line of an offset and its column in characters, both counted from 1.
    ///
    /// This reads the line up to the offset. Where the column is not needed, call [`Self::line`].
    pub fn position(&self, offset: u32) -> (u32, u32) {
        let line = self.line(offset);
        let start = self.line_starts[line as usize - 1] as usize;
        let before = &self.text[start..(offset as usize).min(self.text.len())];

        // Counting in a `str` is many times faster than decoding each character.
        let column = match str::from_utf8(before) {
            Ok(valid) => valid.chars().count(),
            Err(_) => characters(before).count(),
        };
        (line, column as u32 + 1)
    }

    /// The text of a line, counted from 1, without its line break.
    pub fn line_text(&self, line: u32) -> &[u8] {
        let start_of = |index: u32| match self.line_starts.get(index as usize) {
            Some(&start) => start as usize,
            None => self.text.len(),
        };
        let text = &self.text[start_of(line.saturating_sub(1))..start_of(line)];
        let text = text.strip_suffix(b"\n").unwrap_or(text);
        text.strip_suffix(b"\r").unwrap_or(text)
    }
}
