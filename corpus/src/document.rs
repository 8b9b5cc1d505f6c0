//! Text files as people save them: read as lines, and written back with nothing else changed.

use std::io;
use std::path::{Path, PathBuf};

use mach_frontend::source::{Decoded, Encoding};

use crate::problem::Problem;
use crate::text::{from_bytes, to_bytes};

const MAX_SIZE: u64 = 32 << 20;

#[derive(Clone, Debug, Default)]
pub struct Document {
    pub path: PathBuf,
    pub lines: Vec<Line>,
    encoding: Encoding,
    /// It is broken UTF-16, which would not come back as it was.
    is_damaged: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    pub text: String,
    /// Empty only on a last line.
    pub ending: &'static str,
}

impl Document {
    pub fn read(path: &Path) -> Result<Document, Problem> {
        Ok(Document::new(path, &read_bytes(path)?))
    }

    /// An empty document if there is no such file. A link that leads nowhere is a problem.
    pub fn read_or_empty(path: &Path) -> Result<Document, Problem> {
        if path.symlink_metadata().is_ok() {
            Document::read(path)
        } else {
            Ok(Document::new(path, b""))
        }
    }

    pub fn new(path: &Path, bytes: &[u8]) -> Document {
        let decoded = Decoded::new(bytes.to_vec());
        let text = from_bytes(&decoded.text);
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
            encoding: decoded.encoding,
            is_damaged: decoded.is_lossy,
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

    /// Replaces a range of lines. New lines end as their neighbours do, and the file ends as it
    /// did.
    pub fn splice(
        &mut self,
        range: std::ops::Range<usize>,
        texts: impl IntoIterator<Item = String>,
    ) {
        let before = self.lines.iter().take(range.start + 1);
        let nearest = before.rev().find(|line| !line.ending.is_empty());
        let ending = nearest.map_or("\n", |line| line.ending);

        // A last line without an ending gets one for the splice, and the new last line loses it.
        let ends_open = self.lines.last().is_some_and(|line| line.ending.is_empty());
        if ends_open && let Some(last) = self.lines.last_mut() {
            last.ending = ending;
        }
        let lines = texts.into_iter().map(|text| Line { text, ending });
        self.lines.splice(range, lines);
        if ends_open
            && let Some(last) = self.lines.last_mut()
            && !last.text.is_empty()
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
        (!self.is_damaged).then(|| self.encoding.encode(&to_bytes(&text)))
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    let read = || {
        // Opening a pipe would wait for a writer.
        let metadata = std::fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        if metadata.len() > MAX_SIZE {
            let message = format!("it is larger than the limit of {} MiB", MAX_SIZE >> 20);
            return Err(io::Error::other(message));
        }
        std::fs::read(path)
    };
    read().map_err(|error| Problem::in_file(path, format!("cannot read the file: {error}")))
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
