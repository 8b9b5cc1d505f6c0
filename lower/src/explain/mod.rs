//! Explains a test's failure by the values that led to it.
//!
//! A test stores the operands of some conditions in its frame, and on a path that fails it hands
//! them to the runner as a note. Which operands and paths is a `NotePlan`, a function of the
//! checked body alone, so nothing is kept from the build: after a failure the plan is made again to
//! read the notes by.

mod helpers;
mod operands;
mod plan;
mod read;
mod stale;

pub(crate) use helpers::{function_key, helpers};
pub(crate) use plan::{Action, NotePlan};
pub use read::{Step, StepKind, explain};
pub use stale::stale_payload;
pub(crate) use stale::stale_payload_loc;
