//! What is wrong with a suite itself, as opposed to a case that fails.

use std::path::{Path, PathBuf};

/// The newest version of the formats of a suite: cases, configurations, status and results.
pub const FORMAT_VERSION: u32 = 1;

/// A mistake in a suite or in the command, which keeps every case from running.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// The file that it is in, if any.
    pub file: Option<PathBuf>,
    /// Counted from 1.
    pub line: Option<usize>,
    /// What is wrong.
    pub message: String,
}

impl Problem {
    /// A problem that is in no file.
    pub fn new(message: impl Into<String>) -> Problem {
        Problem {
            file: None,
            line: None,
            message: crate::text::readable(&message.into()),
        }
    }

    pub(crate) fn in_file(file: &Path, message: impl Into<String>) -> Problem {
        Problem {
            file: Some(file.to_path_buf()),
            ..Problem::new(message)
        }
    }
}

/// The message for a `word` that is none of the `known` ones.
pub fn unknown<'a>(what: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let distance = |name: &str| strsim::osa_distance(&word.to_lowercase(), &name.to_lowercase());
    match known
        .iter()
        .min_by_key(|name| distance(name))
        .filter(|name| distance(name) <= 2)
    {
        Some(name) => format!("unknown {what} `{word}`; did you mean `{name}`?"),
        None => format!(
            "unknown {what} `{word}`; expected one of: {}",
            known.join(", ")
        ),
    }
}

pub fn check_version(version: u32) -> Result<(), String> {
    match version {
        1..=FORMAT_VERSION => Ok(()),
        _ => Err(format!(
            "the file has format version {version}, and this mach reads version {FORMAT_VERSION}"
        )),
    }
}
