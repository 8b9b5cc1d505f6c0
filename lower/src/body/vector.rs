//! Operators on vectors of any length: 128 bits at a time where the target can, and the rest lane by lane.

use mach_frontend::typed::{BinaryOp as Op, ExprId};
use mach_frontend::types::{Kind, TypeId};

use super::Lowerer;
use super::operator::{arithmetic, comparison};
use super::place::Address;
use crate::ir::{BinaryOp, Comparison, Inst, Type, UnaryOp, Value};
use crate::shape::is_signed;

/// More steps than this make a loop.
const UNROLLED_STEPS: u32 = 16;

impl Lowerer<'_> {
    pub fn vector_binary(&mut self, op: Op, left: ExprId, right: ExprId, to: Address) {
        let operands = [self.settled(left, right), self.address(right)];
        let vector = self.expr(left).ty;
        let signed = is_signed(self.types, self.lane_of(vector));
        self.for_each_piece(vector, operands, to, |this, ty, [a, b]| {
            if !op.is_comparison() {
                return this.ir.binary(arithmetic(op, ty, signed), a, b);
            }
            let holds = this
                .ir
                .compare(comparison(op, signed || ty.lane().is_float()), a, b);
            let Some(mask) = Type::integer(ty.size()) else {
                return holds;
            };
            let one = this.ir.resize(holds, mask, false);
            this.ir.push(Inst::Unary(UnaryOp::Negate, mask, one))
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
        let (lane, size) = (
            self.scalar_type(self.lane_of(vector)).unwrap_or(Type::I8),
            self.size_of(vector),
        );
        let packed = if self.cx.program.simd {
            size / 16 * 16
        } else {
            0
        };
        for (ty, range) in [(lane.vector(), 0..packed), (lane, packed..size)] {
            let step = |this: &mut Self, at: &dyn Fn(&mut Self, Address) -> Address| {
                let values = operands.map(|operand| {
                    let address = at(this, operand);
                    this.ir.load(ty, address.base, address.offset)
                });
                let (result, address) = (compute(this, ty, values), at(this, to));
                this.ir.store(result, address.base, address.offset);
            };
            if range.len() as u32 <= UNROLLED_STEPS * ty.size() {
                range.step_by(ty.size() as usize).for_each(|offset| {
                    step(self, &|this, address| this.displace(address, offset.into()))
                });
                continue;
            }
            let [start, end, stride] = [range.start, range.end, ty.size()]
                .map(|bytes| self.ir.constant(Type::ADDRESS, bytes.into()));
            let (cursor, again, done) =
                (self.ir.var(Type::ADDRESS), self.ir.block(), self.ir.block());
            self.ir.set(cursor, start);
            self.ir.start(again);
            let offset = self.ir.get(cursor);
            step(self, &|this, address| Address {
                base: this.ir.binary(BinaryOp::Add, address.base, offset),
                ..address
            });
            let next = self.ir.binary(BinaryOp::Add, offset, stride);
            self.ir.set(cursor, next);
            let more = self.ir.compare(Comparison::Below, next, end);
            self.ir.branch(more, again, done);
            self.ir.start(done);
        }
    }
}
