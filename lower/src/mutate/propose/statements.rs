//! Walks the statements: deletes calls and assignments, and forces conditions.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{Arm, BinaryOp, ExprId, ExprKind, LocalId, Stmt, StmtKind};
use smallvec::SmallVec;

use super::guards;
use super::{Position, Proposal, Proposer};
use crate::mutate::proof::{Facts, Onward, Orders, is_filled_first};
use crate::mutate::{Change, Kind, Site};

/// An `if` chain, from one of its arms on.
struct Choice<'s> {
    arms: &'s [Arm],
    onward: Onward<'s>,
    /// Its tests of a tag may be why the code after it is never reached, or has a guard.
    is_exhaustive: bool,
}

impl Proposer<'_> {
    pub fn block(&mut self, stmts: &[Stmt], ends_function: bool) {
        let end = stmts.iter().map(|stmt| stmt.span.end).max().unwrap_or(0);
        for (index, stmt) in stmts.iter().enumerate() {
            let onward = Onward {
                stmts: &stmts[index + 1..],
                ends_function,
            };
            with_stack(|| self.stmt(stmt, onward, end));
            self.facts.is_unreachable |= stmt.diverges;
        }

        for stmt in stmts {
            if let StmtKind::Fin(inner) = &stmt.kind {
                self.facts.forget(self.study.written_by(inner));
            }
        }
    }

    fn stmt(&mut self, stmt: &Stmt, onward: Onward<'_>, block_end: u32) {
        let at = Position {
            guarded_end: stmt.span.end,
            ..Position::default()
        };
        match &stmt.kind {
            &StmtKind::Local(local, value) => {
                let is_moot = self.dead_stores.contains(&stmt.id)
                    || is_filled_first(self.study, local, onward.stmts);
                self.declaration(local, value, Position { is_moot, ..at });
            }
            &StmtKind::Expr(expr) => self.expr_stmt(stmt, expr, at),
            StmtKind::Block(inner) => self.block(inner, false),
            StmtKind::If(arms) => self.if_chain(arms, onward, block_end, at),
            StmtKind::For(arm) => self.for_loop(arm, &at),
            &StmtKind::Return(value) => {
                if let Some(value) = value {
                    self.forget_writes_of(value);
                    self.result(stmt, value, at.typed());
                }
                self.facts = Facts::unreachable();
            }
            StmtKind::Break | StmtKind::Continue => self.facts = Facts::unreachable(),
            StmtKind::Fin(inner) => {
                // It runs at some way out of its block, where none of this need hold.
                let here = std::mem::take(&mut self.facts);
                self.facts.is_unreachable = here.is_unreachable;
                self.block(inner, false);
                self.facts = here;
            }
            StmtKind::Asm(_) => {
                let written = self.study.written_by(std::slice::from_ref(stmt));
                self.facts.forget(written);
            }
        }
    }

    /// What is left then holds at every point of evaluating the expression.
    fn forget_writes_of(&mut self, id: ExprId) {
        self.facts.forget(self.study.traits(id).writes);
    }

    fn declaration(&mut self, local: LocalId, value: Option<ExprId>, mut at: Position) {
        if let Some(value) = value {
            at.is_fixed =
                self.comptime_locals.contains(&local) && !self.study.traits(value).is_variable;
            self.forget_writes_of(value);
            self.expr(value, &at.typed());
        }
        self.facts.declare(self.study, local, value);
    }

    fn expr_stmt(&mut self, stmt: &Stmt, expr: ExprId, mut at: Position) {
        let study = self.study;
        match self.tree.kind(expr) {
            ExprKind::Assign(target, value) => {
                self.forget_writes_of(value);
                self.forget_writes_of(target);
                let is_dead = self.dead_stores.contains(&stmt.id);
                let is_pure = !study.has_effects(target) && !study.has_effects(value);
                let is_idle = is_pure && is_dead || self.facts.are_equal(study, target, value);

                let mut deleted = at.clone();
                deleted.is_fixed = self.guards.may_end_guard(study, target);
                deleted.is_moot = is_idle;
                self.deletion(stmt, Kind::DeletedAssignment, target, is_pure, &deleted);

                // To store what is there already is to delete the assignment. Nothing stands in for
                // the `1` that sets a flag, since a `2` would mostly mean the same.
                let old = self.facts.value(study, target);
                at.redundant.extend(old);
                let sets_flag = old == Some(0) && self.tree.constant(value) == Some(1);
                at.is_moot = is_dead || sets_flag;
                self.assignment(target, value, at);
                self.facts.assign(study, target, value);
            }
            kind => {
                self.forget_writes_of(expr);
                at.is_moot = !study.has_effects(expr);
                if let ExprKind::Call(callee, _) = kind {
                    // The code after a call that never returns need not end in a `ret`.
                    let mut deleted = at.clone();
                    deleted.is_fixed = stmt.diverges;
                    self.deletion(stmt, Kind::DeletedCall, callee, false, &deleted);
                }

                // Nothing comes of the arguments of a call that does nothing.
                let was_unreachable = self.facts.is_unreachable;
                self.facts.is_unreachable |= at.is_moot;
                self.expr(expr, &at);
                self.facts.is_unreachable = was_unreachable;
            }
        }
    }

    /// `subject` is the target of the assignment, or the callee.
    fn deletion(
        &mut self,
        stmt: &Stmt,
        kind: Kind,
        subject: ExprId,
        only_stores: bool,
        at: &Position,
    ) {
        let (whole, subject) = (stmt.span, self.span(subject));
        let description = if kind == Kind::DeletedCall {
            // The span of a template's instance may be the whole call.
            let callee = self.text.quote(subject);
            let name = callee.split_once('(').map_or(&callee[..], |(name, _)| name);
            format!("the call of {name} was deleted")
        } else {
            format!("the assignment to {} was deleted", self.text.quote(subject))
        };
        let proposal = Proposal {
            edit: self.text.replace(whole, ""),
            description,
            site: Site::Stmt(stmt.id),
            change: Change::Skip { only_stores },
            is_equivalent: false,
        };
        self.offer(whole, kind, vec![proposal], at);
    }

    fn if_chain(&mut self, arms: &[Arm], onward: Onward<'_>, block_end: u32, mut at: Position) {
        // If every arm leaves, what their conditions rule out guards the rest of the block.
        let may_all_leave = arms.iter().all(|arm| guards::may_leave(&arm.body));
        if may_all_leave {
            at.guarded_end = block_end;
        }
        let is_exhaustive = may_all_leave && guards::may_cover_all_cases(self.study, arms);

        let mut after = Facts::unreachable();
        for (index, arm) in arms.iter().enumerate() {
            let mut otherwise = Facts::unreachable();
            if let Some(condition) = arm.condition {
                let choice = Choice {
                    arms: &arms[index..],
                    onward,
                    is_exhaustive,
                };
                self.forget_writes_of(condition);
                self.condition(condition, Some(&choice), at.clone());
                otherwise = self.facts.assuming(self.study, condition, false);
                self.facts = self.facts.assuming(self.study, condition, true);
            }
            self.block(&arm.body, false);
            after.join(std::mem::replace(&mut self.facts, otherwise));
        }
        self.facts.join(after);
    }

    fn for_loop(&mut self, arm: &Arm, at: &Position) {
        // What is left holds in every turn, and at every way out.
        self.facts.forget(self.study.written_by(&arm.body));
        let mut after = self.facts.clone();
        if let Some(condition) = arm.condition {
            self.forget_writes_of(condition);
            after = self.facts.clone();
            self.condition(condition, None, at.clone());
            self.facts = self.facts.assuming(self.study, condition, true);
        }

        self.block(&arm.body, false);
        self.facts = after;
    }

    /// `choice` is absent for the condition of a loop, which is only forced to be false: one that
    /// is always true mostly makes an endless run, and so tells nothing about the tests.
    fn condition(&mut self, id: ExprId, choice: Option<&Choice<'_>>, mut at: Position) {
        let (study, span) = (self.study, self.span(id));
        let is_pure = !study.has_effects(id);
        at.is_tested = true;
        at.is_moot = !study.traits(id).is_variable;
        if choice.is_some_and(|choice| choice.is_exhaustive) {
            at.guarded_end = guards::WHOLE_FUNCTION;
        }

        // The outcomes that a change of an operator fixes already.
        let mut fixed = SmallVec::new();
        match self.tree.kind(id) {
            ExprKind::Binary(op, left, right) if op.is_comparison() => {
                let mut at_boundary = self.facts.clone();
                at_boundary.add_order(study, left, right, Orders::EQUAL);
                let is_seamless = is_pure && self.ways_agree(at_boundary, choice);
                at.is_moot |= is_pure && self.ways_agree(self.facts.clone(), choice);
                fixed = self.comparison(id, &at, is_seamless);
            }
            _ => {
                fixed.extend(self.outcome_of_exchange(id));
                self.expr(id, &at);
            }
        }

        let outcomes: &[bool] = if choice.is_some() {
            &[true, false]
        } else {
            &[false]
        };
        let mut proposals = Vec::new();
        for &outcome in outcomes {
            let description = format!("the condition became {outcome}");
            let spelled = if outcome { "1" } else { "0" };
            let mut proposal = self.replacement(id, outcome.into(), spelled, description);

            // The mutant differs only where the condition would have gone the other way.
            let overruled = self.facts.assuming(study, id, !outcome);
            let is_deletion = !outcome && choice.is_some_and(|it| self.is_one_deletion(it.arms));
            proposal.is_equivalent = is_pure
                && (overruled.is_unreachable
                    || fixed.contains(&outcome)
                    || is_deletion
                    || self.ways_agree(overruled, choice));
            proposals.push(proposal);
        }

        // A loop's condition opens no guard.
        at.is_fixed = choice.is_some()
            && guards::is_test_of_chain(study, id)
            && self.guards.has_payload(study, id, span.end..at.guarded_end);
        self.offer(span, Kind::ForcedCondition, proposals, &at);
    }

    fn ways_agree(&self, facts: Facts, choice: Option<&Choice<'_>>) -> bool {
        choice.is_some_and(|choice| facts.ways_agree(self.study, choice.arms, choice.onward))
    }

    /// What `a && b` or `a || b` always gives with the other operator, as `x < 1 && x > 9` does.
    pub fn outcome_of_exchange(&self, id: ExprId) -> Option<bool> {
        let ExprKind::Binary(op, left, right) = self.tree.kind(id) else {
            return None;
        };
        if !op.is_logical() || self.study.traits(id).tests_tag {
            return None;
        }

        // The right operand then runs only if the left does not give this outcome.
        let outcome = op == BinaryOp::And;
        let facts = self.facts.assuming(self.study, left, !outcome);
        (facts.decide(self.study, right) == Some(outcome)).then_some(outcome)
    }

    /// Whether never entering the last arm of a chain is the same as deleting its one statement.
    fn is_one_deletion(&self, arms: &[Arm]) -> bool {
        let [Arm { body, .. }] = arms else {
            return false;
        };
        let [stmt] = &body[..] else {
            return false;
        };
        let StmtKind::Expr(expr) = stmt.kind else {
            return false;
        };
        match self.tree.kind(expr) {
            ExprKind::Assign(target, _) => !self.guards.may_end_guard(self.study, target),
            ExprKind::Call(..) => !stmt.diverges,
            _ => false,
        }
    }
}
