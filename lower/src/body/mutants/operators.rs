//! Other operators on truth values and on vectors.

use mach_frontend::typed::{BinaryOp as Op, ExprId, ExprKind};
use mach_frontend::types::TypeId;

use crate::body::Lowerer;
use crate::body::place::Address;
use crate::ir::{Comparison, Value};
use crate::mutate::plan::Switch;
use crate::mutate::{Change, Site};
use crate::numbers::Number;

impl Lowerer<'_> {
    /// `&&` and `||` differ only in the outcome of the left operand at which the right one runs.
    ///
    /// So they agree where both operands ran and had one outcome, if the right one has no effects.
    pub(super) fn mutated_logical(
        &mut self,
        switch: Switch,
        op: Op,
        left: ExprId,
        right: ExprId,
    ) -> Number {
        let (mut real, mut other) = (Comparison::NotEqual, Comparison::Equal);
        if op == Op::Or {
            (real, other) = (other, real);
        }
        let can_agree = matches!(switch.change, Change::Connective { has_effects: false });

        // The mark stays open unless the right operand runs, and that counts as a difference.
        let left = self.scalar(left);
        self.while_recording(|this, marks| match can_agree {
            true => marks.open(&mut this.ir, switch),
            false => marks.note_difference(&mut this.ir, switch),
        });
        let goes_on = self.tested(real, left);
        let goes_on = self.replace(switch, goes_on, |this| this.tested(other, left));

        let (evaluate, skip, mut joint) = (self.ir.block(), self.ir.block(), None);
        self.ir.branch(goes_on.low(), evaluate, skip);
        self.ir.start(skip);
        let outcome = self.tested(Comparison::NotEqual, left);
        self.send_to(&mut joint, &outcome);

        self.ir.start(evaluate);
        let right = self.scalar(right);
        let outcome = self.tested(Comparison::NotEqual, right);
        if can_agree {
            self.while_recording(|this, marks| {
                let of_left = this.tested(Comparison::NotEqual, left);
                marks.compare(&mut this.ir, switch, &outcome.words, &of_left.words);
                marks.close(&mut this.ir, switch);
            });
        }
        self.join(joint, outcome)
    }

    /// The truth value of comparing `value` with zero.
    pub(super) fn tested(&mut self, comparison: Comparison, value: Value) -> Number {
        Number::scalar(TypeId::U8, self.compare_with_zero(comparison, value))
    }

    /// Evaluates an operator on vectors that has mutants.
    pub fn mutated_vector(&mut self, id: ExprId, to: Address) {
        let done = self.ir.block();
        match self.expr(id).kind {
            ExprKind::Binary(op, left, right) => {
                let ty = self.expr(left).ty;
                let operands = [self.snapshot(left), self.address(right)];
                for &switch in self.switches_at(Site::Expr(id)) {
                    if let Change::Operator(new) = switch.change {
                        let original = self.divert_as_different(switch);
                        self.combine_vectors(new, ty, operands, to);
                        self.ir.jump(done);
                        self.ir.start(original);
                    }
                }
                self.combine_vectors(op, ty, operands, to);
            }
            ExprKind::Unary(_, operand) => {
                let (ty, from) = (self.expr(operand).ty, self.address(operand));
                for &switch in self.switches_at(Site::Expr(id)) {
                    let original = self.divert_as_different(switch);
                    self.copy(to, from, ty);
                    self.ir.jump(done);
                    self.ir.start(original);
                }
                self.complement_vector(ty, from, to);
            }
            kind => unreachable!("{kind:?} is no aggregate that has mutants"),
        }
        self.ir.start(done);
    }
}
