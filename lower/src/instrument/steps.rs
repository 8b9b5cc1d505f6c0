//! Counts a program's steps on the [switchboard](mach_protocol::mutation), so that an endless run
//! can be ended without a clock. A step is the entry of a function, or a turn of a loop.

use std::sync::Arc;

use mach_protocol::WORD_SIZE;
use mach_protocol::mutation::{BOARD, Field, OUT_OF_STEPS};

use super::Instrument;
use crate::ir::{
    BinaryOp, Builder, Callee, Comparison, Inst, Primitive, Reference, Signature, Type, Value,
};
use crate::linkage::Key;

pub(super) struct Stepping;

impl Instrument for Stepping {
    fn enter(&mut self, ir: &mut Builder<Key>) {
        step(ir, Reference::Defined);
    }

    fn before_turn(&mut self, ir: &mut Builder<Key>) {
        step(ir, Reference::Cold);
    }
}

fn step(ir: &mut Builder<Key>, reference: Reference) {
    let board = board(ir);
    let left = ir.load(Type::I64, board, offset(Field::Steps));
    let one = ir.constant(Type::I64, 1);
    let left = ir.binary(BinaryOp::Sub, left, one);
    ir.store(left, board, offset(Field::Steps));

    let (exhausted, done) = (ir.block(), ir.block());
    let zero = ir.constant(Type::I64, 0);
    let is_exhausted = ir.compare(Comparison::Less, left, zero);
    ir.branch(is_exhausted, exhausted, done);

    ir.start(exhausted);
    mark_unlikely(ir);
    let routine = ir.reference(Key::RunnerFunction(OUT_OF_STEPS.into()), reference);
    ir.call(Callee::Direct(routine), signature(0), &[], None);
    ir.start(done);
}

/// The address of the switchboard. It takes no relocation, which start-up code may not have done.
pub(super) fn board(ir: &mut Builder<Key>) -> Value {
    let board = ir.reference(Key::RunnerFunction(BOARD.into()), Reference::Defined);
    ir.push(Inst::SymbolAddress(board))
}

pub(super) fn offset(field: Field) -> i32 {
    WORD_SIZE as i32 * field as i32
}

/// Moves the current block out of the way of the others.
pub(super) fn mark_unlikely(ir: &mut Builder<Key>) {
    let unlikely = Callee::Primitive(Primitive::Unlikely);
    ir.call(unlikely, signature(0), &[], None);
}

/// That of a routine which takes so many words, and gives one.
pub(super) fn signature(arity: usize) -> Arc<Signature> {
    Arc::new(Signature::scalar(&vec![Type::I64; arity], Some(Type::I64)))
}
