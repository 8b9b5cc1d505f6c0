//! The casts `::`, `:~` and `:^`.

use super::{Checker, Operand};
use crate::diagnostic::Code;
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind};
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    /// `value::ty` if it `converts`, and otherwise `value:~ty`.
    pub fn cast(
        &mut self,
        value: syntax::ExprId,
        ty: syntax::ExprId,
        converts: bool,
        span: Span,
    ) -> ExprId {
        let operand = self.operand(value);
        if converts
            && matches!(operand, Operand::Module(_) | Operand::Type(_))
            && !self.is_unknown(&operand)
        {
            let help = "write `module.name`; a type has no functions of its own";
            return self.reject(
                Code::ForeignSyntax,
                span,
                "`::` casts a value, and is no part of a path",
                help,
            );
        }
        let value = self.expect_value(operand, self.node(value).span);
        let to = self.stored_type(ty, "be the target of a cast");
        let expr = self.at(value);
        let from = self.refuse_opaque(expr.ty, expr.span, "be cast");
        let (a, b) = (self.types.public(from), self.types.public(to));
        if from == TypeId::UNKNOWN || to == TypeId::UNKNOWN {
            return self.add(ExprKind::Convert(value), to, span);
        }
        let is_nil = expr.is_literal && !from.is_numeric();
        if from != to && !is_nil && !self.same_secrecy(from, to) {
            self.report_weld(from, to, span);
            return self.unknown(span);
        }
        if converts && a.is_numeric() && b.is_numeric() {
            if a != from && a != b && (a.is_float() || b.is_float()) {
                self.report_leak(
                    span,
                    "an operand of a floating-point conversion, whose time varies",
                );
            }
            return self.add(ExprKind::Convert(value), to, span);
        }
        match self.obstacle(a, b, converts).filter(|_| a != b) {
            None => self.add(ExprKind::Reinterpret(value), to, span),
            Some(obstacle) => {
                let help = match (
                    a.is_int() && self.types.is_address(b),
                    self.types.is_address(a) && b.is_int(),
                ) {
                    (false, false) if a.is_numeric() && b.is_numeric() => "`::` converts the value",
                    (false, false) => "",
                    _ => "go through `u64`",
                };
                self.reject(
                    Code::Cast,
                    span,
                    format!(
                        "cannot cast {} to {}: {obstacle}",
                        self.show(from),
                        self.show(to)
                    ),
                    help,
                )
            }
        }
    }

    /// Why the bits of an `a` cannot be read as a `b`.
    fn obstacle(&mut self, a: TypeId, b: TypeId, converts: bool) -> Option<String> {
        let is_vector = |ty: TypeId| matches!(self.types.kind(ty), Kind::Vector(..));
        if a == TypeId::VOID {
            return Some("there is nothing to cast".to_string());
        }
        if converts && (is_vector(a) && b.is_numeric() || a.is_numeric() && is_vector(b)) {
            return Some("no conversion goes between a scalar and a vector".to_string());
        }
        if [a, b]
            .iter()
            .any(|&ty| self.types.info(ty).is_generic && !self.types.is_address(ty))
        {
            return Some("a generic body does not know the size of its parameter".to_string());
        }
        let (from, to) = (self.layout(a)?.size, self.layout(b)?.size);
        (from != to).then(|| format!("their sizes differ, {from} and {to} bytes"))
    }

    pub fn strip(
        &mut self,
        value: syntax::ExprId,
        ty: Option<syntax::ExprId>,
        span: Span,
    ) -> ExprId {
        let value = self.value(value);
        let public = self.types.public(self.at(value).ty);
        if let Some((named, node)) = ty.map(|node| (self.ty(node), node))
            && ![public, TypeId::UNKNOWN].contains(&named)
            && public != TypeId::UNKNOWN
        {
            let message = format!(
                "`:^` only removes the `^`, which leaves {}, not {}",
                self.show(public),
                self.show(named)
            );
            return self.reject(
                Code::Cast,
                self.node(node).span,
                message,
                "strip first, then convert with `::`",
            );
        }
        self.add(ExprKind::Reinterpret(value), public, span)
    }
}
