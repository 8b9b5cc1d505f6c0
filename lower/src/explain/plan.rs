//! Finds the points at which a body may fail, and the conditions that lead to each.

use mach_frontend::limits::with_stack;
use mach_frontend::program::Program;
use mach_frontend::source::Span;
use mach_frontend::typed::{Arm, Body, ExprId, ExprKind, LocalId, Stmt, StmtId, StmtKind};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::causes::Causes;
use super::helper::{Failing, Helper};
use super::loops;
use super::tree::Tree;
use super::watch::{Operand, Subject, Watch};

/// How many of the conditions around a point are shown, innermost last.
const MAX_GUARDS: usize = 4;
/// How many variables of the loops around it are shown, innermost last.
const MAX_LOOP_VARIABLES: usize = 8;
/// Notes take code, so a huge test explains only the first of its conditions.
const MAX_CONDITIONS: usize = 4096;
const MAX_CALLS_OF_HOT_HELPER: usize = 8;

/// Which values a test or a helper keeps, and where it leaves notes of them.
pub(crate) struct NotePlan<'a> {
    pub tree: Tree<'a>,
    /// What tells its notes from those of other functions.
    pub key: u32,
    /// What its passing path costs matters: it is a helper with few calls, or notes in a loop.
    pub is_hot: bool,
    pub watches: Vec<Watch>,
    pub sites: Vec<Site>,
    pub(super) points: Vec<Point>,
    pub(super) causes: Causes,
    /// What to do before each statement.
    before: FxHashMap<StmtId, SmallVec<[Action; 2]>>,
    /// The site of each result that is not a constant, and the values at which it leaves its note.
    results: FxHashMap<ExprId, (usize, Failing)>,
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// Forget which regions of a watch ran the last time, as in a loop.
    Reset { watch: usize },
    /// Hand the values of a site to the runner.
    Note { site: usize },
}

/// A place that leaves a note: the operands of some watches, the news that a point was reached, or
/// both.
pub(crate) struct Site {
    pub watches: Watches,
    pub(super) point: Option<usize>,
}

pub(crate) type Watches = SmallVec<[usize; MAX_GUARDS]>;

/// A `ret` whose value may be a failure, or such an assignment to a local that decides on one.
pub(super) struct Point {
    /// The local, if it is an assignment.
    pub target: Option<LocalId>,
    pub value: ExprId,
    pub span: Span,
    /// The watches of the conditions that lead here.
    pub guards: Watches,
    /// Those, then the watches of the value and of the loops.
    pub watches: Watches,
}

impl<'a> NotePlan<'a> {
    pub fn new(program: &'a Program, function: Helper, body: &'a Body) -> NotePlan<'a> {
        let tree = Tree::new(program, body);
        let mut planner = Planner {
            failing: function.failing,
            is_test: function.is_test(program),
            conditions: FxHashMap::default(),
            loop_variables: Vec::new(),
            plan: NotePlan {
                tree,
                key: function.key(program),
                is_hot: !function.is_test(program) && calls_little(body),
                watches: Vec::new(),
                sites: Vec::new(),
                points: Vec::new(),
                causes: Causes::find(tree, function.failing),
                before: FxHashMap::default(),
                results: FxHashMap::default(),
            },
        };
        planner.block(&body.stmts, &Guards::default());
        planner.plan
    }

    pub fn before(&self, stmt: StmtId) -> &[Action] {
        self.before.get(&stmt).map_or(&[], |actions| actions)
    }

    /// The site that follows an expression, and the values at which it leaves its note.
    pub fn result_site(&self, expr: ExprId) -> Option<(usize, Failing)> {
        self.results.get(&expr).copied()
    }

    /// The helper that a call goes to in the place of its function.
    pub fn helper(&self, call: ExprId) -> Option<Helper> {
        self.causes.helpers.get(&call).copied()
    }

    /// The watches of a site, each with its offset among the site's values.
    pub fn layout(&self, site: usize) -> impl Iterator<Item = (usize, u32)> {
        self.sites[site].watches.iter().scan(0, |next, &watch| {
            let offset = *next;
            *next += self.watches[watch].size();
            Some((watch, offset))
        })
    }
}

/// Beside more than a few calls, the cost of keeping operands does not show.
fn calls_little(body: &Body) -> bool {
    let calls = body
        .exprs
        .iter()
        .filter(|it| matches!(it.kind, ExprKind::Call(..)));
    calls.count() <= MAX_CALLS_OF_HOT_HELPER
}

/// The conditions that lead to a run of statements, each with its `if` statement.
#[derive(Clone, Default)]
struct Guards(SmallVec<[(ExprId, StmtId); MAX_GUARDS]>);

impl Guards {
    /// These conditions and then those of `arms`.
    fn extended(&self, arms: &[Arm], owner: StmtId) -> Guards {
        let mut conditions = self.0.clone();
        for arm in &arms[arms.len().saturating_sub(MAX_GUARDS + 1)..] {
            conditions.extend(arm.condition.map(|condition| (condition, owner)));
        }
        conditions.drain(..conditions.len().saturating_sub(MAX_GUARDS));
        Guards(conditions)
    }
}

struct Planner<'a> {
    failing: Failing,
    is_test: bool,
    /// The watch of each condition.
    conditions: FxHashMap<ExprId, usize>,
    /// Those of the loops around the statement at hand, outermost first.
    loop_variables: Vec<LocalId>,
    plan: NotePlan<'a>,
}

impl Planner<'_> {
    /// Returns whether the block has a point, or any other way out than its end.
    fn block(&mut self, stmts: &[Stmt], outer: &Guards) -> bool {
        let (tree, outer_variables) = (self.plan.tree, self.loop_variables.len());
        let mut guards = outer.clone();
        // The statements from this one on lead straight to the one at hand. A note is left there,
        // before clean-up code frees what it shows.
        let mut straight_from = 0;

        for (index, stmt) in stmts.iter().enumerate() {
            let may_turn = match &stmt.kind {
                StmtKind::Block(inner) => with_stack(|| self.block(inner, &guards)),
                StmtKind::For(arm) => self.loop_body(arm, &guards),
                StmtKind::If(arms) => self.arms(arms, stmt.id, &mut guards),
                StmtKind::Break | StmtKind::Continue | StmtKind::Return(None) => true,
                _ => self.statement(stmt, stmts[straight_from].id, &guards),
            };
            if may_turn {
                straight_from = index + 1;
            }
            if !self.loop_variables.is_empty() {
                let row = loops::row(tree, stmt, self.shown_loop_variables());
                self.loop_variables.extend(row);
            }
        }
        self.loop_variables.truncate(outer_variables);
        straight_from > 0
    }

    fn loop_body(&mut self, arm: &Arm, guards: &Guards) -> bool {
        let outer_variables = self.loop_variables.len();
        for variable in loops::variables(self.plan.tree, arm) {
            if !self.shown_loop_variables().contains(&variable) {
                self.loop_variables.push(variable);
            }
        }
        let points = self.plan.points.len();
        let may_turn = with_stack(|| self.block(&arm.body, guards));
        self.plan.is_hot |= self.plan.points.len() > points;
        self.loop_variables.truncate(outer_variables);
        may_turn
    }

    fn arms(&mut self, arms: &[Arm], owner: StmtId, guards: &mut Guards) -> bool {
        let mut may_turn = false;
        for (last, arm) in arms.iter().enumerate() {
            let inner = guards.extended(&arms[..=last], owner);
            may_turn |= with_stack(|| self.block(&arm.body, &inner));
        }

        // In `if (ok) { ret 0; } ret 1;` the condition leads to the failure by being false.
        let results: Vec<ExprId> = arms.iter().map_while(returned_value).collect();
        if results.iter().any(|&value| self.always_passes(value)) {
            *guards = guards.extended(&arms[..results.len()], owner);
        }
        may_turn
    }

    fn always_passes(&self, result: ExprId) -> bool {
        let constant = self.plan.tree.constant(result);
        constant.is_some_and(|value| !self.failing.includes(value))
    }

    /// Makes a point of a simple statement if it may decide on a failure. `start` leads straight to
    /// it. Returns whether it is a point or a `ret`.
    fn statement(&mut self, stmt: &Stmt, start: StmtId, guards: &Guards) -> bool {
        let tree = self.plan.tree;
        let decisive = self.plan.causes.assignments.get(&stmt.id);
        let (target, value, failing) = match (&stmt.kind, tree.assignment(stmt), decisive) {
            (&StmtKind::Return(Some(value)), ..) if self.always_passes(value) => return true,
            (&StmtKind::Return(Some(value)), ..) => (None, value, self.failing),
            (_, Some((local, value)), Some(&failing)) => (Some(local), value, failing),
            _ => return false,
        };

        // The conditions around `code = step(i)` are not why it fails.
        let has_own_causes = self.plan.causes.within.contains_key(&value);
        let mut guard_watches = Watches::new();
        if target.is_none() || !has_own_causes {
            for &(condition, owner) in &guards.0 {
                guard_watches.extend(self.watch_condition(condition, owner));
            }
        }

        let mut watches = guard_watches.clone();
        let is_constant = tree.constant(value).is_some();
        if !is_constant {
            watches.push(self.add_watch(Watch::result(value, tree), stmt.id));
        }
        if let Some(variables) = self.watch_loops(&watches) {
            watches.push(self.add_watch(variables, stmt.id));
        }

        let point = Some(self.plan.points.len());
        if is_constant {
            let place = if guard_watches.is_empty() {
                stmt.id
            } else {
                start
            };
            self.note_before(place, &watches, point);
        } else {
            // The value comes too late for the conditions. They get a note of their own, unless
            // that could be on a path that passes again and again.
            let is_certain = (guards.0.last())
                .is_some_and(|(last, _)| self.plan.causes.within.contains_key(last));
            let is_early = !guard_watches.is_empty()
                && (is_certain && !has_own_causes || self.is_test && target.is_none());
            let early = if is_early { guard_watches.len() } else { 0 };
            if is_early {
                self.note_before(start, &guard_watches, None);
            }
            let site = self.add_site(&watches[early..], point);
            self.plan.results.insert(value, (site, failing));
        }

        self.plan.points.push(Point {
            target,
            value,
            span: stmt.span,
            guards: guard_watches,
            watches,
        });
        true
    }

    /// The watch of a condition, unless there are too many.
    fn watch_condition(&mut self, condition: ExprId, owner: StmtId) -> Option<usize> {
        if !self.conditions.contains_key(&condition) && self.conditions.len() < MAX_CONDITIONS {
            let watch = self.add_watch(Watch::condition(condition, self.plan.tree), owner);
            self.conditions.insert(condition, watch);
        }
        self.conditions.get(&condition).copied()
    }

    /// A watch of the loops' variables, less those that the innermost of `others` always shows.
    fn watch_loops(&self, others: &[usize]) -> Option<Watch> {
        let tree = self.plan.tree;
        let shown = others
            .last()
            .map_or(&[][..], |&watch| &self.plan.watches[watch].operands);
        let is_shown = |local: LocalId| {
            let names_it =
                |operand: &Operand| operand.expr.and_then(|it| tree.local(it)) == Some(local);
            shown
                .iter()
                .any(|operand| operand.region.is_none() && names_it(operand))
        };

        let variables = self
            .shown_loop_variables()
            .iter()
            .filter(|&&local| !is_shown(local));
        let operands: Vec<Operand> = variables
            .map(|&local| Operand::new(Subject::Local(local, 0), tree.body.local(local).ty, tree))
            .collect();
        (!operands.is_empty()).then(|| Watch {
            operands,
            ..Watch::default()
        })
    }

    fn shown_loop_variables(&self) -> &[LocalId] {
        &self.loop_variables[self.loop_variables.len().saturating_sub(MAX_LOOP_VARIABLES)..]
    }

    fn add_watch(&mut self, watch: Watch, owner: StmtId) -> usize {
        let number = self.plan.watches.len();
        if !watch.regions.is_empty() {
            self.add_action(owner, Action::Reset { watch: number });
        }
        self.plan.watches.push(watch);
        number
    }

    fn note_before(&mut self, stmt: StmtId, watches: &[usize], point: Option<usize>) {
        let site = self.add_site(watches, point);
        self.add_action(stmt, Action::Note { site });
    }

    fn add_site(&mut self, watches: &[usize], point: Option<usize>) -> usize {
        let watches = watches.into();
        self.plan.sites.push(Site { watches, point });
        self.plan.sites.len() - 1
    }

    fn add_action(&mut self, stmt: StmtId, action: Action) {
        self.plan.before.entry(stmt).or_default().push(action);
    }
}

fn returned_value(arm: &Arm) -> Option<ExprId> {
    match arm.body.last()?.kind {
        StmtKind::Return(value) => value,
        _ => None,
    }
}
