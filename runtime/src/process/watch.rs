//! What a keeper does while its command runs: wait, report, and end whatever is left.
//!
//! The keeper shares our memory and may outlive us, so nothing here may allocate, take a lock,
//! panic or call the C library.

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{CWD, Mode, OFlags, RawDir, openat, readlinkat_raw};
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, WaitOptions, WaitStatus, kill_process, kill_process_group,
    pidfd_send_signal, wait, waitid,
};

use super::Group;

/// How long killed processes get to go before the keeper looks again.
const PAUSE: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 500_000,
};
/// How many pauses a command gets to obey `SIGTERM`, in which git removes its lock files.
const PAUSES_FOR_TERM: u32 = 1000;
/// After this many pauses, what is left cannot be killed.
const PAUSES_FOR_KILL: u32 = 4000;

/// What the keeper sends when the command has ended, and all that it left is gone.
#[derive(Clone, Copy)]
pub(super) struct Report {
    /// From `wait`.
    pub status: i32,
    pub left_processes: bool,
}

impl Report {
    pub const SIZE: usize = 5;

    fn to_bytes(self) -> [u8; Report::SIZE] {
        let [a, b, c, d] = self.status.to_ne_bytes();
        [a, b, c, d, u8::from(self.left_processes)]
    }

    pub fn from_bytes([status @ .., left_processes]: [u8; Report::SIZE]) -> Report {
        Report {
            status: i32::from_ne_bytes(status),
            left_processes: left_processes != 0,
        }
    }
}

/// Returns when the command has ended or the lifeline has closed, and nothing is left below the
/// keeper.
pub(crate) fn watch(
    child: Pid,
    group: Group,
    lifeline: BorrowedFd<'_>,
    child_signals: Option<BorrowedFd<'_>>,
) {
    let status = wait_for_end(child, group, lifeline, child_signals);
    let left_processes = reap();

    let is_success = status.is_some_and(|status| status.exit_status() == Some(0));
    match group {
        Group::Own => {
            if left_processes {
                let _ = kill_process_group(child, Signal::KILL);
                kill_all_below();
            }
        }
        // A command that succeeded may mean to leave a server running, as compiler caches and ssh
        // do.
        Group::Ours if is_success => {}
        Group::Ours => {
            if status.is_none() {
                terminate(child);
            }
            kill_all_below();
        }
    }

    if let Some(status) = status {
        let report = Report {
            status: status.as_raw(),
            left_processes,
        };
        let _ = rustix::io::write(lifeline, &report.to_bytes());
    }
}

/// The command's status, or nothing if the lifeline closed first.
fn wait_for_end(
    child: Pid,
    group: Group,
    lifeline: BorrowedFd<'_>,
    child_signals: Option<BorrowedFd<'_>>,
) -> Option<WaitStatus> {
    loop {
        // Orphans come to the keeper too, and are reaped on the way.
        while let Ok(Some((process, status))) = wait(WaitOptions::NOHANG | WaitOptions::UNTRACED) {
            // A group of its own never gets the terminal, so nothing would continue it.
            let is_stuck = group == Group::Own
                && matches!(
                    status.stopping_signal(),
                    Some(libc::SIGTTIN | libc::SIGTTOU)
                );
            if process == child && (is_stuck || !status.stopped()) {
                return Some(status);
            }
        }

        let mut waits = [lifeline, child_signals.unwrap_or(lifeline)]
            .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN));
        let timeout = child_signals.is_none().then_some(&PAUSE);
        let _ = poll(&mut waits, timeout);
        let [lifeline_events, _] = waits.map(|wait| wait.revents());
        if !lifeline_events.is_empty() {
            return None;
        }
        if let Some(signals) = child_signals {
            let _ = rustix::io::read(signals, &mut [0_u8; size_of::<libc::signalfd_siginfo>()]);
        }
    }
}

fn terminate(child: Pid) {
    if !is_live_child(child) {
        return;
    }
    let _ = kill_process(child, Signal::TERM);
    for _ in 0..PAUSES_FOR_TERM {
        if !is_live_child(child) {
            return;
        }
        pause();
    }
}

/// Kills the keeper's children. Their own children then become the keeper's, and so on down.
fn kill_all_below() {
    for round in 0..PAUSES_FOR_KILL {
        if !reap() {
            return;
        }
        // Most often the children are dying already, and a pause spares the search.
        if round > 0 {
            kill_children();
        }
        pause();
    }
}

/// Reaps the children that have ended, and says whether any is left.
fn reap() -> bool {
    loop {
        match wait(WaitOptions::NOHANG) {
            Ok(Some(_)) => {}
            Ok(None) => return true,
            Err(_) => return false,
        }
    }
}

fn is_live_child(process: Pid) -> bool {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    matches!(waitid(WaitId::Pid(process), options), Ok(None))
}

/// Finds the keeper's children in `/proc`, and kills them.
///
/// `/proc` may be that of an outer PID namespace, whose numbers mean other processes to `kill`. So
/// the keeper's own number comes from `/proc` too, and the signal goes through the child's folder.
fn kill_children() -> Option<()> {
    let proc = openat(CWD, c"/proc", OFlags::DIRECTORY, Mode::empty()).ok()?;
    let mut link = [0_u8; 16];
    let length = readlinkat_raw(&proc, c"self", &mut link).ok()?;
    let own_number = link.get(..length)?;

    let mut buffer = [MaybeUninit::uninit(); 4096];
    let mut entries = RawDir::new(&proc, &mut buffer);
    while let Some(Ok(entry)) = entries.next() {
        kill_if_child(proc.as_fd(), entry.file_name(), own_number);
    }
    Some(())
}

fn kill_if_child(proc: BorrowedFd<'_>, name: &CStr, own_number: &[u8]) -> Option<()> {
    let number = Pid::from_raw(name.to_str().ok()?.parse::<i32>().ok()?.max(0))?;
    let folder = openat(proc, name, OFlags::DIRECTORY, Mode::empty()).ok()?;
    let stat = openat(&folder, c"stat", OFlags::RDONLY, Mode::empty()).ok()?;
    let mut line = [0_u8; 128];
    let length = rustix::io::read(&stat, &mut line).ok()?;

    // The line is `pid (name) state parent ...`, and the name may hold any bytes.
    let after_name = line.get(..length)?.rsplit(|&byte| byte == b')').next()?;
    let parent = after_name.split(|&byte| byte == b' ').nth(2)?;
    if parent != own_number {
        return None;
    }

    // Before Linux 5.1 only a number can be signalled, and it must first prove to be our child's.
    if pidfd_send_signal(&folder, Signal::KILL).is_err() && is_live_child(number) {
        kill_process(number, Signal::KILL).ok()?;
    }
    Some(())
}

fn pause() {
    let _ = poll(&mut [], Some(&PAUSE));
}
