//! The system call numbers of Linux's generic interface, which every instruction set newer than x86
//! uses.

use mach_lower::ir::SystemCall;

pub(crate) fn generic_number(call: SystemCall) -> u32 {
    match call {
        SystemCall::Fcntl => 25,
        SystemCall::Ioctl => 29,
        SystemCall::Openat => 56,
        SystemCall::Close => 57,
        SystemCall::Read => 63,
        SystemCall::Write => 64,
        SystemCall::ExitGroup => 94,
        SystemCall::ClockGettime => 113,
        SystemCall::Kill => 129,
        SystemCall::Sigaltstack => 132,
        SystemCall::RtSigaction => 134,
        SystemCall::Setpgid => 154,
        SystemCall::Prctl => 167,
        SystemCall::Getpid => 172,
        SystemCall::Clone => 220,
        SystemCall::Mmap => 222,
        SystemCall::Mprotect => 226,
        SystemCall::Madvise => 233,
        SystemCall::Wait4 => 260,
        SystemCall::RtSigprocmask => 135,
        SystemCall::Execve => 221,
        SystemCall::ProcessVmReadv => 270,
        SystemCall::RtSigtimedwait => 137,
    }
}
