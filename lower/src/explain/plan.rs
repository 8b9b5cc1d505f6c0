//! Finds the points at which a body may fail, and the conditions that lead to each.

use mach_frontend::limits::with_stack;
use mach_frontend::source::Span;
use mach_frontend::typed::{
    Arm, BinaryOp, Body, ExprId, ExprKind, LocalId, Stmt, StmtId, StmtKind,
};
use mach_frontend::types::Types;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::operands::Watch;

/// How many of the conditions around a point are shown, innermost last.
const MAX_GUARDS: usize = 4;
/// Each watch takes room in the frame, so a huge test explains only the first of its conditions.
const MAX_WATCHES: usize = 4096;

/// What a test or a helper stores, and where it leaves notes.
#[derive(Default)]
pub(crate) struct NotePlan {
    pub watches: Vec<Watch>,
    pub sites: Vec<Site>,
    pub(super) points: Vec<Point>,
    /// What to do before each statement.
    before: FxHashMap<StmtId, SmallVec<[Action; 2]>>,
    /// The watch of each operand, and its index there.
    operands: FxHashMap<ExprId, (usize, usize)>,
    /// The watch of each condition.
    conditions: FxHashMap<ExprId, usize>,
    /// The site of each result that is not a constant.
    results: FxHashMap<ExprId, usize>,
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// Forget which optional operands ran the last time, as in a loop.
    ClearFlags { watch: usize },
    /// Hand the values of a site to the runner.
    Note { site: usize },
}

/// A place that leaves a note: the operands of a watch, the news that a point was reached, or both.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub watch: Option<usize>,
    pub(super) point: Option<usize>,
}

/// A `ret` that may not be zero, or such an assignment to a local that is returned.
pub(super) struct Point {
    /// The local, if it is an assignment.
    pub target: Option<LocalId>,
    pub value: ExprId,
    pub span: Span,
    /// The watches of the conditions that lead here.
    pub guards: SmallVec<[usize; MAX_GUARDS]>,
}

impl NotePlan {
    pub fn new(body: &Body, types: &Types) -> NotePlan {
        let mut planner = Planner {
            body,
            types,
            returned: returned_locals(body),
            plan: NotePlan::default(),
        };
        planner.block(&body.stmts, &mut Guards::default());
        planner.plan
    }

    pub fn before(&self, stmt: StmtId) -> &[Action] {
        self.before.get(&stmt).map_or(&[], |actions| actions)
    }

    /// The watch that the value of an expression goes to, and its index there.
    pub fn operand(&self, expr: ExprId) -> Option<(usize, usize)> {
        self.operands.get(&expr).copied()
    }

    /// The site that follows an expression, whose note counts only if the value is not zero.
    pub fn result_site(&self, expr: ExprId) -> Option<usize> {
        self.results.get(&expr).copied()
    }
}

/// The conditions that lead to a run of statements.
#[derive(Default)]
struct Guards {
    /// Each with its `if` statement.
    conditions: SmallVec<[(ExprId, StmtId); MAX_GUARDS]>,
    /// The first statement of the run, until a point asks for the notes there. Strings are still
    /// alive then.
    start: Option<StmtId>,
}

impl Guards {
    /// These conditions and then those of `arms`, for the run that begins at `start`.
    fn extended(&self, arms: &[Arm], owner: StmtId, start: Option<&Stmt>) -> Guards {
        let mut conditions = self.conditions.clone();
        for arm in &arms[arms.len().saturating_sub(MAX_GUARDS)..] {
            conditions.extend(arm.condition.map(|condition| (condition, owner)));
        }
        conditions.drain(..conditions.len().saturating_sub(MAX_GUARDS));
        Guards {
            conditions,
            start: start.map(|stmt| stmt.id),
        }
    }
}

struct Planner<'a> {
    body: &'a Body,
    types: &'a Types,
    returned: FxHashSet<LocalId>,
    plan: NotePlan,
}

impl Planner<'_> {
    fn block(&mut self, stmts: &[Stmt], outer: &mut Guards) {
        // In `if (ok) { ret 0; } ret 1;` the condition leads to the failure by being false.
        let mut after_pass: Option<Guards> = None;
        for (index, stmt) in stmts.iter().enumerate() {
            let guards = after_pass.as_mut().unwrap_or(outer);
            match &stmt.kind {
                StmtKind::Block(inner) => with_stack(|| self.block(inner, guards)),
                StmtKind::For(arm) => with_stack(|| self.block(&arm.body, guards)),
                StmtKind::If(arms) => {
                    for (last, arm) in arms.iter().enumerate() {
                        let mut inner = guards.extended(&arms[..=last], stmt.id, arm.body.first());
                        with_stack(|| self.block(&arm.body, &mut inner));
                    }
                    if let Some(leaving) = self.arms_that_may_pass(arms) {
                        after_pass = Some(guards.extended(leaving, stmt.id, stmts.get(index + 1)));
                    }
                }
                _ => self.statement(stmt, guards),
            }
        }
    }

    /// The first arms, as long as each ends in `ret`, if one of those returns 0.
    fn arms_that_may_pass<'b>(&self, arms: &'b [Arm]) -> Option<&'b [Arm]> {
        let results: Vec<ExprId> = arms.iter().map_while(returned_value).collect();
        let may_pass = results.iter().any(|&value| self.constant(value) == Some(0));
        may_pass.then(|| &arms[..results.len()])
    }

    /// Makes a point of a simple statement, if it may decide on a failure.
    fn statement(&mut self, stmt: &Stmt, guards: &mut Guards) {
        let Some((target, value)) = result_of(stmt, self.body, &self.returned) else {
            return;
        };
        let constant = self.constant(value);
        if constant == Some(0) {
            return;
        }

        // An assignment such as `code = step(i)` is on the passing path too, where notes would cost
        // time.
        let mut guard_watches = SmallVec::new();
        if target.is_none() || constant.is_some() || self.counts_failures(value) {
            for &(condition, owner) in &guards.conditions {
                guard_watches.extend(self.watch_condition(condition, owner));
            }
        }

        let start = guards.start.take_if(|_| !guard_watches.is_empty());
        if let Some(start) = start {
            for &watch in &guard_watches {
                let site = Site {
                    watch: Some(watch),
                    point: None,
                };
                self.note_before(start, site);
            }
        }

        let point = Some(self.plan.points.len());
        match (constant, self.plan.sites.last_mut()) {
            // The usual `if (...) { ret 1; }` makes one call, for the condition and the point
            // together.
            (Some(_), Some(last)) if start == Some(stmt.id) => last.point = point,
            (Some(_), _) => self.note_before(stmt.id, Site { watch: None, point }),
            (None, _) => {
                let watch = self.add_watch(Watch::result(value, self.body, self.types), stmt.id);
                self.plan.results.insert(value, self.plan.sites.len());
                self.plan.sites.push(Site {
                    watch: Some(watch),
                    point,
                });
            }
        }
        self.plan.points.push(Point {
            target,
            value,
            span: stmt.span,
            guards: guard_watches,
        });
    }

    /// Whether a value has the form of `failures + 1` or `failures | 4`.
    fn counts_failures(&self, value: ExprId) -> bool {
        match self.body.expr(value).kind {
            ExprKind::Binary(BinaryOp::Add | BinaryOp::BitOr, _, step) => {
                self.constant(step).is_some()
            }
            _ => false,
        }
    }

    /// The watch of a condition, unless there are too many.
    fn watch_condition(&mut self, condition: ExprId, owner: StmtId) -> Option<usize> {
        if !self.plan.conditions.contains_key(&condition) && self.plan.watches.len() < MAX_WATCHES {
            let watch = self.add_watch(Watch::condition(condition, self.body, self.types), owner);
            self.plan.conditions.insert(condition, watch);
        }
        self.plan.conditions.get(&condition).copied()
    }

    fn add_watch(&mut self, watch: Watch, owner: StmtId) -> usize {
        let number = self.plan.watches.len();
        for (index, operand) in watch.operands.iter().enumerate() {
            // A wide integer is known by the first of its entries.
            self.plan
                .operands
                .entry(operand.expr)
                .or_insert((number, index));
        }
        if watch.flag_words() > 0 {
            self.add_action(owner, Action::ClearFlags { watch: number });
        }
        self.plan.watches.push(watch);
        number
    }

    fn note_before(&mut self, stmt: StmtId, site: Site) {
        let number = self.plan.sites.len();
        self.add_action(stmt, Action::Note { site: number });
        self.plan.sites.push(site);
    }

    fn add_action(&mut self, stmt: StmtId, action: Action) {
        self.plan.before.entry(stmt).or_default().push(action);
    }

    fn constant(&self, expr: ExprId) -> Option<i128> {
        self.body.expr(expr).kind.as_int()
    }
}

/// The value that a statement returns, or gives to one of the `returned` locals.
pub(super) fn result_of(
    stmt: &Stmt,
    body: &Body,
    returned: &FxHashSet<LocalId>,
) -> Option<(Option<LocalId>, ExprId)> {
    let (local, value) = match stmt.kind {
        StmtKind::Return(value) => return Some((None, value?)),
        StmtKind::Local(local, value) => (local, value?),
        StmtKind::Expr(expr) => match body.expr(expr).kind {
            ExprKind::Assign(target, value) => (local_of(target, body)?, value),
            _ => return None,
        },
        _ => return None,
    };
    returned.contains(&local).then_some((Some(local), value))
}

/// The locals that some `ret` names.
pub(super) fn returned_locals(body: &Body) -> FxHashSet<LocalId> {
    let mut locals = FxHashSet::default();
    each_statement(&body.stmts, &mut |stmt| {
        if let StmtKind::Return(Some(value)) = stmt.kind {
            locals.extend(local_of(value, body));
        }
    });
    locals
}

/// Visits every statement that can decide the result, so none in a `fin` block.
pub(super) fn each_statement(stmts: &[Stmt], visit: &mut impl FnMut(&Stmt)) {
    for stmt in stmts {
        match &stmt.kind {
            StmtKind::Block(inner) => with_stack(|| each_statement(inner, visit)),
            StmtKind::For(arm) => with_stack(|| each_statement(&arm.body, visit)),
            StmtKind::If(arms) => arms
                .iter()
                .for_each(|arm| with_stack(|| each_statement(&arm.body, visit))),
            _ => visit(stmt),
        }
    }
}

pub(super) fn local_of(expr: ExprId, body: &Body) -> Option<LocalId> {
    match body.expr(expr).kind {
        ExprKind::Local(local) => Some(local),
        _ => None,
    }
}

fn returned_value(arm: &Arm) -> Option<ExprId> {
    match arm.body.last()?.kind {
        StmtKind::Return(value) => value,
        _ => None,
    }
}
