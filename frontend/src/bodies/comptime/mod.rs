//! What a body decides at compile time: constants, `$if`, `$each`, intrinsics and the compiler's
//! paths.

mod arithmetic;
mod cases;
mod each;
mod eval;
mod exact;
mod gate;
mod intrinsic;
mod numbers;
mod path;
mod wrapping;

pub use each::ArrayLiteral;
pub use gate::{Choice, Gate};
