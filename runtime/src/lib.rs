//! Runs a Mach test executable and reports the results.

pub mod event;
pub mod report;
pub mod text;
