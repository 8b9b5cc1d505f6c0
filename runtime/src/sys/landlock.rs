//! Landlock, with which a process limits what it may do to files.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use super::checked;

/// Which version of Landlock the kernel has.
pub(crate) fn version() -> io::Result<i64> {
    const ASK_VERSION: u64 = 1;
    // SAFETY: the call takes only numbers.
    checked(unsafe { libc::syscall(libc::SYS_landlock_create_ruleset, 0_u64, 0_u64, ASK_VERSION) })
}

/// Rights that are forbidden except where a rule allows them.
pub(crate) struct Ruleset(OwnedFd);

impl Ruleset {
    /// Both are sets of bits: the rights to files, and what may not reach outside.
    pub fn new(rights: u64, scopes: u64) -> io::Result<Ruleset> {
        let attributes = [rights, 0, scopes];
        let (call, size) = (libc::SYS_landlock_create_ruleset, size_of_val(&attributes));
        // SAFETY: the size is that of the attributes, and a descriptor that the call returns is
        // new.
        unsafe {
            let descriptor = checked(libc::syscall(call, &attributes, size, 0))?;
            Ok(Ruleset(OwnedFd::from_raw_fd(descriptor as i32)))
        }
    }

    /// Allows `rights` to a file, or to all that is below a folder.
    pub fn allow(&self, place: BorrowedFd<'_>, rights: u64) -> io::Result<()> {
        const PATH_BENEATH: u64 = 1;
        // The descriptor is the low half of the second word.
        let rule = [rights, place.as_raw_fd() as u64];
        let (call, ruleset) = (libc::SYS_landlock_add_rule, self.0.as_raw_fd());
        // SAFETY: the kernel only reads the rule.
        checked(unsafe { libc::syscall(call, ruleset, PATH_BENEATH, &rule, 0) }).map(drop)
    }

    /// Binds this process, and all that it starts, for good.
    pub fn enforce(&self) -> io::Result<()> {
        let (call, ruleset) = (libc::SYS_landlock_restrict_self, self.0.as_raw_fd());
        // SAFETY: the call takes only numbers.
        checked(unsafe { libc::syscall(call, ruleset, 0) }).map(drop)
    }
}
