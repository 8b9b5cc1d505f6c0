//! What the scheduler needs of something that runs one test at a time.

use std::io;
use std::os::fd::BorrowedFd;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::{Pid, Signal};

use super::RunError;
use super::channel::Channel;
use super::queue::Queue;
use crate::event::Output;

/// Makes a test record where it is, and die. Nothing else uses this signal, and it dumps no core.
pub(super) const STOP_SIGNAL: Signal = Signal::STKFLT;

/// Dropping a worker ends its processes.
pub(super) trait Worker {
    /// Makes progress without waiting. After `Step::Ended`, the next call must be to `finish`.
    fn advance(&mut self, queue: &mut Queue<'_>) -> Result<Step, RunError>;

    /// Takes the output of the test that ended, with a log file if that has a name, and sets the next test to run.
    fn finish(&mut self, log_name: Option<&str>, again: Option<usize>) -> io::Result<Output>;

    /// Starts no more tests.
    fn stop(&mut self);

    /// Sends `STOP_SIGNAL` to the test of this process group.
    fn interrupt(&self, group: Pid);

    /// Kills the process that the worker waits for.
    fn kill(&mut self);

    /// What becomes readable when `advance` has something to do.
    fn descriptors(&self) -> Vec<BorrowedFd<'_>>;

    fn channel(&self) -> &Channel;
}

pub(super) enum Step {
    /// A test returned 0, wrote nothing and left nothing behind.
    Passed {
        position: usize,
        duration: Duration,
    },
    Ended {
        position: usize,
        duration: Duration,
        ending: Ending,
    },
    /// A test is in flight. Its process leads its group.
    Running {
        position: usize,
        process: Pid,
    },
    /// Between two tests.
    Waiting,
    Done,
}

pub(super) enum Ending {
    Status(ExitStatus),
    NotStarted(io::Error),
    /// The fork server died under the test.
    Orphaned(ExitStatus),
}

/// Kills a test's process group. A group that has gone is no error.
pub(super) fn kill_group(group: Pid) {
    let _ = rustix::process::kill_process_group(group, Signal::KILL);
}
