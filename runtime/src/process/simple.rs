//! Runs one supervised command to its end.

use std::io::{self, PipeReader, Read};
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::Signal;

use super::suspend::Enrolment;
use super::{Group, Setup, Supervised};
use crate::text::signal_name;

/// What [`capture`] keeps of each stream. It is more than a corpus case can hold, so an output that
/// is cut never matches.
const MAX_CAPTURED: usize = 48 << 20;
/// The time to obey `SIGTERM`, in which `mach test` finishes its reports.
const GRACE: Duration = Duration::from_secs(1);
/// How often a waiting caller looks at its clock and its flag.
const TICK: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 20_000_000,
};

/// Like [`Command::status`], but the command and all that it started die with us.
///
/// The command stays in our process group, so it can use the terminal. If it succeeds, the
/// processes that it leaves may go on. No stream may be [`Stdio::piped`].
pub fn status(command: &mut Command) -> io::Result<ExitStatus> {
    let mut running = Supervised::spawn(command, Setup::in_group(Group::Ours))?;
    Ok(running.wait()?.status)
}

/// Like [`status`], but once `is_cancelled` says so, it ends the command and returns nothing.
pub fn status_unless(
    command: &mut Command,
    is_cancelled: &dyn Fn() -> bool,
) -> io::Result<Option<ExitStatus>> {
    let mut running = Supervised::spawn(command, Setup::in_group(Group::Ours))?;
    while !is_cancelled() {
        if let Some(exit) = running.try_wait()? {
            return Ok(Some(exit.status));
        }
        let _ = poll(
            &mut [PollFd::new(&running.end_signal(), PollFlags::IN)],
            Some(&TICK),
        );
    }
    Ok(None)
}

/// Like [`Command::output`], but supervised as by [`status`]. The command's stdin is left as it was
/// set.
pub fn output(command: &mut Command) -> io::Result<Output> {
    let mut piped = Piped::spawn(command, Group::Ours, usize::MAX)?;
    loop {
        if let Some(output) = piped.advance()? {
            return Ok(output);
        }
    }
}

/// When [`capture`] stops its command.
#[derive(Clone, Copy, Debug)]
pub struct Limit<'a> {
    /// How long the command may run.
    pub timeout: Duration,
    /// Stops the command once it is set.
    pub cancelled: &'a AtomicBool,
}

/// What [`capture`] saw.
#[derive(Debug)]
pub struct Finished {
    /// How the command ended.
    pub end: End,
    /// The first 48 MiB of its stdout.
    pub stdout: Vec<u8>,
    /// The first 48 MiB of its stderr.
    pub stderr: Vec<u8>,
}

/// How a captured command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// With this status.
    Exited(i32),
    /// Of this signal.
    Signaled(i32),
    /// We stopped it at [`Limit::timeout`].
    TimedOut,
    /// We stopped it for [`Limit::cancelled`].
    Cancelled,
}

impl std::fmt::Display for End {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            End::Exited(status) => write!(f, "exited with {status}"),
            End::Signaled(signal) => write!(f, "was killed by {}", signal_name(signal)),
            End::TimedOut => write!(f, "timed out"),
            End::Cancelled => write!(f, "was interrupted"),
        }
    }
}

/// Runs a command in a process group of its own, with an empty stdin and within a limit, and leaves
/// none of its processes behind.
pub fn capture(command: &mut Command, limit: Limit<'_>) -> io::Result<Finished> {
    let (mut piped, enrolment) = Enrolment::of(|| {
        let piped = Piped::spawn(command.stdin(Stdio::null()), Group::Own, MAX_CAPTURED)?;
        let group = piped.running.process();
        Ok((piped, group))
    })?;

    // Why we asked the command to stop, and when.
    let mut stopped: Option<(End, Instant)> = None;
    let output = loop {
        if let Some(output) = piped.advance()? {
            break output;
        }
        if let Some((_, since)) = stopped {
            if since.elapsed() > GRACE {
                piped.running.kill();
            }
            continue;
        }
        if limit.cancelled.load(Ordering::Relaxed) {
            stopped = Some((End::Cancelled, Instant::now()));
        } else if enrolment.elapsed() > limit.timeout {
            stopped = Some((End::TimedOut, Instant::now()));
        }
        if stopped.is_some() {
            piped.running.signal(Signal::TERM);
        }
    };

    let status = output.status;
    let end = match (stopped, status.code()) {
        (Some((reason, _)), _) => reason,
        (None, Some(code)) => End::Exited(code),
        (None, None) => End::Signaled(status.signal().or(status.stopped_signal()).unwrap_or(0)),
    };
    Ok(Finished {
        end,
        stdout: output.stdout,
        stderr: output.stderr,
    })
}

/// A command whose stdout and stderr we read.
struct Piped {
    running: Supervised,
    streams: [Collector; 2],
}

impl Piped {
    fn spawn(command: &mut Command, group: Group, room: usize) -> io::Result<Piped> {
        let (stdout, stdout_writer) = io::pipe()?;
        let (stderr, stderr_writer) = io::pipe()?;
        command.stdout(stdout_writer).stderr(stderr_writer);
        let running = Supervised::spawn(command, Setup::in_group(group));
        // This closes our copies of the writing ends.
        command.stdout(Stdio::null()).stderr(Stdio::null());

        let streams = [stdout, stderr].map(|pipe| Collector {
            pipe: Some(pipe),
            bytes: Vec::new(),
            room,
        });
        Ok(Piped {
            running: running?,
            streams,
        })
    }

    /// Waits at most a tick for something to happen. Returns the output once the command has ended.
    fn advance(&mut self) -> io::Result<Option<Output>> {
        let pipes = self.streams.iter().flat_map(|stream| &stream.pipe);
        let mut waits: Vec<PollFd<'_>> = pipes
            .map(AsFd::as_fd)
            .chain([self.running.end_signal()])
            .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN))
            .collect();
        let _ = poll(&mut waits, Some(&TICK));

        // Asked before the pipes are read, so that nothing that the command wrote is missed.
        let exit = self.running.try_wait()?;
        for stream in &mut self.streams {
            stream.read_waiting()?;
        }
        Ok(exit.map(|exit| {
            let [stdout, stderr] = &mut self.streams;
            Output {
                status: exit.status,
                stdout: std::mem::take(&mut stdout.bytes),
                stderr: std::mem::take(&mut stderr.bytes),
            }
        }))
    }
}

struct Collector {
    /// Absent after its end.
    pipe: Option<PipeReader>,
    bytes: Vec<u8>,
    /// How many bytes are kept at most.
    room: usize,
}

impl Collector {
    /// Reads what the pipe holds, without waiting for more.
    fn read_waiting(&mut self) -> io::Result<()> {
        let Some(pipe) = &mut self.pipe else {
            return Ok(());
        };
        let mut waits = [PollFd::new(pipe, PollFlags::IN)];
        let is_ready = poll(&mut waits, Some(&Timespec::default())) == Ok(1);

        let waiting = rustix::io::ioctl_fionread(&*pipe)?;
        pipe.take(waiting).read_to_end(&mut self.bytes)?;
        self.bytes.truncate(self.room);
        if is_ready && waiting == 0 {
            self.pipe = None;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rustix::process::{Pid, test_kill_process};

    use super::*;

    fn shell(script: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        command
    }

    fn is_gone(printed: &[u8]) -> bool {
        let number = str::from_utf8(printed).unwrap().trim().parse().unwrap();
        test_kill_process(Pid::from_raw(number).unwrap()).is_err()
    }

    #[test]
    fn both_streams_and_the_status_arrive() {
        let script = "head -c 300000 /dev/zero; echo bad >&2; exit 3";
        let output = output(&mut shell(script)).unwrap();
        assert_eq!(output.status.code(), Some(3));
        assert_eq!(output.stdout.len(), 300_000);
        assert_eq!(output.stderr, b"bad\n");
    }

    #[test]
    fn a_missing_program_is_the_error_of_the_system() {
        let error = status(&mut Command::new("/no/such/program")).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::NotFound);
    }

    #[test]
    fn a_failed_command_leaves_nothing() {
        let output = output(&mut shell("sleep 100 & echo $!; exit 1")).unwrap();
        assert!(is_gone(&output.stdout));
    }

    #[test]
    fn a_captured_command_leaves_nothing_even_in_another_session() {
        let limit = Limit {
            timeout: Duration::from_secs(100),
            cancelled: &AtomicBool::new(false),
        };
        let script = "echo $(setsid sh -c 'sleep 100 >/dev/null & echo $!')";
        let finished = capture(&mut shell(script), limit).unwrap();
        assert_eq!(finished.end, End::Exited(0));
        assert!(is_gone(&finished.stdout));
    }
}
