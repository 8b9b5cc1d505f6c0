//! Where a secret value may not go. `declarations/secrecy.rs` knows which types hold one.

use super::{BodyChecker, Gate};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::source::Span;
use crate::typed::BinaryOp;
use crate::types::{Kind, Part, TypeId};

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
        } else if let Some(op @ (BinaryOp::Mul | BinaryOp::Div | BinaryOp::Rem)) = op
            && (op != BinaryOp::Mul || !self.has(Rule::SecretMultiplication))
        {
            let place = format!("an operand of `{}`, whose time may vary", op.symbol());
            self.report_leak(span, &place);
        } else if is_compiled && !self.is_oblivious && self.has(Rule::SecretsNeedOblivious) {
            let message = "this computes on a secret outside an `#[oblivious]` function";
            self.report(Code::NotOblivious, span, message)
                .help("put `#[oblivious]` before the function");
        }
    }

    /// Reports a secret in a `place` that an observer can see.
    pub fn report_leak(&mut self, span: Span, place: &str) {
        let (message, help) = (
            format!("secret value used as {place}"),
            self.disclosure_help(),
        );
        self.report(Code::SecretLeak, span, message).help(help);
    }

    /// The operator that makes a secret public.
    pub fn strip_operator(&self) -> &'static str {
        if self.has(Rule::ArrowStrip) {
            ":>"
        } else {
            ":^"
        }
    }

    pub fn disclosure_help(&self) -> String {
        format!(
            "to disclose it on purpose, strip it with `{}`",
            self.strip_operator()
        )
    }

    /// Reports a value of type `ty` that holds a secret, as `what`, which compile time reads. Says
    /// whether it did.
    pub fn refuse_secret_constant(&mut self, ty: TypeId, span: Span, what: &str) -> bool {
        let is_refused = self.has(Rule::SecretsAreNoConstants)
            && self.declarations.holds_secret(ty)
            && self.stores(ty, Part::Secret);
        if is_refused {
            let message = format!("{what} cannot be a secret, which has no value at compile time");
            let help = self.disclosure_help();
            self.report(Code::SecretLeak, span, message).help(help);
        }
        is_refused
    }

    /// Whether a cast leaves every secret a secret.
    pub fn keeps_secrets(&mut self, from: TypeId, to: TypeId) -> bool {
        if self.has(Rule::CastsAddSecrecy) {
            self.declarations.cast_keeps_secrets(from, to)
        } else {
            self.declarations.same_secrecy(from, to)
        }
    }

    /// Whether `to` is the secret array `from` with its `^` moved onto the elements, at any depth.
    pub fn moves_secret_inward(&self, mut from: TypeId, mut to: TypeId) -> bool {
        let types = self.types;
        while types.is_secret(from) && from != to {
            match (types.kind(types.public(from)), types.kind(to)) {
                (&Kind::Array(old, length), &Kind::Array(new, other)) if length == other => {
                    (from, to) = (types.secret_if(true, old), new);
                }
                _ => return false,
            }
        }
        from == to && self.has(Rule::CastsAddSecrecy)
    }

    /// Whether both have a secret inside, or behind a pointer.
    fn both_hold_secrets(&mut self, a: TypeId, b: TypeId) -> bool {
        let (a, b) = (self.types.public(a), self.types.public(b));
        a != b && self.declarations.holds_secret(a) && self.declarations.holds_secret(b)
    }

    /// Reports a conversion that would make secret storage public, or public storage secret.
    pub fn report_weld(&mut self, from: TypeId, to: TypeId, span: Span) {
        let rule = if from == TypeId::RAW_POINTER || to == TypeId::RAW_POINTER {
            "a pointer to secret storage does not convert to or from `ptr`"
        } else if self.has(Rule::CastsAddSecrecy) && self.both_hold_secrets(from, to) {
            "these types cannot be shown to keep their secrets in the same bytes"
        } else if self.has(Rule::CastsAddSecrecy) {
            "a cast cannot drop `^`, nor add it behind a pointer"
        } else {
            "a cast cannot add or drop `^`"
        };
        let message = format!("{rule}: {} to {}", self.show(from), self.show(to));
        let note = format!(
            "a public value becomes secret by itself, and only `{}` makes a secret public",
            self.strip_operator()
        );
        self.report(Code::SecretWeld, span, message).note(note);
    }
}
