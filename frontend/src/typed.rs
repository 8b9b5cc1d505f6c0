//! A checked function body. Names are resolved, `$if` is decided, `$each` is unrolled, and every
//! expression has a type without parameters.

use std::sync::Arc;

use cranelift_entity::{EntityRef, entity_impl};

use crate::name::Name;
use crate::program::{DefId, InstanceId};
use crate::source::Span;
pub use crate::syntax::{BinaryOp, UnaryOp};
use crate::types::TypeId;

#[derive(Debug, Default)]
pub struct Body {
    /// The run-time parameters, then the elements of a pack, then the other locals.
    pub locals: Vec<Local>,
    pub stmts: Box<[Stmt]>,
    pub exprs: Vec<Expr>,
    pub lists: Vec<ExprId>,
    pub strings: Vec<Arc<[u8]>>,
}

impl Body {
    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()]
    }

    pub fn list(&self, list: List) -> &[ExprId] {
        &self.lists[list.start as usize..list.end as usize]
    }

    pub fn local(&self, id: LocalId) -> &Local {
        &self.locals[id.index()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LocalId(pub u32);
entity_impl!(LocalId);

#[derive(Debug)]
pub struct Local {
    pub name: Name,
    pub ty: TypeId,
    pub span: Span,
    pub mutable: bool,
    /// `?` or an `asm` block names its storage.
    pub addressed: bool,
    /// It, or a part of it, is the target of an assignment.
    pub assigned: bool,
}

/// A statement of one [`Body`]. They are numbered from 0 in source order, each before those inside
/// it.
///
/// Each copy that `$each` makes of a statement has its own id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StmtId(pub u32);
entity_impl!(StmtId);

#[derive(Debug)]
pub struct Stmt {
    pub id: StmtId,
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StmtKind {
    /// Zeroes the local if there is no value.
    Local(LocalId, Option<ExprId>),
    Expr(ExprId),
    Block(Box<[Stmt]>),
    /// Only the last arm may lack a condition.
    If(Box<[Arm]>),
    For(Box<Arm>),
    Return(Option<ExprId>),
    Break,
    Continue,
    Fin(Box<[Stmt]>),
    Asm(Box<Asm>),
}

#[derive(Debug)]
pub struct Arm {
    pub condition: Option<ExprId>,
    pub body: Box<[Stmt]>,
}

#[derive(Debug)]
pub struct Asm {
    /// The source between the braces, byte for byte, with `?` for each byte that is not ASCII.
    pub text: String,
    pub span: Span,
    pub bindings: Vec<AsmBinding>,
}

/// A `{name}` of an `asm` block.
#[derive(Debug)]
pub struct AsmBinding {
    pub name: Name,
    pub local: LocalId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub u32);
entity_impl!(ExprId);

/// A range of [`Body::lists`].
#[derive(Clone, Copy, Debug)]
pub struct List {
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: TypeId,
    pub span: Span,
    /// It is made of literals alone, and so takes the type that its place asks for.
    pub is_literal: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind {
    /// An integer in two's complement, or `nil`.
    Int {
        bits: u64,
        negative: bool,
    },
    Float(f64),
    /// An index into [`Body::strings`].
    String(u32),
    Local(LocalId),
    Global(DefId),
    Function(InstanceId),
    Unary(UnaryOp, ExprId),
    /// Integer operands may differ in type, and those of a comparison of floats too.
    Binary(BinaryOp, ExprId, ExprId),
    Assign(ExprId, ExprId),
    /// The run-time arguments, one for each element of a pack.
    Call(ExprId, List),
    /// Into an array or a vector, or from a pointer.
    Index(ExprId, ExprId),
    /// A field, by its index, of a record or union; never through a pointer.
    Field(ExprId, u32),
    /// From one numeric type to another.
    Convert(ExprId),
    /// To another type of the same size.
    Reinterpret(ExprId),
    /// A record or union literal, of [`ExprKind::Init`]s. The other fields are zero.
    Record(List),
    /// The value of the field with this index.
    Init(u32, ExprId),
    /// An array or vector literal.
    Elements(List),
    /// Never in a checked program: a value that has been reported, or that only an instance knows.
    Unknown(Unknown),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unknown {
    Error,
    /// It depends on a type parameter or a pack.
    Type,
    /// It depends on a comptime parameter.
    Value,
}

impl ExprKind {
    pub fn int(value: i128) -> ExprKind {
        ExprKind::Int {
            bits: value as u64,
            negative: value < 0,
        }
    }

    pub fn as_int(self) -> Option<i128> {
        match self {
            ExprKind::Int {
                bits,
                negative: true,
            } => Some((bits as i64).into()),
            ExprKind::Int {
                bits,
                negative: false,
            } => Some(bits.into()),
            _ => None,
        }
    }
}
