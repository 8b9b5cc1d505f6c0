//! The syntax tree of one file.
//!
//! Types are expressions here. `f[T]` and `a[i]` read the same, and only names can tell them apart.

mod dump;
mod operator;

pub use dump::dump;
pub use operator::{BinaryOp, UnaryOp};

use crate::name::Name;
use crate::source::Span;
use crate::types::{FloatType, IntType};

#[derive(Debug, Default)]
pub struct Tree {
    /// In source order. Those inside a `$if` follow it.
    pub decls: Vec<Decl>,
    pub exprs: Vec<Expr>,
    pub lists: Vec<ExprId>,
    /// A syntax error may have hidden a declaration.
    pub incomplete: bool,
}

impl Tree {
    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize]
    }

    pub fn list(&self, list: List) -> &[ExprId] {
        &self.lists[list.start as usize..list.end as usize]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Debug)]
pub struct Decl {
    pub kind: DeclKind,
    /// Empty for a test, a `$if` and a directive; its span is then the label or the first token.
    pub ident: Ident,
    pub span: Span,
    pub is_pub: bool,
    pub is_ext: bool,
    pub decorators: Box<[Decorator]>,
    /// The arm of a `$if` that holds the declaration.
    pub guard: Option<Guard>,
}

impl Decl {
    pub fn decorator(&self, name: &str) -> Option<&Decorator> {
        self.decorators
            .iter()
            .find(|decorator| decorator.ident.name.as_str() == name)
    }

    pub fn generics(&self) -> &[Ident] {
        match &self.kind {
            DeclKind::Function(function) => &function.generics,
            DeclKind::Record { generics, .. } => generics,
            _ => &[],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Guard {
    /// The index of the `$if` in [`Tree::decls`].
    pub chain: u32,
    pub arm: u32,
}

#[derive(Debug)]
pub enum DeclKind {
    /// `use`, or `fwd`, which is public.
    Import(Box<[Ident]>),
    Function(Box<Function>),
    /// The fields are [`ExprKind::Field`]s.
    Record {
        is_union: bool,
        generics: Box<[Ident]>,
        fields: List,
    },
    Global(Binding),
    /// `def`, without a type for one that the target defines.
    Alias(Option<ExprId>),
    /// The body is absent after a syntax error in it.
    Test(Option<Block>),
    /// The condition of each arm; a last `$or` has none.
    If {
        conditions: Vec<Option<ExprId>>,
        declares: bool,
    },
    Directive(ExprId),
    /// A declaration of which only the name could be read.
    Broken,
}

#[derive(Debug)]
pub struct Decorator {
    pub ident: Ident,
    pub args: List,
    pub span: Span,
}

#[derive(Debug)]
pub struct Function {
    pub generics: Box<[Ident]>,
    pub params: Box<[Param]>,
    /// A last `name: ...`.
    pub pack: Option<Ident>,
    /// A last bare `...`.
    pub c_variadic: bool,
    pub result: Option<ExprId>,
    pub body: Body,
}

impl Function {
    pub fn has_comptime_params(&self) -> bool {
        self.params.iter().any(|param| param.is_comptime)
    }

    /// Whether the function is compiled once for each way that it is called.
    pub fn is_template(&self) -> bool {
        !self.generics.is_empty() || self.pack.is_some() || self.has_comptime_params()
    }
}

#[derive(Debug)]
pub enum Body {
    Absent,
    /// It has a syntax error.
    Broken,
    Block(Block),
}

#[derive(Debug)]
pub struct Param {
    pub ident: Ident,
    pub ty: ExprId,
    pub is_comptime: bool,
}

/// What follows the name of a `val` or `var`.
#[derive(Clone, Copy, Debug)]
pub struct Binding {
    pub mutable: bool,
    pub ty: ExprId,
    pub init: Option<ExprId>,
}

#[derive(Debug)]
pub struct Block {
    pub stmts: Box<[Stmt]>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StmtKind {
    Local(Ident, Binding),
    Expr(ExprId),
    Block(Block),
    If(Box<[Arm]>),
    ComptimeIf(Box<[Arm]>),
    For(Box<Arm>),
    Each(Box<Each>),
    Return(Option<ExprId>),
    Break,
    Continue,
    Fin(Block),
    /// The span is the text between the braces.
    Asm(Ident, Span),
}

/// A block and the condition under which it runs.
#[derive(Debug)]
pub struct Arm {
    pub condition: Option<ExprId>,
    pub body: Block,
}

#[derive(Debug)]
pub struct Each {
    pub variable: Ident,
    pub sequence: ExprId,
    pub body: Block,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExprId(pub u32);

/// A range of [`Tree::lists`].
#[derive(Clone, Copy, Debug, Default)]
pub struct List {
    pub start: u32,
    pub end: u32,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Without parentheses around the whole.
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind {
    Int(u64, Option<IntType>),
    Float(f64, Option<FloatType>),
    /// Its bytes are read from its span.
    Str,
    Nil,
    Name(Name),
    /// `$name`
    Comptime(Name),
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    Assign(ExprId, ExprId),
    Call(ExprId, List),
    /// `pack...`, an argument.
    Spread(ExprId),
    /// An index or type arguments.
    Brackets(ExprId, List),
    Member(ExprId, Name),
    /// `value.[field]`
    Project(ExprId, ExprId),
    /// `value::Type`
    Convert(ExprId, ExprId),
    /// `value:~Type`
    Reinterpret(ExprId, ExprId),
    /// `value:^` or `value:^Type`
    Strip(ExprId, Option<ExprId>),
    /// `Type{ ... }`
    Literal(ExprId, List),
    /// `name: value` in a literal, `name: Type` in a record.
    Field(Name, ExprId),
    PointerType(ExprId),
    SecretType(ExprId),
    /// Without a length for `[_]`.
    ArrayType(Option<ExprId>, ExprId),
    FunctionType {
        params: List,
        c_variadic: bool,
        result: Option<ExprId>,
    },
    RecordType {
        is_union: bool,
        fields: List,
    },
}
