//! Moves the boundary of a comparison, and negates it.
//!
//! Several changes can come to the same: `n < 10` as `n <= 10` is `n < 11`, and for an unsigned
//! `n > 0` as `n >= 0` is always true. So each gets a *table* of its outcomes, with a bit for each
//! case that can occur, and one whose table has been seen is left out.

use mach_frontend::typed::{BinaryOp, ExprId, ExprKind};
use smallvec::SmallVec;

use super::operators::Operation;
use super::{Position, Proposer};
use crate::mutate::Kind;
use crate::mutate::proof::Orders;

/// The cases that can occur at one comparison.
enum Cases {
    /// The operands compare in one of these ways.
    Orders(Orders),
    /// One operand is a known number.
    Samples {
        known: i128,
        is_known_on_left: bool,
        /// The values of the other: those near the known number, and the ends of its range.
        samples: SmallVec<[i128; 8]>,
    },
}

impl Cases {
    /// The table of a comparison that holds in these orders, with the known number moved by `step`.
    fn table(&self, holds: Orders, step: i128) -> u8 {
        match self {
            &Cases::Orders(possible) => (possible & holds).0,
            Cases::Samples {
                known,
                is_known_on_left,
                samples,
            } => {
                let holds = if *is_known_on_left {
                    holds.mirrored()
                } else {
                    holds
                };
                let outcome = |sample| holds.has(Orders::between(sample, known + step));
                let outcomes = samples.iter().map(|&sample| u8::from(outcome(sample)));
                outcomes.fold(0, |table, outcome| table << 1 | outcome)
            }
        }
    }
}

impl Proposer<'_> {
    /// Returns the outcomes that the comparison, or one of its mutants, always has.
    ///
    /// `is_seamless` says that the outcome does not matter if the operands are equal.
    pub fn comparison(
        &mut self,
        id: ExprId,
        at: &Position,
        is_seamless: bool,
    ) -> SmallVec<[bool; 2]> {
        let Some(operation) = self.operation(id) else {
            return SmallVec::new();
        };
        let cases = self.cases(operation);
        let holds = Orders::of(operation.op);
        let mut seen = vec![cases.table(holds, 0)];

        let (boundary, negation) = neighbours(operation.op);
        for (kind, new) in [
            (Kind::ComparisonBoundary, boundary),
            (Kind::ComparisonNegation, Some(negation)),
        ] {
            let Some(new) = new else {
                continue;
            };
            let table = cases.table(Orders::of(new), 0);
            let mut proposal = self.exchange(operation, new, at);
            proposal.is_equivalent =
                seen.contains(&table) || is_seamless && kind == Kind::ComparisonBoundary;
            self.offer(operation.span, kind, vec![proposal], at);
            seen.push(table);
        }

        let (mut left, mut right) = self.positions_of_operands(operation, at);
        if let Cases::Samples {
            known,
            is_known_on_left,
            ..
        } = cases
        {
            let side = if is_known_on_left {
                &mut left
            } else {
                &mut right
            };
            let is_seen = |&step: &i128| seen.contains(&cases.table(holds, step));
            side.redundant = [-1, 1]
                .into_iter()
                .filter(is_seen)
                .map(|step| known + step)
                .collect();
        }
        self.expr(operation.left, &left);
        self.expr(operation.right, &right);

        let mut fixed = SmallVec::new();
        for (outcome, orders) in [(true, Orders::FLOATS), (false, Orders::NONE)] {
            if seen.contains(&cases.table(orders, 0)) {
                fixed.push(outcome);
            }
        }
        fixed.extend(self.outcome_of_set_bits(operation));
        fixed
    }

    fn cases(&self, operation: Operation) -> Cases {
        let (facts, study) = (&self.facts, self.study);
        let Operation { left, right, .. } = operation;
        for (known, other, is_known_on_left) in [(right, left, false), (left, right, true)] {
            if let Some(known) = study.traits(known).value
                && let Some(bounds) = facts.bounds(study, other)
            {
                // A value further off compares as the end of the range on its side does.
                let near = (known - 2..=known + 2).chain([bounds.min, bounds.max]);
                let is_end = |value: i128| value.abs_diff(known) > 2;
                let can_occur =
                    |&value: &i128| is_end(value) || !facts.excludes(study, other, value);
                return Cases::Samples {
                    known,
                    is_known_on_left,
                    samples: near.filter(can_occur).collect(),
                };
            }
        }
        Cases::Orders(facts.orders(study, left, right))
    }

    /// What `(flags & BIT) != 0` or `== 0` always gives with `|` for its `&`.
    fn outcome_of_set_bits(&self, operation: Operation) -> Option<bool> {
        let ExprKind::Binary(BinaryOp::BitAnd, _, mask) = self.tree.kind(operation.left) else {
            return None;
        };
        let value = |id| self.study.traits(id).value;
        let mask = self.study.int_type(operation.left)?.wrap(value(mask)?);
        let is_test = operation.op.is_equality() && value(operation.right) == Some(0);
        (is_test && mask != 0).then_some(operation.op == BinaryOp::NotEqual)
    }
}

/// The comparison that differs only for equal operands, and the opposite one.
fn neighbours(op: BinaryOp) -> (Option<BinaryOp>, BinaryOp) {
    use BinaryOp::*;

    match op {
        Less => (Some(LessEqual), GreaterEqual),
        LessEqual => (Some(Less), Greater),
        Greater => (Some(GreaterEqual), LessEqual),
        GreaterEqual => (Some(Greater), Less),
        Equal => (None, NotEqual),
        _ => (None, Equal),
    }
}
