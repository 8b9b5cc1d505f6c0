//! What the later stages of a build keep for the next: lowered functions, the optimiser's work and
//! machine code.
//!
//! A cache only ever saves time: what cannot be read is made again, and what cannot be written is
//! forgotten.

mod code;
mod identity;
mod optimizer;
mod pack;
mod records;

pub use code::{CodeSettings, Lookup};
pub use identity::compiler_id;
pub use optimizer::optimize;
pub use records::Records;
