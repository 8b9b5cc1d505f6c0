//! Runs a Mach test executable and reports the results.
//!
//! [`select`] chooses tests, [`run`] runs them and [`report`] prints; only the stream of [`event`]s
//! joins them.

#![warn(missing_docs)]

pub mod confine;
pub mod coverage;
pub mod diff;
pub mod event;
pub mod fuzz;
pub mod history;
pub mod mutate;
pub mod process;
pub mod property;
pub mod report;
pub mod run;
pub mod select;
mod sys;
pub mod text;
pub mod user_file;

pub use sys::{
    Interrupts, allow_huge_pages, postpone_huge_pages, report_aborts, survive_file_size_limit,
};
