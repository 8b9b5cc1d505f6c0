//! Number literals, and the checks on them that wait until their places have given them a type.

use cranelift_entity::EntityRef;

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::dialect::{PrimitiveName, Rule};
use crate::lexer::float::{Fidelity, FloatLiteral, FloatWidth};
use crate::source::Span;
use crate::syntax::{self, IntValue};
use crate::typed::{ExprId, ExprKind};
use crate::types::{IntType, Integer, TypeId, primitive_type};

/// An integer without a suffix has the first of these that holds it, until its place gives it a
/// type.
pub const DEFAULT_TYPES: [IntType; 4] = [IntType::I64, IntType::U64, IntType::I128, IntType::U128];

impl BodyChecker<'_, '_> {
    pub fn written_int(
        &mut self,
        value: IntValue,
        suffix: Option<PrimitiveName>,
        span: Span,
    ) -> ExprId {
        self.suffixed_int(value.get().into(), suffix, span)
    }

    /// `-operand` as one literal, if the operand is an integer literal.
    ///
    /// The sign belongs to the literal, or `-128i8` would be out of range before it is negated.
    pub fn negative_int(&mut self, operand: syntax::ExprId, span: Span) -> Option<ExprId> {
        let syntax::ExprKind::Int(magnitude, suffix) = self.node(operand).kind else {
            return None;
        };

        // Where a suffix is only a hint, `-1u32` negates a `u32`.
        let is_unsigned = suffix_type(suffix).is_some_and(|ty| !ty.is_signed());
        if is_unsigned && !self.has(Rule::SuffixFixesType) {
            return None;
        }

        Some(match Integer::negative(magnitude.get()) {
            Some(value) => self.suffixed_int(value, suffix, span),
            None => {
                let message = format!("-{} is out of range for every type", magnitude.get());
                self.reject(Code::OutOfRange, span, message)
            }
        })
    }

    fn suffixed_int(
        &mut self,
        value: Integer,
        suffix: Option<PrimitiveName>,
        span: Span,
    ) -> ExprId {
        let literal = self.int_literal(value, suffix_type(suffix), span);
        self.fix_type(literal, suffix);
        literal
    }

    /// An integer that takes the type of its place, and otherwise `ty` or a default.
    pub fn int_literal(&mut self, value: Integer, ty: Option<IntType>, span: Span) -> ExprId {
        let defaults = if self.has(Rule::WideLiterals) {
            &DEFAULT_TYPES[..]
        } else {
            &DEFAULT_TYPES[..2]
        };
        let holds = |ty: &IntType| ty.constants().contains(&value);
        let ty = ty.or_else(|| defaults.iter().copied().find(holds));
        let ty = ty.unwrap_or(IntType::I64);
        if !holds(&ty) {
            self.report_out_of_range(value, ty, span);
            return self.unknown(span);
        }

        let kind = self.body.integer_kind(value);
        self.add_literal(kind, TypeId::int(ty), span)
    }

    pub fn written_float(&mut self, suffix: Option<PrimitiveName>, span: Span) -> ExprId {
        let ty = suffix.map_or(TypeId::F64, primitive_type);
        let literal = self.add_literal(self.float_kind(ty, span), ty, span);
        self.fix_type(literal, suffix);
        if self.has(Rule::FloatLiteralsRoundOnce) {
            self.check_once_typed(literal);
        }
        literal
    }

    /// The float literal at `span`, for the type `ty`.
    pub fn float_kind(&self, ty: TypeId, span: Span) -> ExprKind {
        let width = if self.has(Rule::FloatLiteralsRoundOnce) {
            float_width(ty)
        } else {
            FloatWidth::Double
        };
        ExprKind::Float(FloatLiteral::new(self.env.sources.text(span)).value(width))
    }

    /// Keeps a literal from taking the type of its place, if its suffix forbids that.
    fn fix_type(&mut self, literal: ExprId, suffix: Option<PrimitiveName>) {
        if suffix.is_some() && self.has(Rule::SuffixFixesType) {
            self.body.exprs[literal.index()].is_literal = false;
        }
    }

    /// Refuses an integer literal beyond `i64` in a place that gives it no type.
    pub fn check_untyped(&mut self, value: ExprId) {
        let expr = self.at(value);
        let Some(number) = self.body.integer(value) else {
            return;
        };

        let must_fit = expr.is_literal && self.has(Rule::UntypedIntegersAreI64);
        if must_fit && !IntType::I64.constants().contains(&number) {
            self.report_out_of_range(number, IntType::I64, expr.span)
                .note("nothing here gives the literal a type, so it is an `i64`")
                .help("give it a suffix, such as `u64`");
        }
    }

    /// Remembers a float literal or a shift for [`check_typed`](Self::check_typed).
    pub fn check_once_typed(&mut self, id: ExprId) {
        // The literals of a template may yet take the types of an instance.
        if !self.is_template {
            self.awaiting_type.push(id);
        }
    }

    /// Makes the checks that had to wait. No literal so far may change its type after this.
    pub fn check_typed(&mut self) {
        for id in std::mem::take(&mut self.awaiting_type) {
            let expr = self.at(id);
            match expr.kind {
                ExprKind::Float(_) => self.check_float_literal(expr.ty, expr.span),
                ExprKind::Binary(_, _, count) => self.check_shift_count(expr.ty, count),
                _ => {}
            }
        }
    }

    fn check_float_literal(&mut self, ty: TypeId, span: Span) {
        let literal = FloatLiteral::new(self.env.sources.text(span));
        let (code, problem) = match literal.fidelity(float_width(ty)) {
            Fidelity::Faithful => return,
            Fidelity::Overflow => (
                Code::OutOfRange,
                format!("overflows {} and rounds to infinity", self.show(ty)),
            ),
            Fidelity::Underflow => (
                Code::OutOfRange,
                format!("underflows {} and rounds to zero", self.show(ty)),
            ),
            Fidelity::Inexact(stored) => (
                Code::InexactFloat,
                format!("is stored in {} as {stored}", self.show(ty)),
            ),
        };
        self.report(code, span, format!("this float literal {problem}"));
    }
}

fn suffix_type(suffix: Option<PrimitiveName>) -> Option<IntType> {
    primitive_type(suffix?).as_int()
}

fn float_width(ty: TypeId) -> FloatWidth {
    match ty {
        TypeId::F16 => FloatWidth::Half,
        TypeId::F32 => FloatWidth::Single,
        _ => FloatWidth::Double,
    }
}
