//! The operations that no operator spells: `$zeroize`, and those of `#[intrinsic]` functions.

use mach_frontend::typed::{BitOperation, ExprId};
use mach_frontend::types::Kind;

use super::Lowerer;
use crate::ir::{BinaryOp, Comparison, Inst, Type, UnaryOp, Value};
use crate::numbers::Number;

impl Lowerer<'_> {
    /// Clears `count` pointees. The address is exposed, so the stores stay even if the memory is a
    /// local that nothing reads again.
    pub fn zeroize(&mut self, id: ExprId, pointer: ExprId, count: ExprId) {
        let Kind::Pointer(pointee) = *self.types.kind(self.types.public(self.expr(pointer).ty))
        else {
            unreachable!("checking lets `$zeroize` take only a typed pointer");
        };
        let (start, count) = (self.scalar(pointer), self.scalar(count));
        self.locate(id);

        let stride = self.ir.constant(Type::I64, self.size_of(pointee).into());
        let size = self.ir.binary(BinaryOp::Mul, count, stride);
        self.instruments
            .before_zeroize(&mut self.ir, pointer, [start, size]);
        let start = self.ir.push(Inst::Expose(start));
        let end = self.ir.binary(BinaryOp::Add, start, size);

        let rest = self.clear_while_room(start, end, Type::I64);
        self.clear_while_room(rest, end, Type::I8);
    }

    /// Stores zeros of type `unit` from `start` on, while one fits before `end`. Returns the address
    /// after the last.
    fn clear_while_room(&mut self, start: Value, end: Value, unit: Type) -> Value {
        let cursor = self.ir.var(Type::ADDRESS);
        self.ir.set(cursor, start);
        let [test, clear, done] = [(); 3].map(|()| self.ir.block());

        self.ir.start(test);
        let address = self.ir.get(cursor);
        let room = self.ir.binary(BinaryOp::Sub, end, address);
        let step = self.ir.constant(Type::I64, unit.size().into());
        let fits = self.ir.compare(Comparison::AboveEqual, room, step);
        self.ir.branch(fits, clear, done);

        self.ir.start(clear);
        let zero = self.ir.constant(unit, 0);
        self.ir.store(zero, address, 0);
        let next = self.ir.binary(BinaryOp::Add, address, step);
        self.ir.set(cursor, next);
        self.ir.jump(test);

        self.ir.start(done);
        self.ir.get(cursor)
    }

    pub fn bit_operation(&mut self, operation: BitOperation, operand: ExprId) -> Number {
        let op = match operation {
            BitOperation::CountOnes => UnaryOp::CountOnes,
            BitOperation::LeadingZeros => UnaryOp::LeadingZeros,
            BitOperation::TrailingZeros => UnaryOp::TrailingZeros,
            BitOperation::SwapBytes => UnaryOp::ByteSwap,
        };
        let number = self.number(operand);
        self.calculator().bit_operation(op, &number)
    }
}
