//! `mach mutate`: its confinement, its mutants, its verdicts and its reports.

#[path = "../support/mod.rs"]
mod support;

mod confinement;
mod reports;
mod samples;
mod switches;
