//! All that needs `unsafe`: shared memory, signal handlers, the terminal and the keeper's process.

#![allow(unsafe_code)]

pub(crate) mod keeper;
mod memory;
mod signals;
mod terminal;

pub(crate) use memory::SharedWords;
pub(crate) use signals::Suspensions;
pub use signals::{Interrupts, report_aborts, survive_file_size_limit};
pub(crate) use terminal::SavedTerminal;
