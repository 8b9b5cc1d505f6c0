//! What can go wrong after checking: inline assembly, limits of the machine, and linking.

use std::io;
use std::path::PathBuf;

use mach_lower::ir::{Definition, Loc, Symbol};

use crate::target::relocate::RelocationError;

/// An error to show the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// Which stage found it.
    pub kind: ErrorKind,
    /// What is wrong.
    pub message: String,
    /// [`Loc::NONE`] if no source text is at fault.
    pub loc: Loc,
    /// How many bytes from `loc` are at fault, or 0 if only the start is known.
    pub length: u32,
    /// What the user can do about it.
    pub help: Option<String>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A block of inline assembly is not accepted.
    Assembly,
    /// A function exceeds what the code generator can do.
    Limit,
    /// Nothing in the link defines a name.
    UndefinedSymbol,
    /// A file cannot be made for any other reason.
    Link,
}

/// Why a file cannot be made from compiled code.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("undefined symbol `{0}`")]
    Undefined(String),
    #[error("a symbol name cannot be empty or hold a NUL byte")]
    SymbolName,
    #[error("a section name cannot be empty or hold a NUL byte")]
    SectionName,
    #[error("`{0}` makes the program's data too large to link")]
    DataTooLarge(String),
    #[error("`{0}` lies beyond the limit of 2 GiB for a program's code and globals together")]
    GlobalOutOfReach(String),
    #[error("the program is too large to link, or has too many sections")]
    ImageTooLarge,
    #[error("`{from}` cannot refer to `{to}`: {reason}")]
    Relocation {
        from: String,
        to: String,
        reason: RelocationError,
    },
    #[error("cannot run `{command}`: {source}")]
    NoLinker { command: String, source: io::Error },
    #[error("linking with `{command}` failed:\n{output}")]
    LinkerFailed { command: String, output: String },
    #[error("cannot read {}: {source}", path.display())]
    Read { path: PathBuf, source: io::Error },
    #[error("cannot {action}: {source}")]
    Io {
        action: &'static str,
        source: io::Error,
    },
    #[error("cannot write an object: {0}")]
    Module(Box<cranelift_module::ModuleError>),
    #[error("cannot write an object: {0}")]
    Object(#[from] object::write::Error),
    #[error("cannot write debug information: {0}")]
    DebugInfo(#[from] gimli::write::Error),
}

impl LinkError {
    /// The error as the user sees it, at a place in the sources.
    pub fn at(self, loc: Loc) -> Error {
        let kind = match self {
            LinkError::Undefined(_) => ErrorKind::UndefinedSymbol,
            _ => ErrorKind::Link,
        };
        Error {
            kind,
            message: self.to_string(),
            loc,
            length: 0,
            help: self.help().map(String::from),
        }
    }

    fn help(&self) -> Option<&'static str> {
        Some(match self {
            LinkError::Undefined(name) if name == "main" => {
                "a program starts at a function marked `#[symbol(\"main\")]`"
            }
            LinkError::Undefined(_) => {
                "link what defines it, with `-l NAME` (`-l c` for the C library) or a \
                 `[link.NAME]` table in mach.toml"
            }
            LinkError::DataTooLarge(_) | LinkError::GlobalOutOfReach(_) => {
                "globals may take 2 GiB together; allocate the largest at run time"
            }
            LinkError::NoLinker { .. } => {
                "shared libraries, and programs with foreign inputs, are linked by a C compiler: \
                 install it"
            }
            _ => return None,
        })
    }
}

impl From<cranelift_module::ModuleError> for LinkError {
    fn from(error: cranelift_module::ModuleError) -> LinkError {
        LinkError::Module(Box::new(error))
    }
}

/// Lets `?` report an error that no source text is at fault for.
impl From<LinkError> for Vec<Error> {
    fn from(error: LinkError) -> Vec<Error> {
        vec![error.at(Loc::NONE)]
    }
}

/// An error in a body, which knows no source position.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct BodyError {
    /// The index of the `Asm` instruction at fault, or [`BodyError::WHOLE_FUNCTION`].
    pub inst: u32,
    /// Into the text of the assembly block.
    pub offset: u32,
    /// How many bytes from `offset` are at fault.
    pub length: u32,
    /// What is wrong.
    pub message: String,
    /// What the user can do about it.
    pub help: Option<String>,
}

/// A limit of the code generator that a function exceeds. `docs/limits.md` states each.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum Limit {
    #[error("it is too large")]
    CodeSize,
    #[error("its locals and arguments take over 1 GiB of stack")]
    FrameSize,
}

impl From<Limit> for BodyError {
    fn from(limit: Limit) -> BodyError {
        let help = match limit {
            Limit::CodeSize => "split it into several functions",
            Limit::FrameSize => "keep large arrays in a global or in allocated memory",
        };
        BodyError {
            inst: BodyError::WHOLE_FUNCTION,
            message: limit.to_string(),
            help: Some(help.into()),
            ..BodyError::default()
        }
    }
}

impl BodyError {
    /// The `inst` of an error that no single instruction is at fault for.
    pub const WHOLE_FUNCTION: u32 = u32::MAX;

    /// Compiling stops at one error, and [`Target::check_assembly`](crate::Target::check_assembly)
    /// lists them all.
    pub(crate) fn first(errors: Vec<BodyError>) -> BodyError {
        errors.into_iter().next().unwrap_or_default()
    }

    /// Places the error in `symbol`, the function that has the body.
    pub fn locate(self, symbol: &Symbol) -> Error {
        let block = match &symbol.definition {
            Definition::Function(function) => function.locs.get(self.inst as usize),
            Definition::Data(_) | Definition::Import(_) => None,
        };
        let Some(&block) = block else {
            return Error {
                kind: ErrorKind::Limit,
                message: format!("cannot compile `{}`: {}", symbol.name, self.message),
                loc: symbol.loc,
                length: 0,
                help: self.help,
            };
        };

        let mut loc = block;
        if loc != Loc::NONE {
            loc.offset += self.offset;
        }
        Error {
            kind: ErrorKind::Assembly,
            message: self.message,
            loc,
            length: self.length,
            help: self.help,
        }
    }
}
