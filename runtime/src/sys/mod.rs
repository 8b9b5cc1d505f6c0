//! All that needs `unsafe`: shared memory, signal handlers, the terminal, the keeper's process and
//! the calls that confine.

#![allow(unsafe_code)]

pub(crate) mod descriptors;
mod huge_pages;
pub(crate) mod keeper;
#[cfg(target_arch = "x86_64")]
pub(crate) mod landlock;
mod memory;
pub(crate) mod namespaces;
pub(crate) mod restrict;
mod signals;
mod terminal;
#[cfg(target_arch = "x86_64")]
pub(crate) mod trace;

pub(crate) use huge_pages::with_huge_pages;
pub use huge_pages::{allow_huge_pages, postpone_huge_pages};
pub(crate) use memory::SharedWords;
pub use signals::{Interrupts, report_aborts, survive_file_size_limit};
pub(crate) use signals::{Suspensions, die_of, signal_descriptor};
pub(crate) use terminal::SavedTerminal;

/// The result of a C function that returns -1 and sets `errno` when it fails.
fn checked(result: impl Into<i64>) -> std::io::Result<i64> {
    match result.into() {
        -1 => Err(std::io::Error::last_os_error()),
        value => Ok(value),
    }
}
