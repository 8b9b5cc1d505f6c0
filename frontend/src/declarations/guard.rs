//! Tells a guard on the target from a failed assertion. Both are a top-level `$error` that fires.
//!
//! A guard says "this module is for another machine", and lets the build leave the module out.
//! Anything else says "this program is wrong". An `$error` is a guard only if every test that
//! decided the way to it is about the target alone. In doubt it is an assertion, since a build
//! error cannot hide a failing test.

use rustc_hash::FxHashMap;

use super::Resolver;
use crate::bodies::{Entity, Gate};
use crate::facts;
use crate::limits::with_stack;
use crate::owner::Owner;
use crate::program::{Const, DefId};
use crate::syntax::{BinaryOp, Binding, DeclKind, ExprId, ExprKind, UnaryOp};

/// What has been found out about each `$if` and constant so far.
#[derive(Default)]
pub(super) struct TargetGuards {
    /// Whether the target alone decided the arm.
    chains: FxHashMap<DefId, bool>,
    constants: FxHashMap<DefId, Basis>,
}

/// What a value is computed from. A value made of several parts has the greatest basis among them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Basis {
    Literals,
    Target,
    /// A layout, a plain constant, the profile, the compiler's version or anything else.
    Other,
}

impl Resolver<'_> {
    /// Whether a declaration that the build has is there because of the target, and for no other
    /// reason.
    pub(super) fn is_target_guard(&mut self, def: DefId, known: &mut TargetGuards) -> bool {
        let mut enclosing = self.table.enclosing_arm(def);
        if enclosing.is_none() {
            return false;
        }
        while let Some((chain, arm)) = enclosing {
            if !self.target_chose(chain, arm, known) {
                return false;
            }
            enclosing = self.table.enclosing_arm(chain);
        }
        true
    }

    /// Whether the target alone made a `$if` take the arm that it took.
    fn target_chose(&mut self, chain: DefId, arm: usize, known: &mut TargetGuards) -> bool {
        if let Some(&answer) = known.chains.get(&chain) {
            return answer;
        }
        let DeclKind::If { conditions, .. } = &self.table.decl(chain).kind else {
            return false;
        };

        // A bare `$or` is taken because all the conditions before it fail.
        let deciding = match conditions[arm] {
            Some(_) => &conditions[arm..=arm],
            None => &conditions[..arm],
        };
        known.chains.insert(chain, false);
        let answer = (deciding.iter().flatten())
            .all(|&condition| self.decide(chain, condition, known).1 == Basis::Target);
        known.chains.insert(chain, answer);
        answer
    }

    /// Whether a condition holds, and the basis of the tests that settle it.
    fn decide(
        &mut self,
        chain: DefId,
        condition: ExprId,
        known: &mut TargetGuards,
    ) -> (bool, Basis) {
        with_stack(|| match self.table.owner(chain).tree.expr(condition).kind {
            ExprKind::Unary(UnaryOp::Not, operand) => {
                let (holds, basis) = self.decide(chain, operand, known);
                (!holds, basis)
            }
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                // One true operand settles `||` by itself, and one false operand settles `&&`.
                let settling = op == BinaryOp::Or;
                let left = self.decide(chain, left, known);
                if left.0 == settling {
                    return left;
                }
                let right = self.decide(chain, right, known);
                if right.0 == settling {
                    return right;
                }
                (right.0, left.1.max(right.1))
            }
            _ => {
                let holds = self.fragment(chain, &[]).holds(condition, Gate::Ordinary);
                (holds, self.basis(chain, condition, known))
            }
        })
    }

    /// The basis of an expression in the declaration `def`.
    fn basis(&mut self, def: DefId, id: ExprId, known: &mut TargetGuards) -> Basis {
        let Owner { tree, dialect, .. } = self.table.owner(def);
        if let Some(path) = facts::path_segments(tree, id) {
            return match facts::meaning(&path, dialect) {
                Some(path) if facts::is_about_target(path) => Basis::Target,
                _ => Basis::Other,
            };
        }

        with_stack(|| match tree.expr(id).kind {
            ExprKind::Int(..) | ExprKind::Char(_) | ExprKind::Str => Basis::Literals,
            ExprKind::Unary(_, operand) | ExprKind::Convert(operand, _) => {
                self.basis(def, operand, known)
            }
            ExprKind::Binary(_, left, right) => {
                let left = self.basis(def, left, known);
                left.max(self.basis(def, right, known))
            }
            _ => match self.named_entity(def, id) {
                Some(Entity::Def(constant)) => self.constant_basis(constant, known),
                _ => Basis::Other,
            },
        })
    }

    /// What an expression in `def` means, if it is a name or a path through modules.
    fn named_entity(&mut self, def: DefId, id: ExprId) -> Option<Entity> {
        let owner = self.table.owner(def);
        match owner.tree.expr(id).kind {
            ExprKind::Name(name) => self.lookup(owner.module, name),
            ExprKind::Member(base, name) => match with_stack(|| self.named_entity(def, base))? {
                Entity::Module(module) => self.lookup(module, name),
                _ => None,
            },
            _ => None,
        }
    }

    fn constant_basis(&mut self, def: DefId, known: &mut TargetGuards) -> Basis {
        if let Some(&basis) = known.constants.get(&def) {
            return basis;
        }
        let decl = self.table.decl(def);
        let DeclKind::Global(Binding {
            init: Some(init), ..
        }) = decl.kind
        else {
            return Basis::Other;
        };

        known.constants.insert(def, Basis::Other);
        let mut basis = self.basis(def, init, known);
        if basis == Basis::Literals {
            let is_flag = matches!(self.global_value(def), Some(Const::Int(0 | 1)));
            basis = if is_flag && self.is_target_guard(def, known) {
                // Such as `HAS_THREADS`, which each arm of a `$if` on the system declares.
                Basis::Target
            } else if is_flag && matches!(decl.ident.name.as_str(), "true" | "false") {
                // The language has no such literals, so programs declare them.
                Basis::Literals
            } else {
                Basis::Other
            };
        }
        known.constants.insert(def, basis);
        basis
    }
}
