//! The compiler as a library: what the `mach` command does, without its arguments and its printing.
//!
//! Start at [`driver::Session`].

#![warn(missing_docs)]

pub mod dependencies;
pub mod driver;
pub mod scaffold;
