//! Whether a value fits a place. Only literals change their type, and nothing is converted.

use smallvec::{SmallVec, smallvec};

use super::Checker;
use crate::diagnostic::Code;
use crate::source::Span;
use crate::typed::{ExprId, ExprKind};
use crate::types::{IntType, Kind, TypeId};

/// Why a literal does not take a type.
pub enum Misfit {
    Kind,
    Range(i128, IntType, Span),
}

impl Checker<'_> {
    /// Checks that `value` can stand where a `to` is `declared`.
    pub fn coerce(&mut self, value: ExprId, to: TypeId, declared: Option<Span>) -> ExprId {
        let expr = self.at(value);
        if expr.ty == to || expr.ty == TypeId::UNKNOWN || to == TypeId::UNKNOWN {
            return value;
        }
        match self.adapt(value, to) {
            Ok(()) => return value,
            Err(Misfit::Range(number, ty, span)) => self.report_out_of_range(number, ty, span),
            Err(Misfit::Kind) if self.is_assignable(expr.ty, to) => return value,
            Err(Misfit::Kind) => self.report_mismatch(value, to, declared),
        }
        self.unknown(expr.span)
    }

    fn is_assignable(&mut self, from: TypeId, to: TypeId) -> bool {
        let (from, to) = if self.types.is_secret(to) {
            (self.types.public(from), self.types.public(to))
        } else {
            (from, to)
        };
        match (self.types.kind(from), self.types.kind(to)) {
            (Kind::RawPointer, &Kind::Pointer(pointee))
            | (&Kind::Pointer(pointee), Kind::RawPointer) => !self.holds_secret(pointee),
            _ => from == to,
        }
    }

    /// Gives an expression made of literals the public form of a type, if every literal in it fits.
    pub fn adapt(&mut self, value: ExprId, to: TypeId) -> Result<(), Misfit> {
        let (expr, to) = (self.at(value), self.types.public(to));
        let same_kind = match expr.ty {
            _ if !expr.is_literal => false,
            from if from.is_int() => to.is_int(),
            from if from.is_float() => to.is_float(),
            _ => self.types.is_address(to),
        };
        if !same_kind {
            return Err(Misfit::Kind);
        }
        let mut parts: SmallVec<[ExprId; 8]> = smallvec![value];
        let mut next = 0;
        while let Some(part) = parts.get(next).map(|&part| self.at(part)) {
            match (part.kind, part.kind.as_int().zip(to.as_int())) {
                (_, Some((number, ty))) if !ty.range().contains(&number) => {
                    return Err(Misfit::Range(number, ty, part.span));
                }
                (ExprKind::Unary(_, operand), _) => parts.push(operand),
                (ExprKind::Binary(_, left, right), _) => parts.extend([left, right]),
                _ => {}
            }
            next += 1;
        }
        parts
            .iter()
            .for_each(|part| self.frame.body.exprs[part.0 as usize].ty = to);
        Ok(())
    }

    pub fn report_out_of_range(&mut self, value: i128, ty: IntType, span: Span) {
        let range = ty.range();
        self.error(
            Code::OutOfRange,
            span,
            format!(
                "{value} is out of range for `{}` ({}..{})",
                ty.name(),
                range.start(),
                range.end()
            ),
        );
    }

    fn report_mismatch(&mut self, value: ExprId, to: TypeId, declared: Option<Span>) {
        let expr = self.at(value);
        let (expected, found) = (self.show(to), self.show(expr.ty));
        let (from_public, to_public) = (self.types.public(expr.ty), self.types.public(to));
        if from_public == to_public {
            let message =
                format!("a secret {found} cannot go where a public {expected} is expected");
            self.error(Code::SecretLeak, expr.span, message)
                .help("to disclose it on purpose, strip it with `:^`");
            return;
        }
        let both_pointers = [from_public, to_public]
            .iter()
            .all(|&ty| matches!(self.types.kind(ty), Kind::Pointer(_) | Kind::RawPointer));
        if both_pointers
            && [from_public, to_public].contains(&TypeId::RAW_POINTER)
            && !self.types.is_secret(expr.ty)
        {
            return self.report_weld(expr.ty, to, expr.span);
        }
        let text = self.quote(expr.span);
        let help = match (self.types.kind(from_public), self.types.kind(to_public)) {
            (Kind::Int(_), Kind::Float(_)) if expr.kind.as_int().is_some() => {
                Some(format!("write `{text}.0`"))
            }
            (Kind::Int(_), _)
                if expr.kind.as_int() == Some(0) && self.types.is_address(to_public) =>
            {
                Some("write `nil`".to_string())
            }
            (Kind::Array(element, _), Kind::Pointer(pointee)) if element == pointee => {
                Some(format!("write `?{text}[0]`"))
            }
            (_, &Kind::Pointer(pointee)) if pointee == expr.ty => {
                Some(format!("take its address: `?{text}`"))
            }
            (&Kind::Pointer(pointee), _) if pointee == to && !expr.is_literal => {
                Some(format!("read through it: `@{text}`"))
            }
            (Kind::Named { origin: first, .. }, Kind::Named { origin: second, .. })
                if expected == found =>
            {
                Some(format!(
                    "these are two types of one name, from `{}` and `{}`",
                    second.module, first.module
                ))
            }
            _ if both_pointers || from_public.is_numeric() && to_public.is_numeric() => {
                Some(format!(
                    "Mach converts nothing by itself: write `{}`",
                    self.spell_cast(value, &self.types.show(to_public))
                ))
            }
            _ => None,
        };
        let diagnostic = self.error(
            Code::TypeMismatch,
            expr.span,
            format!("type mismatch: expected {expected}, found {found}"),
        );
        diagnostic.label(if expr.ty == TypeId::VOID {
            "this call gives no value".to_string()
        } else {
            format!("this is {found}")
        });
        diagnostic
            .related
            .extend(declared.map(|span| (span, format!("expected {expected} because of this"))));
        diagnostic.help = help;
    }

    /// `value::ty`, with the parentheses that it needs.
    pub fn spell_cast(&self, value: ExprId, ty: &str) -> String {
        let (expr, text) = (self.at(value), self.quote(self.at(value).span));
        match expr.kind {
            ExprKind::Binary(..) | ExprKind::Unary(..) | ExprKind::Assign(..) => {
                format!("({text})::{ty}")
            }
            _ => format!("{text}::{ty}"),
        }
    }
}
