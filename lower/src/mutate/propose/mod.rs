//! Walks one typed body, and proposes the changes that leave its source valid.
//!
//! | File | Proposes |
//! |---|---|
//! | `statements` | Deleted statements and forced conditions. It keeps the facts up to date. |
//! | `results` | Other results. |
//! | `operators` | Other operators. |
//! | `comparisons` | Other comparisons, each unlike the rest. |
//! | `constants` | Other numbers. |
//! | `guards` | Nothing: it says which tests of a tag the code relies on. |

mod comparisons;
mod constants;
mod guards;
mod operators;
mod results;
mod statements;

use mach_frontend::limits::with_stack;
use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::Span;
use mach_frontend::typed::{ExprId, ExprKind, LocalId, StmtId, UnaryOp};
use mach_frontend::types::{Kind as TypeKind, TypeId};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub(super) use results::for_unused_template;

use super::proof::{Bounds, Callees, Facts, Study, dead_stores};
use super::text::Text;
use super::{Change, Edit, Kind, Site};
use crate::explain::Tree;
use guards::Guards;

/// A literal of more elements than this is a table, whose numbers are data and not mutated.
const MAX_ELEMENTS: usize = 16;

/// What can be done to one place, of one kind. A place that is met is offered even if nothing
/// can, since what is valid in another instance is then no mutant.
pub(super) struct Offer {
    pub span: Span,
    pub kind: Kind,
    pub proposals: Vec<Proposal>,
}

/// A change that leaves this body valid.
pub(super) struct Proposal {
    pub edit: Edit,
    pub description: String,
    pub site: Site,
    pub change: Change,
    /// In this body it does what the code does, or what an earlier proposal does.
    pub is_equivalent: bool,
}

/// The state of the walk. Each file of this folder adds the methods for its subject.
struct Proposer<'a> {
    study: &'a Study<'a>,
    tree: Tree<'a>,
    text: &'a Text<'a>,
    result: TypeId,
    guards: Guards,
    dead_stores: FxHashSet<StmtId>,
    /// The `val`s whose initializers the front end may have evaluated.
    comptime_locals: FxHashSet<LocalId>,
    /// What holds where the walk is.
    facts: Facts,
    offers: Vec<Offer>,
}

/// Where an expression stands.
#[derive(Clone, Default)]
struct Position {
    /// No change of its value can make a difference.
    is_moot: bool,
    /// The front end relies on its value, so nothing in it may change.
    is_fixed: bool,
    /// Only whether it is zero matters.
    is_tested: bool,
    /// A declaration gives its type, which a literal in its place takes too.
    is_typed: bool,
    /// It is a path that the guard of a tag knows by its spelling.
    is_spelled: bool,
    /// It is assigned to its own left operand, as `i + 1` is in `i = i + 1`.
    is_update: bool,
    /// An operator that binds less tightly than this needs parentheses here.
    precedence: u8,
    /// The values that a literal here may have.
    allowed: Option<Bounds>,
    /// Those of them that make no new mutant.
    redundant: SmallVec<[i128; 2]>,
    /// Where the code ends that a test of a tag here can guard.
    guarded_end: u32,
}

impl Position {
    /// That of an operand whose value matters only to the expression here.
    fn operand(&self) -> Position {
        Position {
            is_moot: self.is_moot,
            ..self.matters()
        }
    }

    /// That of an operand whose value matters in any case: an argument, an index or a divisor.
    fn matters(&self) -> Position {
        Position {
            is_fixed: self.is_fixed,
            guarded_end: self.guarded_end,
            ..Position::default()
        }
    }

    fn typed(mut self) -> Position {
        self.is_typed = true;
        self
    }
}

/// What can be done to the body of an instance.
pub(super) fn for_body(
    program: &Program,
    callees: &Callees<'_>,
    text: &Text<'_>,
    instance: InstanceId,
) -> Vec<Offer> {
    let Some(body) = program.instance(instance).body() else {
        return Vec::new();
    };
    let tree = Tree::new(program, body);
    let study = Study::new(tree, callees);
    let mut proposer = Proposer {
        study: &study,
        tree,
        text,
        result: program.signature(instance).result,
        guards: Guards::new(&study),
        dead_stores: dead_stores(&study),
        comptime_locals: comptime_locals(tree, text),
        facts: Facts::default(),
        offers: Vec::new(),
    };
    proposer.block(&body.stmts, true);
    proposer.offers
}

/// `$each` can walk an array, and an `asm` block can take a number as an immediate.
fn comptime_locals(tree: Tree<'_>, text: &Text<'_>) -> FxHashSet<LocalId> {
    let (has_each, has_assembly) = (text.mentions(b"$each"), text.mentions(b"asm"));
    let mut found = FxHashSet::default();
    for (index, local) in (0..).zip(&tree.body.locals) {
        let is_array = matches!(tree.types.kind(local.ty), TypeKind::Array(..));
        if !local.mutable && (has_each && is_array || has_assembly && local.addressed) {
            found.insert(LocalId(index));
        }
    }
    found
}

impl Proposer<'_> {
    fn span(&self, id: ExprId) -> Span {
        self.tree.body.expr(id).span
    }

    fn offer(&mut self, span: Span, kind: Kind, mut proposals: Vec<Proposal>, at: &Position) {
        if at.is_fixed {
            proposals.clear();
        }
        for proposal in &mut proposals {
            proposal.is_equivalent |= at.is_moot || self.facts.is_unreachable;
        }
        self.offers.push(Offer {
            span,
            kind,
            proposals,
        });
    }

    /// Puts a literal, which is `spelled` so, in the place of an expression.
    fn replacement(&self, id: ExprId, value: i128, spelled: &str, description: String) -> Proposal {
        let has_effects = self.study.has_effects(id);
        Proposal {
            edit: self.text.replace(self.span(id), spelled),
            description,
            site: Site::Expr(id),
            change: Change::Value { value, has_effects },
            is_equivalent: false,
        }
    }

    fn expr(&mut self, id: ExprId, at: &Position) {
        // The variable of an `$each` stands for an expression that is written elsewhere.
        let span = self.span(id);
        let is_inside = |inner: Span| span.start <= inner.start && inner.end <= span.end;
        let operands = self.tree.operands(id);
        if operands.iter().all(|&inner| is_inside(self.span(inner))) {
            with_stack(|| self.written_expr(id, at));
        }
    }

    fn written_expr(&mut self, id: ExprId, at: &Position) {
        let path = || Position {
            is_spelled: at.is_spelled,
            ..at.matters()
        };
        match self.tree.kind(id) {
            ExprKind::Int { .. } | ExprKind::Float(_) | ExprKind::Global(_) => {
                self.constant(id, at);
            }
            ExprKind::Unary(UnaryOp::Deref | UnaryOp::AddressOf, inner)
            | ExprKind::Field(inner, _) => self.expr(inner, &path()),
            ExprKind::Unary(op, operand) => self.unary(id, op, operand, at),
            ExprKind::Binary(op, ..) if op.is_comparison() => _ = self.comparison(id, at, false),
            ExprKind::Binary(..) => self.binary(id, at),
            ExprKind::Assign(target, value) => self.assignment(target, value, at.matters()),
            ExprKind::Call(callee, arguments) => {
                self.call(callee, self.tree.body.list(arguments), at)
            }
            ExprKind::Index(base, index) | ExprKind::Range(base, index) => {
                self.expr(base, &path());
                self.expr(index, &self.position_of_index(id, base, index, at));
            }
            ExprKind::Discriminator(tag) | ExprKind::Payload(tag, _) => {
                let mut at = at.matters();
                at.is_spelled = true;
                self.expr(tag, &at);
            }
            ExprKind::Init(_, value) | ExprKind::Case(_, Some(value)) => {
                self.expr(value, &at.operand().typed());
            }
            ExprKind::Elements(items) if self.tree.body.list(items).len() > MAX_ELEMENTS => {}
            _ => {
                for operand in self.tree.operands(id) {
                    self.expr(operand, &at.operand());
                }
            }
        }
    }

    /// `at` is where the value stands.
    fn assignment(&mut self, target: ExprId, value: ExprId, at: Position) {
        let mut place = at.matters();
        place.is_spelled = self.guards.is_tested(self.study, target);
        self.expr(target, &place);

        let mut at = at.typed();
        if let ExprKind::Binary(_, left, _) = self.tree.kind(value)
            && self.study.traits(left).shape == self.study.traits(target).shape
        {
            at.is_update = true;
        }
        self.expr(value, &at);
    }

    fn call(&mut self, callee: ExprId, arguments: &[ExprId], at: &Position) {
        self.expr(callee, &at.matters());

        // The elements of a pack, like what goes to C's `...`, bring their own types.
        let pack = match self.tree.kind(callee) {
            ExprKind::Function(instance) => self.tree.program.instance(instance).key.pack.len(),
            _ => 0,
        };
        let types = self.tree.types;
        let declared = match types.kind(types.public(self.tree.ty(callee))) {
            TypeKind::Function(signature) => signature.params.len().saturating_sub(pack),
            _ => 0,
        };
        for (index, &argument) in arguments.iter().enumerate() {
            let mut at = at.matters();
            at.is_typed = index < declared;
            self.expr(argument, &at);
        }
    }

    /// A constant index must lie within its array or vector.
    fn position_of_index(
        &self,
        id: ExprId,
        base: ExprId,
        index: ExprId,
        at: &Position,
    ) -> Position {
        let length = |id| match *self
            .tree
            .types
            .kind(self.tree.types.public(self.tree.ty(id)))
        {
            TypeKind::Array(_, length) | TypeKind::Vector(_, length) => Some(i128::from(length)),
            _ => None,
        };
        let mut position = at.matters();
        if let Some(whole) = length(base) {
            let is_range = matches!(self.tree.kind(id), ExprKind::Range(..));
            let taken = if is_range { length(id) } else { Some(1) };
            position = self.limited(index, whole - taken.unwrap_or(whole), position);
        }

        let is_literal = self.tree.kind(index).as_int().is_some();
        position.is_fixed |= at.is_spelled && is_literal;
        position
    }

    /// `at`, for an expression that the front end refuses if it is a constant outside `0..=max`.
    fn limited(&self, id: ExprId, max: i128, mut at: Position) -> Position {
        let is_literal = self.tree.kind(id).as_int().is_some();
        let has_lanes = matches!(self.tree.kind(id), ExprKind::Elements(_));
        at.allowed = Some(Bounds { min: 0, max });
        at.is_fixed |= has_lanes || !is_literal && !self.study.traits(id).is_variable;
        at
    }
}
