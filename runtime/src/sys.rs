//! The two things that need `unsafe`: memory shared with other processes, and signal handlers.

#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering};

use rustix::fs::{self, MemfdFlags, SealFlags};
use rustix::mm::{self, MapFlags, ProtFlags};

/// A zeroed file in memory, mapped here, that other processes map through its descriptor.
pub(crate) struct SharedWords {
    file: OwnedFd,
    start: NonNull<AtomicU64>,
    length: usize,
}

impl SharedWords {
    pub fn new(length: usize) -> io::Result<SharedWords> {
        let file = fs::memfd_create("mach-test", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
        fs::ftruncate(&file, 8 * length as u64)?;
        fs::fcntl_add_seals(&file, SealFlags::SHRINK)?;
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel picks the address, so the mapping replaces nothing.
        let start = unsafe {
            mm::mmap(
                ptr::null_mut(),
                8 * length,
                access,
                MapFlags::SHARED,
                &file,
                0,
            )
        }?;
        let start = NonNull::new(start.cast()).ok_or(io::ErrorKind::OutOfMemory)?;
        Ok(SharedWords {
            file,
            start,
            length,
        })
    }

    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is aligned, lives as long as `self` and cannot shrink, and atomics allow other writers.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.length) }
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl Drop for SharedWords {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it outlives `self`.
        let _ = unsafe { mm::munmap(self.start.as_ptr().cast(), 8 * self.length) };
    }
}

static RECEIVED: AtomicI32 = AtomicI32::new(0);
static COUNT: AtomicI32 = AtomicI32::new(0);
/// One more signal than this ends even a process that is stuck writing. Some tools send each signal twice.
const PATIENCE: i32 = 2;

/// While this lives, `SIGINT`, `SIGTERM` and `SIGHUP` are noted and do not end the process.
pub struct Interrupts {
    previous: Vec<(i32, libc::sighandler_t)>,
}

impl Interrupts {
    pub fn watch() -> Interrupts {
        extern "C" fn note(signal: i32) {
            RECEIVED.store(signal, Ordering::Relaxed);
            if COUNT.fetch_add(1, Ordering::Relaxed) >= PATIENCE {
                // SAFETY: `_exit` may be called from a signal handler.
                unsafe { libc::_exit(128 + signal) }
            }
        }
        let note = note as extern "C" fn(i32) as libc::sighandler_t;
        RECEIVED.store(0, Ordering::Relaxed);
        COUNT.store(0, Ordering::Relaxed);
        // An inherited "ignore" of `SIGCHLD` would discard the exit status of every child.
        set_handler(libc::SIGCHLD, libc::SIG_DFL);
        let previous = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP]
            .map(|signal| (signal, set_handler(signal, note)));
        let under_nohup = (libc::SIGHUP, libc::SIG_IGN);
        if previous.contains(&under_nohup) {
            set_handler(libc::SIGHUP, libc::SIG_IGN);
        }
        Interrupts {
            previous: previous.into(),
        }
    }

    /// The last of the signals that arrived.
    pub fn signal(&self) -> Option<i32> {
        Some(RECEIVED.load(Ordering::Relaxed)).filter(|&signal| signal != 0)
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        for &(signal, handler) in &self.previous {
            set_handler(signal, handler);
        }
    }
}

/// Makes a write past `ulimit -f` an error like any other. Unlike "ignore", a handler is not passed on to programs.
pub fn survive_file_size_limit() {
    extern "C" fn nothing(_: i32) {}
    if set_handler(
        libc::SIGXFSZ,
        nothing as extern "C" fn(i32) as libc::sighandler_t,
    ) == libc::SIG_IGN
    {
        set_handler(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Makes an abort, which is how Rust ends on exhausted memory or stack, an internal error with status 2.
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
    set_handler(
        libc::SIGABRT,
        report as extern "C" fn(i32) as libc::sighandler_t,
    );
}

fn set_handler(signal: i32, handler: libc::sighandler_t) -> libc::sighandler_t {
    // SAFETY: the handler is a default action, one that was in place before, or one of this file, safe to run there.
    unsafe { libc::signal(signal, handler) }
}
