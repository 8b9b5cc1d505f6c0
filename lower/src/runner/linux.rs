//! The constants and structures of Linux that the runner uses. They are the same on every target.

pub const STDIN: i64 = 0;
pub const STDOUT: i64 = 1;
pub const STDERR: i64 = 2;

pub const EINTR: i64 = 4;
pub const EAGAIN: i64 = 11;
pub const EFAULT: i64 = 14;

pub const AT_FDCWD: i64 = -100;
pub const O_RDWR: i64 = 0o2;
pub const O_NOCTTY: i64 = 0o400;
pub const O_NONBLOCK: i64 = 0o4000;
pub const F_SETFL: i64 = 4;
pub const F_GET_SEALS: i64 = 1034;
pub const FIONREAD: i64 = 0x541b;

pub const PROT_NONE: i64 = 0;
pub const PROT_READ: i64 = 1;
pub const PROT_READ_WRITE: i64 = 3;
pub const PROT_READ_EXECUTE: i64 = 5;
pub const MAP_SHARED: i64 = 1;
pub const MAP_PRIVATE: i64 = 2;
pub const MAP_FIXED: i64 = 0x10;
pub const MAP_ANONYMOUS: i64 = 0x20;
pub const MAP_NORESERVE: i64 = 0x4000;
pub const MADV_DONTNEED: i64 = 4;
pub const MADV_DONTFORK: i64 = 10;
/// The smallest page of any target is 2 to this power.
pub const PAGE_BITS: i64 = 12;
pub const PAGE_MASK: i64 = (1 << PAGE_BITS) - 1;

pub const PR_SET_PDEATHSIG: i64 = 1;
pub const PR_SET_DUMPABLE: i64 = 4;
pub const PR_SET_NAME: i64 = 15;
pub const PR_SET_SECCOMP: i64 = 22;
pub const PR_SET_CHILD_SUBREAPER: i64 = 36;
pub const PR_SET_NO_NEW_PRIVS: i64 = 38;
pub const SECCOMP_MODE_FILTER: i64 = 2;
pub const CLONE_PARENT_SETTID: i64 = 0x10_0000;
pub const WNOHANG: i64 = 1;
pub const WUNTRACED: i64 = 2;
pub const WALL: i64 = 0x4000_0000;
/// The low byte of the status of a stopped process. The byte above it is the signal.
pub const STATUS_STOPPED: i64 = 0x7f;
/// The bits of a status that hold the signal of which the process died.
pub const STATUS_SIGNAL: i64 = 0x7f;

pub const SIGILL: i64 = 4;
pub const SIGTRAP: i64 = 5;
pub const SIGABRT: i64 = 6;
pub const SIGBUS: i64 = 7;
pub const SIGFPE: i64 = 8;
pub const SIGKILL: i64 = 9;
pub const SIGSEGV: i64 = 11;
pub const SIGALRM: i64 = 14;
pub const SIGCHLD: i64 = 17;
pub const SIGTTIN: i64 = 21;
pub const SIGTTOU: i64 = 22;
pub const SIGSYS: i64 = 31;
pub const LAST_SIGNAL: i64 = 31;
pub const SIG_IGN: i64 = 1;
pub const SIG_BLOCK: i64 = 0;
pub const SIG_UNBLOCK: i64 = 1;
pub const SIG_SETMASK: i64 = 2;
pub const SIGNAL_SET_SIZE: i64 = 8;
pub const SA_SIGINFO: i64 = 0x4;
pub const SA_RESTORER: i64 = 0x0400_0000;
pub const SA_ONSTACK: i64 = 0x0800_0000;
pub const SA_NODEFER: i64 = 0x4000_0000;
pub const SA_RESETHAND: i64 = 0x8000_0000;

pub const CLOCK_MONOTONIC: i64 = 1;
pub const CLOCK_THREAD_CPUTIME_ID: i64 = 3;
pub const ITIMER_REAL: i64 = 0;

/// The words of `struct sigaction`. The restorer and the mask follow; where both are zero, their
/// order does not matter.
pub mod action {
    pub const WORDS: u32 = 4;
    pub const HANDLER: i64 = 0;
    pub const FLAGS: i64 = 1;
}

/// The words of `stack_t`.
pub mod signal_stack {
    pub const WORDS: u32 = 3;
    pub const START: i64 = 0;
    pub const SIZE: i64 = 2;
}

/// Byte offsets in `siginfo_t`.
pub mod signal_info {
    pub const CODE: i32 = 8;
    pub const ADDRESS: i32 = 16;
    pub const SYSTEM_CALL: i32 = 24;
}

/// The words of `struct timespec`.
pub mod time {
    pub const WORDS: u32 = 2;
    pub const SECONDS: i64 = 0;
    pub const NANOSECONDS: i64 = 1;
}

/// The words of `struct iovec`.
pub mod io_vector {
    pub const WORDS: u32 = 2;
    pub const START: i64 = 0;
    pub const LENGTH: i64 = 1;
}
