//! `$if`: which arm a build takes. Nothing in the other arms is resolved.

use crate::check::{Checker, Gate, Goal};
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::{Arm, BinaryOp, DeclKind, ExprId, ExprKind, UnaryOp};
use crate::typed::{Stmt, StmtKind, Unknown};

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
        let DeclKind::If { conditions, declares } = &def.decl.kind else { return FAILED };
        let gate = if *declares { Gate::Declaring } else { Gate::Ordinary };
        let choose = |this: &mut Self| this.inside(chain, &[], |this| this.choose(conditions.iter().copied(), gate));
        self.demand(Goal::Choice(chain), &def.choice, choose).copied().unwrap_or(FAILED)
    }

    pub fn comptime_if(&mut self, mut arms: &[Arm], into: &mut Vec<Stmt>) {
        let was_tentative = self.frame.is_tentative;
        loop {
            let (index, is_certain) = match self.choose(arms.iter().map(|arm| arm.condition), Gate::Ordinary) {
                Choice::Arm(index) => (index, true),
                // Whatever values the comptime parameters get, each arm must make sense.
                Choice::Unknown(index, Unknown::Value) => (index, false),
                Choice::None | Choice::Unknown(..) => break,
            };
            self.frame.is_tentative |= !is_certain;
            into.push(Stmt { kind: StmtKind::Block(self.block(&arms[index].body)), span: arms[index].body.span });
            arms = if is_certain { &[] } else { &arms[index + 1..] };
        }
        self.frame.is_tentative = was_tentative;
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
            ExprKind::Binary(BinaryOp::And, left, right) => Ok(self.holds(left)? && self.holds(right)?),
            ExprKind::Binary(BinaryOp::Or, left, right) => Ok(self.holds(left)? || self.holds(right)?),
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
                self.error(Code::Intrinsic, node.span, "only `$error(...)` and `$if` stand alone at the top level");
            }
            return false;
        };
        match self.nodes(args) {
            &[message] if matches!(self.node(message).kind, ExprKind::Str) => {
                // A template's `$error` waits for an instance to reach it.
                if !self.frame.is_template {
                    let text: String = crate::source::characters(&self.string_at(self.node(message).span)).collect();
                    self.error(Code::UserError, node.span, text).label("this `$error` was reached");
                }
                true
            }
            _ => {
                self.error(Code::Intrinsic, node.span, "`$error` takes one string literal");
                false
            }
        }
    }
}
