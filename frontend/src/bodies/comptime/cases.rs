//! Tags at compile time: reflection on their cases, and the cases of constants.

use super::eval::{Evaluated, NoValue};
use crate::bodies::{BodyChecker, Operand, Strength};
use crate::diagnostic::Code;
use crate::program::Const;
use crate::source::Span;
use crate::syntax::Ident;
use crate::typed::{ExprId, ExprKind};
use crate::types::TypeId;

impl BodyChecker<'_, '_> {
    /// The discriminator of `ty`, which the `intrinsic` needs to be a tag. `None` after an error,
    /// and where only an instance knows.
    pub(super) fn discriminator_of(
        &mut self,
        ty: TypeId,
        intrinsic: &str,
        span: Span,
    ) -> Option<TypeId> {
        if self.types.info(ty).is_generic {
            return None;
        }
        if !self.types.is_tag(ty) {
            let note = if self.types.is_secret(ty) {
                "a secret is not a tag, whatever it wraps"
            } else {
                "`$is_tag` tells whether a type has cases"
            };
            let message = format!("`${intrinsic}` takes a tag, not {}", self.show(ty));
            self.report(Code::Intrinsic, span, message).note(note);
            return None;
        }
        self.declarations.layout(ty)?;
        self.types.discriminator(ty).map(TypeId::int)
    }

    /// A member of the variable of an `$each` over the cases of `tag`.
    pub fn case_descriptor_member(
        &mut self,
        tag: TypeId,
        case: u32,
        ident: Ident,
        span: Span,
    ) -> Operand {
        let field = self.case(tag, case);
        let has_payload = field.ty != TypeId::VOID;
        Operand::Value(match ident.name.as_str() {
            "code" => self.measurement(Some(case.into()), span),
            "has_payload" => self.add(ExprKind::int(has_payload.into()), self.truth_type(), span),
            "type" | "offset" if !has_payload => {
                let (case, member) = (field.name, ident.name);
                let message = format!("the case `{case}` has no payload, so it has no `.{member}`");
                let help = Some("ask for `.has_payload` in a `$if` first");
                self.reject_with(Code::Case, ident.span, message, help)
            }
            "name" | "type" | "offset" => return self.descriptor_member(tag, case, ident, span),
            _ => {
                let message = "a case descriptor has only \
                               `.name`, `.code`, `.has_payload`, `.type` and `.offset`";
                self.reject(Code::Field, ident.span, message)
            }
        })
    }

    /// `Tag.case{payload}`
    pub(super) fn evaluate_case(&mut self, case: u32, payload: Option<ExprId>) -> Evaluated {
        let payload = match payload {
            Some(payload) => self.evaluate_stored(payload)?,
            None => Const::Zero,
        };
        Ok(Const::Record([(case, payload)].into()))
    }

    /// The case that a constant tag holds, and its payload.
    pub(super) fn evaluate_tag(&mut self, tag: ExprId) -> Result<(u32, Const), NoValue> {
        Ok(match self.evaluate(tag)? {
            Const::Record(cases) if !cases.is_empty() => cases[0].clone(),
            _ => (0, Const::Zero),
        })
    }

    pub(super) fn evaluate_payload(
        &mut self,
        tag: ExprId,
        case: u32,
        ty: TypeId,
        span: Span,
    ) -> Evaluated {
        match self.evaluate_tag(tag)? {
            (held, _) if held != case => Err(NoValue::Undefined(
                span,
                "this constant holds another case, so it has no such payload",
            )),
            (_, Const::Zero) => Ok(self.zero(ty)),
            (_, payload) => Ok(payload),
        }
    }

    /// If a `$if` has tested a constant with `sel`, the case that it holds is guarded in the arms.
    pub(super) fn guard_constant(&mut self, condition: ExprId) {
        if let Some((tag, _)) = self.case_test(condition)
            && let Ok((held, _)) = self.evaluate_tag(tag)
        {
            self.open_guard(tag, held, Strength::Lenient, self.at(condition).span);
        }
    }
}
