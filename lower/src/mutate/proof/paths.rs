//! Whether it matters which way a condition goes.
//!
//! In `if (a < b) { ret a; } ret b;` it does not when `a == b`. Both ways are followed for a few
//! statements, past those that do nothing, to the first that does something.

use mach_frontend::typed::{Arm, ExprId, ExprKind, Stmt, StmtKind};

use super::facts::Facts;
use super::traits::Study;

/// How many statements and arms are followed in all.
const MAX_STEPS: u32 = 24;

/// What comes after an `if` chain.
#[derive(Clone, Copy)]
pub(in crate::mutate) struct Onward<'s> {
    /// The rest of its block.
    pub stmts: &'s [Stmt],
    /// That block is the function's own.
    pub ends_function: bool,
}

/// All that some statements do.
#[derive(Clone, Copy)]
enum Effect {
    Nothing,
    /// A target and a value.
    Assigns(ExprId, ExprId),
    Returns(Option<ExprId>),
}

struct Follower<'a> {
    study: &'a Study<'a>,
    /// Nothing is followed past a write, so they hold on both ways.
    facts: Facts,
    steps_left: u32,
}

impl Facts {
    /// Whether taking the first of `arms` comes to the same as going on to the others.
    pub fn ways_agree(self, study: &Study<'_>, arms: &[Arm], onward: Onward<'_>) -> bool {
        let mut follower = Follower {
            study,
            facts: self,
            steps_left: MAX_STEPS,
        };
        follower.compare(arms, onward) == Some(true)
    }
}

impl Follower<'_> {
    fn compare(&mut self, arms: &[Arm], onward: Onward<'_>) -> Option<bool> {
        let (first, others) = arms.split_first()?;
        let effects = match (self.block(&first.body)?, self.chain(others)?) {
            (Effect::Nothing, Effect::Nothing) => return Some(true),
            (Effect::Nothing, leaves @ Effect::Returns(_))
            | (leaves @ Effect::Returns(_), Effect::Nothing) => match self.block(onward.stmts)? {
                Effect::Nothing if onward.ends_function => (leaves, Effect::Returns(None)),
                later => (leaves, later),
            },
            effects => effects,
        };

        let are_equal = |a, b| self.facts.are_equal(self.study, a, b);
        let shape = |id| self.study.traits(id).shape;
        Some(match effects {
            (Effect::Returns(None), Effect::Returns(None)) => true,
            (Effect::Returns(Some(a)), Effect::Returns(Some(b))) => are_equal(a, b),
            (Effect::Assigns(x, a), Effect::Assigns(y, b)) => {
                shape(x) == shape(y) && are_equal(a, b)
            }
            _ => false,
        })
    }

    /// Absent, here and below, if the effect is not known.
    fn block(&mut self, stmts: &[Stmt]) -> Option<Effect> {
        for (index, stmt) in stmts.iter().enumerate() {
            match self.stmt(stmt)? {
                Effect::Nothing => {}
                Effect::Assigns(..) if index + 1 < stmts.len() => return None,
                effect => return Some(effect),
            }
        }
        Some(Effect::Nothing)
    }

    fn stmt(&mut self, stmt: &Stmt) -> Option<Effect> {
        self.steps_left = self.steps_left.checked_sub(1)?;
        let study = self.study;
        let is_pure = |id| !study.has_effects(id);

        match &stmt.kind {
            &StmtKind::Local(local, value) if value.is_none_or(is_pure) => {
                self.facts.declare(study, local, value);
                Some(Effect::Nothing)
            }
            &StmtKind::Expr(expr) => match study.tree.kind(expr) {
                ExprKind::Assign(target, value) if self.facts.are_equal(study, target, value) => {
                    Some(Effect::Nothing)
                }
                ExprKind::Assign(target, value) if is_pure(target) => {
                    Some(Effect::Assigns(target, value))
                }
                _ => is_pure(expr).then_some(Effect::Nothing),
            },
            StmtKind::Block(inner) => self.block(inner),
            StmtKind::If(arms) => self.chain(arms),
            StmtKind::For(arm) => (!self.enters(arm)?).then_some(Effect::Nothing),
            &StmtKind::Return(value) => Some(Effect::Returns(value)),
            _ => None,
        }
    }

    fn chain(&mut self, arms: &[Arm]) -> Option<Effect> {
        for arm in arms {
            if self.enters(arm)? {
                return self.block(&arm.body);
            }
        }
        Some(Effect::Nothing)
    }

    fn enters(&mut self, arm: &Arm) -> Option<bool> {
        self.steps_left = self.steps_left.checked_sub(1)?;
        match arm.condition {
            Some(condition) if self.study.has_effects(condition) => None,
            Some(condition) => self.facts.decide(self.study, condition),
            None => Some(true),
        }
    }
}
