//! A worker that is the test executable itself, started once: it forks for each test that it takes
//! from the queue.
//!
//! The server notes a silent pass in shared memory and goes on. For any other result it writes a
//! byte to its socket and waits for one back, so the output in its pipe always belongs to the test
//! in hand.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use mach_protocol::control::{Field, Job};
use mach_protocol::launch::SERVE_FLAG;
use rustix::process::{Pid, Signal, kill_process};

use super::capture::Capture;
use super::channel::{self, Channel};
use super::pipe::OutputPipe;
use super::queue::Queue;
use super::verdict::Ending;
use super::worker::{
    Activity, Attempt, STOP_SIGNAL, Worker, command_for, quote_output, signal_group,
};
use super::{Capturing, RunError, RunPlan};
use crate::event::Output;
use crate::process::{Group, Setup, Supervised};

pub(super) struct Server<'a> {
    plan: &'a RunPlan<'a>,
    may_set_terminal: bool,
    channel: Channel,
    connection: Option<Connection<'a>>,
    /// The latest process is that of a head start, with an executable and a queue of its own.
    is_early: bool,
    /// The job that the next process starts with.
    assigned: Option<Job>,
    is_done: bool,
}

/// One process of the server.
struct Connection<'a> {
    /// Absent once it has ended, while the output of its last test is still wanted.
    process: Option<Supervised>,
    socket: UnixStream,
    /// The server has handed a result over, and waits for our answer.
    is_answer_due: bool,
    capture: Capture<'a>,
}

/// A process of the server that nothing has listened to yet.
pub(super) struct Started {
    process: Supervised,
    socket: UnixStream,
    output: OutputPipe,
}

impl Started {
    pub fn spawn(
        plan: &RunPlan<'_>,
        channel: &Channel,
        queue: &Queue<'_>,
        may_set_terminal: bool,
    ) -> io::Result<Started> {
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        channel.set(Field::QueueDescriptor, queue.reader().as_raw_fd() as u64);
        channel.set(Field::SocketDescriptor, far_end.as_raw_fd() as u64);

        let mut command = command_for(plan.executable);
        command
            .arg(SERVE_FLAG)
            .arg(channel.file().as_raw_fd().to_string())
            .current_dir(plan.directory);
        let output = OutputPipe::attach(&mut command, plan.options.capturing)?;
        let setup = Setup {
            group: Group::Own,
            inherited: &[channel.file(), queue.reader(), far_end.as_fd()],
            may_set_terminal,
            relays_signals: false,
        };
        Ok(Started {
            process: Supervised::spawn(&mut command, setup)?,
            socket,
            output,
        })
    }

    fn listen<'a>(self, plan: &RunPlan<'a>) -> Connection<'a> {
        Connection {
            process: Some(self.process),
            socket: self.socket,
            is_answer_due: false,
            capture: Capture::new(self.output, plan),
        }
    }
}

impl<'a> Server<'a> {
    pub fn new(plan: &'a RunPlan<'a>, may_set_terminal: bool) -> io::Result<Server<'a>> {
        Ok(Server {
            plan,
            may_set_terminal,
            channel: Channel::new(plan)?,
            connection: None,
            is_early: false,
            assigned: None,
            is_done: false,
        })
    }

    /// A server whose first process is that of a head start.
    pub fn continuing(
        plan: &'a RunPlan<'a>,
        may_set_terminal: bool,
        channel: Channel,
        started: Started,
    ) -> Server<'a> {
        Server {
            plan,
            may_set_terminal,
            channel,
            connection: Some(started.listen(plan)),
            is_early: true,
            assigned: None,
            is_done: false,
        }
    }

    fn connect(&mut self, queue: &Queue<'_>) -> io::Result<Connection<'a>> {
        self.channel.reset();
        self.assign();
        self.is_early = false;
        let started = Started::spawn(self.plan, &self.channel, queue, self.may_set_terminal)?;
        Ok(started.listen(self.plan))
    }

    fn assign(&self) {
        let options = self.plan.options;
        // Only we can start a test again, and uncaptured output must come before its test's line.
        let wants_next_result = self.assigned.is_some()
            || options.repeat.get() > 1
            || options.capturing != Capturing::Captured;
        self.channel.set(Field::Process, 0);
        self.channel
            .set(Field::Job, self.assigned.map_or(0, Job::to_bits));
        self.channel
            .set(Field::Attention, u64::from(wants_next_result));
    }

    /// Lets a server go on that waits for us. If it has ended, a new one will take its job.
    fn answer(&mut self) {
        let Some(connection) = &mut self.connection else {
            return;
        };
        if !std::mem::take(&mut connection.is_answer_due) {
            return;
        }
        if connection.process.is_some() && connection.socket.write_all(&[0]).is_ok() {
            self.assigned = None;
        } else {
            self.connection = None;
        }
    }

    fn process(&self) -> Option<&Supervised> {
        self.connection.as_ref()?.process.as_ref()
    }

    /// Ends the server's process and every process below it.
    fn end_process(&mut self) {
        if let Some(connection) = &mut self.connection {
            connection.process = None;
        }
    }

    fn test_process(&self) -> Option<Pid> {
        channel::process_id(self.channel.get(Field::Process))
    }

    fn job(&self) -> Option<Job> {
        Job::from_bits(self.channel.get(Field::Job))
            .filter(|job| job.position < self.plan.tests.len())
    }

    fn next_pass(&mut self) -> Option<Activity> {
        let pass = self.channel.next_pass()?;
        Some(Activity::Passed {
            position: pass.position,
            duration: Duration::from_nanos(pass.nanoseconds),
        })
    }

    /// What the server is doing while it has nothing to hand over.
    fn in_progress(&self) -> Activity {
        if self.channel.get(Field::Ready) == 0 {
            return Activity::Starting;
        }
        // The job is only that of the process if the process is the same before and after.
        let (before, job) = (self.test_process(), self.job());
        match (before, job) {
            (Some(group), Some(job)) if before == self.test_process() => Activity::Running {
                position: job.position,
                group,
            },
            _ => Activity::Waiting,
        }
    }

    fn handed_over(&mut self, job: Job) -> Result<Activity, RunError> {
        let status = self.channel.get(Field::Status) as i32;
        if status < 0 {
            self.connection = None;
            return Err(RunError::Spawn(io::Error::from_raw_os_error(-status)));
        }
        if self.channel.get(Field::Strays) != 0 {
            if let Some(group) = self.test_process() {
                signal_group(group, Signal::KILL);
            }
            self.end_process();
        }
        Ok(Activity::Ended(Attempt {
            position: job.position,
            duration: Duration::from_nanos(self.channel.get(Field::Nanoseconds)),
            ending: Ending::Status(ExitStatus::from_raw(status)),
            evidence: self.channel.evidence(job.index),
            is_early: self.is_early,
        }))
    }

    fn exited(&mut self, mut connection: Connection<'a>) -> Result<Activity, RunError> {
        let Some(mut process) = connection.process.take() else {
            return Ok(Activity::Waiting);
        };
        let status = process.wait()?.status;
        if self.channel.get(Field::Ready) == 0 {
            let output = quote_output(&connection.capture.finish(None)?);
            return Err(RunError::EndedEarly { status, output });
        }
        // At the end of the queue `main` returns 0, of which `_start` may make a failure or a
        // crash.
        let has_crashed = matches!(
            status.signal(),
            Some(libc::SIGSEGV | libc::SIGBUS | libc::SIGILL | libc::SIGTRAP | libc::SIGFPE)
        );
        let has_ended_itself = status.code().is_some() || has_crashed;
        if status.success() || (has_ended_itself && self.job().is_none()) {
            if self.is_early {
                return Ok(Activity::Waiting);
            }
            self.is_done = true;
            return Ok(Activity::Done);
        }

        // Something killed the server. A new one takes its place.
        let Some(job) = self.job() else {
            return Ok(Activity::Waiting);
        };
        self.connection = Some(connection);
        Ok(Activity::Ended(Attempt {
            position: job.position,
            duration: Duration::ZERO,
            ending: Ending::Orphaned(status),
            evidence: self.channel.evidence(job.index),
            is_early: self.is_early,
        }))
    }
}

impl Worker for Server<'_> {
    fn advance(&mut self, queue: &mut Queue<'_>) -> Result<Activity, RunError> {
        self.answer();
        if let Some(passed) = self.next_pass() {
            return Ok(passed);
        }
        let Some(connection) = &mut self.connection else {
            if self.is_done {
                return Ok(Activity::Done);
            }
            self.connection = Some(self.connect(queue).map_err(RunError::Spawn)?);
            self.assigned = None;
            return Ok(Activity::Starting);
        };

        // Once we have emptied the pipe, the server can no longer see that the test wrote
        // something.
        connection
            .capture
            .drain(|| self.channel.set(Field::Attention, 1))?;
        match (connection.socket.read(&mut [0]), self.job()) {
            (Err(error), _) if error.kind() == io::ErrorKind::WouldBlock => Ok(self.in_progress()),
            (Ok(1), Some(job)) => self.handed_over(job),
            // The socket has closed. The server may have logged passes since we looked.
            _ => {
                if let Some(passed) = self.next_pass() {
                    return Ok(passed);
                }
                match self.connection.take().map(|it| self.exited(it)) {
                    // The next process need not wait for a tick.
                    Some(Ok(Activity::Waiting)) if self.is_early => self.advance(queue),
                    Some(activity) => activity,
                    None => Ok(Activity::Done),
                }
            }
        }
    }

    fn finish(&mut self, log_name: Option<&str>, again: Option<Job>) -> io::Result<Output> {
        self.assigned = again;
        self.assign();
        let Some(connection) = &mut self.connection else {
            return Ok(Output::default());
        };

        // The answer starts the next test, so it waits until this one's result has been reported.
        connection.is_answer_due = true;
        connection.capture.finish(log_name)
    }

    fn stop(&mut self) {
        self.is_done = true;
        self.channel.set(Field::Stop, 1);
        // A server that is not ready yet will see the flag before it starts a test, but it may
        // never get there.
        if self.channel.get(Field::Ready) == 0 {
            self.connection = None;
        }
    }

    fn interrupt(&self, group: Pid) {
        self.channel.set(Field::Attention, 1);
        let _ = kill_process(group, STOP_SIGNAL);
    }

    fn kill(&mut self) {
        if let Some(process) = self.process() {
            process.kill();
        }
    }

    fn suspend(&self) {
        let Some(process) = self.process() else {
            return;
        };
        // The server first, so that it starts no test behind our back.
        process.signal(Signal::STOP);
        if let Some(group) = self.test_process() {
            signal_group(group, Signal::TSTP);
        }
    }

    fn resume(&self) {
        let Some(process) = self.process() else {
            return;
        };
        if let Some(group) = self.test_process() {
            signal_group(group, Signal::CONT);
        }
        process.signal(Signal::CONT);
    }

    fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        self.connection
            .iter()
            .flat_map(|connection| [connection.socket.as_fd(), connection.capture.pipe()])
            .collect()
    }

    fn channel(&self) -> &Channel {
        &self.channel
    }
}
