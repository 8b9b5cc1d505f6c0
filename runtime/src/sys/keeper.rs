//! Starts a keeper: a process that stands between us and a command, and survives our death.
//!
//! A keeper shares our memory, as the child of a `vfork` does, because copying the page tables of a
//! compiler for each command would cost more than a short test. That gives it two phases:
//!
//! 1. Until it says that the command has started, the calling thread waits. The keeper borrows that
//!    thread's local storage, and may do whatever the thread could.
//! 2. After that it may use only its own stack and raw system calls, which is all that
//!    [`watch`] does.

use std::ffi::c_void;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::io::{FdFlags, fcntl_setfd, retry_on_intr};
use rustix::process::{
    Pid, Resource, Signal, WaitOptions, getpid, getrlimit, kill_process, set_child_subreaper,
    setpgid, waitpid,
};

use super::signals::{RELAYED, change_mask, relay_to_parent, set_action, set_of};
use crate::process::watch::watch;
use crate::process::{Group, Setup};

const STACK_SIZE: usize = 256 << 10;

/// A running keeper. Dropping this makes it end all that is below it, and waits for that.
pub(crate) struct Keeper {
    /// The keeper reports on this socket, and takes its closing for our death.
    pub lifeline: UnixStream,
    process: Pid,
    group: Group,
    _stack: Box<[MaybeUninit<u128>]>,
}

/// What the keeper borrows during its first phase.
struct Errand<'a> {
    command: &'a mut Command,
    setup: Setup<'a>,
    lifeline: RawFd,
}

impl Keeper {
    /// Returns the keeper and the command's process.
    pub fn start(command: &mut Command, setup: Setup<'_>) -> io::Result<(Keeper, Pid)> {
        if setup.group == Group::Own {
            command.process_group(0);
        }
        let (lifeline, far_end) = UnixStream::pair()?;
        let mut errand = Errand {
            command,
            setup,
            lifeline: far_end.as_raw_fd(),
        };

        let mut stack = Box::<[u128]>::new_uninit_slice(STACK_SIZE / size_of::<u128>());
        let top = stack.as_mut_ptr_range().end.cast();
        // SAFETY: `Keeper` frees the stack only after the process has ended, and this thread leaves
        // `errand` and its local storage alone until the read below says that the first phase is
        // over.
        let mut clone = |flags| unsafe { libc::clone(keep, top, flags, (&raw mut errand).cast()) };
        let mut process = clone(libc::CLONE_VM | libc::SIGCHLD);
        if process < 0 && io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL) {
            // An emulator shares memory only between threads.
            process = clone(libc::SIGCHLD);
        }
        let Some(process) = Pid::from_raw(process.max(0)) else {
            return Err(io::Error::last_os_error());
        };
        drop(far_end);
        let keeper = Keeper {
            lifeline,
            process,
            group: setup.group,
            _stack: stack,
        };

        let mut answer = (-libc::ECHILD).to_ne_bytes();
        retry_on_intr(|| rustix::io::read(&keeper.lifeline, &mut answer))?;
        let answer = i32::from_ne_bytes(answer);
        match Pid::from_raw(answer.max(0)) {
            Some(child) => Ok((keeper, child)),
            None => Err(io::Error::from_raw_os_error(-answer)),
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let _ = self.lifeline.shutdown(std::net::Shutdown::Write);
        let ended = retry_on_intr(|| waitpid(Some(self.process), WaitOptions::empty()));

        // The keeper cannot relay `SIGKILL`, which a command in our group meant for us.
        if let Ok(Some((_, status))) = ended
            && status.terminating_signal() == Some(libc::SIGKILL)
            && self.group == Group::Ours
        {
            let _ = kill_process(getpid(), Signal::KILL);
        }
    }
}

/// The keeper's whole life. It answers with the command's process, or with a negated error.
extern "C" fn keep(errand: *mut c_void) -> i32 {
    // SAFETY: `Keeper::start` lends the errand until it has the answer, and it is not used after
    // that.
    let errand = unsafe { &mut *errand.cast::<Errand<'_>>() };
    // SAFETY: the keeper has its own copy of the descriptor, and never closes it.
    let lifeline = unsafe { BorrowedFd::borrow_raw(errand.lifeline) };
    let (group, relays_signals) = (errand.setup.group, errand.setup.relays_signals);
    let answer = |number: i32| rustix::io::write(lifeline, &number.to_ne_bytes());

    let child = match start_command(errand) {
        Ok(child) => child,
        Err(error) => {
            let _ = answer(-error.raw_os_error().unwrap_or(libc::EINVAL));
            return 0;
        }
    };

    // From here on only `SIGKILL` ends the keeper, and nothing that is sent to our group reaches
    // it.
    let is_blocked = |signal: &i32| !(relays_signals && RELAYED.contains(signal));
    change_mask(
        libc::SIG_SETMASK,
        &set_of((1..=libc::SIGRTMAX()).filter(is_blocked)),
    );
    let _ = setpgid(None, None);
    close_all_but(lifeline);
    // SAFETY: the pointer is to a whole set, and a descriptor that the call returns is new.
    let child_signals = unsafe {
        let descriptor = libc::signalfd(-1, &set_of([libc::SIGCHLD]), libc::SFD_NONBLOCK);
        (descriptor >= 0).then(|| OwnedFd::from_raw_fd(descriptor))
    };

    let _ = answer(child.as_raw_pid());
    watch(
        child,
        group,
        lifeline,
        child_signals.as_ref().map(AsFd::as_fd),
    );
    0
}

fn start_command(errand: &mut Errand<'_>) -> io::Result<Pid> {
    let Setup {
        group,
        inherited,
        may_set_terminal,
        relays_signals,
    } = errand.setup;
    if group == Group::Own {
        let _ = setpgid(None, None);
    }
    let _ = set_child_subreaper(Some(getpid()));
    // Under our name, the keeper would die with us when someone kills every process of that name.
    // SAFETY: the name is a static string that ends in a zero byte.
    unsafe { libc::prctl(libc::PR_SET_NAME, c"keeper".as_ptr()) };

    // The keeper has its own descriptors, mask and actions, so these changes reach only the
    // command.
    for descriptor in inherited {
        fcntl_setfd(descriptor, FdFlags::empty())?;
    }
    change_mask(libc::SIG_SETMASK, &set_of([]));
    set_action(libc::SIGCHLD, libc::SIG_DFL);
    if relays_signals {
        relay_to_parent();
    }
    if may_set_terminal {
        set_action(libc::SIGTTOU, libc::SIG_IGN);
    }
    Ok(Pid::from_child(&errand.command.spawn()?))
}

/// A copy of any other descriptor would keep a pipe from ending, or a file locked.
fn close_all_but(kept: BorrowedFd<'_>) {
    let kept = kept.as_raw_fd() as u32;
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    for range in [0..kept, kept + 1..u32::MAX] {
        if range.is_empty() {
            continue;
        }
        // SAFETY: these are the keeper's own copies, which it never uses again.
        unsafe {
            if libc::syscall(libc::SYS_close_range, range.start, range.end - 1, 0) != 0 {
                // Linux before 5.9.
                for descriptor in u64::from(range.start)..limit.min(range.end.into()) {
                    libc::close(descriptor as RawFd);
                }
            }
        }
    }
}
