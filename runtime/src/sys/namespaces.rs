//! Namespaces and mounts.

use std::ffi::{CStr, CString};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::process::Pid;

use super::checked;

/// Like `fork`, but the child is the first process of new namespaces. It gets `None`.
///
/// The caller must be the only thread of its process.
pub(crate) fn fork_into_namespaces() -> io::Result<Option<Pid>> {
    let flags = libc::CLONE_NEWUSER
        | libc::CLONE_NEWNS
        | libc::CLONE_NEWPID
        | libc::CLONE_NEWNET
        | libc::CLONE_NEWIPC
        | libc::CLONE_NEWUTS
        | libc::SIGCHLD;
    // SAFETY: without a new stack the call copies the process, and no other thread can hold a lock.
    let child = checked(unsafe { libc::syscall(libc::SYS_clone, flags as u64, 0, 0, 0, 0) })?;
    Ok(Pid::from_raw(child as i32))
}

/// Gives this process mounts of its own, which start as a copy.
pub(crate) fn unshare_mounts() -> io::Result<()> {
    // SAFETY: the call takes only a number.
    checked(unsafe { libc::unshare(libc::CLONE_NEWNS) }).map(drop)
}

/// Mounts a new file system. Its devices cannot be opened, except those of `devpts`.
pub(crate) fn mount_new(kind: &CStr, target: &Path, options: &str) -> io::Result<()> {
    let mut flags = libc::MS_NOSUID;
    if kind != c"devpts" {
        flags |= libc::MS_NODEV;
    }
    mount(kind, target, kind, flags, &CString::new(options)?)
}

/// Shows `source`, with the mounts below it, at `target` too.
pub(crate) fn bind(source: &Path, target: &Path) -> io::Result<()> {
    let flags = libc::MS_BIND | libc::MS_REC;
    mount(&c_path(source)?, target, c"", flags, c"")
}

/// Keeps mounts from passing between this namespace and any other.
pub(crate) fn make_private(target: &Path) -> io::Result<()> {
    mount(c"", target, c"", libc::MS_PRIVATE | libc::MS_REC, c"")
}

/// Makes a mount, and all below it, read-only in this namespace.
pub(crate) fn make_read_only(target: &Path) -> io::Result<()> {
    // A `struct mount_attr` that sets `MOUNT_ATTR_RDONLY`.
    let attributes: [u64; 4] = [1, 0, 0, 0];
    let target = c_path(target)?;
    // SAFETY: the path ends in a zero byte, and the size is that of the attributes.
    checked(unsafe {
        libc::syscall(
            libc::SYS_mount_setattr,
            libc::AT_FDCWD,
            target.as_ptr(),
            libc::AT_RECURSIVE,
            attributes.as_ptr(),
            size_of_val(&attributes),
        )
    })
    .map(drop)
}

/// Makes `folder`, which is a mount, the root, and drops every mount that is not below it.
pub(crate) fn enter_root(folder: &Path) -> io::Result<()> {
    std::env::set_current_dir(folder)?;
    // This stacks the old root on top of the new one, where "." then names it.
    rustix::process::pivot_root(".", ".")?;
    // SAFETY: the path is a static string that ends in a zero byte.
    checked(unsafe { libc::umount2(c".".as_ptr(), libc::MNT_DETACH) }).map(drop)
}

/// Starts the loopback interface, which is down in a new network namespace.
pub(crate) fn start_loopback() -> io::Result<()> {
    // SAFETY: the socket is new, zeroes are a valid request, and the pointer is to all of it.
    unsafe {
        let socket = checked(libc::socket(libc::AF_INET, libc::SOCK_DGRAM, 0))?;
        let socket = OwnedFd::from_raw_fd(socket as i32);
        let mut request: libc::ifreq = std::mem::zeroed();
        request.ifr_name[..2].copy_from_slice(&[b'l' as _, b'o' as _]);
        request.ifr_ifru.ifru_flags = libc::IFF_UP as _;
        let set_flags = libc::SIOCSIFFLAGS as _;
        checked(libc::ioctl(socket.as_raw_fd(), set_flags, &request)).map(drop)
    }
}

fn mount(source: &CStr, target: &Path, kind: &CStr, flags: u64, options: &CStr) -> io::Result<()> {
    let target = c_path(target)?;
    let (source, kind, options) = (source.as_ptr(), kind.as_ptr(), options.as_ptr());
    // SAFETY: each string ends in a zero byte.
    checked(unsafe { libc::mount(source, target.as_ptr(), kind, flags, options.cast()) }).map(drop)
}

fn c_path(path: &Path) -> io::Result<CString> {
    Ok(CString::new(path.as_os_str().as_bytes())?)
}
