//! Lowers a typed Mach program to a flat IR and synthesizes the test runner.

pub mod ir;
pub mod optimize;
pub mod runner;
