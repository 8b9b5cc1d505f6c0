//! The warden: the process that builds a confinement, starts the command in it, and serves
//! `mach` until the command ends.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use rustix::process::{
    Pid, Resource, Rlimit, Signal, WaitOptions, WaitStatus, getpid, kill_process, setrlimit, wait,
};

use super::order::{self, Order, Way};
use super::{Step, namespaces};
use crate::sys::{descriptors, restrict, signal_descriptor};

/// How many stops and ends of children are seen to before anything else gets a turn.
const CHILDREN_A_TURN: usize = 256;
/// How often a guard patrols.
const PATROL_INTERVAL: Duration = Duration::from_millis(200);

/// What a way of confining does for the warden while the command runs.
pub(super) trait Guard {
    /// Takes charge of the command's process, before that does anything.
    fn adopt(&mut self, _command: Pid) -> io::Result<()> {
        Ok(())
    }

    /// Hears of a child that has ended, or of a traced thread that has stopped or ended.
    fn notice(&mut self, _thread: Pid, _status: WaitStatus) {}

    /// Looks after the limits that the kernel does not keep.
    fn patrol(&mut self) {}

    /// How many threads and processes it has seen start.
    fn threads_started(&self) -> u64 {
        0
    }

    /// Undoes what it can, and says whether all is as it was at the start.
    fn refresh(&mut self) -> bool;
}

/// A warden's whole life. It gives the status with which the process should end.
pub(super) fn serve(arguments: impl Iterator<Item = OsString>) -> io::Result<ExitStatus> {
    let order = Order::from_arguments(arguments)
        .ok_or_else(|| io::Error::other("only `mach` itself starts a warden"))?;
    let control = UnixStream::from(descriptors::adopt(order.control)?);

    // Thousands of mutants crash, and the warden ends of the same signal as its command. A limit of
    // 1, unlike 0, also holds where cores are piped to a program.
    if lower_limit(Resource::Core, 1).is_err() {
        lower_limit(Resource::Core, 0)?;
    }
    let ended = match order.way {
        Way::Namespaces | Way::PlainNamespaces => namespaces::run(&order, &control),
        #[cfg(target_arch = "x86_64")]
        Way::Landlock => super::landlock::run(&order, &control),
        #[cfg(not(target_arch = "x86_64"))]
        Way::Landlock => Err(io::Error::other("`mach` can use it only on x86-64")),
    };
    ended.or_else(|error| {
        order::announce_failure(&control, &error)?;
        Ok(ExitStatus::from_raw(2 << 8))
    })
}

pub(super) fn lower_limit(resource: Resource, limit: u64) -> io::Result<()> {
    let limit = Rlimit {
        current: Some(limit),
        maximum: Some(limit),
    };
    Ok(setrlimit(resource, limit)?)
}

/// A command that has started.
pub(super) struct Ward {
    process: Pid,
    signals: OwnedFd,
    status: Option<ExitStatus>,
}

impl Ward {
    /// Starts `program` under its `name`, with the order's arguments, after `confine` has run in
    /// its process.
    pub fn start(
        order: &Order,
        [program, name]: [&Path; 2],
        guard: &mut dyn Guard,
        confine: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<Ward> {
        descriptors::pass_on_only(&order.inherited).step("close descriptors")?;
        let signals = signal_descriptor(&[libc::SIGCHLD])?;

        // The child waits on this socket until it is adopted, and writes there why it failed.
        let (mut socket, far_end) = UnixStream::pair()?;
        let run = || {
            (&far_end).read_exact(&mut [0])?;
            confine()?;
            if program.as_os_str().is_empty() {
                return Ok(());
            }
            let error = Command::new(program)
                .arg0(name)
                .args(&order.arguments)
                .exec();
            Err(error).step_at("run", name)
        };
        let process = restrict::fork(|| {
            if let Err(error) = run() {
                let _ = write!(&far_end, "{error}");
            }
        })?;
        drop(far_end);
        let mut ward = Ward {
            process,
            signals,
            status: None,
        };
        if let Err(error) = guard.adopt(process) {
            let _ = kill_process(process, Signal::KILL);
            return Err(error);
        }

        // The socket closes when the program starts.
        socket.write_all(&[0])?;
        while !ward.wait_for(socket.as_fd(), guard)? {}
        let mut error = String::new();
        socket.read_to_string(&mut error)?;
        if error.is_empty() {
            Ok(ward)
        } else {
            Err(io::Error::other(error))
        }
    }

    /// Serves requests until the command ends, or `mach` has gone.
    pub fn attend(mut self, control: &UnixStream, guard: &mut dyn Guard) -> io::Result<ExitStatus> {
        order::announce_start(control)?;
        let mut patrolled = Instant::now();
        loop {
            if let Some(status) = self.status {
                return Ok(status);
            }
            if self.wait_for(control.as_fd(), guard)? && !answer(control, guard) {
                return Ok(ExitStatus::from_raw(libc::SIGKILL));
            }
            if patrolled.elapsed() >= PATROL_INTERVAL {
                guard.patrol();
                patrolled = Instant::now();
            }
        }
    }

    /// Waits a while, sees to the processes that have stopped or ended, and says whether the socket
    /// can be read.
    fn wait_for(&mut self, socket: BorrowedFd<'_>, guard: &mut dyn Guard) -> io::Result<bool> {
        let timeout = Timespec::try_from(PATROL_INTERVAL).ok();
        let mut waits = [self.signals.as_fd(), socket]
            .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN));
        retry_on_intr(|| poll(&mut waits, timeout.as_ref()))?;
        let [has_signal, is_readable] = waits.map(|wait| !wait.revents().is_empty());
        if !has_signal {
            return Ok(is_readable);
        }

        // Busy threads stop as fast as they are seen to. So one turn takes only so many, and the
        // signal stays pending until none is left.
        let mut signal = [0_u8; size_of::<libc::signalfd_siginfo>()];
        let _ = rustix::io::read(&self.signals, &mut signal);
        for _ in 0..CHILDREN_A_TURN {
            let Ok(Some((process, status))) = wait(WaitOptions::NOHANG) else {
                return Ok(is_readable);
            };
            guard.notice(process, status);
            if process == self.process && !status.stopped() {
                self.status = Some(ExitStatus::from_raw(status.as_raw()));
            }
        }
        kill_process(getpid(), Signal::CHILD)?;
        Ok(is_readable)
    }
}

/// Serves one request, and says whether `mach` is still there.
fn answer(mut control: &UnixStream, guard: &mut dyn Guard) -> bool {
    let mut request = [0];
    if control.read_exact(&mut request).is_err() {
        return false;
    }
    let answer = match request {
        [order::COUNT] => guard.threads_started(),
        _ => u64::from(guard.refresh()),
    };
    control.write_all(&answer.to_ne_bytes()).is_ok()
}
