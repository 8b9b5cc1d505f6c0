//! Operators on vectors of any length. They work on 128 bits at a time where the target can, and
//! on the rest lane by lane.

use std::ops::Range;

use mach_frontend::typed::{BinaryOp as Op, ExprId, ExprKind};
use mach_frontend::types::{Kind, TypeId};

use super::Lowerer;
use super::operator::{arithmetic, comparison};
use super::place::Address;
use crate::ir::{BinaryOp, Comparison, Inst, Type, UnaryOp, Value};
use crate::shape::is_signed;

/// More steps than this make a loop.
const UNROLLED_STEPS: u32 = 16;

/// Where a piece lies in its vector, in bytes.
#[derive(Clone, Copy)]
enum PieceOffset {
    Constant(u32),
    Computed(Value),
}

impl Lowerer<'_> {
    pub fn vector_binary(&mut self, op: Op, left: ExprId, right: ExprId, to: Address) {
        // In `a + b + c + d`, the operators before the last all work in one temporary.
        let mut earlier = Vec::new();
        let mut first = left;
        while let ExprKind::Binary(op, left, right) = self.expr(first).kind {
            earlier.push((op, left, right));
            first = left;
        }

        let second = earlier.last().map_or(right, |&(_, _, right)| right);
        let mut so_far = if self.has_effects(second) {
            self.snapshot(first)
        } else {
            self.address(first)
        };
        if !earlier.is_empty() {
            let temporary = self.temporary(self.expr(left).ty);
            for (op, left, right) in earlier.into_iter().rev() {
                self.apply(op, self.expr(left).ty, so_far, right, temporary);
                so_far = temporary;
            }
        }
        self.apply(op, self.expr(left).ty, so_far, right, to);
    }

    /// Evaluates `right`, and stores the result of `op` on two of type `vector`. `to` may be
    /// `left`.
    fn apply(&mut self, op: Op, vector: TypeId, left: Address, right: ExprId, to: Address) {
        let signed = is_signed(self.types, self.lane_of(vector));
        let compute = |this: &mut Self, ty: Type, [a, b]: [Value; 2]| {
            if !op.is_comparison() {
                return this.ir.binary(arithmetic(op, ty, signed), a, b);
            }
            let comparison = comparison(op, signed || ty.lane().is_float());
            let holds = this.ir.compare(comparison, a, b);

            // Comparing vectors gives a mask. Comparing single lanes gives 1, which becomes -1.
            let Some(mask) = Type::integer(ty.size()) else {
                return holds;
            };
            let one = this.ir.resize(holds, mask, false);
            this.ir.push(Inst::Unary(UnaryOp::Negate, mask, one))
        };

        self.freeing_slots(|this| {
            let right = this.address(right);
            this.for_each_piece(vector, [left, right], to, compute);
        });
    }

    pub fn vector_complement(&mut self, operand: ExprId, to: Address) {
        let operands = [self.address(operand)];
        self.for_each_piece(self.expr(operand).ty, operands, to, |this, ty, [a]| {
            this.ir.push(Inst::Unary(UnaryOp::Not, ty, a))
        });
    }

    fn lane_of(&self, vector: TypeId) -> TypeId {
        match *self.types.kind(self.types.public(vector)) {
            Kind::Vector(lane, _) => lane,
            _ => unreachable!("checking gives operators no aggregates but vectors"),
        }
    }

    /// Stores `compute` of each piece of the operands into the same piece of `to`.
    fn for_each_piece<const N: usize>(
        &mut self,
        vector: TypeId,
        operands: [Address; N],
        to: Address,
        compute: impl Fn(&mut Self, Type, [Value; N]) -> Value,
    ) {
        let lane = self.scalar_type(self.lane_of(vector)).unwrap_or(Type::I8);
        let size = self.size_of(vector);
        let packed = if self.cx.program.simd {
            size / 16 * 16
        } else {
            0
        };

        for (ty, range) in [(lane.vector(), 0..packed), (lane, packed..size)] {
            self.for_each_offset(range, ty.size(), |this, offset| {
                let values = operands.map(|operand| {
                    let address = this.piece_address(operand, offset);
                    this.ir.load(ty, address.base, address.offset)
                });
                let result = compute(this, ty, values);
                let address = this.piece_address(to, offset);
                this.ir.store(result, address.base, address.offset);
            });
        }
    }

    /// Runs `step` for every `stride` bytes of `range`: unrolled if they are few, else in a loop.
    fn for_each_offset(
        &mut self,
        range: Range<u32>,
        stride: u32,
        step: impl Fn(&mut Self, PieceOffset),
    ) {
        if range.len() as u32 <= UNROLLED_STEPS * stride {
            for offset in range.step_by(stride as usize) {
                step(self, PieceOffset::Constant(offset));
            }
            return;
        }

        let [start, end, stride] = [range.start, range.end, stride]
            .map(|bytes| self.ir.constant(Type::ADDRESS, bytes.into()));
        let cursor = self.ir.var(Type::ADDRESS);
        let (again, done) = (self.ir.block(), self.ir.block());
        self.ir.set(cursor, start);

        self.ir.start(again);
        let offset = self.ir.get(cursor);
        step(self, PieceOffset::Computed(offset));
        let next = self.ir.binary(BinaryOp::Add, offset, stride);
        self.ir.set(cursor, next);
        let more = self.ir.compare(Comparison::Below, next, end);
        self.ir.branch(more, again, done);

        self.ir.start(done);
    }

    fn piece_address(&mut self, vector: Address, offset: PieceOffset) -> Address {
        match offset {
            PieceOffset::Constant(offset) => self.displace(vector, offset.into()),
            PieceOffset::Computed(offset) => Address {
                base: self.ir.binary(BinaryOp::Add, vector.base, offset),
                ..vector
            },
        }
    }
}
