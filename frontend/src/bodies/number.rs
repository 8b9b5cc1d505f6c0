//! Number literals.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::dialect::PrimitiveName;
use crate::lexer::float::{FloatLiteral, FloatWidth};
use crate::source::Span;
use crate::syntax::{self, IntValue};
use crate::typed::{ExprId, ExprKind};
use crate::types::{IntType, TypeId};

impl BodyChecker<'_, '_> {
    pub fn written_int(
        &mut self,
        value: IntValue,
        suffix: Option<PrimitiveName>,
        span: Span,
    ) -> ExprId {
        match narrow(value, suffix) {
            Some((value, ty)) => self.int_literal(value, ty, span),
            None => self.reject(
                Code::Unsupported,
                span,
                "128-bit integers are not implemented",
            ),
        }
    }

    /// `-operand` as one literal, if the operand is an integer literal that can be negative.
    ///
    /// The sign belongs to the literal, or `-128i8` would be out of range before it is negated.
    pub fn negative_int(&mut self, operand: syntax::ExprId, span: Span) -> Option<ExprId> {
        let syntax::ExprKind::Int(value, suffix) = self.node(operand).kind else {
            return None;
        };
        let (value, ty) = narrow(value, suffix)?;
        let is_signed = ty.is_none_or(IntType::is_signed);
        is_signed.then(|| self.int_literal(-value, ty, span))
    }

    /// An integer that takes the type of its place, and otherwise its suffix's or the first of
    /// `i64` and `u64` it fits.
    pub fn int_literal(&mut self, value: i128, suffix: Option<IntType>, span: Span) -> ExprId {
        let ty = match suffix {
            Some(ty) => ty,
            None if value > i64::MAX.into() => IntType::U64,
            None => IntType::I64,
        };
        if !ty.range().contains(&value) {
            self.report_out_of_range(value, ty, span);
            return self.unknown(span);
        }
        self.add_literal(ExprKind::int(value), TypeId::int(ty), span)
    }

    pub fn written_float(&mut self, suffix: Option<PrimitiveName>, span: Span) -> ExprId {
        let ty = match suffix {
            Some(PrimitiveName::F16) => {
                return self.reject(Code::Unsupported, span, "`f16` is not implemented");
            }
            Some(PrimitiveName::F32) => TypeId::F32,
            _ => TypeId::F64,
        };
        let value = FloatLiteral::new(self.env.sources.text(span)).value(FloatWidth::Double);
        self.add_literal(ExprKind::Float(value), ty, span)
    }
}

/// The value and the suffix's type of a literal, unless either needs more than 64 bits.
fn narrow(value: IntValue, suffix: Option<PrimitiveName>) -> Option<(i128, Option<IntType>)> {
    let ty = match suffix {
        None => None,
        Some(PrimitiveName::U8) => Some(IntType::U8),
        Some(PrimitiveName::U16) => Some(IntType::U16),
        Some(PrimitiveName::U32) => Some(IntType::U32),
        Some(PrimitiveName::U64) => Some(IntType::U64),
        Some(PrimitiveName::I8) => Some(IntType::I8),
        Some(PrimitiveName::I16) => Some(IntType::I16),
        Some(PrimitiveName::I32) => Some(IntType::I32),
        Some(PrimitiveName::I64) => Some(IntType::I64),
        Some(_) => return None,
    };
    Some((u64::try_from(value.get()).ok()?.into(), ty))
}
