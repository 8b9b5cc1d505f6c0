//! The consumers of the event stream, one for each output format.

use std::io;
use std::path::PathBuf;

use crate::event::Event;

pub trait Reporter: Send {
    /// An error ends the run. `BrokenPipe` says that the reader has gone, and needs no message.
    fn report(&mut self, event: Event<'_>) -> io::Result<()>;

    /// Writes what is buffered. Call it whenever no event is about to follow.
    fn flush(&mut self) -> io::Result<()>;
}

#[derive(Clone, Debug, Default)]
pub struct ReportOptions {
    pub format: Format,
    pub verbosity: Verbosity,
    /// Where to write a JUnit report as well.
    pub junit: Option<PathBuf>,
    /// The name of the whole suite.
    pub name: String,
    /// Whether to draw a progress bar if stderr is a terminal.
    pub progress: bool,
}

/// What stdout carries. Failures and the summary go to stderr with every format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Human,
    Json,
    Junit,
    Tap,
    Github,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verbosity {
    Quiet,
    #[default]
    Normal,
    Verbose,
}

/// Opens the reporters that the options ask for, on stdout and stderr. Colour follows `anstream`'s global choice.
pub fn open(_options: &ReportOptions) -> io::Result<Box<dyn Reporter>> {
    Err(io::Error::other("no output format is available"))
}
