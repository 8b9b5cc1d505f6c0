//! The mutants of a project, and the build that holds them all, each behind a switch.
//!
//! A mutant has two forms, which must behave alike: an [`Edit`] of the source, and a [`Change`] of
//! each typed body that was made from that source. `docs/mutants.md` lists the rules.
//!
//! | File | Job |
//! |---|---|
//! | `scope` | Tells the project's own functions from its tests' helpers. |
//! | `propose/` | Walks one body, and proposes the changes that leave it valid. |
//! | `proof/` | Proves that a change makes no difference. |
//! | `catalogue` | Joins the proposals of a function's instances, and names the mutants. |
//! | `text` | Reads and edits the source around an expression. |
//! | `plan` | Tells lowering where the switches go. |

mod catalogue;
pub(crate) mod plan;
mod proof;
mod propose;
mod scope;
mod text;

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::{Sources, Span};
use mach_frontend::typed::{BinaryOp, ExprId, StmtId};

pub use catalogue::Catalogue;

use crate::sanitize::survey::Survey;
use crate::{Lowered, Options, reach};
use plan::SwitchPlan;

/// One small change to the project's code.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mutant {
    /// Twelve hexadecimal digits. Only an edit of the mutant's own line changes them, or of a line
    /// like it in the same function.
    pub id: String,
    /// What sort of change it is.
    pub kind: Kind,
    /// The operator, expression or statement that changes. Its start is the mutant's place.
    pub span: Span,
    /// One line, such as `<= became <`. It may quote the source.
    pub description: String,
    /// The dotted path of its function.
    pub function: String,
    /// The change to the source. It covers more than `span` if it needs parentheses.
    pub edit: Edit,
    /// Of the change and of its function's code, without comments, spacing or positions.
    pub digest: u128,
    /// One for each instance of a generic, and for each copy that `$each` makes.
    pub(crate) occurrences: Vec<Occurrence>,
}

/// What sort of change a [`Mutant`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// `<` for `<=`, and so on.
    ComparisonBoundary,
    /// `>=` for `<`, `!=` for `==`, and so on.
    ComparisonNegation,
    /// Another of `+`, `-`, `*` and `/`, or no sign.
    Arithmetic,
    /// Another of `&`, `|`, `<<` and `>>`, or no `~`.
    Bitwise,
    /// `||` for `&&`, the reverse, or no `!`.
    Logical,
    /// Another number.
    Constant,
    /// A condition that always holds, or never.
    ForcedCondition,
    /// A statement that is a call is gone.
    DeletedCall,
    /// A statement that is an assignment is gone.
    DeletedAssignment,
    /// `ret` gives a fixed value.
    ReplacedResult,
}

impl Kind {
    /// The name that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Kind::ComparisonBoundary => "ComparisonBoundary",
            Kind::ComparisonNegation => "ComparisonNegation",
            Kind::Arithmetic => "Arithmetic",
            Kind::Bitwise => "Bitwise",
            Kind::Logical => "Logical",
            Kind::Constant => "Constant",
            Kind::ForcedCondition => "ForcedCondition",
            Kind::DeletedCall => "DeletedCall",
            Kind::DeletedAssignment => "DeletedAssignment",
            Kind::ReplacedResult => "ReplacedResult",
        }
    }
}

/// Text in the place of a piece of a source file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Edit {
    /// What goes.
    pub span: Span,
    /// What comes. It may be empty.
    pub text: Vec<u8>,
}

/// A mutant in one typed body.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Occurrence {
    pub instance: InstanceId,
    pub site: Site,
    pub change: Change,
}

/// The part of a body that a mutant changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Site {
    Expr(ExprId),
    Stmt(StmtId),
}

/// What a mutant does at its [`Site`].
#[derive(Clone, Copy, Debug)]
pub(crate) enum Change {
    /// A binary expression has this operator.
    Operator(BinaryOp),
    /// `&&` is `||`, or the reverse.
    Connective {
        /// Whether the right operand has any.
        has_effects: bool,
    },
    /// A unary expression has the value of its operand.
    Operand,
    /// An expression is not evaluated, and has this value, converted to its type.
    Value {
        value: i128,
        /// Not evaluating it is a difference too.
        has_effects: bool,
    },
    /// A statement does not run.
    Skip {
        /// It is an assignment, neither side of which has an effect.
        only_stores: bool,
    },
    /// A `ret` evaluates nothing, and gives a result whose bytes are all zero.
    ZeroResult,
}

/// Lowers a program with a switch for each of `mutants`, whose indices are their numbers on the
/// [switchboard](mach_protocol::mutation). All its code counts steps, and none explains a failure.
///
/// With `sanitize` it is like the result of [`sanitize::lower`](crate::sanitize::lower).
pub fn lower(
    program: &Program,
    sources: &Sources,
    options: &Options,
    mutants: &[Mutant],
    sanitize: bool,
) -> Lowered {
    let plan = SwitchPlan::new(mutants);
    let survey = sanitize.then(|| Survey::new(program, sources, false));
    let (lowered, _) =
        reach::lower_instrumented(program, sources, options, survey.as_ref(), Some(&plan));
    lowered
}
