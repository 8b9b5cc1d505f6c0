//! Ctrl-Z and `fg`, and the terminal's settings.
//!
//! Each test has a process group of its own, so the terminal's signals reach only us, and we pass
//! them on.

use std::io;
use std::time::{Duration, Instant};

use rustix::fs::{FileType, fstat};

use crate::sys::{SavedTerminal, Suspensions};

/// Dropping this restores the terminal.
pub(super) struct JobControl {
    suspensions: Suspensions,
    terminal: Option<SavedTerminal>,
    started: Instant,
    suspended: Duration,
}

impl JobControl {
    pub fn begin() -> JobControl {
        JobControl {
            suspensions: Suspensions::watch(),
            terminal: SavedTerminal::save(),
            started: Instant::now(),
            suspended: Duration::ZERO,
        }
    }

    /// Whether we are the foreground job, so that tests may change the terminal's settings.
    pub fn owns_terminal(&self) -> bool {
        self.terminal.is_some()
    }

    /// How long the run has gone on, without the time for which it was suspended.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed() - self.suspended
    }

    /// How long the run has been suspended in all.
    pub fn suspended(&self) -> Duration {
        self.suspended
    }

    /// Whether Ctrl-Z was pressed since the last call.
    pub fn take_suspension(&self) -> bool {
        self.suspensions.take()
    }

    /// Gives the shell its terminal back, and returns when the shell continues us.
    pub fn suspend(&mut self) {
        let as_tests_left_it = SavedTerminal::save();
        self.restore_terminal();

        let stopped = Instant::now();
        self.suspensions.stop_process();
        self.suspended += stopped.elapsed();

        // After `bg` the terminal is not ours.
        self.terminal = SavedTerminal::save();
        if let Some(terminal) = as_tests_left_it {
            terminal.restore();
        }
    }

    fn restore_terminal(&self) {
        // A pager that reads our output sets the terminal for itself, and we must not undo that.
        let is_piped = fstat(io::stdout())
            .is_ok_and(|status| FileType::from_raw_mode(status.st_mode) == FileType::Fifo);
        if let Some(terminal) = &self.terminal
            && !is_piped
        {
            terminal.restore();
        }
    }
}

impl Drop for JobControl {
    fn drop(&mut self) {
        self.restore_terminal();
    }
}
