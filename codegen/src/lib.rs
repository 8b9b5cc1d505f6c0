//! Turns Mach IR into machine code, objects and executables with Cranelift.
//!
//! A [`Backend`] compiles one body to [`Code`]. A [`Unit`] is a program with all its code, from
//! which files are linked, and a [`Symbolizer`] finds the source of an address in such a file.

#![warn(missing_docs)]

mod asm;
mod backend;
mod barriers;
mod code;
mod dwarf;
mod error;
mod file_references;
mod link;
mod optimization;
mod symbolize;
mod target;
mod translate;
mod unit;
mod unwind;

pub use asm::ExtensionUse;
pub use backend::{Backend, Recursion};
pub use code::{
    Code, FrameLayout, Positions, Relocation, RelocationKind, RelocationTarget, SavedRegister,
};
pub use error::{BodyError, Error, ErrorKind};
pub use file_references::{FileReference, file_references};
pub use link::{
    LinkInput, LinkOptions, Object, SystemLinker, align_entry, check_symbols,
    share_exported_variables,
};
pub use optimization::Optimization;
pub use symbolize::{SourceFrame, SourcePosition, Symbolizer};
pub use target::{Abi, InstructionSet, System, TARGETS, Target};
pub use unit::Unit;
pub use unwind::{StoppedThread, unwind};

/// Another name for [`FrameLayout`].
pub type Frame = FrameLayout;
