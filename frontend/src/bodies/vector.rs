//! The operators and conversions of vectors.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::source::Span;
use crate::typed::{BinaryOp, ExprId, ExprKind};
use crate::types::{IntType, Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// The type of `op` on two vectors of one type, if they have the operator.
    pub fn vector_result(&self, op: BinaryOp, lane: TypeId, lanes: u32) -> Option<TypeId> {
        if op.is_comparison() {
            // The result is a mask, with unsigned lanes of the same width.
            let mask = TypeId::int(IntType::unsigned(self.types.layout(lane).size));
            return Some(self.types.intern(Kind::Vector(mask, lanes)));
        }

        let has_more = self.has(Rule::VectorDivisionAndShifts);
        let is_allowed = match op {
            BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => true,
            BinaryOp::Div => lane.is_float() || has_more,
            BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor => lane.is_int(),
            BinaryOp::ShiftLeft | BinaryOp::ShiftRight => lane.is_int() && has_more,
            _ => false,
        };
        is_allowed.then(|| self.types.intern(Kind::Vector(lane, lanes)))
    }

    /// What to do about an operator that does not take an `a` and a `b`, of which one is a vector.
    pub fn vector_help(&self, op: BinaryOp, a: TypeId, b: TypeId) -> &'static str {
        match (a == b, self.has(Rule::VectorDivisionAndShifts)) {
            (true, false) => {
                "vectors have `+`, `-`, `*` and comparisons; \
                 float lanes also `/`, and integer lanes `&`, `|`, `^` and `~`"
            }
            (true, true) => {
                "vectors have `+`, `-`, `*`, `/` and comparisons; \
                 integer lanes also `&`, `|`, `^`, `~`, `<<` and `>>`"
            }
            (false, true) if op.is_shift() && b.is_int() => {
                "a vector shift count is a vector of the shifted type, never a scalar: \
                 write a literal with the count in each lane"
            }
            (false, _) => "both operands of a vector operator have the same type",
        }
    }

    /// `value::to`, if that goes lane by lane: between two vectors, or a vector and an array.
    pub fn convert_lanes(&mut self, value: ExprId, to: TypeId, span: Span) -> Option<ExprId> {
        let from = self.at(value).ty;
        let (a, b) = (self.types.public(from), self.types.public(to));
        if a == b || !self.has(Rule::VectorConversions) {
            return None;
        }

        let (source, target, obstacle) = match (self.types.kind(a), self.types.kind(b)) {
            (&Kind::Vector(source, count), &Kind::Vector(target, wanted)) => {
                let obstacle = (count != wanted).then_some("their lane counts differ");
                (source, target, obstacle)
            }
            (&Kind::Vector(source, count), &Kind::Array(target, wanted))
            | (&Kind::Array(source, count), &Kind::Vector(target, wanted)) => {
                let (source, target) = (self.types.public(source), self.types.public(target));
                let obstacle = if count != wanted {
                    Some("their lengths differ")
                } else if source != target {
                    Some("the elements and the lanes differ in type")
                } else {
                    None
                };
                (source, target, obstacle)
            }
            _ => return None,
        };

        if let Some(obstacle) = obstacle {
            let (from, to) = (self.show(from), self.show(to));
            let message = format!("cannot cast {from} to {to}: {obstacle}");
            let help = Some("`::` converts lane by lane, and `:~` keeps the bits");
            return Some(self.reject_with(Code::Cast, span, message, help));
        }
        if a != from {
            self.check_secret_conversion(source, target, span);
        }
        Some(self.add(ExprKind::Convert(value), to, span))
    }

    /// Under `simd = "require"`, refuses a vector operation that would be done lane by lane.
    pub fn require_instruction(&mut self, op: BinaryOp, right: ExprId, span: Span) {
        let ty = self.types.public(self.at(right).ty);
        let Kind::Vector(lane, lanes) = *self.types.kind(ty) else {
            return;
        };
        let target = &self.env.input.facts.target;
        let width = self.types.layout(lane).size as u32;
        let has_instruction = match op {
            _ if lane == TypeId::F16 => false,
            _ if op.is_shift() => self.body.uniform_lane(right).is_some(),
            BinaryOp::Mul if lane.is_int() => {
                // Lanes of 32 and 64 bits can be multiplied by their halves.
                let by_halves = width >= 4 && self.has(Rule::PackedMultiplySequences);
                by_halves || target.vector_multiply.contains(&width)
            }
            BinaryOp::Div => lane.is_float(),
            _ => true,
        };
        let fills_registers = (width * lanes).is_multiple_of(16);
        if target.simd && has_instruction && fills_registers {
            return;
        }

        let (isa, op, bits, ty) = (&target.isa, op.symbol(), 8 * width, self.show(ty));
        let message =
            format!("`{isa}` has no instruction for `{op}` on the {bits}-bit lanes of {ty}");
        self.report(Code::Scalarized, span, message)
            .help("the profile's `simd = \"scalarize\"` allows working lane by lane");
    }
}
