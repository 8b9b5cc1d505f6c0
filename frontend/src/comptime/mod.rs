//! The `$` channel: constants, `$if`, `$each`, intrinsics and the compiler's paths.

mod arithmetic;
mod each;
mod eval;
mod gate;
mod intrinsic;
mod path;

pub use gate::Choice;
pub use path::DIALECT_VERSION;
