//! `if` chains: the guards that their `sel` tests open, and whether control gets past them.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Strength;
use crate::bodies::BodyChecker;
use crate::source::Span;
use crate::syntax;
use crate::typed::{Arm, BinaryOp, ExprId, ExprKind, StmtKind, UnaryOp};
use crate::types::TypeId;

/// What it says that all the conditions of a chain so far are false.
enum Failed {
    /// There is no condition yet.
    Nothing,
    /// They all test one place.
    Tests(Remainder),
    /// They say nothing about any tag.
    Other,
}

/// The cases that a tag may still hold.
struct Remainder {
    tag: ExprId,
    /// The latest condition.
    cause: Span,
    count: u32,
    excluded: FxHashSet<u32>,
    left: Left,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Left {
    Several,
    One(u32),
    None,
}

impl Remainder {
    /// Takes in that the tag does not hold this case.
    fn exclude(&mut self, case: u32) {
        self.excluded.insert(case);
        self.left = match (self.left, self.count - self.excluded.len() as u32) {
            (Left::One(only), _) if only == case => Left::None,
            (Left::Several, 0) => Left::None,
            (Left::Several, 1) => {
                let only = (0..self.count).find(|case| !self.excluded.contains(case));
                only.map_or(Left::None, Left::One)
            }
            (left, _) => left,
        };
    }

    /// Takes in that the tag holds no other case than this.
    fn confine(&mut self, case: u32) {
        self.left = match self.left {
            Left::Several if !self.excluded.contains(&case) => Left::One(case),
            Left::One(only) if only == case => Left::One(case),
            _ => Left::None,
        };
    }
}

impl BodyChecker<'_, '_> {
    pub fn if_chain(&mut self, arms: &[syntax::Arm]) -> StmtKind {
        let was_reachable = self.flow.is_reachable;
        let mut failed = Failed::Nothing;
        let mut is_an_arm_passed = false;
        let mut always_enters = false;

        let mut checked = Vec::with_capacity(arms.len());
        for arm in arms {
            self.flow.is_reachable = true;
            let arm = self.closing_guards(|this| this.guarded_arm(arm, &failed));
            is_an_arm_passed |= self.flow.is_reachable;

            match arm.condition {
                // An unknown condition may have been the test that completes the chain.
                Some(condition) if self.at(condition).ty != TypeId::UNKNOWN => {
                    failed = self.after_failing(failed, condition);
                }
                _ => always_enters = true,
            }
            checked.push(arm);
        }

        always_enters |= matches!(&failed, Failed::Tests(rest) if rest.left == Left::None);
        if !is_an_arm_passed && !always_enters {
            // This guard lasts to the end of the block around the chain.
            self.guard_remainder(&failed, Strength::Firm);
        }
        self.flow.is_reachable = was_reachable && (is_an_arm_passed || !always_enters);
        StmtKind::If(checked.into())
    }

    fn guarded_arm(&mut self, arm: &syntax::Arm, failed: &Failed) -> Arm {
        let strength = match arm.condition {
            Some(_) => Strength::Lenient,
            None => Strength::Firm,
        };
        self.guard_remainder(failed, strength);

        let condition = arm.condition.map(|condition| self.condition(condition));
        if let Some(condition) = condition {
            self.assume(condition);
        }
        let body = self.block(&arm.body);
        Arm { condition, body }
    }

    /// Opens a guard if exactly one case is left.
    fn guard_remainder(&mut self, failed: &Failed, strength: Strength) {
        if let Failed::Tests(remainder) = failed
            && let Left::One(case) = remainder.left
        {
            self.open_guard(remainder.tag, case, strength, remainder.cause);
        }
    }

    /// Adds that `condition` is false too. It counts if it is `!sel P.a`, or `sel P.a` and any more
    /// of that form joined by `||`.
    fn after_failing(&mut self, mut failed: Failed, condition: ExprId) -> Failed {
        let cause = self.at(condition).span;
        let (is_negated, first) = match self.at(condition).kind {
            ExprKind::Unary(UnaryOp::Not, test) => (true, test),
            _ => (false, condition),
        };

        let mut pending = SmallVec::<[ExprId; 4]>::from_slice(&[first]);
        while let Some(test) = pending.pop() {
            if let ExprKind::Binary(BinaryOp::Or, left, right) = self.at(test).kind
                && !is_negated
            {
                pending.extend([left, right]);
                continue;
            }

            let Some((tag, case)) = self.case_test(test) else {
                return Failed::Other;
            };
            let Some(mut remainder) = self.remainder_of(failed, tag, cause) else {
                return Failed::Other;
            };
            if is_negated {
                remainder.confine(case);
            } else {
                remainder.exclude(case);
            }
            failed = Failed::Tests(remainder);
        }
        failed
    }

    /// The cases of `tag` that are left, unless the chain has tested something else.
    fn remainder_of(&mut self, failed: Failed, tag: ExprId, cause: Span) -> Option<Remainder> {
        match failed {
            Failed::Nothing => Some(Remainder {
                tag,
                cause,
                count: self.declarations.fields(self.at(tag).ty).len() as u32,
                excluded: FxHashSet::default(),
                left: Left::Several,
            }),
            Failed::Tests(remainder) if self.spelling(remainder.tag) == self.spelling(tag) => {
                Some(Remainder { cause, ..remainder })
            }
            _ => None,
        }
    }
}
