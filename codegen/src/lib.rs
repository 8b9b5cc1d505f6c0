//! Turns Mach IR into machine code, objects and executables with Cranelift.

mod asm;
mod code;
mod error;
mod target;

pub use code::{Code, Frame, Positions, Relocation, RelocationKind, RelocationTarget, SavedRegister};
pub use error::{BodyError, Error, ErrorKind};
pub use target::{TARGETS, Target};
