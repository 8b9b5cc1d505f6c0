//! `--report json` and `--report lines`: stderr as a stream of records, in schema 3.
//!
//! A process has one stderr, and however it ends, the last record must sum up all the others. So
//! the stream is global, and [`finish`] is called where the process exits.

mod diagnostics;
mod readout;
mod results;
mod value;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use clap::ValueEnum;
use mach_runtime::text::signal_name;

use super::exit::{self, Status};
pub use diagnostics::{diagnostic, failure, message, note, usage_error};
pub use readout::{built, counters, facts, phases, unit};
pub use results::{Batch, Recorded, case, skip};
pub use value::{Object, Value};

const SCHEMA: usize = 3;

static FORMAT: OnceLock<Format> = OnceLock::new();
static TALLY: Mutex<Tally> = Mutex::new(Tally {
    errors: 0,
    warnings: 0,
    notes: 0,
    built: Vec::new(),
    build_time: Duration::ZERO,
    signal: None,
    root: None,
});

/// The value of `--report`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Human,
    Json,
    Lines,
}

/// What later records need to know of earlier ones.
struct Tally {
    errors: usize,
    warnings: usize,
    notes: usize,
    built: Vec<Object>,
    build_time: Duration,
    /// What interrupted the command.
    signal: Option<i32>,
    /// The project's root, from which source files are named.
    root: Option<PathBuf>,
}

impl Format {
    /// The format that a command line asks for, though it is otherwise wrong.
    pub fn named_in(arguments: &[OsString]) -> Format {
        let words: Vec<&str> = arguments.iter().filter_map(|it| it.to_str()).collect();
        let mut values = words.windows(2).rev().filter_map(|pair| match pair {
            ["--report", value] => Some(*value),
            _ => pair[1].strip_prefix("--report="),
        });
        let named = values
            .next()
            .and_then(|it| Format::from_str(it, false).ok());
        named.unwrap_or_default()
    }
}

/// Chooses the format for the rest of the process. `Human` leaves the choice open.
pub fn start(format: Format) {
    if format != Format::Human {
        let _ = FORMAT.set(format);
    }
}

/// Whether stderr takes records, and so nothing else.
pub fn is_on() -> bool {
    FORMAT.get().is_some()
}

/// Writes one record, if records are on.
pub fn write(kind: &'static str, members: Object) {
    let line = match FORMAT.get() {
        None | Some(Format::Human) => return,
        Some(Format::Json) => {
            let head = Object::new().with("schema", SCHEMA).with("record", kind);
            head.followed_by(members).json()
        }
        Some(Format::Lines) => {
            let head = Object::new().with("schema", SCHEMA);
            kind.to_owned() + &head.followed_by(members).fields()
        }
    };
    let _ = std::io::stderr().write_all((line + "\n").as_bytes());
}

/// Makes the records name source files from this folder.
pub fn set_root(root: &Path) {
    tally().root = Some(root.to_owned());
}

/// As [`set_root`], unless that has been called.
pub fn guess_root(root: &Path) {
    tally().root.get_or_insert_with(|| root.to_owned());
}

/// Makes the summary say that this signal stopped the command.
pub fn set_interrupted(signal: i32) {
    tally().signal = Some(signal);
}

/// Writes the closing record.
pub fn finish(status: Status) {
    let mut tally = tally();
    let outcome = match tally.signal {
        Some(_) => "interrupted",
        None if status == exit::SUCCESS => "success",
        None => "failure",
    };
    let mut summary = Object::new()
        .with("errors", tally.errors)
        .with("warnings", tally.warnings)
        .with("notes", tally.notes)
        .with("outcome", outcome)
        .with_any("event", tally.signal.map(signal_name))
        .with("exit_code", usize::from(status));
    if !tally.built.is_empty() {
        summary = summary
            .with("time_us", tally.build_time.as_micros())
            .with("built", std::mem::take(&mut tally.built));
    }
    write("summary", summary);
}

/// A source file as a record names it: from the project's root if it is inside, or else absolute.
fn source_path(file: &Path) -> String {
    // `--set` stands where a path would, as the place of its errors.
    if file == Path::new("--set") {
        return "--set".to_owned();
    }
    let file = std::path::absolute(file).unwrap_or_else(|_| file.to_owned());
    let root = tally().root.clone();
    let inside = root.and_then(|root| file.strip_prefix(root).ok());
    inside.unwrap_or(&file).to_string_lossy().into_owned()
}

fn tally() -> MutexGuard<'static, Tally> {
    TALLY.lock().unwrap_or_else(PoisonError::into_inner)
}
