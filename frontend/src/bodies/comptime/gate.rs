//! `$if` and `$error`. Nothing is resolved in the arms that a build does not take.

use crate::bodies::{BodyChecker, Bound, Evaluation};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::limits::with_stack;
use crate::name::Name;
use crate::source::characters;
use crate::syntax::{Arm, BinaryOp, ExprId, ExprKind, List, StmtKind, UnaryOp};
use crate::typed::{Stmt, Unknown};

/// The arm that a `$if` takes.
#[derive(Clone, Copy, Debug)]
pub enum Choice {
    Arm(usize),
    None,
    /// The condition of this arm is the first without a known value.
    Unknown(usize, Unknown),
}

/// Whether the expression being checked is the condition of a `$if`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gate {
    Outside,
    /// It decides which declarations exist, so it may not ask about types.
    Declaring,
    Ordinary,
}

impl BodyChecker<'_, '_> {
    /// An arm is no scope: its locals and `fin`s belong to the block around the `$if`.
    pub fn comptime_if(&mut self, arms: &[Arm], into: &mut Vec<Stmt>) {
        match self.choose_arm(arms) {
            Choice::Arm(index) => {
                // The guards that the arm leaves open are certain after it, but may not count.
                let guards = self.guards.mark();
                self.comptime_depth += 1;
                self.splice(&arms[index].body, into);
                self.comptime_depth -= 1;
                self.guards.loosen(guards);
            }
            Choice::None => {}
            Choice::Unknown(index, unknown) => {
                let was_reachable = self.flow.is_reachable;
                let is_passed =
                    self.checks_arms_of(unknown) && self.check_possible_arms(&arms[index..]);
                self.flow.is_reachable = was_reachable && is_passed;
                self.bind_undecided(&arms[index..]);
            }
        }
    }

    /// Whether a template looks into the arms of a `$if` that it cannot decide for this reason.
    ///
    /// An arm that a type chooses makes sense only for some types, but its names must exist.
    fn checks_arms_of(&self, unknown: Unknown) -> bool {
        unknown == Unknown::Value || self.unsaid.is_some()
    }

    /// Whatever values the comptime parameters get, each arm that they may choose must make sense.
    /// Says whether control gets past the arms for some values.
    fn check_possible_arms(&mut self, mut arms: &[Arm]) -> bool {
        let was_tentative = std::mem::replace(&mut self.is_tentative, true);
        let mut is_passed = false;
        while let Choice::Unknown(index, unknown) = self.choose_arm(arms)
            && self.checks_arms_of(unknown)
        {
            is_passed |= self.check_possible_arm(&arms[index]);
            arms = &arms[index + 1..];
        }
        is_passed |= match self.choose_arm(arms) {
            Choice::Arm(index) => self.check_possible_arm(&arms[index]),
            Choice::None => true,
            Choice::Unknown(..) => false,
        };
        self.is_tentative = was_tentative;
        is_passed
    }

    /// Says whether control gets past it.
    fn check_possible_arm(&mut self, arm: &Arm) -> bool {
        self.flow.is_reachable = true;
        self.block(&arm.body);
        self.flow.is_reachable
    }

    /// Declares the locals of all these arms, so that the code after the `$if` may name them.
    fn bind_undecided(&mut self, arms: &[Arm]) {
        for stmt in arms.iter().flat_map(|arm| &arm.body.stmts) {
            match &stmt.kind {
                StmtKind::Local(ident, _) => self.bind(*ident, Bound::Undecided),
                StmtKind::ComptimeIf(inner) => self.bind_undecided(inner),
                _ => {}
            }
        }
    }

    fn choose_arm(&mut self, arms: &[Arm]) -> Choice {
        self.choose(arms.iter().map(|arm| arm.condition), Gate::Ordinary)
    }

    /// Evaluates conditions up to the first that holds or is unknown. A bare `$or` has none, and
    /// holds.
    pub fn choose(
        &mut self,
        conditions: impl Iterator<Item = Option<ExprId>>,
        gate: Gate,
    ) -> Choice {
        let outer = std::mem::replace(&mut self.gate, gate);
        let mut choice = Choice::None;
        for (index, condition) in conditions.enumerate() {
            choice = match condition.map_or(Ok(true), |id| self.holds(id)) {
                Ok(false) => continue,
                Ok(true) => Choice::Arm(index),
                Err(unknown) => Choice::Unknown(index, unknown),
            };
            break;
        }
        self.gate = outer;
        choice
    }

    /// An operand that `&&` or `||` skips is not even checked, so one may guard the next.
    fn holds(&mut self, condition: ExprId) -> Result<bool, Unknown> {
        with_stack(|| match self.node(condition).kind {
            ExprKind::Binary(BinaryOp::And, left, right) => {
                Ok(self.holds(left)? && self.holds(right)?)
            }
            ExprKind::Binary(BinaryOp::Or, left, right) => {
                Ok(self.holds(left)? || self.holds(right)?)
            }
            ExprKind::Unary(UnaryOp::Not, operand) => Ok(!self.holds(operand)?),
            _ => {
                let role = "the condition of a `$if`";
                let mut value =
                    self.evaluated(Evaluation::CompileTime, |this| this.value(condition));
                self.guard_constant(value);
                if self.at(value).ty.is_int() {
                    value = self.tested(value, role);
                }

                let was_exact = std::mem::replace(&mut self.is_exact, true);
                let truth = self.constant_int(value, role);
                self.is_exact = was_exact;
                Ok(truth? != 0)
            }
        })
    }

    pub fn is_error_directive(&self, id: ExprId) -> bool {
        self.error_arguments(id).is_some()
    }

    /// The arguments of an expression that is `$error(...)`.
    fn error_arguments(&self, id: ExprId) -> Option<List> {
        let ExprKind::Call(callee, args) = self.node(id).kind else {
            return None;
        };
        matches!(self.node(callee).kind, ExprKind::Comptime(Name::ERROR)).then_some(args)
    }

    /// Carries out a directive that has been reached, and says whether it was a well-formed
    /// `$error`.
    pub fn directive(&mut self, id: ExprId) -> bool {
        let span = self.node(id).span;
        let Some(args) = self.error_arguments(id) else {
            let operand = self.operand(id);
            if !self.is_unknown(&operand) {
                let message = "only `$error(...)` and `$if` stand alone at the top level";
                self.report(Code::Intrinsic, span, message);
            }
            return false;
        };
        let text = match self.nodes(args) {
            &[text] if matches!(self.node(text).kind, ExprKind::Str) => self.node(text),
            _ => {
                self.report(Code::Intrinsic, span, "`$error` takes one string literal");
                return false;
            }
        };

        // A template's `$error` waits for an instance to reach it, unless all instances would.
        if !self.is_template || !self.is_tentative && self.has(Rule::UngatedErrorsFire) {
            let message: String = characters(&self.env.string_at(text.span)).collect();
            self.report(Code::UserError, span, message)
                .label("this `$error` was reached");
        }
        true
    }
}
