//! The dependencies of Mach 5 and later: one folder under `dep/` for each id, pinned by a gitlink.

mod copy;
mod report;
mod solver;

pub use copy::{local_changes, sync};
pub use report::{Outdated, outdated, verify};
pub use solver::{Chosen, Origin, Solver};
