//! A worker that is the test executable itself, started once: it forks for each test that it takes from the queue.
//!
//! The server notes a silent pass in shared memory and goes on. For any other result it writes a byte to its socket
//! and waits for one back, so the output in its pipe always belongs to the test in hand.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::capture::Capture;
use super::channel::{self, Channel, Control};
use super::orphans::{SWEEP_LIMIT, SWEEP_PAUSE, children};
use super::queue::Queue;
use super::worker::{Ending, STOP_SIGNAL, Step, Worker, kill_group};
use super::{Capturing, RunError, RunPlan};
use crate::event::Output;
use crate::text;

pub(super) struct Server<'a> {
    plan: &'a RunPlan<'a>,
    channel: Channel,
    process: Option<Process<'a>>,
    /// The job that the next process starts with.
    assigned: u64,
    is_done: bool,
}

struct Process<'a> {
    child: Child,
    socket: UnixStream,
    capture: Capture<'a>,
}

impl<'a> Server<'a> {
    pub fn new(plan: &'a RunPlan<'a>) -> io::Result<Server<'a>> {
        Ok(Server {
            plan,
            channel: Channel::new(plan)?,
            process: None,
            assigned: 0,
            is_done: false,
        })
    }

    fn spawn(&mut self, queue: &Queue<'_>) -> io::Result<Process<'a>> {
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        // Unlike the originals, these copies stay open in the new program.
        let inherit = rustix::io::dup;
        let (memory, jobs, far_end) = (
            inherit(self.channel.file())?,
            inherit(queue.reader())?,
            inherit(far_end.as_fd())?,
        );
        self.channel.reset();
        self.channel.set(Control::QueueFd, jobs.as_raw_fd() as u64);
        self.channel
            .set(Control::SocketFd, far_end.as_raw_fd() as u64);
        self.assign();

        // Another run in the same project may have replaced the file at the path.
        let executable = self.plan.executable;
        let by_descriptor = format!("/proc/self/fd/{}", executable.file.as_raw_fd());
        let by_descriptor = Path::new(&by_descriptor);
        let mut command = Command::new(if by_descriptor.exists() {
            by_descriptor
        } else {
            executable.path
        });
        command
            .arg0(executable.path)
            .arg("--serve")
            .arg(memory.as_raw_fd().to_string());
        command.current_dir(self.plan.directory).process_group(0);
        let capture = Capture::attach(&mut command, self.plan)?;
        Ok(Process {
            child: command.spawn()?,
            socket,
            capture,
        })
    }

    fn assign(&self) {
        let options = self.plan.options;
        let sees_every_result =
            options.repeat.get() > 1 || options.capturing != Capturing::Captured;
        self.channel.set(Control::Pid, 0);
        self.channel.set(Control::Job, self.assigned);
        self.channel.set(
            Control::Attention,
            u64::from(sees_every_result || self.assigned != 0),
        );
    }

    fn test_process(&self) -> Option<Pid> {
        channel::pid(self.channel.get(Control::Pid))
    }

    fn position(&self) -> Option<usize> {
        channel::position_of(self.channel.get(Control::Job))
            .filter(|&position| position < self.plan.tests.len())
    }

    fn handed_over(&mut self, position: usize) -> Step {
        if self.channel.get(Control::Strays) != 0 {
            self.sweep();
        }
        let ending = match self.channel.get(Control::Status) as i32 {
            error @ ..0 => Ending::NotStarted(io::Error::from_raw_os_error(-error)),
            status => Ending::Status(ExitStatus::from_raw(status)),
        };
        Step::Ended {
            position,
            duration: Duration::from_nanos(self.channel.get(Control::Nanoseconds)),
            ending,
        }
    }

    fn exited(&mut self, mut process: Process<'a>) -> Result<Step, RunError> {
        let status = process.child.wait()?;
        if self.channel.get(Control::Ready) == 0 {
            if self.is_done {
                return Ok(Step::Done);
            }
            let shown = process.capture.finish(None)?.shown;
            let output = if shown.is_empty() {
                String::new()
            } else {
                format!(" It wrote: {}", text::escape(&shown))
            };
            return Err(RunError::EndedEarly { status, output });
        }
        match self.position() {
            Some(position) if !status.success() => {
                self.test_process().into_iter().for_each(kill_group);
                self.process = Some(process);
                Ok(Step::Ended {
                    position,
                    duration: Duration::ZERO,
                    ending: Ending::Orphaned(status),
                })
            }
            _ => {
                self.is_done |= status.success();
                Ok(if self.is_done {
                    Step::Done
                } else {
                    Step::Waiting
                })
            }
        }
    }

    /// Ends the server and every process below it. Orphans become its children, so it can reap them all.
    fn sweep(&mut self) {
        let mut group = self.test_process();
        let Some(Process { child, socket, .. }) = &mut self.process else {
            return;
        };
        let _ = socket.shutdown(Shutdown::Write);
        let deadline = Instant::now() + SWEEP_LIMIT;
        while matches!(child.try_wait(), Ok(None)) {
            match group.take() {
                Some(group) => kill_group(group),
                None if Instant::now() > deadline => drop(child.kill()),
                None => {
                    children(child.id()).for_each(|stray| _ = kill_process(stray, Signal::KILL))
                }
            }
            std::thread::sleep(SWEEP_PAUSE);
        }
    }
}

impl Worker for Server<'_> {
    fn advance(&mut self, queue: &mut Queue<'_>) -> Result<Step, RunError> {
        if let Some((position, duration)) = self.channel.next_pass() {
            return Ok(Step::Passed { position, duration });
        }
        let Some(process) = &mut self.process else {
            if self.is_done {
                return Ok(Step::Done);
            }
            self.process = Some(self.spawn(queue).map_err(RunError::Spawn)?);
            self.assigned = 0;
            return Ok(Step::Waiting);
        };
        process
            .capture
            .drain(|| self.channel.set(Control::Attention, 1))?;
        let message = process.socket.read(&mut [0]);
        if message
            .as_ref()
            .is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
        {
            // The job is only that of the process if the process is the same before and after.
            let (process, position) = (self.test_process(), self.position());
            let running = process
                .filter(|_| process == self.test_process())
                .zip(position);
            return Ok(
                running.map_or(Step::Waiting, |(process, position)| Step::Running {
                    position,
                    process,
                }),
            );
        }
        match (message, self.position()) {
            (Ok(1), Some(position)) => Ok(self.handed_over(position)),
            _ => match self.channel.next_pass() {
                Some((position, duration)) => Ok(Step::Passed { position, duration }),
                None => self
                    .process
                    .take()
                    .map_or(Ok(Step::Done), |process| self.exited(process)),
            },
        }
    }

    fn finish(&mut self, log_name: Option<&str>, again: Option<usize>) -> io::Result<Output> {
        self.assigned = again.map_or(0, |position| {
            channel::job(position, self.plan.tests[position].index)
        });
        self.assign();
        let Some(process) = &mut self.process else {
            return Ok(Output::default());
        };
        let output = process.capture.finish(log_name)?;
        if process.child.try_wait()?.is_none() && process.socket.write_all(&[0]).is_ok() {
            self.assigned = 0;
        } else {
            self.process = None;
        }
        Ok(output)
    }

    fn stop(&mut self) {
        self.is_done = true;
        self.channel.set(Control::Stop, 1);
        if self.channel.get(Control::Ready) == 0 {
            self.kill();
        }
    }

    fn interrupt(&self, group: Pid) {
        self.channel.set(Control::Attention, 1);
        let _ = kill_process(group, STOP_SIGNAL);
    }

    fn kill(&mut self) {
        if let Some(process) = &mut self.process {
            let _ = process.child.kill();
        }
    }

    fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        self.process
            .iter()
            .flat_map(|process| [process.socket.as_fd(), process.capture.pipe()])
            .collect()
    }

    fn channel(&self) -> &Channel {
        &self.channel
    }
}

impl Drop for Server<'_> {
    fn drop(&mut self) {
        self.stop();
        self.sweep();
    }
}
