//! Reads Mach projects and sources into a typed program.
//!
//! [`check`] loads and parses the modules of an [`input::Input`], resolves their declarations on
//! demand, and checks every function body in parallel.

mod bodies;
mod declarations;
pub mod diagnostic;
pub mod dialect;
mod environment;
mod facts;
mod files;
mod findings;
pub mod input;
mod intern;
mod key;
mod lexer;
pub mod limits;
mod load;
pub mod machine;
mod name;
mod outline;
mod owner;
mod parser;
mod passes;
pub mod program;
pub mod project;
pub mod source;
mod syntax;
pub mod typed;
pub mod types;

pub use dialect::Dialect;
pub use facts::DIALECT_VERSION;
pub use files::{Consulted, source_files};
pub use key::{DeclKey, DeclName};
pub use name::Name;
pub use outline::{Outline, outline};
pub use passes::{Analysis, Checked, Options, analyze, check};
pub use program::{Program, Test};

/// The path by which the parser asks for the built-in types.
mod resolve {
    pub(crate) use crate::types::builtin_type;
}

/// The syntax tree of a file as text. What does not parse is left out.
pub fn dump_syntax(file: &source::SourceFile) -> String {
    syntax::dump(&parser::parse(source::FileId(0), &file.text).0, &file.text)
}
