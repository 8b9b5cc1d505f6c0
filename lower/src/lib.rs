//! Lowers a typed Mach program to a flat IR and synthesizes the test runner.

mod body;
pub mod coverage;
mod data;
mod debug_types;
pub mod explain;
pub mod ir;
mod linkage;
pub mod optimize;
mod reach;
pub mod runner;
mod shape;

pub use reach::{Goal, Lowered, Options, lower};
