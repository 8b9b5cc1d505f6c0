//! Gives the errors of code generation and linking their places in the source.

use mach_codegen::ErrorKind;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::source::{FileId, Span};
use mach_lower::ir;

pub(super) fn diagnostic(error: mach_codegen::Error) -> Diagnostic {
    let code = match error.kind {
        ErrorKind::Assembly => Code::Assembly,
        ErrorKind::Limit => Code::Limit,
        ErrorKind::UndefinedSymbol | ErrorKind::Link => Code::Link,
    };
    Diagnostic {
        span: span(error.loc, error.length),
        help: error.help,
        ..Diagnostic::unplaced(code, error.message)
    }
}

/// The source range of `length` bytes at a position of the IR.
pub(super) fn span(loc: ir::Loc, length: u32) -> Option<Span> {
    if loc == ir::Loc::NONE {
        return None;
    }
    Some(Span {
        file: FileId(loc.file.0),
        start: loc.offset,
        end: loc.offset + length.max(1),
    })
}
