//! The file that keeps a property's corpus between runs.
//!
//! After a line with its version, each line is an input: its parts in hexadecimal, each ended by a
//! semicolon. The file says nothing of types, so it outlives any change to the signature.

use std::collections::HashSet;
use std::fmt::Write;

use super::Candidate;

const HEADER: &str = "mach fuzz corpus 1\n";
/// Inputs that the search has no use for any more are kept while the file is smaller than this.
const ROOM_FOR_OLD: usize = 8 << 20;

/// The inputs of a file, less any line that is damaged. Absent for another kind or version of file.
pub fn read(file: &[u8]) -> Option<Vec<Candidate>> {
    let lines = file.strip_prefix(HEADER.as_bytes())?;
    let lines = lines.split_inclusive(|&byte| byte == b'\n');
    Some(lines.filter_map(read_line).collect())
}

fn read_line(line: &[u8]) -> Option<Candidate> {
    let read_part = |digits: &str| {
        let starts = (0..digits.len()).step_by(2);
        let bytes = starts.map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok());
        bytes.collect::<Option<Vec<u8>>>()
    };
    let line = str::from_utf8(line).ok()?.strip_suffix(";\n")?;
    line.split(';')
        .map(read_part)
        .collect::<Option<_>>()
        .map(Candidate)
}

/// A file of the current inputs and then the old ones, which other code or another signature may
/// need again.
pub fn write(current: &[Candidate], old: &[Candidate]) -> Vec<u8> {
    let mut text = HEADER.to_owned();
    let mut written = HashSet::new();
    for (index, input) in current.iter().chain(old).enumerate() {
        if index >= current.len() && text.len() >= ROOM_FOR_OLD {
            break;
        }
        if !written.insert(input) {
            continue;
        }

        for part in &input.0 {
            for byte in part {
                let _ = write!(text, "{byte:02x}");
            }
            text.push(';');
        }
        text.push('\n');
    }
    text.into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_keeps_each_input_once_and_survives_damage() {
        let [one, other] = [vec![vec![0, 255], vec![]], vec![vec![]]].map(Candidate);
        let mut file = write(std::slice::from_ref(&one), &[other.clone(), one.clone()]);
        assert_eq!(file, b"mach fuzz corpus 1\n00ff;;\n;\n");

        file.extend(b"0;\nzz;\n\xff;\n00");
        assert_eq!(read(&file), Some(vec![one, other]));
        assert_eq!(read(b"mach fuzz corpus 2\n00;\n"), None);
    }
}
