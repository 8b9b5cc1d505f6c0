//! Truth values: what comparisons give, and what conditions and the logical operators take.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::typed::{ExprId, ExprKind};
use crate::types::{IntType, Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// The type of a comparison.
    pub fn truth_type(&self) -> TypeId {
        if self.has(Rule::TruthIsU1) {
            TypeId::U1
        } else {
            TypeId::U8
        }
    }

    /// Checks a value that is tested. `role` names it in an error, as "a condition" does.
    pub fn tested(&mut self, value: ExprId, role: &str) -> ExprId {
        let expr = self.at(value);
        let ty = self.types.public(expr.ty);
        if ty == TypeId::U1 || ty == TypeId::UNKNOWN {
            return value;
        }

        let expected = if self.has(Rule::TruthIsU1) {
            if self.adapt(value, TypeId::U1).is_ok() {
                return value;
            }
            "a `u1`"
        } else if ty.is_int() {
            return self.narrowed_for_test(value);
        } else {
            "an integer"
        };

        let message = format!("{role} is {expected}, but this is {}", self.show(expr.ty));
        let help = self.comparison_help(value);
        self.reject_with(Code::TypeMismatch, expr.span, message, help.as_deref())
    }

    /// An integer that fits a register, and is zero exactly if `value` is.
    pub fn narrowed_for_test(&mut self, value: ExprId) -> ExprId {
        let expr = self.at(value);
        let int = self.types.public(expr.ty).as_int();
        if !int.is_some_and(IntType::is_wide) {
            return value;
        }
        let is_secret = self.types.is_secret(expr.ty);
        let ty = self.types.secret_if(is_secret, TypeId::U1);
        self.add(ExprKind::Convert(value), ty, expr.span)
    }

    /// How to get a truth value from `value`.
    fn comparison_help(&self, value: ExprId) -> Option<String> {
        let expr = self.at(value);
        let ty = self.types.public(expr.ty);
        let zero = match self.types.kind(ty) {
            Kind::Vector(..) => return Some("reduce the lanes to one integer first".to_string()),
            Kind::Int(_) => "0",
            Kind::Float(_) => "0.0",
            _ if self.types.is_address(ty) => "nil",
            _ => return None,
        };

        let text = self.quote(expr.span);
        Some(match expr.kind {
            ExprKind::Binary(op, ..) if !op.is_arithmetic() => {
                format!("write `({text}) != {zero}`")
            }
            _ => format!("write `{text} != {zero}`"),
        })
    }
}
