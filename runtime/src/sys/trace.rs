//! Traces other processes on x86-64: their stops, registers and memory.

use std::io;

use libc::{c_long, user_regs_struct};
use rustix::process::Pid;

use super::checked;

/// One thread that we trace.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tracee(pub i32);

impl Tracee {
    /// Starts to trace a child and all that it starts. They are killed when we end.
    pub fn seize(child: Pid) -> io::Result<Tracee> {
        let options = libc::PTRACE_O_EXITKILL
            | libc::PTRACE_O_TRACESECCOMP
            | libc::PTRACE_O_TRACESYSGOOD
            | libc::PTRACE_O_TRACEFORK
            | libc::PTRACE_O_TRACEVFORK
            | libc::PTRACE_O_TRACECLONE
            | libc::PTRACE_O_TRACEEXEC;
        let tracee = Tracee(child.as_raw_pid());
        tracee.request(libc::PTRACE_SEIZE, 0, options as u64)?;
        Ok(tracee)
    }

    /// Whether this number names a thread that we trace, and no stranger's.
    pub fn is_ours(self) -> bool {
        let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT | libc::__WALL;
        // SAFETY: zeroes are a valid `siginfo_t`, and the pointer is to all of it.
        self.0 > 0
            && unsafe {
                let mut info = std::mem::zeroed();
                libc::waitid(libc::P_PID, self.0 as u32, &mut info, options) == 0
            }
    }

    /// Lets it run on, and delivers `signal` unless that is 0.
    pub fn resume(self, signal: i32) -> io::Result<()> {
        self.request(libc::PTRACE_CONT, 0, signal as u64)
    }

    /// Lets it make its system call, and stop again after that.
    pub fn finish_call(self) -> io::Result<()> {
        self.request(libc::PTRACE_SYSCALL, 0, 0)
    }

    /// Leaves it stopped until it gets `SIGCONT`.
    pub fn stay_stopped(self) -> io::Result<()> {
        self.request(libc::PTRACE_LISTEN, 0, 0)
    }

    pub fn registers(self) -> io::Result<user_regs_struct> {
        // SAFETY: the registers are plain numbers, and the pointer is to all of them.
        unsafe {
            let mut registers: user_regs_struct = std::mem::zeroed();
            checked(libc::ptrace(
                libc::PTRACE_GETREGS,
                self.0,
                0,
                &raw mut registers,
            ))?;
            Ok(registers)
        }
    }

    pub fn set_registers(self, registers: &user_regs_struct) -> io::Result<()> {
        // SAFETY: the kernel only reads the registers.
        checked(unsafe { libc::ptrace(libc::PTRACE_SETREGS, self.0, 0, registers) }).map(drop)
    }

    /// Reads `length` bytes of its memory, or those before the first that it has not mapped.
    pub fn read(self, address: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0_u8; length];
        let [local, remote] = [bytes.as_mut_ptr(), address as *mut u8].map(|start| libc::iovec {
            iov_base: start.cast(),
            iov_len: length,
        });
        // SAFETY: in this process the call writes only to `bytes`.
        let read = unsafe { libc::process_vm_readv(self.0, &local, 1, &remote, 1, 0) };
        bytes.truncate(read.max(0) as usize);
        bytes
    }

    /// Writes to its memory. Its stack grows if it must.
    pub fn write(self, address: u64, bytes: &[u8]) -> io::Result<()> {
        for (address, part) in (address..).step_by(8).zip(bytes.chunks(8)) {
            // The kernel writes whole words, so the last keeps the bytes that it had.
            let mut word = [0; 8];
            if part.len() < 8 {
                let old = self.read(address, 8);
                word[..old.len()].copy_from_slice(&old);
            }
            word[..part.len()].copy_from_slice(part);
            self.request(libc::PTRACE_POKEDATA, address, u64::from_ne_bytes(word))?;
        }
        Ok(())
    }

    /// Makes one of the requests that take no pointer into this process.
    fn request(self, request: impl Into<c_long>, address: u64, data: u64) -> io::Result<()> {
        let (request, thread) = (request.into(), c_long::from(self.0));
        // SAFETY: the call takes only numbers.
        checked(unsafe { libc::syscall(libc::SYS_ptrace, request, thread, address, data) })
            .map(drop)
    }
}
