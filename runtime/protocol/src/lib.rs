//! Every word that a test executable and `mach test` share.
//!
//! `mach-lower` writes the executable's side in IR, and `mach-runtime` is the other side. Both take
//! every name and number from here. `docs/runner.md` tells how the parts are used.
//!
//! The two share one file in memory, made of 64-bit words: the [`record`] of the running test, then
//! the coverage counters, then the fork server's [`control`] page.

#![no_std]
#![warn(missing_docs)]

pub mod control;
pub mod finding;
pub mod fuzz;
pub mod launch;
pub mod mutation;
pub mod note;
pub mod property;
pub mod record;
pub mod sharing;

/// The size of a word of the shared file, in bytes.
pub const WORD_SIZE: usize = 8;

/// `SIGSTKFLT`, which makes a test record where it is, and die. Nothing else uses this signal, and
/// it dumps no core.
pub const STOP_SIGNAL: i32 = 16;
