//! Reads Mach projects and sources into a typed program.
//!
//! [`check`] loads and parses the modules of an [`input::Input`], resolves their declarations on demand, and checks
//! every function body in parallel.

mod check;
mod comptime;
pub mod diagnostic;
pub mod dialect;
mod files;
pub mod input;
mod intern;
mod lexer;
pub mod limits;
mod load;
pub mod machine;
mod name;
mod outline;
mod parser;
pub mod program;
pub mod project;
mod resolve;
pub mod source;
mod syntax;
pub mod typed;
pub mod types;

pub use check::{Analysis, Checked, Options, analyze, check};
pub use comptime::DIALECT_VERSION;
pub use dialect::Dialect;
pub use files::{Consulted, source_files};
pub use name::Name;
pub use outline::{Outline, outline};
pub use program::{Program, Test};

/// The syntax tree of a file as text. What does not parse is left out.
pub fn dump_syntax(file: &source::SourceFile) -> String {
    syntax::dump(&parser::parse(source::FileId(0), &file.text).0, &file.text)
}
