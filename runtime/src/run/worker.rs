//! What the scheduler needs of something that runs one test at a time.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use mach_protocol::control::Job;
use rustix::process::{Pid, Signal};

use super::channel::Channel;
use super::queue::Queue;
use super::verdict::{Ending, Evidence};
use super::{Executable, RunError};
use crate::event::Output;
use crate::text;

/// Makes a test record where it is, and die.
pub(super) const STOP_SIGNAL: Signal = Signal::from_named_raw(mach_protocol::STOP_SIGNAL).unwrap();

/// Dropping a worker ends its processes.
pub(super) trait Worker {
    /// Makes progress without waiting. After [`Activity::Ended`], the next call must be to
    /// `finish`.
    fn advance(&mut self, queue: &mut Queue<'_>) -> Result<Activity, RunError>;

    /// Takes the output of the test that ended, with a log file if that has a name, and sets the
    /// test that the next `advance` starts.
    fn finish(&mut self, log_name: Option<&str>, again: Option<Job>) -> io::Result<Output>;

    /// Starts no more tests.
    fn stop(&mut self);

    /// Sends [`STOP_SIGNAL`] to the test of this process group.
    fn interrupt(&self, group: Pid);

    /// Kills the process that the worker waits for.
    fn kill(&mut self);

    /// Stops the worker's processes, as Ctrl-Z does.
    fn suspend(&self);

    /// Continues them.
    fn resume(&self);

    /// What becomes readable when `advance` has something to do.
    fn descriptors(&self) -> Vec<BorrowedFd<'_>>;

    fn channel(&self) -> &Channel;
}

/// What a worker has to tell.
pub(super) enum Activity {
    /// A test returned 0, wrote nothing and left nothing behind.
    Passed {
        position: usize,
        duration: Duration,
    },
    Ended(Attempt),
    /// A test is in flight, in this process group.
    Running {
        position: usize,
        group: Pid,
    },
    /// The executable has not reached its `main` yet.
    Starting,
    /// Between two tests.
    Waiting,
    Done,
}

/// One run of one test.
pub(super) struct Attempt {
    pub position: usize,
    pub duration: Duration,
    pub ending: Ending,
    pub evidence: Evidence,
    /// It ran in the executable of a head start.
    pub is_early: bool,
}

/// A command for the file that was built, although another run in the same project may have
/// replaced it at its path.
pub(crate) fn command_for(executable: Executable<'_>) -> Command {
    let by_descriptor = format!("/proc/self/fd/{}", executable.file.as_raw_fd());
    let mut command = if Path::new(&by_descriptor).exists() {
        Command::new(by_descriptor)
    } else {
        Command::new(executable.path)
    };
    command.arg0(executable.path);
    command
}

/// The end of an error's message that quotes what a process wrote.
pub(crate) fn quote_output(output: &Output) -> String {
    if output.shown.is_empty() {
        String::new()
    } else {
        format!(" It wrote: {}", text::escape(&output.shown))
    }
}

/// Signals a test's process group. A group that has gone is no error.
pub(super) fn signal_group(group: Pid, signal: Signal) {
    let _ = rustix::process::kill_process_group(group, signal);
}
