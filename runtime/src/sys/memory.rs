//! Memory that is shared with other processes.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU64;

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
        // SAFETY: the mapping is aligned, lives as long as `self` and cannot shrink, and atomics
        // allow other writers.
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
