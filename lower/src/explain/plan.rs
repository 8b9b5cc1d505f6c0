//! Finds the points at which a body may fail, and the conditions that lead to each.

use mach_frontend::limits::with_stack;
use mach_frontend::source::Span;
use mach_frontend::typed::{Arm, BinaryOp, Body, ExprId, ExprKind, LocalId, Stmt, StmtKind};
use mach_frontend::types::Types;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::operands::Watch;

/// How many of the conditions around a point are shown, innermost last.
const MAX_GUARDS: usize = 4;
/// Each watch takes room in the frame, so a huge test explains only the first of its conditions.
const MAX_WATCHES: usize = 4096;

#[derive(Default)]
pub(crate) struct Plan {
    pub watches: Vec<Watch>,
    pub sites: Vec<Site>,
    pub(super) points: Vec<Point>,
    /// By the address of the statement.
    before: FxHashMap<usize, SmallVec<[Action; 2]>>,
    /// The watch of each operand, and its index there.
    operands: FxHashMap<ExprId, (usize, usize)>,
    /// The watch of each condition, and the site of each computed result.
    conditions: FxHashMap<ExprId, usize>,
    results: FxHashMap<ExprId, usize>,
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    ClearFlags { watch: usize },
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
    pub target: Option<LocalId>,
    pub value: ExprId,
    pub span: Span,
    /// The watches of the conditions that lead here.
    pub guards: SmallVec<[usize; MAX_GUARDS]>,
}

impl Plan {
    pub fn new(body: &Body, types: &Types) -> Plan {
        let mut planner = Planner {
            body,
            types,
            returned: returned_locals(body),
            plan: Plan::default(),
        };
        planner.block(&body.stmts, &mut Guards::default());
        planner.plan
    }

    pub fn before(&self, stmt: &Stmt) -> &[Action] {
        self.before
            .get(&address(stmt))
            .map_or(&[], |actions| actions)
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

/// The conditions that lead to a run of statements, each with its `if`.
#[derive(Default)]
struct Guards<'a> {
    conditions: SmallVec<[(ExprId, &'a Stmt); MAX_GUARDS]>,
    /// The first statement of the run, until a point asks for the notes there. Strings are still alive then.
    start: Option<&'a Stmt>,
}

impl<'a> Guards<'a> {
    fn extended(&self, arms: &[Arm], owner: &'a Stmt, start: Option<&'a Stmt>) -> Guards<'a> {
        let own = arms[arms.len().saturating_sub(MAX_GUARDS)..]
            .iter()
            .filter_map(|arm| Some((arm.condition?, owner)));
        let mut conditions: SmallVec<_> = self.conditions.iter().copied().chain(own).collect();
        conditions.drain(..conditions.len().saturating_sub(MAX_GUARDS));
        Guards { conditions, start }
    }
}

struct Planner<'a> {
    body: &'a Body,
    types: &'a Types,
    returned: Vec<LocalId>,
    plan: Plan,
}

impl<'a> Planner<'a> {
    fn block(&mut self, stmts: &'a [Stmt], outer: &mut Guards<'a>) {
        let mut after_pass: Option<Guards<'a>> = None;
        for (index, stmt) in stmts.iter().enumerate() {
            let guards = after_pass.as_mut().unwrap_or(outer);
            match &stmt.kind {
                StmtKind::Block(inner) => self.block(inner, guards),
                StmtKind::For(arm) => self.block(&arm.body, guards),
                StmtKind::If(arms) => {
                    for (last, arm) in arms.iter().enumerate() {
                        with_stack(|| {
                            self.block(
                                &arm.body,
                                &mut guards.extended(&arms[..=last], stmt, arm.body.first()),
                            )
                        });
                    }
                    // In `if (ok) { ret 0; } ret 1;` the condition leads to the failure by being false.
                    let leaving = &arms[..arms
                        .iter()
                        .take_while(|arm| returned_value(arm).is_some())
                        .count()];
                    if leaving
                        .iter()
                        .filter_map(returned_value)
                        .any(|value| self.constant(value) == Some(0))
                    {
                        after_pass = Some(guards.extended(leaving, stmt, stmts.get(index + 1)));
                    }
                }
                _ => {
                    if let Some((target, value)) = result_of(stmt, self.body, &self.returned) {
                        self.point(
                            Point {
                                target,
                                value,
                                span: stmt.span,
                                guards: SmallVec::new(),
                            },
                            stmt,
                            guards,
                        );
                    }
                }
            }
        }
    }

    fn point(&mut self, mut point: Point, stmt: &'a Stmt, guards: &mut Guards<'a>) {
        let constant = self.constant(point.value);
        if constant == Some(0) {
            return;
        }
        // An assignment such as `code = step(i)` is on the passing path too, where notes would cost time.
        let kind = self.body.expr(point.value).kind;
        let counts_failures = matches!(kind, ExprKind::Binary(BinaryOp::Add | BinaryOp::BitOr, _, step) if self.constant(step).is_some());
        if point.target.is_none() || constant.is_some() || counts_failures {
            point.guards = guards
                .conditions
                .iter()
                .filter_map(|&(condition, owner)| self.condition(condition, owner))
                .collect();
        }
        let start = guards.start.take_if(|_| !point.guards.is_empty());
        for &watch in &point.guards {
            if let Some(start) = start {
                self.note_before(
                    start,
                    Site {
                        watch: Some(watch),
                        point: None,
                    },
                );
            }
        }
        let number = Some(self.plan.points.len());
        match (constant, self.plan.sites.last_mut()) {
            // The usual `if (...) { ret 1; }` makes one call.
            (Some(_), Some(last)) if start.is_some_and(|start| std::ptr::eq(start, stmt)) => {
                last.point = number
            }
            (Some(_), _) => self.note_before(
                stmt,
                Site {
                    watch: None,
                    point: number,
                },
            ),
            (None, _) => {
                let watch = self.watch(Watch::result(point.value, self.body, self.types), stmt);
                self.plan.results.insert(point.value, self.plan.sites.len());
                self.plan.sites.push(Site {
                    watch: Some(watch),
                    point: number,
                });
            }
        }
        self.plan.points.push(point);
    }

    fn condition(&mut self, condition: ExprId, owner: &Stmt) -> Option<usize> {
        if !self.plan.conditions.contains_key(&condition) && self.plan.watches.len() < MAX_WATCHES {
            let watch = self.watch(Watch::condition(condition, self.body, self.types), owner);
            self.plan.conditions.insert(condition, watch);
        }
        self.plan.conditions.get(&condition).copied()
    }

    fn watch(&mut self, watch: Watch, owner: &Stmt) -> usize {
        let number = self.plan.watches.len();
        self.plan.operands.extend(
            watch
                .operands
                .iter()
                .enumerate()
                .map(|(index, operand)| (operand.expr, (number, index))),
        );
        if watch.flag_words() > 0 {
            self.plan
                .before
                .entry(address(owner))
                .or_default()
                .push(Action::ClearFlags { watch: number });
        }
        self.plan.watches.push(watch);
        number
    }

    fn note_before(&mut self, stmt: &Stmt, site: Site) {
        self.plan
            .before
            .entry(address(stmt))
            .or_default()
            .push(Action::Note {
                site: self.plan.sites.len(),
            });
        self.plan.sites.push(site);
    }

    fn constant(&self, expr: ExprId) -> Option<i128> {
        self.body.expr(expr).kind.as_int()
    }
}

/// The value that a statement returns, or gives to one of the `returned` locals.
pub(super) fn result_of(
    stmt: &Stmt,
    body: &Body,
    returned: &[LocalId],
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

pub(super) fn returned_locals(body: &Body) -> Vec<LocalId> {
    let mut locals = Vec::new();
    each_statement(&body.stmts, &mut |stmt| {
        if let StmtKind::Return(Some(value)) = stmt.kind {
            locals.extend(local_of(value, body).filter(|local| !locals.contains(local)));
        }
    });
    locals
}

/// Visits every statement that can decide the result, so none in a `fin` block.
pub(super) fn each_statement(stmts: &[Stmt], visit: &mut impl FnMut(&Stmt)) {
    for stmt in stmts {
        match &stmt.kind {
            StmtKind::Block(inner) => each_statement(inner, visit),
            StmtKind::For(arm) => each_statement(&arm.body, visit),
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

fn address(stmt: &Stmt) -> usize {
    std::ptr::from_ref(stmt).addr()
}
