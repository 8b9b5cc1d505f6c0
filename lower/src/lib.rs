//! Lowers a typed Mach program to a flat IR and synthesizes the test runner.
//!
//! [`lower`] makes an [`ir::Program`], and [`optimize::optimize`] improves it for a release build.

#![warn(missing_docs)]

mod body;
mod context;
pub mod coverage;
mod data;
mod debug_types;
pub mod explain;
pub mod fingerprints;
pub mod gist;
mod instrument;
pub mod ir;
mod linkage;
pub mod literal;
pub mod mutate;
mod numbers;
pub mod optimize;
mod options;
mod reach;
pub mod recursion;
pub mod reuse;
pub mod runner;
pub mod sanitize;
mod shape;

pub use options::{Goal, Options};
pub use reach::{Lowered, lower};
