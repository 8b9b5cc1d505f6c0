//! Which tests of a tag must stay as they are.
//!
//! A payload can be named only where a `sel` guards it, a tag cannot be assigned there, and a chain
//! that tests every case needs no `ret` after it. The front end has the exact rules. These
//! questions are coarser, and err towards leaving a test alone.

use std::ops::Range;

use mach_frontend::typed::{Arm, BinaryOp, ExprId, ExprKind, Stmt, StmtKind, UnaryOp};
use mach_frontend::types::TypeId;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::mutate::proof::{Shape, Study};

/// As the end of the code that a test guards: the function relies on the test in any case.
pub(super) const WHOLE_FUNCTION: u32 = u32::MAX;

/// Where a body uses its tags. A place is known by the variable that its path starts at.
#[derive(Default)]
pub(super) struct Guards {
    /// The variables from which a path leads to a tested tag.
    tested: FxHashSet<Shape>,
    /// The offsets of the payloads, in order, by variable and type of tag.
    payloads: FxHashMap<(Shape, TypeId), Vec<u32>>,
    /// The offsets of the assignments that may replace a tag, in order.
    replacements: FxHashMap<Shape, Vec<u32>>,
    /// The pointers and indices on the paths to such tags. Assigning one ends a guard.
    selectors: FxHashSet<Shape>,
}

impl Guards {
    pub fn new(study: &Study<'_>) -> Guards {
        let (tree, mut guards) = (study.tree, Guards::default());
        let mut tags = Vec::new();
        for expr in &tree.body.exprs {
            match expr.kind {
                ExprKind::Discriminator(tag) => tags.push(tag),
                ExprKind::Payload(tag, _) => {
                    let key = (variable(study, tag), tree.ty(tag));
                    guards
                        .payloads
                        .entry(key)
                        .or_default()
                        .push(expr.span.start);
                }
                ExprKind::Assign(target, _) if study.int_type(target).is_none() => {
                    let offsets = guards.replacements.entry(variable(study, target));
                    offsets.or_default().push(expr.span.start);
                }
                _ => {}
            }
        }
        for offsets in (guards.payloads.values_mut()).chain(guards.replacements.values_mut()) {
            offsets.sort_unstable();
        }

        for tag in tags {
            let variable = variable(study, tag);
            guards.tested.insert(variable);
            if guards.replacements.contains_key(&variable) && !is_plain_path(study, tag) {
                let parts = tree.parts(tag).skip(1);
                guards
                    .selectors
                    .extend(parts.map(|part| study.traits(part).shape));
            }
        }
        guards
    }

    /// Whether a place starts at the same variable as a tested tag.
    pub fn is_tested(&self, study: &Study<'_>, place: ExprId) -> bool {
        self.tested.contains(&variable(study, place))
    }

    /// Whether an assignment to `target` may be what lets later code replace a tag.
    pub fn may_end_guard(&self, study: &Study<'_>, target: ExprId) -> bool {
        self.selectors.contains(&study.traits(target).shape)
    }

    /// Whether the code at these offsets names a payload of a tag that a condition tests.
    pub fn has_payload(&self, study: &Study<'_>, condition: ExprId, code: Range<u32>) -> bool {
        tested_tags(study, condition).into_iter().any(|tag| {
            let payloads = self
                .payloads
                .get(&(variable(study, tag), study.tree.ty(tag)));
            code.end == WHOLE_FUNCTION || has_offset(payloads, &code)
        })
    }

    /// Whether that code may break if the tests of a condition open other guards, or none.
    pub fn depends_on(&self, study: &Study<'_>, condition: ExprId, code: Range<u32>) -> bool {
        let is_replaced = |tag| has_offset(self.replacements.get(&variable(study, tag)), &code);
        tested_tags(study, condition).into_iter().any(is_replaced)
            || self.has_payload(study, condition, code)
    }
}

fn has_offset(offsets: Option<&Vec<u32>>, range: &Range<u32>) -> bool {
    offsets.is_some_and(|offsets| {
        let first = offsets.partition_point(|&offset| offset < range.start);
        offsets.get(first).is_some_and(|it| range.contains(it))
    })
}

/// What the path to a place starts at.
fn variable(study: &Study<'_>, mut place: ExprId) -> Shape {
    while let ExprKind::Field(whole, _)
    | ExprKind::Payload(whole, _)
    | ExprKind::Index(whole, _)
    | ExprKind::Range(whole, _)
    | ExprKind::Unary(UnaryOp::Deref, whole) = study.tree.kind(place)
    {
        place = whole;
    }
    study.traits(place).shape
}

/// Whether a path has no pointer and no index.
fn is_plain_path(study: &Study<'_>, place: ExprId) -> bool {
    let mut kinds = study.tree.parts(place).map(|part| study.tree.kind(part));
    !kinds.any(|kind| matches!(kind, ExprKind::Unary(..) | ExprKind::Index(..)))
}

/// The tag of each `sel` that `!`, `&&` and `||` join to make a condition.
fn tested_tags(study: &Study<'_>, condition: ExprId) -> Vec<ExprId> {
    let (tree, mut tags) = (study.tree, Vec::new());
    let mut pending = vec![condition];
    while let Some(id) = pending.pop() {
        match tree.kind(id) {
            _ if !study.traits(id).tests_tag => {}
            ExprKind::Sel(code, _) => tags.extend(tree.operands(code)),
            ExprKind::Unary(UnaryOp::Not, inner) => pending.push(inner),
            ExprKind::Binary(op, left, right) if op.is_logical() => pending.extend([left, right]),
            _ => {}
        }
    }
    tags
}

/// Whether an `if` learns anything from a condition: a `sel`, its negation, or several in `||`.
pub(super) fn is_test_of_chain(study: &Study<'_>, condition: ExprId) -> bool {
    let tree = study.tree;
    let mut pending = vec![tree.without_nots(condition)];
    while let Some(id) = pending.pop() {
        match tree.kind(id) {
            ExprKind::Binary(BinaryOp::Or, left, right) => pending.extend([left, right]),
            ExprKind::Sel(..) => {}
            _ => return false,
        }
    }
    true
}

/// Whether some arm of a chain without a last `or` may be known to run, from its tests alone.
pub(super) fn may_cover_all_cases(study: &Study<'_>, arms: &[Arm]) -> bool {
    let (mut tags, mut has_negation) = (Vec::new(), false);
    for arm in arms {
        match arm.condition {
            Some(condition) if is_test_of_chain(study, condition) => {
                has_negation |= study.tree.without_nots(condition) != condition;
                tags.extend(tested_tags(study, condition));
            }
            _ => return false,
        }
    }

    let cases = |&tag: &ExprId| study.tree.types.fields(study.tree.ty(tag)).len();
    has_negation && arms.len() > 1 || tags.first().is_some_and(|tag| tags.len() >= cases(tag))
}

/// Whether control may be known not to reach the end of a block.
pub(super) fn may_leave(stmts: &[Stmt]) -> bool {
    let goes_on = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Local(..) | StmtKind::Expr(_));
    stmts.iter().any(|stmt| stmt.diverges || !goes_on(stmt))
}
