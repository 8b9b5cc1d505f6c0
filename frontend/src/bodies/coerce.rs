//! Whether a value fits a place. Only literals change their type, and nothing is converted.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::BodyChecker;
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Rule;
use crate::source::Span;
use crate::typed::{BinaryOp, ExprId, ExprKind};
use crate::types::{IntType, Integer, Kind, TypeId};

/// Why a literal does not take a type.
#[derive(Clone, Copy)]
pub enum Misfit {
    /// It is no literal, or one of another kind.
    Kind,
    /// With the number in it that is out of range.
    Range(Integer, IntType, Span),
}

/// The literal expressions that are known not to fit a type.
///
/// Without it, each operator of a long sum would search the whole left side again for the same
/// number.
pub type RangeMisfits = FxHashMap<(ExprId, TypeId), Misfit>;

impl BodyChecker<'_, '_> {
    /// Checks that `value` can stand where a `to` is expected. `declared` is where that type is
    /// written.
    pub fn coerce(&mut self, value: ExprId, to: TypeId, declared: Option<Span>) -> ExprId {
        let expr = self.at(value);
        if expr.ty == to || expr.ty == TypeId::UNKNOWN || to == TypeId::UNKNOWN {
            return value;
        }
        if let Some(array) = self.string_as_array(value, to) {
            return array;
        }
        match self.adapt(value, to) {
            Ok(()) => return value,
            Err(Misfit::Range(number, ty, span)) => _ = self.report_out_of_range(number, ty, span),
            Err(Misfit::Kind) if self.is_assignable(expr.ty, to) => return value,
            Err(Misfit::Kind) if self.keeps_timing(value, to) => return value,
            Err(Misfit::Kind) if self.moves_secret_inward(expr.ty, to) => return value,
            Err(Misfit::Kind) => self.report_mismatch(value, to, declared),
        }
        self.unknown(expr.span)
    }

    fn is_assignable(&mut self, mut from: TypeId, mut to: TypeId) -> bool {
        // A secret place takes public values too.
        if self.types.is_secret(to) {
            (from, to) = (self.types.public(from), self.types.public(to));
        }
        match (self.types.kind(from), self.types.kind(to)) {
            (Kind::RawPointer, &Kind::Pointer(pointee))
            | (&Kind::Pointer(pointee), Kind::RawPointer) => {
                !self.declarations.holds_secret(pointee)
            }
            _ => from == to,
        }
    }

    /// Gives an expression made of literals the public form of a type, if every literal in it fits.
    pub fn adapt(&mut self, value: ExprId, to: TypeId) -> Result<(), Misfit> {
        let (expr, to) = (self.at(value), self.types.public(to));
        let is_same_kind = match expr.ty {
            _ if !expr.is_literal => false,
            from if from.is_int() => to.is_int(),
            from if from.is_float() => to.is_float(),
            // It is `nil`.
            _ => self.types.is_address(to),
        };
        if !is_same_kind {
            return Err(Misfit::Kind);
        }

        match self.fitting_parts(value, to) {
            Ok(parts) => {
                for part in parts {
                    self.retype(part, to);
                }
                Ok(())
            }
            Err(misfit) => {
                self.range_misfits.insert((value, to), misfit);
                Err(misfit)
            }
        }
    }

    fn retype(&mut self, literal: ExprId, to: TypeId) {
        let mut expr = self.at(literal);
        if matches!(expr.kind, ExprKind::Float(_)) && self.has(Rule::FloatLiteralsRoundOnce) {
            expr.kind = self.float_kind(to, expr.span);
        }
        expr.ty = to;
        self.body.exprs[literal.index()] = expr;
    }

    /// A literal expression and all those inside it, if each number among them fits `to`.
    pub fn fitting_parts(
        &self,
        value: ExprId,
        to: TypeId,
    ) -> Result<SmallVec<[ExprId; 8]>, Misfit> {
        let mut parts: SmallVec<[ExprId; 8]> = smallvec![value];
        let mut next = 0;
        while let Some(&id) = parts.get(next) {
            if let Some(&misfit) = self.range_misfits.get(&(id, to)) {
                return Err(misfit);
            }
            let part = self.at(id);
            if let (Some(number), Some(ty)) = (self.body.integer(id), to.as_int())
                && !ty.constants().contains(&number)
            {
                return Err(Misfit::Range(number, ty, part.span));
            }

            match part.kind {
                ExprKind::Unary(..) if to == TypeId::U1 => return Err(Misfit::Kind),
                ExprKind::Binary(op, ..) if to == TypeId::U1 && !takes_u1(op) => {
                    return Err(Misfit::Kind);
                }
                ExprKind::Unary(_, operand) => parts.push(operand),
                // A count has a type of its own.
                ExprKind::Binary(op, shifted, _)
                    if op.is_shift() && self.body.arithmetic.shifts_saturate =>
                {
                    parts.push(shifted);
                }
                ExprKind::Binary(_, left, right) => parts.extend([left, right]),
                _ => {}
            }
            next += 1;
        }
        Ok(parts)
    }

    pub fn report_out_of_range(
        &mut self,
        value: Integer,
        ty: IntType,
        span: Span,
    ) -> &mut Diagnostic {
        let (min, max) = ty.constants().into_inner();
        let message = format!("{value} is out of range for `{}` ({min}..{max})", ty.name());
        self.report(Code::OutOfRange, span, message)
    }

    fn report_mismatch(&mut self, value: ExprId, to: TypeId, declared: Option<Span>) {
        let expr = self.at(value);
        let (expected, found) = (self.show(to), self.show(expr.ty));
        let (a, b) = (self.types.public(expr.ty), self.types.public(to));
        if a == b {
            let message =
                format!("a secret {found} cannot go where a public {expected} is expected");
            let help = self.disclosure_help();
            self.report(Code::SecretLeak, expr.span, message).help(help);
            return;
        }

        // Only a secret behind it keeps a public pointer from converting to or from `ptr`.
        let has_raw_pointer = a == TypeId::RAW_POINTER || b == TypeId::RAW_POINTER;
        if has_raw_pointer && self.are_pointers(a, b) && !self.types.is_secret(expr.ty) {
            return self.report_weld(expr.ty, to, expr.span);
        }

        let help = self.mismatch_help(value, to);
        let label = if expr.ty == TypeId::VOID {
            "this call gives no value".to_string()
        } else {
            format!("this is {found}")
        };
        let message = format!("type mismatch: expected {expected}, found {found}");
        let error = self
            .report(Code::TypeMismatch, expr.span, message)
            .label(label);
        if let Some(span) = declared {
            error.related(span, format!("expected {expected} because of this"));
        }
        error.help = help;
    }

    fn mismatch_help(&self, value: ExprId, to: TypeId) -> Option<String> {
        let expr = self.at(value);
        let (a, b) = (self.types.public(expr.ty), self.types.public(to));
        let (text, number) = (self.quote(expr.span), expr.kind.as_int());

        Some(match (self.types.kind(a), self.types.kind(b)) {
            (Kind::Int(_), Kind::Float(_)) if number.is_some() => format!("write `{text}.0`"),
            (Kind::Int(_), _) if number == Some(0) && self.types.is_address(b) => {
                "write `nil`".to_string()
            }
            (Kind::Array(element, _), Kind::Pointer(pointee)) if element == pointee => {
                format!("write `?{text}[0]`")
            }
            (_, &Kind::Pointer(pointee)) if pointee == expr.ty => {
                format!("take its address: `?{text}`")
            }
            (&Kind::Pointer(pointee), _) if pointee == to && !expr.is_literal => {
                format!("read through it: `@{text}`")
            }
            (
                Kind::Named { origin: found, .. } | Kind::Tag { origin: found, .. },
                Kind::Named {
                    origin: expected, ..
                }
                | Kind::Tag {
                    origin: expected, ..
                },
            ) if self.show(expr.ty) == self.show(to) => {
                let (expected, found) = (expected.module, found.module);
                format!("these are two types of one name, from `{expected}` and `{found}`")
            }
            _ if self.are_pointers(a, b) || a.is_numeric() && b.is_numeric() => {
                let cast = self.spell_cast(value, &self.types.show(b));
                format!("Mach converts nothing by itself: write `{cast}`")
            }
            _ => return None,
        })
    }

    fn are_pointers(&self, a: TypeId, b: TypeId) -> bool {
        let is_pointer = |ty| matches!(self.types.kind(ty), Kind::Pointer(_) | Kind::RawPointer);
        is_pointer(a) && is_pointer(b)
    }

    /// `value::ty`, with the parentheses that it needs.
    pub fn spell_cast(&self, value: ExprId, ty: &str) -> String {
        let expr = self.at(value);
        let text = self.quote(expr.span);
        match expr.kind {
            ExprKind::Binary(..) | ExprKind::Unary(..) | ExprKind::Assign(..) => {
                format!("({text})::{ty}")
            }
            _ => format!("{text}::{ty}"),
        }
    }
}

/// Whether an operator keeps a `u1` at 0 or 1.
pub fn takes_u1(op: BinaryOp) -> bool {
    !op.is_arithmetic() && !op.is_shift()
}
