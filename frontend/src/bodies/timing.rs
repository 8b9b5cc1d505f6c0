//! `#[constant_time]` between functions: who may be given a secret, and what a marked function type
//! holds.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::typed::{ExprId, ExprKind};
use crate::types::{Kind, Timing, TypeId};

impl BodyChecker<'_, '_> {
    /// A constant-time function passes secrets only to another.
    pub fn check_trust(&mut self, callee: ExprId, args: &[ExprId]) {
        if !self.is_oblivious
            || !self.has(Rule::TrustedCallees)
            || self.timing_of(callee) != Timing::Unknown
        {
            return;
        }

        for &arg in args {
            let (ty, span) = (self.at(arg).ty, self.at(arg).span);
            if self.declarations.holds_secret(ty) {
                let message = format!(
                    "a constant-time function passes {} to a function that makes no such promise",
                    self.show(ty)
                );
                let help = match self.at(callee).kind {
                    ExprKind::Function(_) => {
                        "the callee needs `#[constant_time]`, and no `#[weak]`"
                    }
                    _ => "call through a `def` that is marked `#[constant_time]`",
                };
                self.report(Code::SecretLeak, span, message).help(help);
            }
        }
    }

    /// Whether a value is a function of the type `to` that promises at least what `to` does.
    pub fn keeps_timing(&mut self, value: ExprId, to: TypeId) -> bool {
        let types = self.types;
        let from = self.at(value).ty;
        let (a, b) = (types.public(from), types.public(to));
        matches!(types.kind(a), Kind::Function(_))
            && types.kind(a) == types.kind(b)
            && (from == a || to != b)
            && self.timing_of(value) >= types.timing(b)
    }

    /// Whether casting a value to `to` would make a promise that the value's type does not.
    pub fn cast_forges_timing(&mut self, value: ExprId, to: TypeId) -> bool {
        let mut element = self.types.public(to);
        while let Kind::Array(inner, _) = *self.types.kind(element) {
            element = self.types.public(inner);
        }

        // A literal here is `nil`, or a number that is no function.
        let expr = self.at(value);
        let is_nil = expr.is_literal && !expr.ty.is_numeric();
        self.types.timing(element) != Timing::Unknown
            && expr.ty != to
            && !is_nil
            && !self.keeps_timing(value, to)
    }

    fn timing_of(&mut self, function: ExprId) -> Timing {
        let expr = self.at(function);
        match expr.kind {
            ExprKind::Function(id) => self.declarations.timing(self.env.instance(id).key.def),
            _ => self.types.timing(self.types.public(expr.ty)),
        }
    }
}
