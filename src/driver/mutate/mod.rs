//! `mach mutate`: chooses mutants, and writes them as patches.

pub mod patch;
pub mod select;
mod since;
