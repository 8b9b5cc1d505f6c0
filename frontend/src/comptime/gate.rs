//! `$if`: which arm a build takes. Nothing in the other arms is resolved.

use crate::check::{Bound, Checker, Gate, Goal};
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::{Arm, BinaryOp, DeclKind, ExprId, ExprKind, StmtKind, UnaryOp};
use crate::typed::{Stmt, Unknown};

#[derive(Clone, Copy, Debug)]
pub enum Choice {
    Arm(usize),
    None,
    /// The condition of this arm is the first without a known value.
    Unknown(usize, Unknown),
}

impl Checker<'_> {
    pub fn declaration_choice(&mut self, chain: DefId) -> Choice {
        const FAILED: Choice = Choice::Unknown(0, Unknown::Error);
        let def = self.cx.def(chain);
        let DeclKind::If {
            conditions,
            declares,
        } = &def.decl.kind
        else {
            return FAILED;
        };
        let gate = if *declares {
            Gate::Declaring
        } else {
            Gate::Ordinary
        };
        let choose = |this: &mut Self| {
            this.inside(chain, &[], |this| {
                this.choose(conditions.iter().copied(), gate)
            })
        };
        self.demand(Goal::Choice(chain), &def.choice, choose)
            .copied()
            .unwrap_or(FAILED)
    }

    /// An arm is no scope: its locals and `fin`s belong to the block around the `$if`.
    pub fn comptime_if(&mut self, arms: &[Arm], into: &mut Vec<Stmt>) {
        match self.choose_arm(arms) {
            Choice::Arm(index) => self.splice(&arms[index].body, into),
            Choice::None => {}
            Choice::Unknown(index, unknown) => {
                if unknown == Unknown::Value {
                    self.check_possible_arms(&arms[index..]);
                }
                self.bind_undecided(&arms[index..]);
            }
        }
    }

    /// Whatever values the comptime parameters get, each arm that they may choose must make sense.
    fn check_possible_arms(&mut self, mut arms: &[Arm]) {
        let was_tentative = std::mem::replace(&mut self.frame.is_tentative, true);
        while let Choice::Unknown(index, Unknown::Value) = self.choose_arm(arms) {
            self.block(&arms[index].body);
            arms = &arms[index + 1..];
        }
        if let Choice::Arm(index) = self.choose_arm(arms) {
            self.block(&arms[index].body);
        }
        self.frame.is_tentative = was_tentative;
    }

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

    fn choose(&mut self, conditions: impl Iterator<Item = Option<ExprId>>, gate: Gate) -> Choice {
        let outer = std::mem::replace(&mut self.frame.gate, gate);
        let choice = conditions.enumerate().find_map(|(index, condition)| {
            match condition.map_or(Ok(true), |id| self.holds(id)) {
                Ok(holds) => holds.then_some(Choice::Arm(index)),
                Err(unknown) => Some(Choice::Unknown(index, unknown)),
            }
        });
        self.frame.gate = outer;
        choice.unwrap_or(Choice::None)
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
            _ => Ok(self.exact_int(condition, "the condition of a `$if`")? != 0),
        })
    }

    pub fn is_error_directive(&self, id: ExprId) -> bool {
        matches!(self.node(id).kind, ExprKind::Call(callee, _) if matches!(self.node(callee).kind, ExprKind::Comptime(Name::ERROR)))
    }

    /// Carries out a directive that has been reached, and says whether it was a well-formed `$error`.
    pub fn directive(&mut self, id: ExprId) -> bool {
        let node = self.node(id);
        let (true, ExprKind::Call(_, args)) = (self.is_error_directive(id), node.kind) else {
            let operand = self.operand(id);
            if !self.is_unknown(&operand) {
                self.error(
                    Code::Intrinsic,
                    node.span,
                    "only `$error(...)` and `$if` stand alone at the top level",
                );
            }
            return false;
        };
        match self.nodes(args) {
            &[message] if matches!(self.node(message).kind, ExprKind::Str) => {
                // A template's `$error` waits for an instance to reach it.
                if !self.frame.is_template {
                    let text: String =
                        crate::source::characters(&self.string_at(self.node(message).span))
                            .collect();
                    self.error(Code::UserError, node.span, text)
                        .label("this `$error` was reached");
                }
                true
            }
            _ => {
                self.error(
                    Code::Intrinsic,
                    node.span,
                    "`$error` takes one string literal",
                );
                false
            }
        }
    }
}
