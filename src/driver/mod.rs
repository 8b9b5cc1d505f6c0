//! Builds and tests projects.
//!
//! A [`Session`] takes [`BuildOptions`] through the stages of a build: open, plan, check, lower and
//! emit. [`testing`] adds what only tests need. Nothing here prints: a stage that fails leaves
//! diagnostics in the session, and [`Progress`] tells a listener what is going on.

mod assembly;
mod cache;
mod clean;
mod draft;
mod dry_run;
mod dump;
mod emit;
mod facts;
mod foreign;
mod gitlinks;
mod locate;
mod memo;
pub mod mutate;
mod options;
mod output;
mod pattern;
mod pins;
mod plan;
mod prerequisites;
mod programs;
mod select;
mod session;
mod steps;
pub mod testing;
mod timings;
mod watch;

pub use clean::Cleaning;
pub use emit::{Built, Linked};
pub use memo::KeptChecks;
pub use options::{BuildOptions, Choice, ForeignOptions, OutputOptions};
pub use output::{OutputFolder, unwritable, write_user_file};
pub use plan::{BuildPlan, Product, machine_of};
pub use programs::{declared_runner, find_program};
pub use session::{Failed, Progress, Session, relative_to};
pub use timings::{Stage, StageTime, Timings};
pub use watch::WatchedInputs;
