//! Operators and casts on vectors of any length. They work on 128 bits at a time where the target
//! can, and on the rest lane by lane.

use std::ops::Range;

use mach_frontend::typed::{BinaryOp as Op, ExprId, ExprKind};
use mach_frontend::types::{Kind, TypeId};

use super::Lowerer;
use super::place::{Address, Place};
use crate::ir::{BinaryOp, Comparison, Inst, Type, UnaryOp, Value};
use crate::numbers::{Number, comparison, instruction};
use crate::shape::is_signed;

/// More steps than this make a loop.
const UNROLLED_STEPS: u32 = 16;

/// Where a piece lies in its vector, in bytes or in lanes.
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
        while let ExprKind::Binary(op, left, right) = self.expr(first).kind
            && !self.has_mutants(first)
        {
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
        let (lane, _) = self.lanes_of(vector);
        let signed = is_signed(self.types, lane);
        if op.is_shift()
            && let Some(count) = self.body.uniform_lane(right)
        {
            // Checking has found the count to be below the width.
            return self.for_each_piece(vector, true, [left], to, |this, ty, [a]| {
                let count = this.ir.constant(ty, count.word(0));
                this.ir.binary(instruction(op, ty, signed), a, count)
            });
        }

        self.freeing_slots(|this| {
            let right = this.address(right);
            this.combine_vectors(op, vector, [left, right], to);
        });
    }

    /// Stores the result of `op` on two of type `vector`, lane for lane.
    pub fn combine_vectors(&mut self, op: Op, vector: TypeId, operands: [Address; 2], to: Address) {
        let (lane, _) = self.lanes_of(vector);
        let signed = is_signed(self.types, lane);
        let compute = |this: &mut Self, ty: Type, [a, b]: [Value; 2]| {
            if ty.is_vector() && op.is_comparison() {
                let comparison = comparison(op, signed || lane.is_float());
                return this.ir.compare(comparison, a, b);
            }
            if ty.is_vector() {
                return this.ir.binary(instruction(op, ty, signed), a, b);
            }

            let (a, b) = (Number::scalar(lane, a), Number::scalar(lane, b));
            let mut calculator = this.calculator();
            match Type::integer(ty.size()) {
                Some(mask) if op.is_comparison() => {
                    let holds = calculator.compare(op, &a, &b);
                    calculator.mask(holds, mask)
                }
                _ => calculator.binary(op, &a, &b).low(),
            }
        };

        let has_instruction = match op {
            _ if lane == TypeId::F16 || op.is_shift() => false,
            Op::Div => lane.is_float(),
            _ => true,
        };
        self.for_each_piece(vector, has_instruction, operands, to, compute);
    }

    pub fn complement_vector(&mut self, vector: TypeId, from: Address, to: Address) {
        self.for_each_piece(vector, true, [from], to, |this, ty, [a]| {
            this.ir.push(Inst::Unary(UnaryOp::Not, ty, a))
        });
    }

    /// `operand::target`, between two vectors or between a vector and an array.
    pub fn convert_lanes(&mut self, operand: ExprId, target: TypeId, to: Address) {
        let from = self.address(operand);
        let (source, lanes) = self.lanes_of(self.expr(operand).ty);
        let (target, _) = self.lanes_of(target);
        let (source_size, target_size) = (self.size_of(source), self.size_of(target));

        // Between integers of one width, the bits stay as they are.
        if source == target || source.is_int() && target.is_int() && source_size == target_size {
            let (to, from, size) = (self.pointer(to), self.pointer(from), lanes * source_size);
            self.ir.push(Inst::Copy { to, from, size });
            return;
        }

        self.for_each_offset(0..lanes, 1, |this, index| {
            let from = this.piece_address(from, index, source_size);
            let lane = Number::scalar(source, this.load(Place::Memory(from), source));
            let converted = this.calculator().convert(&lane, target);
            let to = this.piece_address(to, index, target_size);
            this.store_number(&converted, to);
        });
    }

    /// The public type of the lanes or elements, and their number.
    fn lanes_of(&self, ty: TypeId) -> (TypeId, u32) {
        match *self.types.kind(self.types.public(ty)) {
            Kind::Vector(lane, lanes) | Kind::Array(lane, lanes) => {
                (self.types.public(lane), lanes)
            }
            _ => unreachable!("checking lets only vectors and arrays go lane by lane"),
        }
    }

    /// Stores `compute` of each piece of the operands into the same piece of `to`. Without an
    /// instruction for 128 bits, every piece is a lane.
    fn for_each_piece<const N: usize>(
        &mut self,
        vector: TypeId,
        has_instruction: bool,
        operands: [Address; N],
        to: Address,
        compute: impl Fn(&mut Self, Type, [Value; N]) -> Value,
    ) {
        let (lane, lanes) = self.lanes_of(vector);
        let lane = self.scalar_type(lane).unwrap_or(Type::I8);
        let size = lanes * lane.size();
        let packed = if self.cx.program.simd && has_instruction {
            size / 16 * 16
        } else {
            0
        };

        for (ty, range) in [(lane.vector(), 0..packed), (lane, packed..size)] {
            self.for_each_offset(range, ty.size(), |this, offset| {
                let values = operands.map(|operand| {
                    let address = this.piece_address(operand, offset, 1);
                    this.ir.load(ty, address.base, address.offset)
                });
                let result = compute(this, ty, values);
                let address = this.piece_address(to, offset, 1);
                this.ir.store(result, address.base, address.offset);
            });
        }
    }

    /// Runs `step` at every `stride` of `range`: unrolled if they are few, else in a loop.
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

    /// `unit` is how many bytes the offset counts in.
    fn piece_address(&mut self, vector: Address, offset: PieceOffset, unit: u32) -> Address {
        match offset {
            PieceOffset::Constant(offset) => self.displace(vector, (offset * unit).into()),
            PieceOffset::Computed(mut offset) => {
                if unit != 1 {
                    let unit = self.ir.constant(Type::ADDRESS, unit.into());
                    offset = self.ir.binary(BinaryOp::Mul, offset, unit);
                }
                Address {
                    base: self.ir.binary(BinaryOp::Add, vector.base, offset),
                    ..vector
                }
            }
        }
    }
}
