//! Unary and binary operators.

use super::coerce::{Misfit, takes_u1};
use super::number::DEFAULT_TYPES;
use super::{BodyChecker, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::program::Const;
use crate::source::Span;
use crate::syntax;
use crate::typed::{BinaryOp, Expr, ExprId, ExprKind, UnaryOp};
use crate::types::{Kind, TypeId};

const U1_HELP: &str = "a `u1` has `!`, `&`, `|`, `^` and comparisons; \
                       to compute with it, cast it, as with `::u8`";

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

        let mut operand = self.value(operand);
        if op == UnaryOp::Deref {
            return self.deref(operand, span);
        }
        if op == UnaryOp::Not {
            operand = self.logical_operand(operand, op.symbol());
        }

        let expr = self.at(operand);
        let ty = self.types.public(expr.ty);
        let result = match (op, self.types.kind(ty)) {
            (_, Kind::Unknown) => return self.unknown(span),
            (UnaryOp::Not, Kind::Int(_)) => self.truth_type(),
            _ if ty == TypeId::U1 => {
                let message = format!("`{}` cannot take a `u1`", op.symbol());
                return self.reject_with(Code::Operator, span, message, Some(U1_HELP));
            }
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

    /// Checks an operand of `!`, `&&` or `||`, as far as the operator itself does not.
    fn logical_operand(&mut self, operand: ExprId, symbol: &str) -> ExprId {
        if self.has(Rule::TruthIsU1) {
            self.tested(operand, &format!("an operand of `{symbol}`"))
        } else {
            self.narrowed_for_test(operand)
        }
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
        let is_skipped = self.is_skipped || self.settles_constant(op, left);
        let was_skipped = std::mem::replace(&mut self.is_skipped, is_skipped);
        let second = self.operand(right);
        self.is_skipped = was_skipped;
        if self.at(left).ty == TypeId::UNKNOWN || self.is_unknown(&second) {
            return self.unknown(span);
        }
        let right = self.expect_value(second, self.node(right).span);
        if op.is_logical() {
            return self.logical(op, left, right, span);
        }

        let result = self.combine(op, left, right, span);
        if op.is_shift() && self.body.arithmetic.shifts_saturate {
            self.check_once_typed(result);
        }
        result
    }

    /// Whether, in a global's initializer, this left operand leaves the right one unread.
    pub fn settles_constant(&mut self, op: BinaryOp, left: ExprId) -> bool {
        if !op.is_logical() || !matches!(self.owner.decl.kind, syntax::DeclKind::Global(_)) {
            return false;
        }
        matches!(self.evaluate(left), Ok(Const::Int(value)) if (value != 0) == (op == BinaryOp::Or))
    }

    /// `left && right` or `left || right`, whose operands have been checked as values.
    pub fn logical(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> ExprId {
        let [left, right] = [left, right].map(|side| self.logical_operand(side, op.symbol()));
        self.combine(op, left, right, span)
    }

    fn combine(&mut self, op: BinaryOp, left: ExprId, right: ExprId, span: Span) -> ExprId {
        if let Err(Misfit::Range(number, ty, at)) = self.unify_literals(op, left, right)
            && self.needs_one_type(op)
        {
            self.report_out_of_range(number, ty, at);
            return self.unknown(span);
        }

        let (first, second) = (self.at(left), self.at(right));
        let (a, b) = (self.types.public(first.ty), self.types.public(second.ty));
        if a == TypeId::UNKNOWN || b == TypeId::UNKNOWN {
            return self.unknown(span);
        }
        let Some(result) = self.result_of(op, a, b) else {
            let help = self.precedence_help(op, left, right);
            let help = help.or_else(|| self.operator_help(op, a, b));
            let (first, second) = (self.show(first.ty), self.show(second.ty));
            let message = format!("`{}` cannot take {first} and {second}", op.symbol());
            return self.reject_with(Code::Operator, span, message, help);
        };

        // Arithmetic on literals is still a literal, and takes the type of its place as a whole.
        // So does `1 << n`, where the count has a type of its own.
        let kind = ExprKind::Binary(op, left, right);
        let is_count = op.is_shift() && self.body.arithmetic.shifts_saturate && b == second.ty;
        let is_test = op.is_comparison() || op.is_logical();
        if first.is_literal && (second.is_literal || is_count) && !is_test {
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
            self.require_instruction(op, right, span);
        }
        self.add(kind, self.types.secret_if(is_secret, result), span)
    }

    /// Gives a literal the other operand's type. One that does not fit keeps its own.
    fn unify_literals(&mut self, op: BinaryOp, left: ExprId, right: ExprId) -> Result<(), Misfit> {
        let (first, second) = (self.at(left), self.at(right));
        if first.ty == second.ty {
            return Ok(());
        }

        // A literal count keeps its type, so that its own arithmetic does not wrap early.
        let is_count = op.is_shift() && self.body.arithmetic.shifts_saturate;
        if is_count && second.is_literal {
            return Ok(());
        }

        // Being compared with a plain literal gives a literal no type.
        let is_plain = |expr: Expr| expr.is_literal && expr.ty == TypeId::I64;
        if op.is_comparison() && (is_plain(first) || is_plain(second)) {
            self.check_untyped(left);
            self.check_untyped(right);
        }

        let Err(right_misfit) = self.adapt(right, first.ty) else {
            return Ok(());
        };
        let Err(left_misfit) = self.adapt(left, second.ty) else {
            return Ok(());
        };
        if !first.is_literal {
            return Err(right_misfit);
        }

        // Neither of two literals may hold the other, as in `0xFFFF_FFFF_FFFF_FFFF + -1`.
        if second.is_literal && self.has(Rule::WideLiterals) {
            for ty in DEFAULT_TYPES.map(TypeId::int) {
                if self.fitting_parts(right, ty).is_ok() && self.adapt(left, ty).is_ok() {
                    return self.adapt(right, ty);
                }
            }
        }
        Err(left_misfit)
    }

    /// Whether an operator refuses integers of two types.
    fn needs_one_type(&self, op: BinaryOp) -> bool {
        let may_mix = op.is_comparison() || op.is_logical() || op.is_shift();
        !may_mix && self.has(Rule::StrictIntegers)
    }

    /// The type of `a op b` for two public types, if the operator takes them.
    fn result_of(&self, op: BinaryOp, a: TypeId, b: TypeId) -> Option<TypeId> {
        let is_allowed = match (self.types.kind(a), self.types.kind(b)) {
            _ if (a == TypeId::U1 || b == TypeId::U1) && !takes_u1(op) => false,
            (Kind::Int(_), Kind::Int(_)) => a == b || !self.needs_one_type(op),
            (Kind::Float(_), Kind::Float(_)) => op.is_comparison() || op.is_arithmetic() && a == b,
            (&Kind::Vector(lane, lanes), _) if a == b => {
                return self.vector_result(op, lane, lanes);
            }
            (Kind::Param(_), _) => op.is_equality() && a == b,
            _ if self.types.is_address(a) && self.types.is_address(b) => self.compares_pointers(op),
            _ => false,
        };

        let is_test = op.is_comparison() || op.is_logical();
        is_allowed.then(|| if is_test { self.truth_type() } else { a })
    }

    fn compares_pointers(&self, op: BinaryOp) -> bool {
        op.is_equality() || op.is_comparison() && self.has(Rule::PointerOrder)
    }

    /// For `x & mask != 0`, where the comparison binds first.
    fn precedence_help(&self, op: BinaryOp, left: ExprId, right: ExprId) -> Option<&'static str> {
        let is_comparison = |side| {
            let expr = self.at(side);
            let compares = matches!(expr.kind, ExprKind::Binary(op, ..) if op.is_comparison());
            compares && expr.ty == TypeId::U1
        };
        let is_bitwise = matches!(op, BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor);
        (is_bitwise && (is_comparison(left) || is_comparison(right))).then_some(
            "a comparison binds tighter than `&`, `^` and `|`: write `(x & mask) != 0`, \
             or cast the `u1`",
        )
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

        let compares_pointers = self.compares_pointers(op);
        let are_convertible = a.is_int() && b.is_int()
            || a.is_numeric() && b.is_numeric() && (op.is_arithmetic() || op.is_comparison());

        if has_vector {
            Some(self.vector_help(op, a, b))
        } else if (a == TypeId::U1 || b == TypeId::U1) && !takes_u1(op) {
            Some(U1_HELP)
        } else if has_param {
            Some(
                "a generic body is checked for every type, \
                 so it can only move its parameter's values and compare them with `==`",
            )
        } else if either(|kind| matches!(kind, Kind::Tag { .. })) {
            op.is_comparison()
                .then_some("tags have no equality or order: test a case with `sel`")
        } else if has_aggregate {
            let help = "aggregates have no equality: compare their fields or elements";
            op.is_equality().then_some(help)
        } else if has_pointer && matches!(op, BinaryOp::Add | BinaryOp::Sub) {
            Some("pointers have no arithmetic: write `?p[i]`, or cast to `u64`")
        } else if has_pointer && (compares_pointers || op.is_logical()) {
            Some("a pointer compares with `nil` or another pointer")
        } else if has_pointer {
            Some("cast the pointer to `u64`")
        } else if are_convertible {
            Some("Mach converts nothing by itself: cast one operand with `::`")
        } else {
            None
        }
    }
}
