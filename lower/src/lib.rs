//! Lowers a typed Mach program to a flat IR and synthesizes the test runner.

pub mod ir;
