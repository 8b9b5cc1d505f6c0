//! The expressions that stand in a declaration: types, constants, conditions and directives.
//!
//! They follow the rules of the expressions in a body, so they are checked as a small body without
//! locals, whose typed tree is evaluated and thrown away.

use std::sync::Arc;

use super::{BodyChecker, Bound, Choice, Declarations, Evaluation, Gate};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::environment::Environment;
use crate::owner::Owner;
use crate::program::{Anchor, Const};
use crate::syntax::{Binding, Case, ExprId, List, Param};
use crate::types::{Field, TypeId};

/// Checks expressions of one declaration. Each method reports its own errors.
pub struct Fragment<'a, 'd>(BodyChecker<'a, 'd>);

impl<'a, 'd> Fragment<'a, 'd> {
    /// The type parameters of `owner` stand for `type_args`.
    pub fn new(
        env: &'a Environment<'a>,
        declarations: &'d mut dyn Declarations<'a>,
        owner: Owner<'a>,
        type_args: &[TypeId],
    ) -> Fragment<'a, 'd> {
        Fragment(BodyChecker::new(env, declarations, owner, type_args))
    }

    /// The type that an expression names.
    pub fn ty(&mut self, id: ExprId) -> TypeId {
        self.0.ty(id)
    }

    /// The type of a global.
    pub fn global_type(&mut self, binding: &Binding) -> TypeId {
        self.0.binding_type(binding, "be a global")
    }

    /// Makes it an error to name a comptime parameter, as it is in its function's signature.
    pub fn withhold_comptime_params(&mut self, params: &[Param]) {
        if self.0.has(Rule::GenericsCheckedByInstance) {
            for param in params.iter().filter(|param| param.is_comptime) {
                self.0.bind(param.ident, Bound::Withheld);
            }
        }
    }

    /// The type of a function's result, written or not.
    pub fn result_type(&mut self, result: Option<ExprId>) -> TypeId {
        self.0.result_type(result)
    }

    /// The fields of a record or union.
    pub fn fields(&mut self, list: List) -> Box<[Field]> {
        self.0.field_list(list)
    }

    /// The cases of a tag, as fields.
    pub fn cases(&mut self, cases: &[Case]) -> Box<[Field]> {
        self.0.case_list(cases)
    }

    /// The value of a constant integer. `what` names it in an error, as "an alignment" does.
    pub fn integer(&mut self, id: ExprId, what: &str) -> Option<i128> {
        self.0.comptime_int(id, what).ok()
    }

    /// The bytes of a constant string. `what` names it in an error.
    pub fn text(&mut self, id: ExprId, what: &str) -> Option<Arc<[u8]>> {
        let value = self.0.value(id);
        let expr = self.0.at(value);
        if expr.ty == TypeId::UNKNOWN {
            return None;
        }
        if let Const::Address(Anchor::String(bytes), 0) = self.0.constant(value, what)? {
            return Some(bytes);
        }
        let message = format!("{what} must be a string");
        self.0.report(Code::Decorator, expr.span, message);
        None
    }

    /// The first value of a global of type `ty`.
    pub fn initializer(mut self, id: ExprId, ty: TypeId) -> Option<Const> {
        let errors = self.0.errors();

        // A payload in it needs a guard, as in a body, unless a `$if` around it may have tested
        // that.
        let when = match self.0.owner.decl.guard {
            Some(_) => Evaluation::CompileTime,
            None => Evaluation::RunTime,
        };
        let value = self.0.evaluated(when, |this| this.value_as(id, ty));
        self.0.check_typed();
        if ty == TypeId::UNKNOWN || self.0.errors() > errors {
            return None;
        }
        self.0.is_initializer = true;
        self.0.constant(value, "a global's initializer")
    }

    /// The arm that a `$if` with these conditions takes.
    pub fn choose(&mut self, conditions: &[Option<ExprId>], gate: Gate) -> Choice {
        self.0.choose(conditions.iter().copied(), gate)
    }

    /// Whether one condition is known to hold.
    pub fn holds(&mut self, condition: ExprId, gate: Gate) -> bool {
        matches!(self.choose(&[Some(condition)], gate), Choice::Arm(_))
    }

    /// Carries out a directive that has been reached, and says whether it was a well-formed
    /// `$error`.
    pub fn directive(&mut self, id: ExprId) -> bool {
        self.0.directive(id)
    }
}

/// A literal has its final type only when the whole fragment has been checked.
impl Drop for Fragment<'_, '_> {
    fn drop(&mut self) {
        self.0.check_typed();
    }
}
