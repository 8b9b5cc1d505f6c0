//! Source positions, which every build has, and the types and locals that a debugger shows.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::{DebugTypeId, FileId, Slot};

/// A byte offset in a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Loc {
    pub file: FileId,
    pub offset: u32,
}

impl Loc {
    /// The position of synthesized code.
    pub const NONE: Loc = Loc {
        file: FileId(u32::MAX),
        offset: 0,
    };
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// Absolute.
    pub path: PathBuf,
    /// The offset of each line's first byte.
    pub line_starts: Arc<[u32]>,
}

impl SourceFile {
    /// The line of an offset and its column in bytes, both counted from 1.
    pub fn position(&self, offset: u32) -> (u32, u32) {
        let line = self
            .line_starts
            .partition_point(|&start| start <= offset)
            .max(1);
        (
            line as u32,
            offset - self.line_starts.get(line - 1).copied().unwrap_or(0) + 1,
        )
    }
}

/// A run of instructions that is the body of another function.
#[derive(Clone, Debug)]
pub struct InlinedCall {
    pub insts: Range<u32>,
    /// The callee's linker name; the symbol itself may be gone.
    pub callee: Arc<str>,
    pub call_site: Loc,
}

#[derive(Clone, Debug, Default)]
pub struct DebugFunction {
    /// The name as declared, without module or type arguments.
    pub name: String,
    pub result: Option<DebugTypeId>,
    /// Parameters first, then locals in declaration order.
    pub locals: Vec<DebugLocal>,
}

#[derive(Clone, Debug)]
pub struct DebugLocal {
    pub name: String,
    pub ty: DebugTypeId,
    pub slot: Slot,
    pub is_param: bool,
    /// The instructions for which the name is in scope.
    pub scope: Range<u32>,
    pub loc: Loc,
}

#[derive(Clone, Debug)]
pub enum DebugType {
    Integer {
        name: String,
        size: u32,
        signed: bool,
    },
    Float {
        name: String,
        size: u32,
    },
    /// `None` is the untyped `ptr`.
    Pointer(Option<DebugTypeId>),
    /// A pointer to a function.
    Function {
        params: Vec<DebugTypeId>,
        result: Option<DebugTypeId>,
    },
    Array {
        element: DebugTypeId,
        length: u64,
        is_vector: bool,
    },
    Record {
        name: String,
        size: u64,
        is_union: bool,
        fields: Vec<DebugField>,
    },
}

#[derive(Clone, Debug)]
pub struct DebugField {
    pub name: String,
    pub ty: DebugTypeId,
    pub offset: u64,
}
