//! Unary and binary operators, on scalars and on vectors.

use super::{Checker, Operand};
use crate::diagnostic::Code;
use crate::source::Span;
use crate::syntax;
use crate::typed::{BinaryOp, ExprId, ExprKind, UnaryOp};
use crate::types::{IntType, Kind, TypeId};

impl Checker<'_> {
    pub fn unary(&mut self, op: UnaryOp, operand: syntax::ExprId, span: Span) -> ExprId {
        match (op, self.node(operand).kind) {
            (UnaryOp::AddressOf, _) => return self.address_of(operand, span),
            (UnaryOp::Negate, syntax::ExprKind::Int(value, suffix))
                if suffix.is_none_or(IntType::is_signed) =>
            {
                return self.int_literal(-i128::from(value), suffix, span);
            }
            _ => {}
        }
        let operand = self.value(operand);
        if op == UnaryOp::Deref {
            return self.deref(operand, span);
        }
        let expr = self.at(operand);
        let ty = self.types.public(expr.ty);
        let result = match (op, self.types.kind(ty)) {
            (_, Kind::Unknown) => return self.unknown(span),
            (UnaryOp::Not, Kind::Int(_)) => TypeId::U8,
            (UnaryOp::Negate, Kind::Int(_) | Kind::Float(_))
            | (UnaryOp::Complement, Kind::Int(_)) => ty,
            (UnaryOp::Complement, Kind::Vector(lane, _)) if lane.is_int() => ty,
            _ => {
                let takes = match op {
                    UnaryOp::Negate => "a number",
                    UnaryOp::Complement => "an integer or a vector of integers",
                    _ => "an integer",
                };
                let help = if op == UnaryOp::Not && self.types.is_address(ty) {
                    "compare it with `nil`"
                } else {
                    ""
                };
                return self.reject(
                    Code::Operator,
                    span,
                    format!(
                        "`{}` takes {takes}, not {}",
                        op.symbol(),
                        self.show(expr.ty)
                    ),
                    help,
                );
            }
        };
        if expr.is_literal && op != UnaryOp::Not {
            return self.add_literal(ExprKind::Unary(op, operand), result, span);
        }
        if ty != expr.ty {
            self.check_secret_operation(None, ty, span);
        }
        self.add(
            ExprKind::Unary(op, operand),
            self.types.secret_if(ty != expr.ty, result),
            span,
        )
    }

    pub fn binary(
        &mut self,
        op: BinaryOp,
        left: syntax::ExprId,
        right: syntax::ExprId,
        span: Span,
    ) -> ExprId {
        let first = self.operand(left);
        if op.is_equality()
            && let Operand::Type(ty) = first
        {
            return self.type_comparison(op, ty, right, span);
        }
        let left = self.expect_value(first, self.node(left).span);
        let second = self.operand(right);
        if self.at(left).ty == TypeId::UNKNOWN || self.is_unknown(&second) {
            return self.unknown(span);
        }
        let right = self.expect_value(second, self.node(right).span);
        self.combine(op, left, right, span)
    }

    fn combine(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> ExprId {
        // A literal takes the other operand's type. One that does not fit keeps its own, which is no error.
        if self.at(left).ty != self.at(right).ty && self.adapt(right, self.at(left).ty).is_err() {
            let _ = self.adapt(left, self.at(right).ty);
        }
        let (first, second) = (self.at(left), self.at(right));
        let (a, b) = (self.types.public(first.ty), self.types.public(second.ty));
        if b == TypeId::UNKNOWN {
            return self.unknown(span);
        }
        let Some(result) = self.result_of(op, a, b) else {
            let message = format!(
                "`{}` cannot take {} and {}",
                op.symbol(),
                self.show(first.ty),
                self.show(second.ty)
            );
            return self.reject(Code::Operator, span, message, self.operator_help(op, a, b));
        };
        let kind = ExprKind::Binary(op, left, right);
        if first.is_literal && second.is_literal && !op.is_comparison() && !op.is_logical() {
            return self.add_literal(kind, result, span);
        }
        let is_secret = a != first.ty || b != second.ty;
        if op.is_logical() && a != first.ty {
            self.report_leak(
                first.span,
                &format!(
                    "the left operand of `{}`, which branches on it",
                    op.symbol()
                ),
            );
        } else if is_secret && !op.is_logical() {
            self.check_secret_operation(Some(op), a, span);
        }
        if self.cx.input.facts.require_simd {
            self.require_instruction(op, a, span);
        }
        self.add(kind, self.types.secret_if(is_secret, result), span)
    }

    /// The type of `a op b` for two public types, if the operator takes them.
    fn result_of(&self, op: BinaryOp, a: TypeId, b: TypeId) -> Option<TypeId> {
        let is_test = op.is_comparison() || op.is_logical();
        let allowed = match (self.types.kind(a), self.types.kind(b)) {
            (Kind::Int(_), Kind::Int(_)) => true,
            (Kind::Float(_), Kind::Float(_)) => op.is_comparison() || op.is_arithmetic() && a == b,
            (&Kind::Vector(lane, lanes), _) if a == b && op.is_comparison() => {
                let mask = TypeId::int(IntType::unsigned(self.types.layout(lane).size));
                return Some(self.types.intern(Kind::Vector(mask, lanes)));
            }
            (Kind::Vector(lane, _), _) if a == b => match op {
                BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => true,
                BinaryOp::Div => lane.is_float(),
                BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor => lane.is_int(),
                _ => false,
            },
            (Kind::Param(_), _) => op.is_equality() && a == b,
            _ => op.is_equality() && self.types.is_address(a) && self.types.is_address(b),
        };
        allowed.then_some(if is_test { TypeId::U8 } else { a })
    }

    fn operator_help(&self, op: BinaryOp, a: TypeId, b: TypeId) -> &'static str {
        let either = |test: fn(&Kind) -> bool| test(self.types.kind(a)) || test(self.types.kind(b));
        if either(|kind| matches!(kind, Kind::Vector(..))) {
            match a == b {
                true => {
                    "vectors have `+`, `-`, `*` and comparisons; float lanes also `/`, and integer lanes `&`, `|`, `^` and `~`"
                }
                false => "both operands of a vector operator have the same type",
            }
        } else if either(|kind| matches!(kind, Kind::Param(_))) {
            "a generic body is checked for every type, so it can only move its parameter's values and compare them with `==`"
        } else if either(|kind| {
            matches!(
                kind,
                Kind::Named { .. } | Kind::Inline { .. } | Kind::Array(..)
            )
        }) {
            if op.is_equality() {
                "aggregates have no equality: compare their fields or elements"
            } else {
                ""
            }
        } else if either(|kind| matches!(kind, Kind::Pointer(_) | Kind::RawPointer)) {
            match op {
                BinaryOp::Add | BinaryOp::Sub => {
                    "pointers have no arithmetic: write `?p[i]`, or cast to `u64`"
                }
                _ if op.is_equality() || op.is_logical() => {
                    "a pointer compares with `nil` or another pointer"
                }
                _ => "cast the pointer to `u64`",
            }
        } else if a.is_numeric() && b.is_numeric() && (op.is_arithmetic() || op.is_comparison()) {
            "Mach converts nothing by itself: cast one operand with `::`"
        } else {
            ""
        }
    }

    /// Under `simd = "require"`, refuses a vector operation that would be done lane by lane.
    fn require_instruction(&mut self, op: BinaryOp, ty: TypeId, span: Span) {
        let Kind::Vector(lane, _) = *self.types.kind(ty) else {
            return;
        };
        let target = &self.cx.input.facts.target;
        let width = self.types.layout(lane).size as u32;
        let lacks_multiply =
            op == BinaryOp::Mul && lane.is_int() && !target.vector_multiply.contains(&width);
        if !target.simd || lacks_multiply || !self.types.layout(ty).size.is_multiple_of(16) {
            let message = format!(
                "`{}` has no instruction for `{}` on the {}-bit lanes of {}",
                target.isa,
                op.symbol(),
                8 * width,
                self.show(ty)
            );
            self.error(Code::Scalarized, span, message)
                .help("the profile's `simd = \"scalarize\"` allows working lane by lane");
        }
    }
}
