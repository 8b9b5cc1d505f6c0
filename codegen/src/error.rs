//! What can go wrong after checking: inline assembly, limits of the machine, and linking.

use mach_lower::ir::{Definition, Loc, Symbol};

/// An error to show the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
    /// [`Loc::NONE`] if no source text is at fault.
    pub loc: Loc,
    /// How many bytes from `loc` are at fault, or 0 if only the start is known.
    pub length: u32,
    pub help: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Assembly,
    /// A function exceeds what the code generator can do.
    Limit,
    UndefinedSymbol,
    Link,
}

impl Error {
    pub(crate) fn link(message: impl Into<String>) -> Error {
        Error {
            kind: ErrorKind::Link,
            message: message.into(),
            loc: Loc::NONE,
            length: 0,
            help: None,
        }
    }

    pub(crate) fn at(self, loc: Loc) -> Error {
        Error { loc, ..self }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Error {
        Error {
            help: Some(help.into()),
            ..self
        }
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
    pub length: u32,
    pub message: String,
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
    pub const WHOLE_FUNCTION: u32 = u32::MAX;

    /// Compiling stops at one error, and [`Target::check_assembly`](crate::Target::check_assembly) lists them all.
    pub(crate) fn first(errors: Vec<BodyError>) -> BodyError {
        errors.into_iter().next().unwrap_or_default()
    }

    /// Places the error in `symbol`, the function that has the body.
    pub fn locate(self, symbol: &Symbol) -> Error {
        let BodyError {
            inst,
            offset,
            length,
            message,
            help,
        } = self;
        let block = match &symbol.definition {
            Definition::Function(function) => function.locs.get(inst as usize),
            Definition::Data(_) | Definition::Import(_) => None,
        };
        match block {
            Some(&block) => {
                let loc = if block == Loc::NONE {
                    block
                } else {
                    Loc {
                        offset: block.offset + offset,
                        ..block
                    }
                };
                Error {
                    kind: ErrorKind::Assembly,
                    message,
                    loc,
                    length,
                    help,
                }
            }
            None => {
                let message = format!("cannot compile `{}`: {message}", symbol.name);
                Error {
                    kind: ErrorKind::Limit,
                    message,
                    loc: symbol.loc,
                    length: 0,
                    help,
                }
            }
        }
    }
}
