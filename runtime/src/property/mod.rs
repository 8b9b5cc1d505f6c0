//! The inputs of properties: made from a signature, shrunk, shown and saved.
//!
//! A [`Signature`] describes the parameters. A [`Generator`] makes [`Input`]s for it, and an
//! [`Image`] lays one out as the memory that the property reads. One that fails goes
//! through [`shrink`], is shown by [`literal`] and kept by [`saved`]. Nothing here runs a property.

mod generate;
mod hints;
mod image;
mod input;
mod limits;
pub mod literal;
mod number;
mod parts;
mod random;
pub mod saved;
mod shape;
mod shrink;
mod signature;
#[cfg(test)]
mod tests;
mod value;

pub use generate::Generator;
pub use hints::Hints;
pub use image::{Block, Image, Pointer};
pub use input::{Input, Node, Outline};
pub use limits::{MAX_BLOCKS, MAX_BYTES, MAX_DEPTH};
pub use parts::Part;
pub use random::seed_of;
pub use shape::{Case, Field, Kind, Length, Shape, ShapeId};
pub use shrink::{DEFAULT_EXECUTIONS, Outcome, Shrunk, shrink};
pub use signature::{Signature, SignatureError};
