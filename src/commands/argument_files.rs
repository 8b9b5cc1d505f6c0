//! `@FILE` arguments, as rustc reads them: one literal argument a line, with no quoting, comments
//! or nesting.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::source::{MAX_FILE_SIZE, decode};

/// Replaces each `@FILE` before the first `--` with the file's lines.
pub fn expand(arguments: &[OsString]) -> Result<Vec<OsString>, Box<Diagnostic>> {
    let mut expanded = Vec::with_capacity(arguments.len());
    let mut is_after_dashes = false;

    for (index, argument) in arguments.iter().enumerate() {
        let start = expanded.len();
        match argument.as_bytes().strip_prefix(b"@") {
            // The first argument is the program's own name.
            Some(path) if index > 0 && !is_after_dashes => {
                let path = Path::new(OsStr::from_bytes(path));
                let text = read(path).map_err(|error| unreadable(path, &error))?;
                expanded.extend(lines(&text));
            }
            _ => expanded.push(argument.clone()),
        }
        is_after_dashes |= expanded[start..].iter().any(|argument| argument == "--");
    }
    Ok(expanded)
}

/// A likely cause of a usage error that cannot be seen in an editor.
pub fn note_on_blanks(typed: &[OsString], expanded: &[OsString]) -> Option<&'static str> {
    const NOTE: &str = "each line of an argument file is one argument: \
                        an empty line too, and spaces at its ends count";

    let has_blanks =
        |line: &OsString| line.is_empty() || line.as_bytes().trim_ascii() != line.as_bytes();
    let mut lines = expanded.iter();
    let is_suspect = lines.any(|line| has_blanks(line) && !typed.contains(line));
    is_suspect.then_some(NOTE)
}

/// The file may be a pipe, as in `@<(command)`.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?
        .take(MAX_FILE_SIZE + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(io::Error::other(format!(
            "it is larger than the limit of {} MiB",
            MAX_FILE_SIZE >> 20
        )));
    }
    Ok(decode(bytes))
}

fn lines(text: &[u8]) -> impl Iterator<Item = OsString> {
    text.split_inclusive(|&byte| byte == b'\n').map(|line| {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        OsString::from_vec(line.strip_suffix(b"\r").unwrap_or(line).to_vec())
    })
}

fn unreadable(path: &Path, error: &io::Error) -> Box<Diagnostic> {
    let message = format!(
        "cannot read the argument file `{}`: {error}",
        path.display()
    );
    let mut diagnostic = Diagnostic::unplaced(Code::UnreadableFile, message);
    diagnostic.help("to give a flag a value that starts with `@`, write `--flag=@value`");
    Box::new(diagnostic)
}
