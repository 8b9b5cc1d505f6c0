//! Runs a command within a time limit, and leaves none of its processes behind.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

/// What is kept of each stream. It is more than a case can hold, so an output that is cut never matches.
const MAX_OUTPUT: usize = 48 << 20;
/// The time to obey `SIGTERM`, in which `mach test` stops the process groups of its tests.
const GRACE: Duration = Duration::from_secs(1);
const TICK_WHILE_READING: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 20_000_000,
};
const TICK_WHILE_EXITING: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 1_000_000,
};

#[derive(Clone, Copy, Debug)]
pub struct Limit<'a> {
    pub timeout: Duration,
    pub cancelled: &'a AtomicBool,
}

#[derive(Debug)]
pub struct Finished {
    pub end: End,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Exited(i32),
    Signaled(i32),
    TimedOut,
    Cancelled,
}

impl std::fmt::Display for End {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            End::Exited(status) => write!(f, "exited with {status}"),
            End::Signaled(signal) => write!(
                f,
                "was killed by {}",
                mach_runtime::text::signal_name(signal)
            ),
            End::TimedOut => write!(f, "timed out"),
            End::Cancelled => write!(f, "was interrupted"),
        }
    }
}

pub fn capture(command: &mut Command, limit: Limit<'_>) -> io::Result<Finished> {
    let started = Instant::now();
    let mut child = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .process_group(0)
        .spawn()?;
    let group = Pid::from_child(&child);
    let mut streams = [
        child.stdout.take().map(OwnedFd::from),
        child.stderr.take().map(OwnedFd::from),
    ]
    .map(|pipe| Stream {
        pipe: pipe.map(File::from),
        bytes: Vec::new(),
    });

    let mut stopped: Option<(End, Instant)> = None;
    // The child is not reaped yet, so that the number of its group cannot pass to another process.
    let peek = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    while matches!(waitid(WaitId::Pid(group), peek), Ok(None))
        && stopped.is_none_or(|(_, at)| at.elapsed() < GRACE)
    {
        let is_open = streams.iter().any(|stream| stream.pipe.is_some());
        read_ready(
            &mut streams,
            if is_open {
                TICK_WHILE_READING
            } else {
                TICK_WHILE_EXITING
            },
        );
        let cancelled = limit.cancelled.load(Ordering::Relaxed);
        if stopped.is_none() && (cancelled || started.elapsed() > limit.timeout) {
            stopped = Some((
                if cancelled {
                    End::Cancelled
                } else {
                    End::TimedOut
                },
                Instant::now(),
            ));
            let _ = kill_process_group(group, Signal::TERM);
        }
    }
    let _ = kill_process_group(group, Signal::KILL);
    let status = child.wait()?;
    // A process that left the group may write for ever.
    let exited = Instant::now();
    while read_ready(&mut streams, Timespec::default()) && exited.elapsed() < GRACE {}

    let end = status
        .code()
        .map_or_else(|| End::Signaled(status.signal().unwrap_or(0)), End::Exited);
    let [stdout, stderr] = streams.map(|stream| stream.bytes);
    Ok(Finished {
        end: stopped.map_or(end, |(why, _)| why),
        stdout,
        stderr,
    })
}

/// The command that starts an executable, under a runner if there is one.
pub fn launch(executable: &Path, runner: &[String]) -> Command {
    let Some((program, arguments)) = runner.split_first() else {
        return Command::new(executable);
    };
    let mut command = Command::new(program);
    command.args(arguments).arg(executable);
    command
}

/// Whether a program is a file, or the name of one on `PATH`.
pub(crate) fn is_installed(program: &Path) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    program.is_absolute() && program.is_file()
        || std::env::split_paths(&path).any(|at| at.join(program).is_file())
}

struct Stream {
    /// Absent after its end.
    pipe: Option<File>,
    bytes: Vec<u8>,
}

/// Says whether any stream was ready.
fn read_ready(streams: &mut [Stream], wait: Timespec) -> bool {
    let pipes = streams.iter().filter_map(|stream| stream.pipe.as_ref());
    let mut polled: Vec<PollFd> = pipes.map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
    let interrupted = poll(&mut polled, Some(&wait)).is_err();
    let ready: Vec<bool> = polled
        .iter()
        .map(|pipe| !pipe.revents().is_empty())
        .collect();
    let mut buffer = [0; 1 << 16];
    for (stream, _) in streams
        .iter_mut()
        .filter(|stream| stream.pipe.is_some())
        .zip(&ready)
        .filter(|pair| *pair.1)
    {
        match stream
            .pipe
            .as_mut()
            .map_or(Ok(0), |pipe| pipe.read(&mut buffer))
        {
            Ok(0) | Err(_) => stream.pipe = None,
            Ok(count) => stream
                .bytes
                .extend(&buffer[..count.min(MAX_OUTPUT - stream.bytes.len())]),
        }
    }
    interrupted || ready.contains(&true)
}
