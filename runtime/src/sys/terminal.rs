//! Saves and restores the state of the controlling terminal.

use std::fs::File;
use std::os::fd::AsRawFd;

use rustix::process::{Pid, test_kill_process_group};

use super::signals::{change_mask, set_of};

/// The settings of our terminal at one moment.
pub(crate) struct SavedTerminal {
    file: File,
    settings: libc::termios,
}

impl SavedTerminal {
    /// Absent unless we are the foreground job of a terminal.
    pub fn save() -> Option<SavedTerminal> {
        let file = File::open("/dev/tty").ok()?;
        if foreground_group(&file)?.as_raw_pid() != own_group() {
            return None;
        }
        let settings = settings_of(&file)?;
        Some(SavedTerminal { file, settings })
    }

    /// Puts the settings back, unless the terminal belongs to another job by now.
    pub fn restore(&self) {
        let Some(foreground) = foreground_group(&self.file) else {
            return;
        };
        let descriptor = self.file.as_raw_fd();
        if foreground.as_raw_pid() != own_group() {
            if test_kill_process_group(foreground) != Err(rustix::io::Errno::SRCH) {
                return;
            }
            // A test took the terminal and has ended. Taking it back from the background raises
            // `SIGTTOU`.
            let mask = change_mask(libc::SIG_BLOCK, &set_of([libc::SIGTTOU]));
            // SAFETY: the call takes only numbers.
            unsafe { libc::tcsetpgrp(descriptor, own_group()) };
            change_mask(libc::SIG_SETMASK, &mask);
        }
        // SAFETY: the pointer is to whole settings.
        unsafe { libc::tcsetattr(descriptor, libc::TCSANOW, &self.settings) };
    }
}

fn foreground_group(terminal: &File) -> Option<Pid> {
    // SAFETY: the call takes only a number.
    let group = unsafe { libc::tcgetpgrp(terminal.as_raw_fd()) };
    Pid::from_raw(group.max(0))
}

fn settings_of(terminal: &File) -> Option<libc::termios> {
    // SAFETY: the settings are plain numbers, so zeroes are valid, and the pointer is to all of
    // them.
    unsafe {
        let mut settings = std::mem::zeroed();
        (libc::tcgetattr(terminal.as_raw_fd(), &mut settings) == 0).then_some(settings)
    }
}

/// 0 if the leader of our group is outside our PID namespace.
fn own_group() -> i32 {
    // SAFETY: the call takes nothing.
    unsafe { libc::getpgrp() }
}
