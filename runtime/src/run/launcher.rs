//! A worker that starts `<runner> <executable> <index>` for each test, for emulators and other wrappers.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, PidfdFlags, getpgid, kill_process, pidfd_open};

use super::capture::Capture;
use super::channel::Channel;
use super::queue::Queue;
use super::worker::{Ending, STOP_SIGNAL, Step, Worker, kill_group};
use super::{RunError, RunPlan};
use crate::event::Output;

/// Names the file of the channel. A test that cannot open it is judged by its exit status alone.
const CHANNEL_VARIABLE: &str = "MACH_TEST_CHANNEL";

pub(super) struct Launcher<'a> {
    plan: &'a RunPlan<'a>,
    program: &'a OsString,
    arguments: &'a [OsString],
    channel: Channel,
    process: Option<Process<'a>>,
    again: Option<usize>,
    is_stopped: bool,
}

struct Process<'a> {
    position: usize,
    child: Child,
    /// Readable when the child has ended. On a kernel without these, the scheduler's tick finds that out.
    pidfd: Option<OwnedFd>,
    capture: Capture<'a>,
    started: Instant,
}

impl<'a> Launcher<'a> {
    pub fn new(
        plan: &'a RunPlan<'a>,
        program: &'a OsString,
        arguments: &'a [OsString],
    ) -> io::Result<Launcher<'a>> {
        let channel = Channel::new(plan)?;
        Ok(Launcher {
            plan,
            program,
            arguments,
            channel,
            process: None,
            again: None,
            is_stopped: false,
        })
    }

    fn spawn(&mut self, position: usize) -> io::Result<Process<'a>> {
        self.channel.reset();
        let mut command = Command::new(self.program);
        command
            .args(self.arguments)
            .arg(self.executable()?)
            .arg(self.plan.tests[position].index.to_string());
        command
            .env(CHANNEL_VARIABLE, path_of(self.channel.file()))
            .current_dir(self.plan.directory)
            .process_group(0);
        let capture = Capture::attach(&mut command, self.plan)?;
        let (started, child) = (Instant::now(), command.spawn()?);
        let pidfd = pidfd_open(Pid::from_child(&child), PidfdFlags::empty()).ok();
        Ok(Process {
            position,
            child,
            pidfd,
            capture,
            started,
        })
    }

    /// The executable's path, unless another run in the same project has replaced the file there.
    fn executable(&self) -> io::Result<PathBuf> {
        let executable = self.plan.executable;
        let ours = executable.file.metadata()?;
        let is_ours = executable
            .path
            .metadata()
            .is_ok_and(|there| (there.dev(), there.ino()) == (ours.dev(), ours.ino()));
        Ok(if is_ours {
            executable.path.to_owned()
        } else {
            path_of(executable.file.as_fd())
        })
    }
}

impl Worker for Launcher<'_> {
    fn advance(&mut self, queue: &mut Queue<'_>) -> Result<Step, RunError> {
        let process = match &mut self.process {
            Some(process) => process,
            None if self.is_stopped => return Ok(Step::Done),
            None => {
                let next = if self.again.is_some() {
                    self.again.take()
                } else {
                    queue.take()?
                };
                let Some(position) = next else {
                    return Ok(Step::Done);
                };
                match self.spawn(position) {
                    Ok(process) => self.process.insert(process),
                    Err(error) => {
                        return Ok(Step::Ended {
                            position,
                            duration: Duration::ZERO,
                            ending: Ending::NotStarted(error),
                        });
                    }
                }
            }
        };
        process.capture.drain(|| {})?;
        let (position, pid) = (process.position, Pid::from_child(&process.child));
        let Some(status) = process.child.try_wait()? else {
            return Ok(Step::Running {
                position,
                process: pid,
            });
        };
        kill_group(pid);
        Ok(Step::Ended {
            position,
            duration: process.started.elapsed(),
            ending: Ending::Status(status),
        })
    }

    fn finish(&mut self, log_name: Option<&str>, again: Option<usize>) -> io::Result<Output> {
        self.again = again;
        self.process
            .take()
            .map_or(Ok(Output::default()), |mut process| {
                process.capture.finish(log_name)
            })
    }

    fn stop(&mut self) {
        self.is_stopped = true;
    }

    fn interrupt(&self, group: Pid) {
        // The runner may be a script that waits for the test, which is the one that can say where it is.
        let test = self
            .channel
            .test_process()
            .filter(|&test| getpgid(Some(test)) == Ok(group));
        let _ = kill_process(test.unwrap_or(group), STOP_SIGNAL);
    }

    fn kill(&mut self) {
        if let Some(process) = &mut self.process {
            kill_group(Pid::from_child(&process.child));
            let _ = process.child.kill().and_then(|()| process.child.wait());
        }
    }

    fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        let Some(process) = &self.process else {
            return Vec::new();
        };
        process
            .pidfd
            .iter()
            .map(AsFd::as_fd)
            .chain([process.capture.pipe()])
            .collect()
    }

    fn channel(&self) -> &Channel {
        &self.channel
    }
}

impl Drop for Launcher<'_> {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A path by which another process opens one of our files.
fn path_of(file: BorrowedFd<'_>) -> PathBuf {
    format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into()
}
