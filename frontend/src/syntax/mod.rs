//! The syntax tree of one file.
//!
//! Types are expressions here. `f[T]` and `a[i]` read the same, and only names can tell them apart.
//! One tree serves every dialect: the parser builds only the nodes that a file's version has.

mod dump;
mod operator;

pub use dump::dump;
pub use operator::{BinaryOp, UnaryOp};

use crate::dialect::{AsmHead, PrimitiveName};
use crate::directive::Directives;
use crate::name::Name;
use crate::source::Span;

/// The declarations of a file, and the tables that their expressions are in.
#[derive(Debug, Default)]
pub struct Tree {
    /// In source order. Those inside a `$if` follow it.
    pub decls: Vec<Decl>,
    /// Indexed by [`ExprId`].
    pub exprs: Vec<Expr>,
    /// The items of every [`List`], one list after another.
    pub lists: Vec<ExprId>,
    /// A syntax error may have hidden a declaration.
    pub incomplete: bool,
    /// Only in the tree of a whole file that has no syntax error.
    pub directives: Directives,
}

impl Tree {
    /// How many tests and properties it has, in all arms of any `$if`.
    pub fn test_count(&self) -> usize {
        let is_test = |decl: &&Decl| matches!(decl.kind, DeclKind::Test(_));
        self.decls.iter().filter(is_test).count() + self.directives.properties.len()
    }

    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize]
    }

    pub fn list(&self, list: List) -> &[ExprId] {
        &self.lists[list.start as usize..list.end as usize]
    }
}

/// A name, and where it is written.
#[derive(Clone, Copy, Debug)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

impl Ident {
    /// The name with which the source at `whole` ends, as a member's does.
    pub fn ending(name: Name, whole: Span) -> Ident {
        let start = whole.end - name.as_str().len() as u32;
        let span = Span { start, ..whole };
        Ident { name, span }
    }
}

/// A declaration at the top level of a module, or in an arm of a `$if` there.
#[derive(Debug)]
pub struct Decl {
    pub kind: DeclKind,
    /// The name that it adds to the module. A test, a `$if` and a directive add none, so theirs is
    /// empty, and its span is the test's label or name, or else the first token.
    pub ident: Ident,
    /// From the keyword to the end, without decorators, `pub` and `ext`.
    pub span: Span,
    pub is_pub: bool,
    pub is_ext: bool,
    pub decorators: Box<[Decorator]>,
    /// The arm of a `$if` that holds the declaration.
    pub guard: Option<Guard>,
}

impl Decl {
    /// The type parameters.
    pub fn generics(&self) -> &[Ident] {
        match &self.kind {
            DeclKind::Function(function) => &function.generics,
            DeclKind::Record { generics, .. } => generics,
            DeclKind::Tag(tag) => &tag.generics,
            _ => &[],
        }
    }

    /// What follows the name, if it is a `tag`.
    pub fn tag(&self) -> Option<&Tag> {
        match &self.kind {
            DeclKind::Tag(tag) => Some(tag),
            _ => None,
        }
    }
}

/// One arm of a `$if` at the top level.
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
    Tag(Box<Tag>),
    /// `val` or `var`.
    Global(Binding),
    /// `def`, without a type for one that the target defines.
    Alias(Option<ExprId>),
    /// The body is absent after a syntax error in it.
    Test(Option<Block>),
    /// The condition of each arm; a last `$or` has none.
    If {
        conditions: Vec<Option<ExprId>>,
        /// Whether any arm holds more than directives.
        declares: bool,
    },
    /// Such as `$error("...");`.
    Directive(ExprId),
    /// A declaration of which only the name could be read.
    Broken,
}

/// `#[name(args)]`
#[derive(Debug)]
pub struct Decorator {
    /// A dotted name, such as `gpu.stage`, is one name.
    pub ident: Ident,
    pub args: List,
    pub span: Span,
}

/// What follows the name of a `tag`.
#[derive(Debug)]
pub struct Tag {
    pub generics: Box<[Ident]>,
    /// The type that numbers the cases.
    pub discriminator: ExprId,
    pub cases: Box<[Case]>,
}

/// One alternative of a tag.
#[derive(Debug)]
pub struct Case {
    pub ident: Ident,
    /// The type of the value that it carries.
    pub payload: Option<ExprId>,
    pub decorators: Box<[Decorator]>,
}

/// What follows the name of a `fun`.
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
    /// The declaration ends in `;`.
    Absent,
    /// It has a syntax error.
    Broken,
    Block(Block),
}

#[derive(Debug)]
pub struct Param {
    pub ident: Ident,
    pub ty: ExprId,
    /// It is written `$name`.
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
    Asm(Box<Asm>),
}

/// `asm head { text }`
#[derive(Debug)]
pub struct Asm {
    /// As it is written, such as `x86_64` or `armv8.2-a+sha2`.
    pub head: Ident,
    /// What the head names. Only before Mach 7 does the parser let an unknown one pass.
    pub set: Option<AsmHead>,
    /// What stands between the braces.
    pub text: Span,
    pub decorators: Box<[Decorator]>,
}

/// A block and the condition under which it runs.
#[derive(Debug)]
pub struct Arm {
    pub condition: Option<ExprId>,
    pub body: Block,
}

/// `$each variable in sequence { body }`
#[derive(Debug)]
pub struct Each {
    pub variable: Ident,
    pub sequence: ExprId,
    pub body: Block,
}

/// An index into [`Tree::exprs`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExprId(pub u32);

/// A range of [`Tree::lists`].
#[derive(Clone, Copy, Debug, Default)]
pub struct List {
    pub start: u32,
    pub end: u32,
}

/// A value or a type, as it is written.
#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Without parentheses around the whole.
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind {
    /// The value, and the type that the suffix names.
    Int(IntValue, Option<PrimitiveName>),
    /// The type that the suffix names. The digits are read from the span by a
    /// [`FloatLiteral`](crate::FloatLiteral), so that they are rounded only once the type is known.
    Float(Option<PrimitiveName>),
    Char(u8),
    /// In quotes or multi-line. Its bytes are read from its span.
    Str,
    Nil,
    Name(Name),
    /// `$name`
    Comptime(Name),
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    Assign(ExprId, ExprId),
    /// `sel place.case`. The operand is a [`Member`](Self::Member) or a [`Project`](Self::Project).
    Sel(ExprId),
    Call(ExprId, List),
    /// `pack...`, an argument.
    Spread(ExprId),
    /// An index, a range `x[start, count]`, or type arguments.
    Brackets(ExprId, List),
    Member(ExprId, Name),
    /// `value.[descriptor]`, with the variable of an `$each` over fields or cases.
    Project(ExprId, ExprId),
    /// `value::Type`
    Convert(ExprId, ExprId),
    /// `value:~Type`
    Reinterpret(ExprId, ExprId),
    /// `value:>Type`; in Mach 4, `value:^` or `value:^Type`.
    Strip(ExprId, Option<ExprId>),
    /// `Type{ ... }`, and also `Tag.case{ ... }` and `Tag.[case]{ ... }`.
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

/// The value of an integer literal. A plain `u128` would align every expression to 16 bytes.
#[derive(Clone, Copy, Debug)]
pub struct IntValue([u8; 16]);

impl IntValue {
    pub fn get(self) -> u128 {
        u128::from_ne_bytes(self.0)
    }
}

impl From<u128> for IntValue {
    fn from(value: u128) -> IntValue {
        IntValue(value.to_ne_bytes())
    }
}
