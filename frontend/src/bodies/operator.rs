//! Unary and binary operators, on scalars and on vectors.

use super::{BodyChecker, Operand};
use crate::diagnostic::Code;
use crate::source::Span;
use crate::syntax;
use crate::typed::{BinaryOp, ExprId, ExprKind, UnaryOp};
use crate::types::{IntType, Kind, TypeId};

impl BodyChecker<'_, '_> {
    pub fn unary(&mut self, op: UnaryOp, operand: syntax::ExprId, span: Span) -> ExprId {
        if op == UnaryOp::AddressOf {
            return self.address_of(operand, span);
        }

        if op == UnaryOp::Negate
            && let Some(literal) = self.negative_int(operand, span)
        {
            return literal;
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
            (UnaryOp::Negate, Kind::Int(_) | Kind::Float(_)) => ty,
            (UnaryOp::Complement, Kind::Int(_)) => ty,
            (UnaryOp::Complement, Kind::Vector(lane, _)) if lane.is_int() => ty,
            _ => return self.reject_unary(op, expr.ty, span),
        };

        let kind = ExprKind::Unary(op, operand);
        if expr.is_literal && op != UnaryOp::Not {
            return self.add_literal(kind, result, span);
        }
        let is_secret = ty != expr.ty;
        if is_secret {
            self.check_secret_operation(None, ty, span);
        }
        self.add(kind, self.types.secret_if(is_secret, result), span)
    }

    fn reject_unary(&mut self, op: UnaryOp, ty: TypeId, span: Span) -> ExprId {
        let takes = match op {
            UnaryOp::Negate => "a number",
            UnaryOp::Complement => "an integer or a vector of integers",
            _ => "an integer",
        };
        let message = format!("`{}` takes {takes}, not {}", op.symbol(), self.show(ty));
        let tests_pointer = op == UnaryOp::Not && self.types.is_address(self.types.public(ty));
        let help = tests_pointer.then_some("compare it with `nil`");
        self.reject_with(Code::Operator, span, message, help)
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

        // An unknown left side may be a type in an instance, so the right side need not be a value.
        let left = self.expect_value(first, self.node(left).span);
        let second = self.operand(right);
        if self.at(left).ty == TypeId::UNKNOWN || self.is_unknown(&second) {
            return self.unknown(span);
        }
        let right = self.expect_value(second, self.node(right).span);
        self.combine(op, left, right, span)
    }

    fn combine(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> ExprId {
        // A literal takes the other operand's type. One that does not fit keeps its own, which is
        // no error.
        if self.at(left).ty != self.at(right).ty && self.adapt(right, self.at(left).ty).is_err() {
            let _ = self.adapt(left, self.at(right).ty);
        }

        let (first, second) = (self.at(left), self.at(right));
        let (a, b) = (self.types.public(first.ty), self.types.public(second.ty));
        if b == TypeId::UNKNOWN {
            return self.unknown(span);
        }
        let Some(result) = self.result_of(op, a, b) else {
            let (first, second) = (self.show(first.ty), self.show(second.ty));
            let message = format!("`{}` cannot take {first} and {second}", op.symbol());
            return self.reject_with(Code::Operator, span, message, self.operator_help(op, a, b));
        };

        // Arithmetic on literals is still a literal, and takes the type of its place as a whole.
        let kind = ExprKind::Binary(op, left, right);
        if first.is_literal && second.is_literal && !op.is_comparison() && !op.is_logical() {
            return self.add_literal(kind, result, span);
        }

        let is_secret = a != first.ty || b != second.ty;
        if op.is_logical() && a != first.ty {
            let place = format!(
                "the left operand of `{}`, which branches on it",
                op.symbol()
            );
            self.report_leak(first.span, &place);
        } else if is_secret && !op.is_logical() {
            self.check_secret_operation(Some(op), a, span);
        }
        if self.env.input.facts.require_simd {
            self.require_instruction(op, a, span);
        }
        self.add(kind, self.types.secret_if(is_secret, result), span)
    }

    /// The type of `a op b` for two public types, if the operator takes them.
    fn result_of(&self, op: BinaryOp, a: TypeId, b: TypeId) -> Option<TypeId> {
        let is_allowed = match (self.types.kind(a), self.types.kind(b)) {
            (Kind::Int(_), Kind::Int(_)) => true,
            (Kind::Float(_), Kind::Float(_)) => op.is_comparison() || op.is_arithmetic() && a == b,
            (&Kind::Vector(lane, lanes), _) if a == b && op.is_comparison() => {
                // The result is a mask, with unsigned lanes of the same width.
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

        let is_test = op.is_comparison() || op.is_logical();
        is_allowed.then_some(if is_test { TypeId::U8 } else { a })
    }

    fn operator_help(&self, op: BinaryOp, a: TypeId, b: TypeId) -> Option<&'static str> {
        let either = |test: fn(&Kind) -> bool| test(self.types.kind(a)) || test(self.types.kind(b));
        let has_vector = either(|kind| matches!(kind, Kind::Vector(..)));
        let has_param = either(|kind| matches!(kind, Kind::Param(_)));
        let has_aggregate = either(|kind| {
            matches!(
                kind,
                Kind::Named { .. } | Kind::Inline { .. } | Kind::Array(..)
            )
        });
        let has_pointer = either(|kind| matches!(kind, Kind::Pointer(_) | Kind::RawPointer));

        if has_vector && a == b {
            Some(
                "vectors have `+`, `-`, `*` and comparisons; \
                 float lanes also `/`, and integer lanes `&`, `|`, `^` and `~`",
            )
        } else if has_vector {
            Some("both operands of a vector operator have the same type")
        } else if has_param {
            Some(
                "a generic body is checked for every type, \
                 so it can only move its parameter's values and compare them with `==`",
            )
        } else if has_aggregate {
            let help = "aggregates have no equality: compare their fields or elements";
            op.is_equality().then_some(help)
        } else if has_pointer && matches!(op, BinaryOp::Add | BinaryOp::Sub) {
            Some("pointers have no arithmetic: write `?p[i]`, or cast to `u64`")
        } else if has_pointer && (op.is_equality() || op.is_logical()) {
            Some("a pointer compares with `nil` or another pointer")
        } else if has_pointer {
            Some("cast the pointer to `u64`")
        } else if a.is_numeric() && b.is_numeric() && (op.is_arithmetic() || op.is_comparison()) {
            Some("Mach converts nothing by itself: cast one operand with `::`")
        } else {
            None
        }
    }

    /// Under `simd = "require"`, refuses a vector operation that would be done lane by lane.
    fn require_instruction(&mut self, op: BinaryOp, ty: TypeId, span: Span) {
        let Kind::Vector(lane, _) = *self.types.kind(ty) else {
            return;
        };
        let target = &self.env.input.facts.target;
        let width = self.types.layout(lane).size as u32;
        let lacks_multiply =
            op == BinaryOp::Mul && lane.is_int() && !target.vector_multiply.contains(&width);
        let fills_registers = self.types.layout(ty).size.is_multiple_of(16);
        if target.simd && !lacks_multiply && fills_registers {
            return;
        }

        let (isa, op, bits, ty) = (&target.isa, op.symbol(), 8 * width, self.show(ty));
        let message =
            format!("`{isa}` has no instruction for `{op}` on the {bits}-bit lanes of {ty}");
        self.report(Code::Scalarized, span, message)
            .help("the profile's `simd = \"scalarize\"` allows working lane by lane");
    }
}
