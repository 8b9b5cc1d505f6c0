//! Where a secret value may not go. `declarations/secrecy.rs` knows which types hold one.

use super::{BodyChecker, Gate};
use crate::diagnostic::Code;
use crate::source::Span;
use crate::typed::BinaryOp;
use crate::types::{Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// Refuses an access or a call through a pointer that is itself a secret.
    pub fn check_address(&mut self, pointer: TypeId, span: Span) {
        if self.types.is_secret(pointer) {
            self.report_leak(span, "a memory address");
        }
    }

    /// Checks an operation on a secret whose public type is `ty`. `op` is absent for a unary one.
    pub fn check_secret_operation(&mut self, op: Option<BinaryOp>, ty: TypeId, span: Span) {
        let scalar = match *self.types.kind(ty) {
            Kind::Vector(lane, _) => lane,
            _ => ty,
        };

        // Neither a template nor the condition of a `$if` becomes machine code.
        let is_compiled = !self.is_template && self.gate == Gate::Outside;
        if scalar.is_float() {
            self.report_leak(
                span,
                "an operand of a floating-point operation, whose time varies",
            );
        } else if let Some(op @ (BinaryOp::Mul | BinaryOp::Div | BinaryOp::Rem)) = op {
            let place = format!("an operand of `{}`, whose time may vary", op.symbol());
            self.report_leak(span, &place);
        } else if is_compiled && !self.is_oblivious {
            let message = "this computes on a secret outside an `#[oblivious]` function";
            self.report(Code::NotOblivious, span, message)
                .help("put `#[oblivious]` before the function");
        }
    }

    /// Reports a secret in a `place` that an observer can see.
    pub fn report_leak(&mut self, span: Span, place: &str) {
        self.report(
            Code::SecretLeak,
            span,
            format!("secret value used as {place}"),
        )
        .help("to disclose it on purpose, strip it with `:^`");
    }

    /// Reports a conversion that would make secret storage public, or public storage secret.
    pub fn report_weld(&mut self, from: TypeId, to: TypeId, span: Span) {
        let rule = if from == TypeId::RAW_POINTER || to == TypeId::RAW_POINTER {
            "a pointer to secret storage does not convert to or from `ptr`"
        } else {
            "a cast cannot add or drop `^`"
        };
        let message = format!("{rule}: {} to {}", self.show(from), self.show(to));
        self.report(Code::SecretWeld, span, message)
            .note("a public value becomes secret by itself, and only `:^` makes a secret public");
    }
}
