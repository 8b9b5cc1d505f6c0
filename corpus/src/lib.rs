//! The file-driven test harness behind `mach corpus`.
//!
//! A [`Suite`] is read from a folder, a [`Schedule`] selects from it, and a [`Session`] runs the
//! schedule on a [`Compiler`](compiler::Compiler), such as a [`Subprocess`].

#![warn(missing_docs)]

mod bless;
mod case;
pub mod compiler;
mod configuration;
mod directive;
mod discovery;
mod document;
mod flow;
mod generated;
mod handlers;
mod kind;
mod mistake;
mod outcome;
mod parallel;
mod problem;
pub mod process;
mod quoted;
mod results;
mod runner_probe;
mod schedule;
mod selector;
mod series;
mod session;
mod status;
mod subprocess;
mod suite;
mod surroundings;
mod text;
mod workspace;

pub use configuration::Configuration;
pub use directive::directive_help;
pub use problem::Problem;
pub use schedule::{Filters, Schedule};
pub use selector::Selector;
pub use session::{Options, Session};
pub use subprocess::Subprocess;
pub use suite::Suite;
pub use surroundings::SurroundingProject;

/// Another name of [`Schedule`].
pub type Plan<'a> = Schedule<'a>;
/// Another name of [`SurroundingProject`].
pub type Project = SurroundingProject;
