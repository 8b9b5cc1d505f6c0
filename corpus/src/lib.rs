//! The file-driven test harness behind `mach corpus`.
//!
//! A [`Suite`] is read from a folder, a [`Plan`] selects from it, and a [`Session`] runs the plan on a [`Compiler`].

mod bless;
mod case;
pub mod compiler;
mod configuration;
mod directive;
mod document;
mod flow;
mod handlers;
mod outcome;
mod plan;
mod problem;
pub mod process;
mod quoted;
mod selector;
mod session;
mod status;
mod suite;
mod workspace;

pub use configuration::Configuration;
pub use directive::directive_help;
pub use plan::{Filters, Plan};
pub use problem::Problem;
pub use selector::Selector;
pub use session::{Options, Session};
pub use suite::{Project, Suite};
