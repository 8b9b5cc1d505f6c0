//! The one supervisor of processes: tests, corpus cases, build steps, the linker and git all
//! start here.
//!
//! Each command runs below a *keeper*, a small process that adopts the command's orphans. When the
//! command ends, when we drop it, or when we die, even of `SIGKILL`, the keeper ends all that is
//! below it.

mod simple;
mod suspend;
pub(crate) mod watch;

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use crate::sys::keeper::Keeper;
pub use simple::{End, Finished, Limit, capture, output, status, status_unless};
pub use suspend::Suspender;
use watch::Report;

/// A running command. Dropping it ends the command and every process below it, and waits for that.
pub(crate) struct Supervised {
    keeper: Keeper,
    process: Pid,
    group: Group,
    exit: Option<Exit>,
}

/// How to start a command.
#[derive(Clone, Copy)]
pub(crate) struct Setup<'a> {
    pub group: Group,
    /// The descriptors that stay open in the command, beside the standard three.
    pub inherited: &'a [BorrowedFd<'a>],
    /// Lets the command change the terminal's settings from its own group, by ignoring `SIGTTOU`.
    pub may_set_terminal: bool,
    /// Passes on to us the signals that the command sends to its parent, which is the keeper.
    pub relays_signals: bool,
}

/// The process group that a command runs in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Group {
    /// A new one. Nothing that the command starts outlives it.
    Own,
    /// Ours, so it can prompt on the terminal, and gets Ctrl-C and Ctrl-Z with us. What it starts
    /// outlives it only if it succeeds.
    Ours,
}

/// How a command ended.
#[derive(Clone, Copy)]
pub(crate) struct Exit {
    /// A stop by `SIGTTIN` or `SIGTTOU` counts as the end of a command in its own group.
    pub status: ExitStatus,
    /// Whether other processes were still running below the keeper.
    pub left_processes: bool,
}

impl Setup<'_> {
    pub fn in_group(group: Group) -> Setup<'static> {
        Setup {
            group,
            inherited: &[],
            may_set_terminal: false,
            relays_signals: true,
        }
    }
}

impl Supervised {
    /// Starts the command with no signal blocked.
    ///
    /// `Stdio::piped` cannot be used, since its pipe would be made in the keeper. Pass an
    /// `io::pipe`.
    pub fn spawn(command: &mut Command, setup: Setup<'_>) -> io::Result<Supervised> {
        let (keeper, process) = crate::sys::with_huge_pages(|| Keeper::start(command, setup))?;
        Ok(Supervised {
            keeper,
            process,
            group: setup.group,
            exit: None,
        })
    }

    /// The command's process, which leads its group if it has its own.
    pub fn process(&self) -> Pid {
        self.process
    }

    /// Becomes readable when the command has ended.
    pub fn end_signal(&self) -> BorrowedFd<'_> {
        self.keeper.lifeline.as_fd()
    }

    /// Signals the command, and its group if it has its own. One that has ended is no error.
    pub fn signal(&self, signal: Signal) {
        if self.exit.is_some() {
            return;
        }
        let _ = match self.group {
            Group::Own => kill_process_group(self.process, signal),
            Group::Ours => kill_process(self.process, signal),
        };
    }

    /// Kills the command, even if it has moved to another group. The keeper then ends the rest.
    pub fn kill(&self) {
        if self.exit.is_none() {
            let _ = kill_process(self.process, Signal::KILL);
        }
    }

    /// How the command ended, if it has.
    pub fn try_wait(&mut self) -> io::Result<Option<Exit>> {
        let mut waits = [PollFd::new(&self.keeper.lifeline, PollFlags::IN)];
        if retry_on_intr(|| poll(&mut waits, Some(&Timespec::default())))? == 0
            && self.exit.is_none()
        {
            return Ok(None);
        }
        self.wait().map(Some)
    }

    pub fn wait(&mut self) -> io::Result<Exit> {
        if let Some(exit) = self.exit {
            return Ok(exit);
        }
        let mut bytes = [0; Report::SIZE];
        let length = retry_on_intr(|| rustix::io::read(&self.keeper.lifeline, &mut bytes))?;
        let exit = if length == Report::SIZE {
            let report = Report::from_bytes(bytes);
            Exit {
                status: ExitStatus::from_raw(report.status),
                left_processes: report.left_processes,
            }
        } else {
            // Someone killed the keeper, so the command goes the same way.
            self.signal(Signal::KILL);
            Exit {
                status: ExitStatus::from_raw(libc::SIGKILL),
                left_processes: false,
            }
        };
        self.exit = Some(exit);
        Ok(exit)
    }
}
