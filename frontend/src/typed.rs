//! A checked function body. Names are resolved, `$if` is decided, `$each` is unrolled, and every
//! expression has a type without parameters.

mod asm_terms;

use std::sync::Arc;

use cranelift_entity::{EntityRef, entity_impl};

use crate::dialect::{Dialect, Rule};
use crate::name::Name;
use crate::program::{DefId, InstanceId};
use crate::source::Span;
pub use crate::syntax::{BinaryOp, UnaryOp};
use crate::types::{Integer, TypeId};
pub use asm_terms::{AsmClass, AsmPointee, AsmScalar, AsmSyntax, AsmTerms};

/// The code of one instance. Expressions refer to one another by their index in it.
#[derive(Debug, Default)]
pub struct Body {
    /// The run-time parameters, then the elements of a pack, then the other locals.
    pub locals: Vec<Local>,
    /// The statements of the outermost block.
    pub stmts: Box<[Stmt]>,
    /// Every expression, each after those inside it. Some are left over from compile time, and no
    /// statement reaches them.
    pub exprs: Vec<Expr>,
    /// The arguments of all calls and the items of all literals, one [`List`] after another.
    pub lists: Vec<ExprId>,
    /// The bytes of the string literals, without a NUL.
    pub strings: Vec<Arc<[u8]>>,
    /// The integers that need more than 64 bits.
    pub wide_ints: Vec<Integer>,
    /// What its operators and casts mean.
    pub arithmetic: Arithmetic,
    /// A record, union, tag or array argument keeps the value that it had when it was evaluated.
    /// Otherwise it is read when the call is made.
    pub captures_arguments: bool,
    /// Each [`ExprKind::Payload`] traps if its tag holds another case.
    pub checks_payloads: bool,
}

/// The operations on numbers that have two meanings, of which a body has one throughout.
#[derive(Clone, Copy, Debug, Default)]
pub struct Arithmetic {
    /// A shift by the width or more gives 0 or the sign. Otherwise the count is masked.
    pub shifts_saturate: bool,
    /// A float converts to the nearest integer in range, and NaN to 0.
    pub float_casts_saturate: bool,
    /// Float `%` is C's `fmod`. Otherwise it is `a - trunc(a / b) * b`, rounded at each step.
    pub float_remainder_is_exact: bool,
}

impl Arithmetic {
    pub(crate) fn of(dialect: Dialect) -> Arithmetic {
        Arithmetic {
            shifts_saturate: dialect.has(Rule::SaturatingShifts),
            float_casts_saturate: dialect.has(Rule::SaturatingFloatCasts),
            float_remainder_is_exact: dialect.has(Rule::ExactFloatRemainder),
        }
    }
}

impl Body {
    /// The expression with this id.
    pub fn expr(&self, id: ExprId) -> &Expr {
        &self.exprs[id.index()]
    }

    /// The expressions of a list.
    pub fn list(&self, list: List) -> &[ExprId] {
        &self.lists[list.start as usize..list.end as usize]
    }

    /// The local with this id.
    pub fn local(&self, id: LocalId) -> &Local {
        &self.locals[id.index()]
    }

    /// The value of an expression that is one integer, of any width.
    pub fn integer(&self, id: ExprId) -> Option<Integer> {
        match self.expr(id).kind {
            ExprKind::WideInt(index) => Some(self.wide_ints[index as usize]),
            kind => kind.as_int().map(Integer::from),
        }
    }

    /// The number in every lane of a vector literal, if they all have one.
    pub fn uniform_lane(&self, id: ExprId) -> Option<Integer> {
        let ExprKind::Elements(lanes) = self.expr(id).kind else {
            return None;
        };
        let mut values = self.list(lanes).iter().map(|&lane| self.integer(lane));
        let first = values.next()??;
        values.all(|value| value == Some(first)).then_some(first)
    }

    /// What an expression with this value is.
    pub(crate) fn integer_kind(&mut self, value: Integer) -> ExprKind {
        let narrow = ExprKind::int(value.bits());
        if narrow.as_int().map(Integer::from) == Some(value) {
            return narrow;
        }
        self.wide_ints.push(value);
        ExprKind::WideInt(self.wide_ints.len() as u32 - 1)
    }
}

/// An index into [`Body::locals`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LocalId(pub u32);
entity_impl!(LocalId);

/// A parameter, or a `val` or `var` in a body.
#[derive(Debug)]
pub struct Local {
    /// Several locals may have one name.
    pub name: Name,
    /// Its type.
    pub ty: TypeId,
    /// Where its name is declared.
    pub span: Span,
    /// It is a `var` or a parameter.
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

/// A statement.
#[derive(Debug)]
pub struct Stmt {
    /// What tells it from the others of its body.
    pub id: StmtId,
    /// What it does.
    pub kind: StmtKind,
    /// Its source.
    pub span: Span,
    /// It is a call or an `asm` block that promises never to come back.
    pub diverges: bool,
}

/// What a [`Stmt`] does.
#[derive(Debug)]
pub enum StmtKind {
    /// Zeroes the local if there is no value.
    Local(LocalId, Option<ExprId>),
    /// Evaluates an expression for its effects.
    Expr(ExprId),
    /// Statements in braces of their own.
    Block(Box<[Stmt]>),
    /// Only the last arm may lack a condition.
    If(Box<[Arm]>),
    /// Repeats a block while its condition holds, or for ever without one.
    For(Box<Arm>),
    /// `ret`
    Return(Option<ExprId>),
    /// `brk`
    Break,
    /// `cnt`
    Continue,
    /// Statements that run when the block around them is left.
    Fin(Box<[Stmt]>),
    /// Inline assembly.
    Asm(Box<Asm>),
}

/// A block and the condition under which it runs.
#[derive(Debug)]
pub struct Arm {
    /// An integer. Without one, the block always runs.
    pub condition: Option<ExprId>,
    /// The block.
    pub body: Box<[Stmt]>,
}

/// An `asm` block, which is for the target's instruction set.
#[derive(Debug)]
pub struct Asm {
    /// The source between the braces, byte for byte, with `?` for each byte that is not ASCII.
    pub text: String,
    /// Where the text stands.
    pub span: Span,
    /// The locals that it names, each once.
    pub bindings: Vec<AsmBinding>,
    /// As it is written, with any extensions that it adds.
    pub head: Name,
    /// How the text is to be read.
    pub terms: AsmTerms,
}

/// A `{name}` of an `asm` block.
#[derive(Debug)]
pub struct AsmBinding {
    /// What stands in the braces.
    pub name: Name,
    /// The local of that name.
    pub local: LocalId,
}

/// An index into [`Body::exprs`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub u32);
entity_impl!(ExprId);

/// A range of [`Body::lists`].
#[derive(Clone, Copy, Debug)]
pub struct List {
    /// The first index.
    pub start: u32,
    /// The index after the last.
    pub end: u32,
}

/// An expression.
#[derive(Clone, Copy, Debug)]
pub struct Expr {
    /// What it computes.
    pub kind: ExprKind,
    /// The type of its value.
    pub ty: TypeId,
    /// Its source, without parentheses around the whole.
    pub span: Span,
    /// It is made of literals alone, and so takes the type that its place asks for.
    pub is_literal: bool,
}

/// What an [`Expr`] computes.
#[derive(Clone, Copy, Debug)]
pub enum ExprKind {
    /// An integer in two's complement, or `nil`.
    Int {
        /// The low 64 bits.
        bits: u64,
        /// The number is below zero, so `bits` is read as an `i64`.
        negative: bool,
    },
    /// An index into [`Body::wide_ints`].
    WideInt(u32),
    /// A float, not yet rounded to its type.
    Float(f64),
    /// An index into [`Body::strings`].
    String(u32),
    /// An array of exactly the bytes of the string with this index.
    Bytes(u32),
    /// A local, as a value or as storage.
    Local(LocalId),
    /// A global, as a value or as storage.
    Global(DefId),
    /// The address of a function.
    Function(InstanceId),
    /// A prefix operator and its operand.
    Unary(UnaryOp, ExprId),
    /// Integer operands may differ in type, and those of a comparison of floats too.
    Binary(BinaryOp, ExprId, ExprId),
    /// The target, then the value.
    Assign(ExprId, ExprId),
    /// The run-time arguments, one for each element of a pack.
    Call(ExprId, List),
    /// Into an array or a vector, or from a pointer.
    Index(ExprId, ExprId),
    /// As many elements as its type has, from an index on: of an array, a vector or a pointer.
    Range(ExprId, ExprId),
    /// A field, by its index, of a record or union; never through a pointer.
    Field(ExprId, u32),
    /// From one numeric type to another, or lane by lane between vectors and arrays.
    Convert(ExprId),
    /// To another type of the same size.
    Reinterpret(ExprId),
    /// A record or union literal, of [`ExprKind::Init`]s. The other fields are zero.
    Record(List),
    /// The value of the field with this index.
    Init(u32, ExprId),
    /// An array or vector literal.
    Elements(List),
    /// A tag that holds the case with this index, and its payload.
    Case(u32, Option<ExprId>),
    /// The index of the case that a tag holds.
    Discriminator(ExprId),
    /// Whether a [`Discriminator`](ExprKind::Discriminator) is that of this case.
    Sel(ExprId, u32),
    /// The payload of this case of a tag, as a value or as storage; never through a pointer.
    Payload(ExprId, u32),
    /// `$zeroize`: a pointer, and how many of its pointees to clear, as a `u64`. It has no value.
    Zeroize(ExprId, ExprId),
    /// An operation on an integer. The result has the same type.
    Bits(BitOperation, ExprId),
    /// Never in a checked program: a value that has been reported, or that only an instance knows.
    Unknown(Unknown),
}

/// What an `#[intrinsic]` function can be on every processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitOperation {
    /// `popcnt`
    CountOnes,
    /// `clz`, which gives the width for 0.
    LeadingZeros,
    /// `ctz`, which gives the width for 0.
    TrailingZeros,
    /// `bswap`
    SwapBytes,
}

impl BitOperation {
    pub(crate) fn from_name(name: &str) -> Option<BitOperation> {
        Some(match name {
            "popcnt" => BitOperation::CountOnes,
            "clz" => BitOperation::LeadingZeros,
            "ctz" => BitOperation::TrailingZeros,
            "bswap" => BitOperation::SwapBytes,
            _ => return None,
        })
    }
}

/// Why a value is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unknown {
    /// It has an error, which has been reported.
    Error,
    /// It depends on a type parameter or a pack.
    Type,
    /// It depends on a comptime parameter.
    Value,
}

impl ExprKind {
    /// The literal of a number that `i64` or `u64` holds.
    pub fn int(value: i128) -> ExprKind {
        ExprKind::Int {
            bits: value as u64,
            negative: value < 0,
        }
    }

    /// The number of an integer literal.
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
