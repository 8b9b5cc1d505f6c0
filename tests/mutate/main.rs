//! `mach mutate`: its confinement, its mutants, its verdicts and its reports.

#[path = "../support/mod.rs"]
mod support;

mod builds;
mod campaign;
mod confinement;
mod judging;
mod reports;
mod reuse;
mod samples;
mod selection;
mod switches;
