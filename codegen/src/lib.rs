//! Turns Mach IR into machine code, objects and executables with Cranelift.

mod asm;
mod backend;
mod barriers;
mod code;
mod dwarf;
mod error;
mod file_references;
mod link;
mod symbolize;
mod target;
mod translate;
mod unit;
mod unwind;

pub use backend::{Backend, Optimization};
pub use code::{
    Code, Frame, Positions, Relocation, RelocationKind, RelocationTarget, SavedRegister,
};
pub use error::{BodyError, Error, ErrorKind};
pub use file_references::{FileReference, file_references};
pub use link::{
    LinkInput, LinkOptions, Object, align_entry, check_symbols, share_exported_variables,
};
pub use symbolize::{SourceFrame, SourcePosition, Symbolizer};
pub use target::{Abi, InstructionSet, System, TARGETS, Target};
pub use unit::Unit;
pub use unwind::{StoppedThread, unwind};
