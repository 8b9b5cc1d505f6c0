//! The casts `::`, `:~` and `:>`, which Mach 4 spells `:^`.

use super::{BodyChecker, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind};
use crate::types::{IntType, Kind, Part, TypeId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CastKind {
    /// `::` converts between numbers, and otherwise keeps the bits.
    Convert,
    /// `:~` always keeps the bits.
    Reinterpret,
}

impl BodyChecker<'_, '_> {
    pub fn cast(
        &mut self,
        kind: CastKind,
        value: syntax::ExprId,
        ty: syntax::ExprId,
        span: Span,
    ) -> ExprId {
        let operand = self.operand(value);
        let looks_like_path = matches!(operand, Operand::Module(_) | Operand::Type(_));
        if kind == CastKind::Convert && looks_like_path && !self.is_unknown(&operand) {
            let message = "`::` casts a value, and is no part of a path";
            let help = "write `module.name`; a type has no functions of its own";
            return self.reject_with(Code::ForeignSyntax, span, message, Some(help));
        }

        let value = self.expect_value(operand, self.node(value).span);
        let to = self.stored_type(ty, "be the target of a cast");
        self.type_literal_for_cast(kind, value, self.types.public(to));
        let expr = self.at(value);
        let from = self.refuse_opaque(expr.ty, expr.span, "be cast");
        if from == TypeId::UNKNOWN || to == TypeId::UNKNOWN {
            return self.add(ExprKind::Convert(value), to, span);
        }

        if self.cast_forges_timing(value, to) {
            let message = format!("no cast makes {} a constant-time function", self.show(from));
            return self.reject(Code::Cast, span, message);
        }
        if self.keeps_timing(value, to) {
            return self.add(ExprKind::Reinterpret(value), to, span);
        }

        // `nil` points to nothing, so it may become a pointer to a secret.
        let is_nil = expr.is_literal && !from.is_numeric();
        if from != to && !is_nil && !self.keeps_secrets(from, to) {
            self.report_weld(from, to, span);
            return self.unknown(span);
        }

        let (a, b) = (self.types.public(from), self.types.public(to));
        if kind == CastKind::Convert && a.is_numeric() && b.is_numeric() {
            return self.convert_number(value, to, span);
        }
        if kind == CastKind::Convert
            && let Some(converted) = self.convert_lanes(value, to, span)
        {
            return converted;
        }

        match self.obstacle(kind, a, b) {
            Some(obstacle) if a != b => {
                let message = format!(
                    "cannot cast {} to {}: {obstacle}",
                    self.show(from),
                    self.show(to)
                );
                self.reject_with(Code::Cast, span, message, self.cast_help(a, b))
            }
            _ => self.add(ExprKind::Reinterpret(value), to, span),
        }
    }

    /// Where a cast keeps the bits of an integer literal, gives it a type of the right size.
    fn type_literal_for_cast(&mut self, kind: CastKind, value: ExprId, to: TypeId) {
        if kind == CastKind::Convert && to.is_numeric() {
            if to.is_float() {
                self.check_untyped(value);
            }
            return;
        }
        if !self.at(value).is_literal || !self.has(Rule::CastsTypeLiterals) {
            return;
        }

        let size = self.declarations.layout(to).map(|layout| layout.size);
        let sized = |is_signed| {
            let is_wanted =
                |ty: &IntType| Some(ty.size().into()) == size && ty.is_signed() == is_signed;
            IntType::VARIANTS
                .into_iter()
                .find(is_wanted)
                .map(TypeId::int)
        };
        if let (Some(signed), Some(unsigned)) = (sized(true), sized(false))
            && self.adapt(value, signed).is_err()
        {
            // If neither holds it, the cast is refused for its size.
            let _ = self.adapt(value, unsigned);
        }
    }

    /// `value::to` between two numbers.
    fn convert_number(&mut self, value: ExprId, to: TypeId, span: Span) -> ExprId {
        let expr = self.at(value);
        let (a, b) = (self.types.public(expr.ty), self.types.public(to));
        if a.is_float() && b == TypeId::U1 {
            let message = format!("cannot cast {} to `u1`", self.show(expr.ty));
            let help = format!("compare it: `{} != 0.0`", self.quote(expr.span));
            return self.reject_with(Code::Cast, span, message, Some(&help));
        }
        if a != expr.ty {
            self.check_secret_conversion(a, b, span);
        }
        self.add(ExprKind::Convert(value), to, span)
    }

    /// Checks the conversion of a secret number from one public type to another.
    pub fn check_secret_conversion(&mut self, from: TypeId, to: TypeId, span: Span) {
        if from != to && (from.is_float() || to.is_float()) {
            self.report_leak(
                span,
                "an operand of a floating-point conversion, whose time varies",
            );
        }
    }

    /// Why the bits of an `a` cannot be read as a `b`.
    fn obstacle(&mut self, kind: CastKind, a: TypeId, b: TypeId) -> Option<String> {
        if a == TypeId::VOID {
            return Some("there is nothing to cast".to_string());
        }

        if a != b && (self.stores(a, Part::Tag) || self.stores(b, Part::Tag)) {
            return Some("the bytes of a tag are not those of any other type".to_string());
        }

        let is_vector = |ty: TypeId| matches!(self.types.kind(ty), Kind::Vector(..));
        let mixes_vector = is_vector(a) && b.is_numeric() || a.is_numeric() && is_vector(b);
        if kind == CastKind::Convert && mixes_vector {
            return Some("no conversion goes between a scalar and a vector".to_string());
        }

        let has_open_size =
            |ty: TypeId| self.types.info(ty).is_generic && !self.types.is_address(ty);
        if has_open_size(a) || has_open_size(b) {
            return Some("a generic body does not know the size of its parameter".to_string());
        }

        let from = self.declarations.layout(a)?.size;
        let to = self.declarations.layout(b)?.size;
        (from != to).then(|| format!("their sizes differ, {from} and {to} bytes"))
    }

    fn cast_help(&self, a: TypeId, b: TypeId) -> Option<&'static str> {
        if a.is_int() && self.types.is_address(b) || self.types.is_address(a) && b.is_int() {
            Some("go through `u64`")
        } else if a.is_numeric() && b.is_numeric() {
            Some("`::` converts the value")
        } else {
            None
        }
    }

    /// `value:^`, or `value:^ty` or `value:>ty` with the type that is left.
    pub fn strip(
        &mut self,
        value: syntax::ExprId,
        ty: Option<syntax::ExprId>,
        span: Span,
    ) -> ExprId {
        let value = self.value(value);
        let public = self.types.public(self.at(value).ty);
        self.env.note_stripped(span, self.at(value).ty);

        if let Some(node) = ty {
            let named = self.ty(node);
            if named != public && named != TypeId::UNKNOWN && public != TypeId::UNKNOWN {
                let (public, named) = (self.show(public), self.show(named));
                let message = format!(
                    "`{}` only removes the `^`, which leaves {public}, not {named}",
                    self.strip_operator()
                );
                let help = Some("strip first, then convert with `::`");
                return self.reject_with(Code::Cast, self.node(node).span, message, help);
            }
        }
        self.add(ExprKind::Reinterpret(value), public, span)
    }
}
