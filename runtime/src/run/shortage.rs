//! Recognises a want of descriptors or processes, which is met by running fewer tests at once.

use std::io;

use rustix::process::{Resource, getrlimit};

/// A worker holds its shared memory, both ends of its output pipe, two sockets and a log.
const DESCRIPTORS_A_WORKER: u64 = 6;
/// Kept free for the reports, and for reading sources to explain a failure.
const SPARE_DESCRIPTORS: u64 = 32;
/// A keeper, a fork server or a runner, a test, and room for what the test starts.
const PROCESSES_A_WORKER: u64 = 8;

/// What the system was short of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shortage {
    Descriptors,
    /// Or of the memory for them. Unlike descriptors, the tests draw on the same supply as we do.
    Processes,
}

impl Shortage {
    /// The shortage that an error tells of, if any.
    pub fn behind(error: &io::Error) -> Option<Shortage> {
        match error.raw_os_error()? {
            libc::EMFILE | libc::ENFILE => Some(Shortage::Descriptors),
            libc::EAGAIN | libc::ENOMEM => Some(Shortage::Processes),
            _ => None,
        }
    }
}

/// How many workers our limits leave room for.
pub(crate) fn affordable_workers() -> usize {
    let limit = |resource| getrlimit(resource).current.unwrap_or(u64::MAX);
    let by_descriptors =
        limit(Resource::Nofile).saturating_sub(SPARE_DESCRIPTORS) / DESCRIPTORS_A_WORKER;
    let by_processes = limit(Resource::Nproc) / PROCESSES_A_WORKER;
    by_descriptors.min(by_processes).max(1) as usize
}
