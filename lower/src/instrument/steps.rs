//! Counts a program's steps on the [switchboard](mach_protocol::mutation), so that an endless run
//! can be ended without a clock. A step is the entry of a function, or a turn of a loop.

use std::sync::Arc;

use mach_protocol::WORD_SIZE;
use mach_protocol::mutation::{BOARD, Field, OUT_OF_STEPS};

use super::Instrument;
use crate::ir::{
    BinaryOp, Block, Builder, Callee, Comparison, Inst, Primitive, Reference, Signature, Type,
    Value,
};
use crate::linkage::Key;

pub(super) struct Stepping {
    /// False for a function that has a copy with switches. It counts that step as it chooses.
    pub counts_entry: bool,
}

impl Instrument for Stepping {
    fn enter(&mut self, ir: &mut Builder<Key>) {
        if self.counts_entry {
            let done = if_exhausted(ir);
            ir.start(done);
        }
    }

    fn before_turn(&mut self, ir: &mut Builder<Key>) {
        // The function's entry has found the switchboard, so the runner ends the process here. Then
        // no value needs a register that outlasts a call.
        let done = if_exhausted(ir);
        ir.push(Inst::Unreachable);
        ir.start(done);
    }
}

/// Counts a step, and calls the runner if none was left. Returns the block that runs otherwise.
fn if_exhausted(ir: &mut Builder<Key>) -> Block {
    let step = Step::new(ir);
    step.count(ir);
    let (exhausted, done) = (ir.block(), ir.block());
    step.branch(ir, exhausted, done);

    ir.start(exhausted);
    mark_unlikely(ir);
    let routine = ir.reference(Key::RunnerFunction(OUT_OF_STEPS.into()), Reference::Cold);
    ir.call(Callee::Direct(routine), signature(), &[], None);
    done
}

/// A step that has yet to be counted.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// How many are left after it.
    left: Value,
}

impl Step {
    pub fn new(ir: &mut Builder<Key>) -> Step {
        let board = board(ir);
        let left = ir.load(Type::I64, board, offset(Field::Steps));
        let one = ir.constant(Type::I64, 1);
        let left = ir.binary(BinaryOp::Sub, left, one);
        Step { left }
    }

    pub fn count(self, ir: &mut Builder<Key>) {
        let board = board(ir);
        ir.store(self.left, board, offset(Field::Steps));
    }

    /// Goes to `exhausted` if there was no step left for this one.
    pub fn branch(self, ir: &mut Builder<Key>, exhausted: Block, otherwise: Block) {
        let zero = ir.constant(Type::I64, 0);
        let is_exhausted = ir.compare(Comparison::Less, self.left, zero);
        ir.branch(is_exhausted, exhausted, otherwise);
    }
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
    ir.call(unlikely, signature(), &[], None);
}

/// That of a routine which takes nothing, and gives a word.
fn signature() -> Arc<Signature> {
    Arc::new(Signature::scalar(&[], Some(Type::I64)))
}
