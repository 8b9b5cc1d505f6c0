//! The warden: the process that builds a confinement, starts the command in it, and serves
//! `mach` until the command ends.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, Resource, Rlimit, Signal, WaitOptions, setrlimit, wait};

use super::order::{self, Order, Request, Way};
use super::{Step, namespaces};
use crate::sys::{descriptors, restrict, signal_descriptor};

/// What a way of confining does for the warden while the command runs.
pub(super) trait Guard {
    /// Undoes what it can, and says whether all is as it was at the start.
    fn refresh(&mut self) -> bool;

    /// Signals every confined process.
    fn signal_all(&self, signal: Signal);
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
        Way::Namespaces => namespaces::run(&order, &control),
    };
    ended.or_else(|error| {
        write!(&control, "{error}")?;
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
    /// Absent if the order was only to try the way.
    process: Option<Pid>,
    signals: OwnedFd,
}

impl Ward {
    /// Starts `program` with the order's arguments, after `confine` has run in its process.
    pub fn start(
        order: &Order,
        program: &Path,
        name: &Path,
        mut confine: impl FnMut() -> io::Result<()> + Send + Sync + 'static,
    ) -> io::Result<Ward> {
        descriptors::pass_on_only(&order.inherited).step("close descriptors")?;
        let signals = signal_descriptor(&[libc::SIGCHLD])?;

        // Of an error, only its number would come back from the command's process.
        let (mut errors, mut error_writer) = io::pipe()?;
        let is_trial = program.as_os_str().is_empty();
        let mut command = Command::new(program);
        command.arg0(name).args(&order.arguments);
        restrict::before_exec(&mut command, move || {
            confine().inspect_err(|error| drop(write!(error_writer, "{error}")))
        });
        let started = command.spawn();
        drop(command);

        let mut error = String::new();
        errors.read_to_string(&mut error)?;
        let process = match started {
            Ok(child) => Some(Pid::from_child(&child)),
            Err(_) if !error.is_empty() => return Err(io::Error::other(error)),
            Err(error) if is_trial && error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error).step_at("run", name),
        };
        Ok(Ward { process, signals })
    }

    /// Serves requests until the command ends, or `mach` has gone.
    pub fn attend(&self, control: &UnixStream, guard: &mut dyn Guard) -> io::Result<ExitStatus> {
        order::announce_start(control)?;
        if self.process.is_none() {
            return Ok(ExitStatus::default());
        }

        loop {
            let mut waits = [
                PollFd::new(&self.signals, PollFlags::IN),
                PollFd::new(control, PollFlags::IN),
            ];
            retry_on_intr(|| poll(&mut waits, None))?;
            let [has_signal, has_request] = waits.map(|wait| !wait.revents().is_empty());

            if has_signal && let Some(status) = self.reap() {
                return Ok(status);
            }
            if has_request && !answer(control, guard) {
                return Ok(ExitStatus::from_raw(libc::SIGKILL));
            }
        }
    }

    /// Reaps the command's orphans, and gives its own status once it has ended.
    fn reap(&self) -> Option<ExitStatus> {
        let mut signal = [0_u8; size_of::<libc::signalfd_siginfo>()];
        let _ = rustix::io::read(&self.signals, &mut signal);
        while let Ok(Some((process, status))) = wait(WaitOptions::NOHANG) {
            if Some(process) == self.process {
                return Some(ExitStatus::from_raw(status.as_raw()));
            }
        }
        None
    }
}

/// Serves one request, and says whether `mach` is still there.
fn answer(mut control: &UnixStream, guard: &mut dyn Guard) -> bool {
    let mut byte = [0];
    if control.read_exact(&mut byte).is_err() {
        return false;
    }
    match Request::from_byte(byte[0]) {
        Some(Request::Refresh) => drop(control.write_all(&[u8::from(guard.refresh())])),
        Some(Request::Suspend) => guard.signal_all(Signal::STOP),
        Some(Request::Resume) => guard.signal_all(Signal::CONT),
        None => {}
    }
    true
}
