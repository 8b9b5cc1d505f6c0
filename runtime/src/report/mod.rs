//! The consumers of the event stream, one for each output format.

pub(crate) mod console;
pub(crate) mod describe;
pub(crate) mod github;
mod human;
mod json;
mod junit;
mod tap;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

pub use console::BuildProgress;
use console::Console;
pub(crate) use describe::outcome as describe_outcome;

use crate::event::{Event, Message, Test, TestResult};

/// A consumer of a run's events.
pub trait Reporter: Send {
    /// An error ends the run. `BrokenPipe` says that the reader has gone, and needs no message.
    fn report(&mut self, event: Event<'_>) -> io::Result<()>;

    /// Writes what is buffered. Call it whenever no event is about to follow.
    fn flush(&mut self) -> io::Result<()>;

    /// The results that follow come from this file, and not from the one that `RunStarted` named.
    fn switch_executable(&mut self, _executable: &Path) {}
}

/// What to report, and how.
#[derive(Clone, Debug, Default)]
pub struct ReportOptions {
    /// What stdout carries.
    pub format: Format,
    /// How much is said of tests that pass.
    pub verbosity: Verbosity,
    /// Where to write a JUnit report as well.
    pub junit: Option<PathBuf>,
    /// The name of the whole suite.
    pub name: String,
    /// Whether to draw a progress bar if stderr is a terminal.
    pub progress: bool,
    /// Describe each failure as it happens, and not after the last result.
    pub failures_at_once: bool,
    /// What `elapsed_s` counts from, if not from now.
    pub started: Option<Instant>,
}

/// What stdout carries. Failures and the summary go to stderr with every format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// `PASS <label>` lines.
    #[default]
    Human,
    /// One object a line.
    Json,
    /// One XML document, at the end.
    Junit,
    /// The Test Anything Protocol.
    Tap,
    /// The lines of `Human`, and annotations for GitHub Actions.
    Github,
}

/// How much is said of tests that pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verbosity {
    /// Only their number, and any warnings.
    Quiet,
    /// A line for each.
    #[default]
    Normal,
    /// Also their places and durations.
    Verbose,
}

/// Opens the reporters that the options ask for, on stdout and stderr. Colour follows `anstream`'s
/// global choice.
pub fn open(options: &ReportOptions) -> io::Result<Box<dyn Reporter>> {
    let mut sinks = sinks_of_format(options)?;
    sinks.push(Box::new(human::Readout::new(options)));
    Ok(Reporters::boxed(sinks, options))
}

/// As [`open`], for a caller that has stderr to itself: no failure, summary or progress goes there.
pub fn open_without_readout(options: &ReportOptions) -> io::Result<Box<dyn Reporter>> {
    let mut options = options.clone();
    options.progress = false;
    if options.verbosity == Verbosity::Verbose {
        options.verbosity = Verbosity::Normal;
    }
    Ok(Reporters::boxed(sinks_of_format(&options)?, &options))
}

/// As [`open`], for a caller that has stdout to itself: only the failures and the summary.
pub fn open_readout(options: &ReportOptions) -> Box<dyn Reporter> {
    Reporters::boxed(vec![Box::new(human::Readout::new(options))], options)
}

fn sinks_of_format(options: &ReportOptions) -> io::Result<Vec<Box<dyn Sink>>> {
    let lines = || Box::new(human::ResultLines::new(options.verbosity));
    let mut sinks: Vec<Box<dyn Sink>> = match options.format {
        Format::Human => vec![lines()],
        Format::Json => vec![Box::new(json::Json::new(
            options.started.unwrap_or_else(Instant::now),
        ))],
        Format::Junit => vec![Box::new(junit::Junit::new(&options.name, None)?)],
        Format::Tap => vec![Box::new(tap::Tap::default())],
        Format::Github => vec![lines(), Box::new(github::Annotations::new())],
    };

    if let Some(path) = &options.junit {
        sinks.push(Box::new(junit::Junit::new(&options.name, Some(path))?));
    }
    Ok(sinks)
}

/// Prints a message on stderr, outside any run.
pub fn print_message(message: &Message) {
    let _ =
        io::stderr().write_all(describe::message(message, console::stderr_palette()).as_bytes());
}

/// One output format.
trait Sink: Send {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()>;

    /// Whether `TestFinished` must come by position, and not as tests finish.
    fn is_ordered(&self) -> bool {
        true
    }

    fn switch_executable(&mut self, _executable: &Path) {}
}

struct Reporters {
    sinks: Vec<Box<dyn Sink>>,
    console: Console,
    /// The position whose result the ordered sinks wait for.
    next: usize,
    /// The results that arrived before their turn.
    early: BTreeMap<usize, (Test, TestResult)>,
}

impl Reporter for Reporters {
    fn report(&mut self, event: Event<'_>) -> io::Result<()> {
        self.console.track(event);
        match event {
            Event::TestFinished {
                position,
                test,
                result,
            } => {
                self.send(event, |sink| !sink.is_ordered())?;
                if position != self.next {
                    self.early.insert(position, (test.clone(), result.clone()));
                    return Ok(());
                }
                self.send(event, |sink| sink.is_ordered())?;
                self.next += 1;
                self.release(false)
            }
            Event::RunFinished { .. } | Event::BuildFailed { .. } => {
                self.release(true)?;
                self.send(event, |_| true)?;
                self.flush()
            }
            _ => self.send(event, |_| true),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.console.flush()
    }

    fn switch_executable(&mut self, executable: &Path) {
        for sink in &mut self.sinks {
            sink.switch_executable(executable);
        }
    }
}

impl Reporters {
    fn boxed(sinks: Vec<Box<dyn Sink>>, options: &ReportOptions) -> Box<dyn Reporter> {
        Box::new(Reporters {
            sinks,
            console: Console::new(options),
            next: 0,
            early: BTreeMap::new(),
        })
    }

    fn send(&mut self, event: Event<'_>, wants: fn(&dyn Sink) -> bool) -> io::Result<()> {
        let mut sinks = self.sinks.iter_mut().filter(|sink| wants(sink.as_ref()));
        sinks.try_for_each(|sink| sink.write(event, &mut self.console))
    }

    /// Passes on the early results whose turn has come. At the end, the tests without a result are
    /// skipped.
    fn release(&mut self, skip_gaps: bool) -> io::Result<()> {
        while let Some(entry) = self
            .early
            .first_entry()
            .filter(|entry| skip_gaps || *entry.key() == self.next)
        {
            let (position, (test, result)) = entry.remove_entry();
            self.next = position + 1;
            self.send(
                Event::TestFinished {
                    position,
                    test: &test,
                    result: &result,
                },
                |sink| sink.is_ordered(),
            )?;
        }
        Ok(())
    }
}
