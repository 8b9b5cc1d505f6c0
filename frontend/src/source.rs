//! Source files, positions in them, and the one place where saved text is decoded.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The largest source file or manifest, in bytes.
pub const MAX_FILE_SIZE: u64 = 32 << 20;

/// The files of one compilation.
#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    pub fn add(&mut self, file: SourceFile) -> FileId {
        self.files.push(file);
        FileId(self.files.len() as u32 - 1)
    }

    pub fn get(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    /// The files, in the order of their ids.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn text(&self, span: Span) -> &[u8] {
        self.get(span.file)
            .text
            .get(span.start as usize..span.end as usize)
            .unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

/// A range of bytes of a file's decoded text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span {
            end: last.end.max(self.start),
            ..self
        }
    }
}

#[derive(Debug)]
pub struct SourceFile {
    /// Absolute.
    pub path: PathBuf,
    /// UTF-8, except that bytes of other encodings are kept as they are.
    pub text: Vec<u8>,
    /// The offset of each line's first byte.
    pub line_starts: Arc<[u32]>,
}

impl SourceFile {
    /// Reads and decodes a file.
    pub fn read(path: &Path) -> io::Result<SourceFile> {
        // Opening a pipe would wait for a writer.
        let metadata = std::fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        if metadata.len() > MAX_FILE_SIZE {
            return Err(io::Error::other(format!(
                "it is larger than the limit of {} MiB",
                MAX_FILE_SIZE >> 20
            )));
        }
        let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
        std::fs::File::open(path)?
            .take(MAX_FILE_SIZE)
            .read_to_end(&mut bytes)?;
        let mut text = decode(bytes);
        // With CR alone as its line end, a file that starts with a comment would be nothing else.
        if memchr::memchr(b'\n', &text).is_none() {
            text.iter_mut()
                .filter(|byte| **byte == b'\r')
                .for_each(|byte| *byte = b'\n');
        }
        Ok(SourceFile::new(path.to_path_buf(), text))
    }

    pub fn new(path: PathBuf, text: Vec<u8>) -> SourceFile {
        let breaks = memchr::memchr_iter(b'\n', &text).map(|offset| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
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
    pub fn position(&self, offset: u32) -> (u32, u32) {
        let line = self.line(offset);
        let start = self.line_starts[line as usize - 1] as usize;
        let before = &self.text[start..(offset as usize).min(self.text.len())];
        (line, characters(before).count() as u32 + 1)
    }

    /// The text of a line, counted from 1, without its line break.
    pub fn line_text(&self, line: u32) -> &[u8] {
        let offset = |line: usize| {
            self.line_starts
                .get(line)
                .map_or(self.text.len(), |&start| start as usize)
        };
        let text = &self.text[offset((line as usize).saturating_sub(1))..offset(line as usize)];
        let text = text.strip_suffix(b"\n").unwrap_or(text);
        text.strip_suffix(b"\r").unwrap_or(text)
    }
}

/// Drops a byte-order mark, and turns the UTF-16 that one announces into UTF-8.
pub fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    let from_utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units = rest
            .chunks(2)
            .map(|pair| pair.try_into().map_or(0xFFFD, unit));
        let text: String = char::decode_utf16(units)
            .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect();
        text.into_bytes()
    };
    match bytes.as_slice() {
        [0xFF, 0xFE, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, ..] => bytes.split_off(3),
        _ => bytes,
    }
}

/// The characters of decoded text. A byte that is not UTF-8 is read as Latin-1.
pub fn characters(text: &[u8]) -> impl Iterator<Item = char> {
    text.utf8_chunks().flat_map(|chunk| {
        chunk
            .valid()
            .chars()
            .chain(chunk.invalid().iter().map(|&byte| char::from(byte)))
    })
}
