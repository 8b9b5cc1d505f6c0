//! Source positions, which every build has, and the types and locals that a debugger shows.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::{DebugTypeId, FileId, Slot};

/// A byte offset in a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Loc {
    /// The file.
    pub file: FileId,
    /// In bytes from the start of the file.
    pub offset: u32,
}

impl Loc {
    /// The position of synthesized code.
    pub const NONE: Loc = Loc {
        file: FileId(u32::MAX),
        offset: 0,
    };
}

/// What it takes to turn a [`Loc`] into a path, a line and a column.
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
    /// Indices into the caller's instructions.
    pub insts: Range<u32>,
    /// The callee's linker name; the symbol itself may be gone.
    pub callee: Arc<str>,
    /// Where the call stood.
    pub call_site: Loc,
}

/// What a debugger shows of a function.
#[derive(Clone, Debug, Default)]
pub struct DebugFunction {
    /// The name as declared, without module or type arguments.
    pub name: String,
    /// `None` if the function returns nothing.
    pub result: Option<DebugTypeId>,
    /// Parameters first, then locals in declaration order.
    pub locals: Vec<DebugLocal>,
}

/// A parameter or a local, as a debugger shows it.
#[derive(Clone, Debug)]
pub struct DebugLocal {
    /// The name as declared. The later elements of a pack get `_1`, `_2` and so on.
    pub name: String,
    /// Its type.
    pub ty: DebugTypeId,
    /// Where it lives. Outside its scope, the slot may hold something else.
    pub slot: Slot,
    /// Whether it is a parameter.
    pub is_param: bool,
    /// The instructions for which the name is in scope.
    pub scope: Range<u32>,
    /// Its declaration.
    pub loc: Loc,
}

/// A source type, as a debugger shows it.
#[derive(Clone, Debug)]
pub enum DebugType {
    /// An integer type.
    Integer {
        /// As the source spells it.
        name: String,
        /// In bytes.
        size: u32,
        /// Whether it has negative values.
        signed: bool,
    },
    /// A floating-point type.
    Float {
        /// As the source spells it.
        name: String,
        /// In bytes.
        size: u32,
    },
    /// `None` is the untyped `ptr`.
    Pointer(Option<DebugTypeId>),
    /// A pointer to a function.
    Function {
        /// The types of the declared parameters.
        params: Vec<DebugTypeId>,
        /// `None` if the function returns nothing.
        result: Option<DebugTypeId>,
    },
    /// An array or a vector.
    Array {
        /// The type of an element or a lane.
        element: DebugTypeId,
        /// How many of those there are.
        length: u64,
        /// Whether it is a vector.
        is_vector: bool,
    },
    /// A record or a union.
    Record {
        /// As the source spells it.
        name: String,
        /// In bytes.
        size: u64,
        /// Whether it is a union.
        is_union: bool,
        /// In declaration order.
        fields: Vec<DebugField>,
    },
    /// A tag.
    Tag {
        /// As the source spells it.
        name: String,
        /// In bytes.
        size: u64,
        /// The unsigned integer at offset 0 that says which case it holds.
        discriminator: DebugTypeId,
        /// In declaration order, which numbers them from 0.
        cases: Vec<DebugCase>,
    },
}

/// A case of a tag.
#[derive(Clone, Debug)]
pub struct DebugCase {
    /// The name as declared.
    pub name: String,
    /// The type of its payload, and the offset of that from the start of the tag.
    pub payload: Option<(DebugTypeId, u64)>,
}

/// A field of a record or a union.
#[derive(Clone, Debug)]
pub struct DebugField {
    /// The name as declared.
    pub name: String,
    /// Its type.
    pub ty: DebugTypeId,
    /// In bytes from the start of the record.
    pub offset: u64,
}
