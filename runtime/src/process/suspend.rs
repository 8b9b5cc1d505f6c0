//! Passes Ctrl-Z on to the commands that [`capture`](super::capture) runs. Each has a process group
//! of its own, so the terminal's signal reaches only us.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::sys::Suspensions;

/// It stays locked through a suspension, so no command starts and no clock is read meanwhile.
static CAPTURED: Mutex<Captured> = Mutex::new(Captured {
    groups: Vec::new(),
    suspended: Duration::ZERO,
});

struct Captured {
    groups: Vec<Pid>,
    /// How long we have been suspended in all.
    suspended: Duration,
}

fn captured() -> MutexGuard<'static, Captured> {
    CAPTURED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While this lives, Ctrl-Z takes effect in [`Suspender::obey`], and stops the captured commands
/// and their timeouts too.
pub struct Suspender(Suspensions);

impl Suspender {
    /// Starts to note Ctrl-Z.
    pub fn watch() -> Suspender {
        Suspender(Suspensions::watch())
    }

    /// If Ctrl-Z was pressed, stops everything, and returns when the shell continues us.
    pub fn obey(&self) {
        if !self.0.take() {
            return;
        }
        let mut captured = captured();
        let signal_all = |signal| {
            for &group in &captured.groups {
                let _ = kill_process_group(group, signal);
            }
        };

        let stopped = Instant::now();
        signal_all(Signal::TSTP);
        self.0.stop_process();
        signal_all(Signal::CONT);
        captured.suspended += stopped.elapsed();
    }
}

/// Keeps a command's group among those that are suspended with us, and times the command.
pub(super) struct Enrolment {
    group: Pid,
    started: Instant,
    suspended_before: Duration,
}

impl Enrolment {
    /// `spawn` starts a command, and gives it with its group.
    pub fn of<T>(spawn: impl FnOnce() -> io::Result<(T, Pid)>) -> io::Result<(T, Enrolment)> {
        let mut captured = captured();
        let (command, group) = spawn()?;
        captured.groups.push(group);

        let enrolment = Enrolment {
            group,
            started: Instant::now(),
            suspended_before: captured.suspended,
        };
        Ok((command, enrolment))
    }

    /// How long the command has run, without suspensions.
    pub fn elapsed(&self) -> Duration {
        let captured = captured();
        let suspended = captured.suspended - self.suspended_before;
        self.started.elapsed().saturating_sub(suspended)
    }
}

impl Drop for Enrolment {
    fn drop(&mut self) {
        captured().groups.retain(|&group| group != self.group);
    }
}
