//! `!`, `&&` and `||` as values. Where they only steer a branch, they have none.

use mach_frontend::typed::{BinaryOp as Op, ExprId};

use super::Lowerer;
use crate::ir::{Comparison, Inst, Type, Value};

impl Lowerer<'_> {
    pub fn not(&mut self, operand: ExprId) -> Value {
        let value = self.scalar(operand);
        self.compare_with_zero(Comparison::Equal, value)
    }

    /// `&&` or `||` as a value. The right operand may be a secret, so nothing branches on it.
    pub fn logical(&mut self, op: Op, left: ExprId, right: ExprId) -> Value {
        let (result, evaluate, done) = (self.ir.var(Type::I8), self.ir.block(), self.ir.block());
        let skipped = self.ir.constant(Type::I8, (op == Op::Or).into());
        self.ir.set(result, skipped);
        let (then, otherwise) = if op == Op::And {
            (evaluate, done)
        } else {
            (done, evaluate)
        };
        self.branch(left, then, otherwise);

        self.ir.start(evaluate);
        let mut value = self.scalar(right);
        if !matches!(self.ir.body().insts[value.index()], Inst::Compare(..)) {
            value = self.compare_with_zero(Comparison::NotEqual, value);
        }
        self.ir.set(result, value);

        self.ir.start(done);
        self.ir.get(result)
    }

    pub fn compare_with_zero(&mut self, comparison: Comparison, value: Value) -> Value {
        let zero = self.ir.constant(self.ir.type_of(value), 0);
        self.ir.compare(comparison, value, zero)
    }
}
