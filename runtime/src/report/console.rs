//! Buffered stdout and stderr, their colours, and the progress bar that stays below both.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::time::Duration;

use anstream::{AutoStream, ColorChoice};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::describe::Palette;
use super::{Format, ReportOptions};
use crate::event::Event;
use crate::text;

const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Console {
    pub out_palette: Palette,
    pub err_palette: Palette,
    /// Whether stdout and stderr are both a terminal, so that one can continue the other's line.
    pub is_terminal: bool,
    pending: Vec<(Stream, String)>,
    is_workflow_log: bool,
    wants_progress: bool,
    progress: Option<RunProgress>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stream {
    Out,
    Err,
}

struct RunProgress {
    bar: ProgressBar,
    finished: u64,
    failed: u64,
    /// The labels of the tests in flight, by position.
    running: BTreeMap<usize, String>,
}

impl Console {
    pub fn new(options: &ReportOptions) -> Console {
        Console {
            out_palette: Palette {
                colored: AutoStream::choice(&io::stdout()) != ColorChoice::Never,
            },
            err_palette: stderr_palette(),
            is_terminal: io::stdout().is_terminal() && io::stderr().is_terminal(),
            pending: Vec::new(),
            is_workflow_log: options.format == Format::Github,
            wants_progress: options.progress && io::stderr().is_terminal(),
            progress: None,
        }
    }

    /// Text for a program to read, on stdout.
    pub fn data(&mut self, text: &str) {
        self.push(Stream::Out, text);
    }

    pub fn out(&mut self, text: &str) {
        self.push_prose(Stream::Out, text);
    }

    pub fn err(&mut self, text: &str) {
        self.push_prose(Stream::Err, text);
    }

    /// GitHub Actions obeys `##[command]` anywhere in a line.
    fn push_prose(&mut self, stream: Stream, text: &str) {
        if self.is_workflow_log {
            self.push(stream, &text.replace("##[", r"##\["))
        } else {
            self.push(stream, text)
        }
    }

    fn push(&mut self, stream: Stream, text: &str) {
        match self.pending.last_mut() {
            Some((last, buffer)) if *last == stream => buffer.push_str(text),
            _ => self.pending.push((stream, text.to_owned())),
        }
    }

    /// Keeps the progress bar up to date.
    pub fn track(&mut self, event: Event<'_>) {
        match (event, &mut self.progress) {
            (Event::RunStarted { tests, .. }, _) if self.wants_progress => {
                let bar = bar("Testing", tests.len() as u64);
                self.progress = Some(RunProgress {
                    bar,
                    finished: 0,
                    failed: 0,
                    running: BTreeMap::new(),
                });
            }
            (Event::TestStarted { position, test }, Some(progress)) => {
                progress.running.insert(position, text::escape(&test.label));
            }
            (
                Event::TestFinished {
                    position, result, ..
                },
                Some(progress),
            ) => {
                progress.running.remove(&position);
                progress.finished += 1;
                if result.outcome.is_failure() {
                    progress.failed += 1;
                }
            }
            (Event::RunFinished { .. }, _) => self.progress = None,
            _ => {}
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let pending = std::mem::take(&mut self.pending);
        // The next line may be a long time coming, and nobody would read it.
        if pending.is_empty() && has_lost_its_reader(io::stdout()) {
            return Err(io::ErrorKind::BrokenPipe.into());
        }

        let write = || {
            pending.iter().try_for_each(|(stream, text)| match stream {
                Stream::Out => io::stdout()
                    .write_all(text.as_bytes())
                    .and_then(|()| io::stdout().flush()),
                Stream::Err => io::stderr().write_all(text.as_bytes()),
            })
        };
        let Some(progress) = &self.progress else {
            return write();
        };

        let failed = if progress.failed > 0 {
            format!("{} failed  ", progress.failed)
        } else {
            String::new()
        };
        let oldest = progress.running.values().next().map_or("", String::as_str);
        progress.bar.set_position(progress.finished);
        progress
            .bar
            .set_message(format!("{}{oldest}", self.err_palette.bad(&failed)));

        if pending.is_empty() {
            Ok(())
        } else {
            progress.bar.suspend(write)
        }
    }
}

fn has_lost_its_reader(stream: impl AsFd) -> bool {
    let mut waits = [PollFd::new(&stream, PollFlags::empty())];
    poll(&mut waits, Some(&Timespec::default())).is_ok()
        && waits[0].revents().contains(PollFlags::ERR)
}

/// A progress bar for a build.
#[derive(Clone)]
pub struct BuildProgress(ProgressBar);

impl BuildProgress {
    /// Absent where no bar should be drawn.
    pub fn new(options: &ReportOptions) -> Option<BuildProgress> {
        (options.progress && io::stderr().is_terminal()).then(|| BuildProgress(bar("Building", 1)))
    }

    /// Shows that `done` of the `total` steps of a stage are done.
    pub fn set(&self, stage: &str, done: u64, total: u64) {
        self.0.update(|state| {
            state.set_len(total.max(1));
            state.set_pos(done);
        });
        if self.0.message() != stage {
            self.0.set_message(stage.to_owned());
        }
    }

    /// Takes the bar off the terminal.
    pub fn erase(&self) {
        self.0.finish_and_clear();
    }
}

pub(crate) fn bar(verb: &str, length: u64) -> ProgressBar {
    let template = format!(
        "{} [{{bar:24}}] {{pos}}/{{len}} {{elapsed}}  {{wide_msg}}",
        stderr_palette().accent(verb)
    );
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(length)
        .with_style(style.progress_chars("=> "))
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(REDRAW_INTERVAL);
    bar
}

pub(crate) fn stderr_palette() -> Palette {
    Palette {
        colored: AutoStream::choice(&io::stderr()) != ColorChoice::Never,
    }
}
