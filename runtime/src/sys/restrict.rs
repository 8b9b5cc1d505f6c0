//! The calls with which a process gives up rights for good.

use std::io;

use rustix::process::Pid;

use super::checked;
use super::signals::{change_mask, set_of};

/// Runs `child` in a copy of this process, with no signal blocked. The copy ends if it returns.
///
/// The caller must be the only thread of its process.
pub(crate) fn fork(child: impl FnOnce()) -> io::Result<Pid> {
    // SAFETY: no other thread can hold a lock when the process is copied.
    let process = checked(unsafe { libc::fork() })?;
    if let Some(process) = Pid::from_raw(process as i32) {
        return Ok(process);
    }
    change_mask(libc::SIG_SETMASK, &set_of([]));
    child();
    // SAFETY: the call takes only a number.
    unsafe { libc::_exit(127) }
}

/// While this lives, the programs that this thread starts get the same addresses on every run,
/// where the kernel allows that.
pub(crate) struct FixedAddresses {
    previous: libc::c_int,
}

impl FixedAddresses {
    pub fn for_new_programs() -> FixedAddresses {
        const ONLY_ASK: libc::c_ulong = 0xffff_ffff;
        // SAFETY: the calls take only numbers.
        unsafe {
            let previous = libc::personality(ONLY_ASK).max(0);
            libc::personality((previous | libc::ADDR_NO_RANDOMIZE) as libc::c_ulong);
            FixedAddresses { previous }
        }
    }
}

impl Drop for FixedAddresses {
    fn drop(&mut self) {
        // SAFETY: the call takes only a number.
        unsafe { libc::personality(self.previous as libc::c_ulong) };
    }
}

/// Gives up every capability whose bit is not in `kept`. No later program can gain one.
pub(crate) fn keep_capabilities(kept: u32) -> io::Result<()> {
    const VERSION_3: u32 = 0x2008_0522;
    let mut header = [VERSION_3, 0];
    // The effective, permitted and inheritable sets: first their low halves, then the high ones.
    let mut sets = [0_u32; 6];
    // SAFETY: both arrays have the size that this version of the calls expects.
    unsafe {
        checked(libc::syscall(libc::SYS_capget, &mut header, &mut sets))?;
        sets = [sets[0] & kept, sets[1] & kept, 0, 0, 0, 0];
        checked(libc::syscall(libc::SYS_capset, &mut header, &sets))?;
        checked(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)).map(drop)
    }
}

/// Installs a seccomp filter. [`keep_capabilities`] must come first.
pub(crate) fn install_filter(instructions: &[libc::sock_filter]) -> io::Result<()> {
    let program = libc::sock_fprog {
        len: instructions.len() as u16,
        filter: instructions.as_ptr().cast_mut(),
    };
    // Without this flag, older kernels slow the process down against speculation attacks.
    let flags = libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    let mode = libc::SECCOMP_SET_MODE_FILTER;
    // SAFETY: the kernel only reads the program, whose length is that of the slice.
    checked(unsafe { libc::syscall(libc::SYS_seccomp, mode, flags, &program) }).map(drop)
}
