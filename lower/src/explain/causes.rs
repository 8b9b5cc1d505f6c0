//! Finds the calls and the locals whose bad value makes a function fail.
//!
//! A note costs system calls, so a value counts only where failure all but follows from it. The
//! statements are read last to first, since a value is tested after it is made.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{
    Arm, BinaryOp, ExprId, ExprKind, LocalId, Stmt, StmtId, StmtKind, UnaryOp,
};
use mach_frontend::types::TypeId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::helper::{Failing, Helper};
use super::tree::Tree;

/// A call or a local, and which of its values lead to failure.
#[derive(Clone, Copy)]
pub(super) struct Cause {
    pub expr: ExprId,
    pub failing: Failing,
}

#[derive(Default)]
pub(super) struct Causes {
    /// Those in each condition or value that leads straight to a failure.
    pub within: FxHashMap<ExprId, Vec<Cause>>,
    /// The helper that each such call goes to.
    pub helpers: FxHashMap<ExprId, Helper>,
    /// The assignments that may decide on a failure, with their failing values.
    pub assignments: FxHashMap<StmtId, Failing>,
}

impl Causes {
    pub fn find(tree: Tree<'_>, failing: Failing) -> Causes {
        let mut finder = Finder {
            tree,
            failing,
            verdicts: FxHashMap::default(),
            causes: Causes::default(),
        };
        finder.block(&tree.body.stmts, None);
        finder.causes
    }
}

/// What comes of running from a statement to the end of its block.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Fails,
    /// It returns this local, whatever that holds.
    Returns(LocalId),
    /// It may leave the block without failing.
    MayLeave,
    /// It reaches the end of the block, unless it fails on the way.
    GoesOn,
}

struct Finder<'a> {
    tree: Tree<'a>,
    failing: Failing,
    /// The locals that later statements fail by.
    verdicts: FxHashMap<LocalId, Failing>,
    causes: Causes,
}

impl Finder<'_> {
    fn block(&mut self, stmts: &[Stmt], enclosing_loop: Option<&Arm>) -> Fate {
        // A local that is set here and tested in a deeper block may well escape that test.
        let set_here: FxHashSet<LocalId> = (stmts.iter())
            .filter_map(|stmt| match stmt.kind {
                StmtKind::Local(local, _) => Some(local),
                _ => Some(self.tree.assignment(stmt)?.0),
            })
            .collect();

        let mut fate = Fate::GoesOn;
        for (index, stmt) in stmts.iter().enumerate().rev() {
            let own = match &stmt.kind {
                StmtKind::Block(inner) => with_stack(|| self.block(inner, enclosing_loop)),
                StmtKind::For(arm) => match with_stack(|| self.block(&arm.body, Some(arm))) {
                    Fate::Fails | Fate::GoesOn => Fate::GoesOn,
                    Fate::Returns(_) | Fate::MayLeave => Fate::MayLeave,
                },
                StmtKind::If(arms) => self.arms(arms, fate, enclosing_loop, &set_here),
                &StmtKind::Return(Some(value)) => self.ret(value, &set_here),
                StmtKind::Return(None) | StmtKind::Break | StmtKind::Continue => Fate::MayLeave,
                _ => self.assignment(stmt, stmts.get(index + 1), enclosing_loop, &set_here),
            };
            if own != Fate::GoesOn {
                fate = own;
            }
        }
        fate
    }

    /// `rest` is the fate of the statements after the `if`.
    fn arms(
        &mut self,
        arms: &[Arm],
        rest: Fate,
        enclosing_loop: Option<&Arm>,
        set_here: &FxHashSet<LocalId>,
    ) -> Fate {
        let mut may_leave = false;
        // Whether the final `or` fails, if there is one without a condition.
        let mut else_fails = None;
        let mut is_last = true;
        for arm in arms.iter().rev() {
            let fate = with_stack(|| self.block(&arm.body, enclosing_loop));
            let fails = match (fate, arm.condition) {
                // As in `if (code != 0) { ret code; }`.
                (Fate::Returns(local), Some(condition)) => {
                    self.tests(condition, Failing::NonZero, local).is_some()
                }
                _ => fate == Fate::Fails,
            };
            may_leave |= !fails && fate != Fate::GoesOn;

            let Some(condition) = arm.condition else {
                else_fails = Some(fails);
                continue;
            };
            // As in `if (ok) { ret 0; } ret 1;`, or in `if (ok) { ... } or { ret 1; }`.
            let fails_if_false =
                else_fails.unwrap_or(fate == Fate::MayLeave && rest == Fate::Fails);
            if fails {
                self.add(condition, Failing::NonZero, set_here);
            } else if is_last && fails_if_false {
                self.add(condition, Failing::Zero, set_here);
            }
            is_last = false;
        }
        if may_leave {
            Fate::MayLeave
        } else {
            Fate::GoesOn
        }
    }

    fn ret(&mut self, value: ExprId, set_here: &FxHashSet<LocalId>) -> Fate {
        if self.always_fails(value, self.failing) {
            return Fate::Fails;
        }
        self.add(value, self.failing, set_here);

        let returned = match self.tree.kind(value) {
            ExprKind::Convert(inner) => inner,
            _ => value,
        };
        self.tree
            .local(returned)
            .map_or(Fate::MayLeave, Fate::Returns)
    }

    fn assignment(
        &mut self,
        stmt: &Stmt,
        next: Option<&Stmt>,
        enclosing_loop: Option<&Arm>,
        set_here: &FxHashSet<LocalId>,
    ) -> Fate {
        let Some((local, value)) = self.tree.assignment(stmt) else {
            return Fate::GoesOn;
        };
        let Some(&failing) = self.verdicts.get(&local) else {
            return Fate::GoesOn;
        };

        let is_declaration = matches!(stmt.kind, StmtKind::Local(..));
        if self.always_fails(value, failing) {
            // The first value of `var found: bool = false;` is there to be replaced.
            if is_declaration {
                return Fate::GoesOn;
            }
            self.causes.assignments.insert(stmt.id, failing);
            return Fate::Fails;
        }

        let is_decisive = match enclosing_loop {
            _ if self.tree.constant(value).is_some() => false,
            _ if self.tree.names_local(value, local) => self.accumulates(value, local, failing),
            Some(arm) if !is_declaration => self.stops_loop(local, failing, next, arm),
            _ => true,
        };
        if is_decisive {
            self.causes.assignments.insert(stmt.id, failing);
            self.add(value, failing, set_here);
        }
        Fate::GoesOn
    }

    /// Whether a value is a failing constant, or a count such as `failures + 1` or `10 + row`.
    fn always_fails(&self, value: ExprId, failing: Failing) -> bool {
        let is_positive = |part| self.tree.constant(part).is_some_and(|step| step > 0);
        match self.tree.kind(value) {
            ExprKind::Binary(BinaryOp::Add | BinaryOp::BitOr, left, right) => {
                failing == Failing::NonZero && (is_positive(left) || is_positive(right))
            }
            ExprKind::Convert(inner) => with_stack(|| self.always_fails(inner, failing)),
            _ => self
                .tree
                .constant(value)
                .is_some_and(|it| failing.includes(it)),
        }
    }

    /// Whether a value is like `failures + check(row)` or `ok && check(row)`.
    fn accumulates(&self, value: ExprId, local: LocalId, failing: Failing) -> bool {
        let ExprKind::Binary(op, left, right) = self.tree.kind(value) else {
            return false;
        };
        let keeps_failure = match op {
            BinaryOp::Add | BinaryOp::BitOr | BinaryOp::Or => failing == Failing::NonZero,
            BinaryOp::And => failing == Failing::Zero,
            _ => false,
        };
        let is_local = |side| self.tree.local(side) == Some(local);
        keeps_failure && (is_local(left) || is_local(right))
    }

    /// Whether a loop looks at a local's bad value before its next turn can replace that.
    fn stops_loop(&self, local: LocalId, failing: Failing, next: Option<&Stmt>, arm: &Arm) -> bool {
        let next_condition = match next.map(|stmt| &stmt.kind) {
            Some(StmtKind::If(arms)) => arms.first().and_then(|arm| arm.condition),
            _ => None,
        };
        let tests = |condition: Option<ExprId>, outcome| {
            condition.and_then(|it| self.tests(it, outcome, local)) == Some(failing)
        };
        tests(next_condition, Failing::NonZero) || tests(arm.condition, Failing::Zero)
    }

    /// The values of a local that give a condition this outcome.
    fn tests(&self, condition: ExprId, outcome: Failing, local: LocalId) -> Option<Failing> {
        let causes = self.causes_in(condition, outcome);
        let cause = causes
            .iter()
            .find(|cause| self.tree.local(cause.expr) == Some(local))?;
        Some(cause.failing)
    }

    /// Records that these values of `root` lead to failure.
    fn add(&mut self, root: ExprId, failing: Failing, set_here: &FxHashSet<LocalId>) {
        let tree = self.tree;
        let mut causes = self.causes_in(root, failing);
        causes.retain(|&Cause { expr, failing }| {
            if let Some(local) = tree.local(expr) {
                if set_here.contains(&local) {
                    self.verdicts.insert(local, failing);
                }
                return true;
            }

            // A helper would show what a secret has become.
            let helper = tree
                .callee(expr)
                .map(|instance| Helper { instance, failing });
            let helper = helper.filter(|it| it.is_followed(tree.program) && !tree.is_tainted(expr));
            self.causes
                .helpers
                .extend(helper.map(|helper| (expr, helper)));
            helper.is_some()
        });
        self.causes.within.insert(root, causes);
    }

    /// The calls and locals whose value alone can give `root` one of these values.
    fn causes_in(&self, root: ExprId, failing: Failing) -> Vec<Cause> {
        let tree = self.tree;
        let mut causes = Vec::new();
        let mut pending = vec![(root, failing)];
        while let Some((expr, failing)) = pending.pop() {
            let Some(int) = tree.ty(expr).as_int().filter(|int| !int.is_wide()) else {
                continue;
            };
            match (tree.kind(expr), failing) {
                // Zero is an ordinary value of a count, which is wider than a truth value.
                (ExprKind::Call(..) | ExprKind::Local(_), Failing::Zero) if int.size() > 4 => {}
                (ExprKind::Call(..) | ExprKind::Local(_), _) => {
                    causes.push(Cause { expr, failing })
                }
                (_, Failing::Negative) => {}
                (ExprKind::Convert(inner), _) => pending.push((inner, failing)),
                (ExprKind::Unary(UnaryOp::Not, inner), _) => {
                    pending.push((inner, opposite(failing)))
                }
                (
                    ExprKind::Binary(BinaryOp::Or | BinaryOp::BitOr, left, right),
                    Failing::NonZero,
                )
                | (ExprKind::Binary(BinaryOp::And, left, right), Failing::Zero) => {
                    pending.extend([(right, failing), (left, failing)]);
                }
                (ExprKind::Binary(op, _, right), _) if op.is_logical() => {
                    pending.push((right, failing))
                }
                (ExprKind::Binary(BinaryOp::Add, left, right), Failing::NonZero)
                    if tree.local(left).is_some() && tree.callee(right).is_some() =>
                {
                    pending.push((right, failing));
                }
                (ExprKind::Binary(op, left, right), _) => {
                    pending.extend(self.compared(op, left, right, failing).map(|it| (left, it)));
                }
                _ => {}
            }
        }
        causes
    }

    /// The values of `left` that give a comparison with a constant this outcome.
    fn compared(
        &self,
        op: BinaryOp,
        left: ExprId,
        right: ExprId,
        outcome: Failing,
    ) -> Option<Failing> {
        let is_true = outcome == Failing::NonZero;
        let is_truth = matches!(self.tree.ty(left), TypeId::U1 | TypeId::U8);
        match (op, self.tree.constant(right)?, is_true) {
            (BinaryOp::NotEqual, 0, _) => Some(outcome),
            (BinaryOp::Equal, 0, _) => Some(opposite(outcome)),
            (BinaryOp::NotEqual, 1, true) | (BinaryOp::Equal, 1, false) if is_truth => {
                Some(Failing::Zero)
            }
            (BinaryOp::Less, 0, true) | (BinaryOp::GreaterEqual, 0, false) => {
                Some(Failing::Negative)
            }
            (BinaryOp::Greater, 0, true) => Some(Failing::NonZero),
            _ => None,
        }
    }
}

/// The other outcome of a condition.
fn opposite(outcome: Failing) -> Failing {
    match outcome {
        Failing::Zero => Failing::NonZero,
        Failing::NonZero | Failing::Negative => Failing::Zero,
    }
}
