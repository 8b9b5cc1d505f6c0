//! Our own signal handlers and masks.

use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};

use libc::{SIG_DFL, SIG_IGN, sighandler_t, sigset_t};
use rustix::process::{Pid, Signal, getppid, kill_process};

/// While this lives, `SIGINT`, `SIGTERM`, `SIGHUP` and `SIGQUIT` are noted and do not end the
/// process.
pub struct Interrupts {
    _handlers: Vec<Handler>,
}

static LAST_INTERRUPT: AtomicI32 = AtomicI32::new(0);
static INTERRUPT_COUNT: AtomicI32 = AtomicI32::new(0);
/// One more signal than this ends even a process that is stuck writing. Some tools send each signal
/// twice.
const TOLERATED_INTERRUPTS: i32 = 2;

impl Interrupts {
    /// Starts to note the signals.
    pub fn watch() -> Interrupts {
        extern "C" fn note(signal: i32) {
            LAST_INTERRUPT.store(signal, Ordering::Relaxed);
            if INTERRUPT_COUNT.fetch_add(1, Ordering::Relaxed) >= TOLERATED_INTERRUPTS {
                // SAFETY: `_exit` may be called from a signal handler.
                unsafe { libc::_exit(128 + signal) }
            }
        }
        LAST_INTERRUPT.store(0, Ordering::Relaxed);
        INTERRUPT_COUNT.store(0, Ordering::Relaxed);

        // An inherited "ignore" of `SIGCHLD` would discard the exit status of every child.
        set_action(libc::SIGCHLD, SIG_DFL);

        let mut handlers = Vec::new();
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGQUIT] {
            handlers.push(Handler::install(signal, note));
        }
        // `nohup` asks us to survive a hangup.
        handlers.extend(Handler::install_unless_ignored(libc::SIGHUP, note));
        Interrupts {
            _handlers: handlers,
        }
    }

    /// The last of the signals that arrived.
    pub fn signal(&self) -> Option<i32> {
        match LAST_INTERRUPT.load(Ordering::Relaxed) {
            0 => None,
            signal => Some(signal),
        }
    }
}

/// While this lives, the `SIGTSTP` of Ctrl-Z is noted and does not stop the process.
pub(crate) struct Suspensions {
    _handler: Option<Handler>,
}

static IS_SUSPENSION_ASKED: AtomicBool = AtomicBool::new(false);

impl Suspensions {
    pub fn watch() -> Suspensions {
        extern "C" fn note(_: i32) {
            IS_SUSPENSION_ASKED.store(true, Ordering::Relaxed);
        }
        Suspensions {
            _handler: Handler::install_unless_ignored(libc::SIGTSTP, note),
        }
    }

    /// Whether the signal has arrived since the last call.
    pub fn take(&self) -> bool {
        IS_SUSPENSION_ASKED.swap(false, Ordering::Relaxed)
    }

    /// Stops the whole process, and returns when it is continued.
    pub fn stop_process(&self) {
        // SAFETY: this only sends a signal. Unlike `kill`, it stops this thread before it returns.
        unsafe { libc::raise(libc::SIGSTOP) };
    }
}

/// Makes a write past `ulimit -f` an error like any other. Unlike "ignore", a handler is not passed
/// on to programs.
pub fn survive_file_size_limit() {
    extern "C" fn nothing(_: i32) {}
    std::mem::forget(Handler::install_unless_ignored(libc::SIGXFSZ, nothing));
}

/// Makes an abort, which is how Rust ends on exhausted memory or stack, an internal error with
/// status 2.
pub fn report_aborts() {
    extern "C" fn report(_: i32) {
        const TEXT: &str =
            "error: internal error in mach: it aborted, most likely for want of memory\n";
        // SAFETY: `write` and `_exit` may be called from a signal handler, and the text is static.
        unsafe {
            libc::write(libc::STDERR_FILENO, TEXT.as_ptr().cast(), TEXT.len());
            libc::_exit(2)
        }
    }
    std::mem::forget(Handler::install(libc::SIGABRT, report));
}

/// Blocks the signals, and returns a descriptor that is readable while one of them is pending.
pub(crate) fn signal_descriptor(signals: &[i32]) -> io::Result<OwnedFd> {
    let set = set_of(signals.iter().copied());
    change_mask(libc::SIG_BLOCK, &set);
    let flags = libc::SFD_NONBLOCK | libc::SFD_CLOEXEC;
    // SAFETY: the pointer is to a whole set, and a descriptor that the call returns is new.
    unsafe {
        let descriptor = super::checked(libc::signalfd(-1, &set, flags))?;
        Ok(OwnedFd::from_raw_fd(descriptor as i32))
    }
}

/// Ends this process as if the signal had killed it.
pub(crate) fn die_of(signal: i32) -> ! {
    set_action(signal, SIG_DFL);
    change_mask(libc::SIG_UNBLOCK, &set_of([signal]));
    // SAFETY: the calls take only numbers.
    unsafe {
        libc::kill(libc::getpid(), signal);
        libc::_exit(128 + signal)
    }
}

/// The signals with which a command may mean to end or to alert its parent.
pub(super) const RELAYED: [i32; 7] = [
    libc::SIGHUP,
    libc::SIGINT,
    libc::SIGQUIT,
    libc::SIGABRT,
    libc::SIGUSR1,
    libc::SIGUSR2,
    libc::SIGTERM,
];

/// Makes a keeper pass the [`RELAYED`] signals on to its parent, for as long as that lives.
pub(super) fn relay_to_parent() {
    static PARENT: AtomicI32 = AtomicI32::new(0);
    extern "C" fn relay(signal: i32) {
        if let (Some(parent), Some(signal)) = (getppid(), Signal::from_named_raw(signal))
            && parent.as_raw_pid() == PARENT.load(Ordering::Relaxed)
        {
            let _ = kill_process(parent, signal);
        }
    }
    PARENT.store(Pid::as_raw(getppid()), Ordering::Relaxed);
    for signal in RELAYED {
        std::mem::forget(Handler::install_unless_ignored(signal, relay));
    }
}

/// A handler that is in place until this is dropped.
struct Handler {
    signal: i32,
    previous: sighandler_t,
}

impl Handler {
    /// Also unblocks the signal, since our parent may have left it blocked.
    fn install(signal: i32, handler: extern "C" fn(i32)) -> Handler {
        let previous = set_action(signal, handler as sighandler_t);
        change_mask(libc::SIG_UNBLOCK, &set_of([signal]));
        Handler { signal, previous }
    }

    fn install_unless_ignored(signal: i32, handler: extern "C" fn(i32)) -> Option<Handler> {
        let installed = Handler::install(signal, handler);
        (installed.previous != SIG_IGN).then_some(installed)
    }
}

impl Drop for Handler {
    fn drop(&mut self) {
        set_action(self.signal, self.previous);
    }
}

/// Returns the action that was in place.
pub(super) fn set_action(signal: i32, action: sighandler_t) -> sighandler_t {
    // SAFETY: the action is the default, "ignore", one that was in place, or a handler of this
    // file.
    unsafe { libc::signal(signal, action) }
}

pub(super) fn set_of(signals: impl IntoIterator<Item = i32>) -> sigset_t {
    // SAFETY: zeroes are the empty set, and `sigaddset` refuses a number that is out of range.
    unsafe {
        let mut set = std::mem::zeroed();
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        set
    }
}

/// Changes which signals this thread blocks, and returns those that it blocked before.
pub(super) fn change_mask(how: i32, signals: &sigset_t) -> sigset_t {
    let mut previous = set_of([]);
    // SAFETY: both pointers are to whole sets.
    unsafe { libc::pthread_sigmask(how, signals, &mut previous) };
    previous
}
