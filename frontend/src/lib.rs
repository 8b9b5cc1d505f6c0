//! Reads Mach projects and sources into a typed program.

pub mod diagnostic;
pub mod input;
pub mod project;
pub mod source;
