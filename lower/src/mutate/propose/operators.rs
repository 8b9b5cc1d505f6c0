//! Exchanges the arithmetic, bitwise and logical operators, and removes the unary ones.

use mach_frontend::source::Span;
use mach_frontend::typed::{BinaryOp, ExprId, ExprKind, UnaryOp};
use mach_frontend::types::Kind as TypeKind;
use smallvec::SmallVec;

use super::{Position, Proposal, Proposer};
use crate::mutate::proof::{Bounds, fold};
use crate::mutate::{Change, Kind, Site};

/// The operator of a longer expression, in bytes, is left alone. An edit with parentheses holds all
/// that they enclose, so the edits of a chain would take quadratic room.
const MAX_OPERATION_LENGTH: usize = 16 << 10;

/// An expression with a binary operator.
#[derive(Clone, Copy)]
pub(super) struct Operation {
    pub id: ExprId,
    pub op: BinaryOp,
    pub left: ExprId,
    pub right: ExprId,
    /// Where the operator stands.
    pub span: Span,
}

impl Proposer<'_> {
    pub fn operation(&self, id: ExprId) -> Option<Operation> {
        let ExprKind::Binary(op, left, right) = self.tree.kind(id) else {
            return None;
        };
        let span = (self.text).operator(self.span(left), self.span(right), op.symbol())?;
        Some(Operation {
            id,
            op,
            left,
            right,
            span,
        })
    }

    /// Any binary operator but a comparison.
    pub fn binary(&mut self, id: ExprId, at: &Position) {
        let Some(operation) = self.operation(id) else {
            return;
        };
        if operation.op.is_logical() {
            return self.logical(operation, at);
        }

        let mut proposals = Vec::new();
        for &new in self.other_operators(operation) {
            let mut proposal = self.exchange(operation, new, at);
            proposal.is_equivalent = self.gives_the_same(operation, new);
            proposals.push(proposal);
        }
        let kind = if operation.op.is_arithmetic() {
            Kind::Arithmetic
        } else {
            Kind::Bitwise
        };
        self.offer(operation.span, kind, proposals, at);

        let (left, right) = self.positions_of_numbers(operation, at);
        self.expr(operation.left, &left);
        self.expr(operation.right, &right);
    }

    /// The operators that can take the place of one, best first.
    fn other_operators(&self, operation: Operation) -> &'static [BinaryOp] {
        use BinaryOp::*;

        // A secret has no `/`, and a vector of integers only in some dialects and profiles.
        let (types, ty) = (self.tree.types, self.tree.ty(operation.id));
        let has_int_lanes = matches!(types.kind(ty), TypeKind::Vector(lane, _) if lane.is_int());
        let is_by_zero = self.study.traits(operation.right).value == Some(0);
        match operation.op {
            _ if self.span(operation.id).range().len() > MAX_OPERATION_LENGTH => &[],
            And => &[Or],
            Or => &[And],
            Add => &[Sub],
            Sub => &[Add],
            Mul if types.is_secret(ty) || has_int_lanes || is_by_zero => &[Add],
            Mul => &[Div, Add],
            Div => &[Mul],
            Rem => &[Div],
            ShiftLeft => &[ShiftRight],
            ShiftRight => &[ShiftLeft],
            BitAnd => &[BitOr],
            _ => &[BitAnd],
        }
    }

    fn gives_the_same(&self, operation: Operation, new: BinaryOp) -> bool {
        use BinaryOp::*;

        let Operation {
            op, left, right, ..
        } = operation;
        let Some(ty) = self.study.int_type(operation.id) else {
            let is_by_one = matches!(self.tree.kind(right), ExprKind::Float(1.0));
            return is_by_one && matches!((op, new), (Mul, Div) | (Div, Mul));
        };
        let [a, b] = [left, right].map(|side| self.facts.value(self.study, side));
        if let (Some(a), Some(b)) = (a, b)
            && let Some(value) = fold(op, a, b, ty)
        {
            return fold(new, a, b, ty) == Some(value);
        }

        match (op, new) {
            // Half the range of the type is its own negative, as zero is.
            (Add | Sub, _) => b.is_some_and(|b| ty.wrap(2 * b) == 0),
            (Mul, Div) | (Div, Mul) => b == Some(1) || a == Some(0),
            (ShiftLeft | ShiftRight, _) => a == Some(0) || b == Some(0),
            (BitAnd | BitOr, _) => self.facts.are_equal(self.study, left, right),
            _ => false,
        }
    }

    fn positions_of_numbers(&self, operation: Operation, at: &Position) -> (Position, Position) {
        use BinaryOp::*;

        let Operation { op, .. } = operation;
        let (mut left, mut right) = self.positions_of_operands(operation, at);
        let is_zero = |side| self.facts.value(self.study, side) == Some(0);
        left.is_moot |= matches!(op, Mul | BitAnd) && is_zero(operation.right);
        right.is_moot |= (matches!(op, Mul | BitAnd) || op.is_shift()) && is_zero(operation.left);

        match op {
            Div | Rem => {
                right.is_moot = false;
                right.redundant.push(0);
            }
            // `i = i + 0` is the deleted assignment again.
            Add | Sub | ShiftLeft | ShiftRight if at.is_update => right.redundant.push(0),
            _ => {}
        }
        if op.is_shift() {
            let width = self.study.int_type(operation.id).map_or(0, |ty| ty.width());
            right = self.limited(operation.right, i128::from(width) - 1, right);
        }
        (left, right)
    }

    pub fn positions_of_operands(
        &self,
        operation: Operation,
        at: &Position,
    ) -> (Position, Position) {
        let (mut left, mut right) = (at.operand(), at.operand());
        let (bare_left, bare_right) = self.bare_operands(operation);
        if bare_left {
            left.precedence = operation.op.precedence();
        }
        if bare_right {
            right.precedence = operation.op.precedence() + 1;
        }
        (left, right)
    }

    /// Whether each operand stands without parentheses.
    fn bare_operands(&self, operation: Operation) -> (bool, bool) {
        let whole = self.span(operation.id);
        (
            self.span(operation.left).start == whole.start,
            self.span(operation.right).end == whole.end,
        )
    }

    /// Puts another operator in, with the parentheses that keep the operands what they are.
    pub fn exchange(&self, operation: Operation, new: BinaryOp, at: &Position) -> Proposal {
        let binds_less = |operand, precedence| {
            let written = self.tree.kind(self.without_test(operand));
            matches!(written, ExprKind::Binary(op, ..) if op.precedence() < precedence)
        };
        let (bare_left, bare_right) = self.bare_operands(operation);

        let mut enclosed = SmallVec::<[Span; 3]>::new();
        if new.precedence() < at.precedence {
            enclosed.push(self.span(operation.id));
        }
        if bare_left && binds_less(operation.left, new.precedence()) {
            enclosed.push(self.span(operation.left));
        }
        if bare_right && binds_less(operation.right, new.precedence() + 1) {
            enclosed.push(self.span(operation.right));
        }

        let edit = self.text.replace(operation.span, new.symbol());
        Proposal {
            edit: self.text.parenthesize(edit, &enclosed),
            description: format!("{} became {}", operation.op.symbol(), new.symbol()),
            site: Site::Expr(operation.id),
            change: Change::Operator(new),
            is_equivalent: false,
        }
    }

    /// A wide integer that is tested has a conversion around it, which is not written.
    fn without_test(&self, id: ExprId) -> ExprId {
        match self.tree.kind(id) {
            ExprKind::Convert(inner) if self.span(inner) == self.span(id) => inner,
            _ => id,
        }
    }

    fn logical(&mut self, operation: Operation, at: &Position) {
        let Operation { id, op, .. } = operation;
        let is_and = op == BinaryOp::And;
        for &new in self.other_operators(operation) {
            let mut proposal = self.exchange(operation, new, at);
            let has_effects = self.study.has_effects(operation.right);
            proposal.change = Change::Connective { has_effects };
            proposal.is_equivalent =
                self.facts
                    .are_equal(self.study, operation.left, operation.right);
            self.offer_logical(id, operation.span, proposal, at);
        }

        let (mut left, mut right) = self.positions_of_operands(operation, at);
        left.is_moot &= !self.study.has_effects(operation.right);
        (left.is_tested, right.is_tested) = (true, true);
        self.expr(operation.left, &left);

        let outer = self.facts.clone();
        self.facts = outer.assuming(self.study, operation.left, is_and);
        self.facts.forget(self.study.traits(id).writes);
        self.expr(operation.right, &right);
        self.facts = outer;
    }

    fn offer_logical(&mut self, id: ExprId, span: Span, proposal: Proposal, at: &Position) {
        let mut at = at.clone();
        let guarded = self.span(id).start..at.guarded_end;
        at.is_fixed |= self.guards.depends_on(self.study, id, guarded);
        self.offer(span, Kind::Logical, vec![proposal], &at);
    }

    /// `-`, `~` or `!`.
    pub fn unary(&mut self, id: ExprId, op: UnaryOp, operand: ExprId, at: &Position) {
        let span = Span {
            end: self.span(id).start + 1,
            ..self.span(id)
        };
        let mut inner = at.operand();
        inner.is_tested = op == UnaryOp::Not;
        self.expr(operand, &inner);

        // Without its operator a literal might take another type. It has a mutant of its own.
        let is_literal = self.tree.body.expr(operand).is_literal;
        if is_literal || self.text.at(span) != op.symbol().as_bytes() {
            return;
        }
        let mut proposal = Proposal {
            edit: self.text.replace(span, ""),
            description: format!("{} was removed", op.symbol()),
            site: Site::Expr(id),
            change: Change::Operand,
            is_equivalent: false,
        };

        match op {
            UnaryOp::Not => {
                // `!(a == b)` has `!=` already. The order of floats has no such opposite.
                proposal.is_equivalent = matches!(
                    self.tree.kind(operand),
                    ExprKind::Binary(op, left, _) if op.is_equality()
                        || op.is_comparison() && self.study.int_type(left).is_some()
                );
                let mut at = at.clone();
                let keeps_type = self.tree.ty(self.without_test(operand)) == self.tree.ty(id);
                at.is_fixed |= !at.is_tested && !keeps_type;
                self.offer_logical(id, span, proposal, &at);
            }
            UnaryOp::Negate => {
                let bounds = self.facts.bounds(self.study, operand);
                proposal.is_equivalent = at.is_tested || bounds == Some(Bounds::only(0));
                self.offer(span, Kind::Arithmetic, vec![proposal], at);
            }
            _ => self.offer(span, Kind::Bitwise, vec![proposal], at),
        }
    }
}
