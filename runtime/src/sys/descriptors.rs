//! Descriptors that are known only by their numbers, because they pass from one program to another.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use super::checked;

/// Takes a descriptor that our parent left open for us. Call it once for each number.
pub(crate) fn adopt(number: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: the first call proves that the descriptor is open, and nothing else in this process
    // knows of it.
    unsafe {
        checked(libc::fcntl(number, libc::F_SETFD, libc::FD_CLOEXEC))?;
        Ok(OwnedFd::from_raw_fd(number))
    }
}

/// Makes the programs that we start inherit only the standard streams and `kept`.
pub(crate) fn pass_on_only(kept: &[RawFd]) -> io::Result<()> {
    // SAFETY: the calls take only numbers, and close nothing in this process.
    unsafe {
        let flags = libc::CLOSE_RANGE_CLOEXEC;
        checked(libc::syscall(libc::SYS_close_range, 3, u32::MAX, flags))?;
        for &number in kept {
            checked(libc::fcntl(number, libc::F_SETFD, 0))?;
        }
    }
    Ok(())
}

/// Copies a descriptor to `number`, where the programs that we start find it. Nothing in this
/// process may be using that number.
pub(crate) fn pass_on_as(descriptor: BorrowedFd<'_>, number: RawFd) -> io::Result<()> {
    // SAFETY: the call takes only numbers.
    checked(unsafe { libc::dup2(descriptor.as_raw_fd(), number) }).map(drop)
}
