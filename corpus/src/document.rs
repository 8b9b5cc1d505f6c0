//! Text files as people save them: read as lines, and written back with nothing else changed.

use std::io;
use std::path::{Path, PathBuf};

use crate::Problem;

const MAX_SIZE: u64 = 32 << 20;

/// A byte that is not UTF-8 is held as this private character plus its value, so it fills one column and survives.
const RAW_BYTES: u32 = 0x10_FF00;

#[derive(Clone, Debug, Default)]
pub struct Document {
    pub path: PathBuf,
    pub lines: Vec<Line>,
    encoding: Encoding,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    pub text: String,
    /// Empty only on a last line.
    pub ending: &'static str,
}

#[derive(Clone, Copy, Debug, Default)]
enum Encoding {
    #[default]
    Utf8,
    Utf8WithMark,
    Utf16Little,
    Utf16Big,
    /// Broken UTF-16, which would not come back as it was.
    Damaged,
}

impl Document {
    pub fn read(path: &Path) -> Result<Document, Problem> {
        Ok(Document::new(path, &read_bytes(path)?))
    }

    /// An empty document if there is no such file.
    pub fn read_or_empty(path: &Path) -> Result<Document, Problem> {
        if path.exists() {
            Document::read(path)
        } else {
            Ok(Document::new(path, b""))
        }
    }

    pub fn new(path: &Path, bytes: &[u8]) -> Document {
        let (encoding, text) = match bytes {
            [0xFF, 0xFE, rest @ ..] => from_utf16(rest, u16::from_le_bytes, Encoding::Utf16Little),
            [0xFE, 0xFF, rest @ ..] => from_utf16(rest, u16::from_be_bytes, Encoding::Utf16Big),
            [0xEF, 0xBB, 0xBF, rest @ ..] => (Encoding::Utf8WithMark, from_bytes(rest)),
            _ => (Encoding::Utf8, from_bytes(bytes)),
        };
        let lines = text.split_inclusive('\n').map(|line| {
            let ending = ["\r\n", "\n"]
                .into_iter()
                .find(|ending| line.ends_with(ending))
                .unwrap_or("");
            Line {
                text: line[..line.len() - ending.len()].to_string(),
                ending,
            }
        });
        Document {
            path: path.to_path_buf(),
            lines: lines.collect(),
            encoding,
        }
    }

    pub fn texts(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.lines.iter().map(|line| line.text.as_str())
    }

    /// The whole text, with `\n` after every line.
    pub fn text(&self) -> String {
        self.texts().flat_map(|line| [line, "\n"]).collect()
    }

    /// A problem on the line of this index.
    pub fn problem(&self, index: usize, message: impl Into<String>) -> Problem {
        Problem {
            line: Some(index + 1),
            ..Problem::in_file(&self.path, message)
        }
    }

    /// Replaces a range of lines. New lines end as their neighbours do, and the file ends as it did.
    pub fn splice(
        &mut self,
        range: std::ops::Range<usize>,
        texts: impl IntoIterator<Item = String>,
    ) {
        let ends_open = self.lines.last().is_some_and(|line| line.ending.is_empty());
        let nearest = self
            .lines
            .iter()
            .take(range.start + 1)
            .rev()
            .find(|line| !line.ending.is_empty());
        let ending = nearest.map_or("\n", |line| line.ending);
        if let Some(last) = self.lines.last_mut().filter(|_| ends_open) {
            last.ending = ending;
        }
        self.lines
            .splice(range, texts.into_iter().map(|text| Line { text, ending }));
        if let Some(last) = self
            .lines
            .last_mut()
            .filter(|last| ends_open && !last.text.is_empty())
        {
            last.ending = "";
        }
    }

    /// Replaces the file in one step, so that an interruption leaves the old text or the new.
    pub fn save(&self) -> Result<(), Problem> {
        let bytes = self
            .encode()
            .ok_or_else(|| io::Error::other("it is not valid UTF-16"));
        bytes
            .and_then(|bytes| mach_runtime::user_file::replace(&self.path, &bytes))
            .map_err(|error| {
                Problem::in_file(&self.path, format!("cannot rewrite the file: {error}"))
            })
    }

    fn encode(&self) -> Option<Vec<u8>> {
        let text: String = self
            .lines
            .iter()
            .flat_map(|line| [line.text.as_str(), line.ending])
            .collect();
        let utf16 = |unit: fn(u16) -> [u8; 2]| {
            [0xFEFF]
                .into_iter()
                .chain(readable(&text).encode_utf16())
                .flat_map(unit)
                .collect()
        };
        match self.encoding {
            Encoding::Utf8 => Some(to_bytes(&text)),
            Encoding::Utf8WithMark => Some(to_bytes(&format!("\u{FEFF}{text}"))),
            Encoding::Utf16Little => Some(utf16(u16::to_le_bytes)),
            Encoding::Utf16Big => Some(utf16(u16::to_be_bytes)),
            Encoding::Damaged => None,
        }
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    let read = || match std::fs::metadata(path)? {
        // Opening a pipe would wait for a writer.
        metadata if !metadata.is_file() => Err(io::Error::other("it is not a regular file")),
        metadata if metadata.len() > MAX_SIZE => Err(io::Error::other(format!(
            "it is larger than the limit of {} MiB",
            MAX_SIZE >> 20
        ))),
        _ => std::fs::read(path),
    };
    read().map_err(|error| Problem::in_file(path, format!("cannot read the file: {error}")))
}

/// Text from which [`to_bytes`] gives these bytes back.
pub fn from_bytes(bytes: &[u8]) -> String {
    let raw = |byte: &u8| char::from_u32(RAW_BYTES + u32::from(*byte));
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match raw_byte(c) {
                Some(_) => text.extend(c.to_string().as_bytes().iter().filter_map(raw)),
                None => text.push(c),
            }
        }
        text.extend(chunk.invalid().iter().filter_map(raw));
    }
    text
}

pub fn to_bytes(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match raw_byte(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes
}

/// Reads the bytes that are not UTF-8 as Latin-1, as the compiler's messages do.
pub fn readable(text: &str) -> String {
    text.chars()
        .map(|c| raw_byte(c).map_or(c, char::from))
        .collect()
}

fn raw_byte(c: char) -> Option<u8> {
    u8::try_from(u32::from(c).checked_sub(RAW_BYTES)?).ok()
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, encoding: Encoding) -> (Encoding, String) {
    let (pairs, odd) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().map(|&pair| unit(pair)).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd.is_empty() && text.chars().all(|c| raw_byte(c).is_none()) => {
            (encoding, text)
        }
        _ => (
            Encoding::Damaged,
            from_bytes(String::from_utf16_lossy(&units).as_bytes()),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_unchanged_or_not_at_all() {
        let pieces: [&[u8]; 10] = [
            b"a",
            b"\r",
            b"\n",
            b"\xE9",
            b"\xFF\xFE",
            b"\xFE\xFF",
            b"\xEF\xBB\xBF",
            b"\0",
            b"\xD8",
            b"\xF4\x8F\xBF\xA9",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let bytes: Vec<u8> = (0..random.usize(..8))
                .flat_map(|_| pieces[random.usize(..10)])
                .copied()
                .collect();
            match Document::new(Path::new("a"), &bytes).encode() {
                Some(again) => assert_eq!(again, bytes),
                None => assert!(bytes.starts_with(b"\xFF\xFE") || bytes.starts_with(b"\xFE\xFF")),
            }
        }
    }

    #[test]
    fn a_splice_keeps_the_line_endings_and_an_open_end() {
        let mut document = Document::new(Path::new("a"), b"a\nb\r\nc");
        document.splice(3..3, ["d".to_string()]);
        document.splice(0..1, ["x".to_string(), "y".to_string()]);
        assert_eq!(document.encode().unwrap(), b"x\ny\nb\r\nc\r\nd");
    }
}
