//! The switches of a function's mutants. `body/mutants.rs` has the code on either side of them.
//!
//! At its entry a function reads the [switchboard](mach_protocol::mutation) once, into a mask with
//! a bit for each of its mutants, modulo 32. The mask is zero unless one of them is on, or the run
//! is recording. So a switch costs a test of a register, and all else is in a block that hardly
//! ever runs, which calls the routine [`VISIT`].

use mach_protocol::WORD_SIZE;
use mach_protocol::mutation::{BOARD, DIFFERS, Field, MARKS, REACHED, RECORDING};
use smallvec::SmallVec;

use super::steps::{board, mark_unlikely, offset, signature};
use crate::ir::{
    BinaryOp, Block, Builder, Callee, Comparison, Conversion, Definition, Inlining, Inst,
    Primitive, Program, Ref, Reference, SymbolId, Type, Value, Var,
};
use crate::linkage::Key;
use crate::mutate::Site;
use crate::mutate::plan::{BodySwitches, Switch};
use crate::numbers::Words;

/// Takes a mutant's number, and 1 if it makes a difference here. It marks the mutant if the run is
/// recording, and gives 1 if the mutant is on.
const VISIT: &str = "mach.test.visit_mutant";

/// The switches of one function.
pub(crate) struct Switches<'a> {
    plan: &'a BodySwitches,
    mask: Value,
    /// Carry values to where two ways meet. None is live across other code, so all sites share
    /// them: Cranelift's memory grows with variables times blocks.
    carriers: Vec<(Type, usize, Var)>,
}

impl<'a> Switches<'a> {
    pub(super) fn new(plan: &'a BodySwitches) -> Switches<'a> {
        Switches {
            plan,
            mask: Value::default(),
            carriers: Vec::new(),
        }
    }

    /// Makes the mask. The function has counted its first step, which finds the switchboard.
    pub(super) fn enter(&mut self, ir: &mut Builder<Key>) {
        let board = board(ir);
        let switch = ir.load(Type::I64, board, offset(Field::Switch));
        let [one, count, recording] =
            [1, self.plan.numbers.len() as u64, RECORDING].map(|word| ir.constant(Type::I64, word));
        let first = self.first_number(ir);
        let number = ir.binary(BinaryOp::Sub, switch, one);
        let index = ir.binary(BinaryOp::Sub, number, first);

        let [none, lowest, all] = [0, 1, u64::MAX].map(|bits| ir.constant(Type::I32, bits));
        let is_recording = ir.compare(Comparison::Equal, switch, recording);
        let otherwise = ir.select(is_recording, all, none);
        let is_here = ir.compare(Comparison::Below, index, count);
        let index = ir.resize(index, Type::I32, false);
        let bit = ir.binary(BinaryOp::ShiftLeft, lowest, index);
        self.mask = ir.select(is_here, bit, otherwise);
    }

    /// The number of the function's first mutant. It is data, so that the function's machine code
    /// can be reused when other functions gain or lose mutants.
    fn first_number(&self, ir: &mut Builder<Key>) -> Value {
        let bytes = u64::from(self.plan.numbers.start).to_le_bytes();
        let data = ir.reference(Key::String(bytes.into()), Reference::Defined);
        let address = ir.push(Inst::SymbolAddress(data));
        ir.load(Type::I64, address, 0)
    }

    pub fn at(&self, site: Site) -> &'a [Switch] {
        self.plan.at(site)
    }

    /// Starts the block that runs if a mutant may be on or recorded. Returns the block that runs
    /// otherwise, for the caller to start.
    pub fn open(&self, ir: &mut Builder<Key>, switch: Switch) -> Block {
        let index = switch.number - self.plan.numbers.start;
        let bit = ir.constant(Type::I32, 1 << (index % 32));
        let is_armed = ir.binary(BinaryOp::And, self.mask, bit);

        let (armed, otherwise) = (ir.block(), ir.block());
        ir.branch(is_armed, armed, otherwise);
        ir.start(armed);
        mark_unlikely(ir);
        otherwise
    }

    /// Marks a mutant, and gives whether it is on. `differs` is 0 or 1.
    pub fn visit(&self, ir: &mut Builder<Key>, switch: Switch, differs: Value) -> Value {
        let first = self.first_number(ir);
        let index = ir.constant(Type::I64, (switch.number - self.plan.numbers.start).into());
        let number = ir.binary(BinaryOp::Add, first, index);
        let differs = ir.resize(differs, Type::I64, false);

        // `Cold` asks for the register allocator that keeps the frame and the usual path small.
        let routine = ir.reference(Key::RunnerFunction(VISIT.into()), Reference::Cold);
        ir.call(
            Callee::Direct(routine),
            signature(2),
            &[number, differs],
            None,
        )
    }

    /// Starts the block that runs if a mutant is on. Returns the block that runs otherwise.
    pub fn divert(&self, ir: &mut Builder<Key>, switch: Switch, differs: bool) -> Block {
        let otherwise = self.open(ir, switch);
        let differs = ir.constant(Type::I64, differs.into());
        let is_on = self.visit(ir, switch, differs);

        let on = ir.block();
        ir.branch(is_on, on, otherwise);
        ir.start(on);
        mark_unlikely(ir);
        otherwise
    }

    /// Hands the words of a number on to [`Switches::receive`].
    pub fn send(&mut self, ir: &mut Builder<Key>, words: &[Value]) {
        for (index, &word) in words.iter().enumerate() {
            let carrier = self.carrier(ir, ir.type_of(word), index);
            ir.set(carrier, word);
        }
    }

    /// The words that were sent on the way here, which are like these.
    pub fn receive(&mut self, ir: &mut Builder<Key>, like: &[Value]) -> Words {
        let mut words = SmallVec::new();
        for (index, &word) in like.iter().enumerate() {
            let carrier = self.carrier(ir, ir.type_of(word), index);
            words.push(ir.get(carrier));
        }
        words
    }

    fn carrier(&mut self, ir: &mut Builder<Key>, ty: Type, index: usize) -> Var {
        if let Some(known) = self.carriers.iter().find(|it| (it.0, it.1) == (ty, index)) {
            return known.2;
        }
        let var = ir.var(ty);
        self.carriers.push((ty, index, var));
        var
    }
}

/// Whether two numbers differ in any bit.
pub(crate) fn differ(ir: &mut Builder<Key>, first: &[Value], second: &[Value]) -> Value {
    let mut differs = ir.constant(Type::I8, 0);
    for (&a, &b) in first.iter().zip(second) {
        let [a, b] = [a, b].map(|word| match ir.type_of(word) {
            Type::F32 => ir.push(Inst::Convert(Conversion::Bitcast, Type::I32, word)),
            Type::F64 => ir.push(Inst::Convert(Conversion::Bitcast, Type::I64, word)),
            _ => word,
        });
        let is_other = ir.compare(Comparison::NotEqual, a, b);
        differs = ir.binary(BinaryOp::Or, differs, is_other);
    }
    differs
}

/// Gives [`VISIT`] its code, if the program has a switch.
pub(crate) fn define_visit(program: &mut Program) {
    let (Some(visit), Some(board)) = (program.find(VISIT), program.find(BOARD)) else {
        return;
    };
    let mut ir = Builder::<SymbolId>::new(signature(2));
    // A mutant in a loop calls this on every turn, so it too gets the better register allocator.
    let board = ir.reference(board, Reference::Cold);
    write_visit(&mut ir, board);

    let mut function = ir.finish();
    function.inlining = Inlining::Never;
    program.symbols[visit.index()].definition = Definition::Function(Box::new(function));
}

fn write_visit(ir: &mut Builder, board: Ref) {
    let (number, differs) = (ir.param(0), ir.param(1));
    let board = ir.push(Inst::SymbolAddress(board));
    let switch = ir.load(Type::I64, board, offset(Field::Switch));
    let word = |ir: &mut Builder, bits: u64| ir.constant(Type::I64, bits);
    let [record, retry, write, done] = [(); 4].map(|()| ir.block());

    let recording = word(ir, RECORDING);
    let is_recording = ir.compare(Comparison::Equal, switch, recording);
    ir.branch(is_recording, record, done);

    // Threads and forked children share the marks, and must not undo each other's. So the word
    // that holds this one is changed atomically. Every target is little-endian.
    ir.start(record);
    let [reached, both] = [REACHED, REACHED | DIFFERS].map(|bits| word(ir, bits.into()));
    let mark = ir.select(differs, both, reached);
    let [low_bits, byte_width] = [WORD_SIZE as u64 - 1, 8].map(|bits| word(ir, bits));
    let byte = ir.binary(BinaryOp::And, number, low_bits);
    let shift = ir.binary(BinaryOp::Mul, byte, byte_width);
    let bits = ir.binary(BinaryOp::ShiftLeft, mark, shift);
    let marks = word(ir, MARKS as u64);
    let marks = ir.binary(BinaryOp::Add, board, marks);
    let first_in_word = ir.binary(BinaryOp::Sub, number, byte);
    let address = ir.binary(BinaryOp::Add, marks, first_in_word);

    ir.start(retry);
    let old = ir.load(Type::I64, address, 0);
    let new = ir.binary(BinaryOp::Or, old, bits);
    let is_marked = ir.compare(Comparison::Equal, old, new);
    ir.branch(is_marked, done, write);

    ir.start(write);
    let exchange = Callee::Primitive(Primitive::CompareExchange);
    ir.call(exchange, signature(3), &[address, old, new], None);
    ir.jump(retry);

    ir.start(done);
    let one = word(ir, 1);
    let own_switch = ir.binary(BinaryOp::Add, number, one);
    let is_on = ir.compare(Comparison::Equal, switch, own_switch);
    let is_on = ir.resize(is_on, Type::I64, false);
    ir.push(Inst::Return(Some(is_on)));
}
