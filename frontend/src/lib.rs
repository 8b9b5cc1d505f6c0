//! Reads Mach projects and sources into a typed program.
//!
//! [`check`] loads and parses the modules of an [`input::Input`], resolves their declarations on
//! demand, and checks every function body in parallel.
//!
//! | Module | Job | Imports |
//! |---|---|---|
//! | `files` | The one door to the disk. | |
//! | `load` | Finds and parses the modules. | `files`, `parser`, `memo` |
//! | `bodies` | One body to a typed tree. It asks about all else through one trait. | |
//! | `declarations` | Imports, types, layouts and constants. It implements that trait. | `bodies` |
//! | `memo` | What a check leaves for the next. | `files`, `parser` |
//! | `lasting` | Names and versions that hold from one build to the next. | |
//! | `passes` | Runs them in order. | all of these |

#![warn(missing_docs)]

mod attributes;
mod bodies;
mod declarations;
pub mod diagnostic;
pub mod dialect;
mod directive;
mod environment;
pub mod extensions;
mod facts;
mod files;
mod findings;
pub mod input;
mod intern;
mod key;
pub mod lasting;
mod lexer;
pub mod limits;
mod load;
pub mod machine;
mod memo;
mod name;
mod options;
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
pub use lexer::float::{Fidelity, FloatLiteral, FloatWidth};
pub use memo::Memo;
pub use name::Name;
pub use options::{Options, PackageOptions};
pub use outline::{Outline, outline, outline_as};
pub use passes::{
    Analysis, Checked, Declassification, Demand, KeptAnalysis, Reanalysis, SparedBodies, analyze,
    analyze_for_listing, check, reanalyze,
};
pub use program::{Program, Test};

/// The syntax tree of a file of Mach 4 as text. What does not parse is left out.
pub fn dump_syntax(file: &source::SourceFile) -> String {
    dump_syntax_as(file, Dialect::default())
}

/// As [`dump_syntax`], for a file of any dialect.
pub fn dump_syntax_as(file: &source::SourceFile, dialect: Dialect) -> String {
    let (tree, _) = parser::parse(source::FileId(0), &file.text, dialect);
    syntax::dump(&tree, &file.text, dialect)
}
