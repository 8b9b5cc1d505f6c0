//! What is wrong with a suite itself, as opposed to a case that fails.

use std::path::{Path, PathBuf};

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
