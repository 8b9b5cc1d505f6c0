//! The switches of a function's mutants, and their marks. `body/mutants/` has the code around them.
//!
//! At its entry a function reads the [switchboard](mach_protocol::mutation) once, and keeps in a
//! register which of its mutants is on, or that the run is recording. So a switch costs a test of
//! that register, and all else is in blocks that hardly ever run.

use mach_protocol::mutation::{Field, MARK_SIZE, MARKS, Mark, RECORDING};
use smallvec::SmallVec;

use super::steps::{Step, board, mark_unlikely, offset};
use crate::ir::{
    BinaryOp, Block, Builder, Comparison, Conversion, Inst, Reference, Type, Value, Var,
};
use crate::linkage::Key;
use crate::mutate::Site;
use crate::mutate::plan::{BodySwitches, Switch};
use crate::numbers::Words;

/// The switches of one function.
pub(crate) struct Switches<'a> {
    plan: &'a BodySwitches,
    /// The index of the mutant that is on, among the function's. It is their count if none is, and
    /// negative if the run is recording.
    index: Value,
    /// Carry values to where two ways meet. None is live across other code, so all sites share
    /// them: Cranelift's memory grows with variables times blocks.
    carriers: Vec<(Type, usize, Var)>,
}

/// The marks of one function's mutants, in a block that runs only while recording.
#[derive(Clone, Copy)]
pub(crate) struct Marks {
    address: Value,
    first_number: u32,
}

impl<'a> Switches<'a> {
    pub(super) fn new(plan: &'a BodySwitches) -> Switches<'a> {
        Switches {
            plan,
            index: Value::default(),
            carriers: Vec::new(),
        }
    }

    /// Reads the switchboard. A step has been counted before, which finds it.
    pub(super) fn enter(&mut self, ir: &mut Builder<Key>) {
        let reading = Reading::new(ir, self.plan);
        let recording = ir.constant(Type::I64, RECORDING);
        let otherwise = ir.select(reading.is_recording, recording, reading.count);
        let index = ir.select(reading.is_here, reading.index, otherwise);
        self.index = ir.resize(index, Type::I32, false);
    }

    pub fn at(&self, site: Site) -> &'a [Switch] {
        self.plan.at(site)
    }

    /// Starts the block that runs if a mutant is on. Returns the block that runs otherwise, for the
    /// caller to start.
    pub fn if_on(&self, ir: &mut Builder<Key>, switch: Switch) -> Block {
        let own = ir.constant(Type::I32, (switch.number - self.plan.numbers.start).into());
        let is_on = ir.compare(Comparison::Equal, self.index, own);
        start_unlikely(ir, is_on)
    }

    /// The same for the block that runs if the run is recording.
    pub fn if_recording(&self, ir: &mut Builder<Key>) -> (Marks, Block) {
        let zero = ir.constant(Type::I32, 0);
        let is_recording = ir.compare(Comparison::Less, self.index, zero);
        let otherwise = start_unlikely(ir, is_recording);

        let first_number = self.plan.numbers.start;
        let distance = word_in_data(ir, (MARKS + MARK_SIZE * first_number as usize) as u64);
        let board = board(ir);
        let marks = Marks {
            address: ir.binary(BinaryOp::Add, board, distance),
            first_number,
        };
        (marks, otherwise)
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

/// Starts the block that runs if a function needs its copy with switches: one of its mutants is on,
/// or the run is recording.
///
/// It also runs if no step is left, as at the start of a process. The copy then calls the runner,
/// so the function itself keeps no value across that call.
pub(crate) fn if_needed(ir: &mut Builder<Key>, plan: &BodySwitches) -> Needed {
    let reading = Reading::new(ir, plan);
    let [needed, second_test, third_test, plain] = [(); 4].map(|()| ir.block());
    ir.branch(reading.is_here, needed, second_test);
    ir.start(second_test);
    ir.branch(reading.is_recording, needed, third_test);
    ir.start(third_test);
    let step = Step::new(ir);
    step.branch(ir, needed, plain);

    ir.start(needed);
    mark_unlikely(ir);
    Needed { plain, step }
}

/// What follows the call of the copy.
pub(crate) struct Needed {
    plain: Block,
    step: Step,
}

impl Needed {
    /// Starts the block that runs if the copy is not needed.
    pub fn otherwise(self, ir: &mut Builder<Key>) {
        ir.start(self.plain);
        self.step.count(ir);
    }
}

/// What the switchboard says to one function.
struct Reading {
    /// Of the mutant that is on, counted from the function's first.
    index: Value,
    count: Value,
    is_here: Value,
    is_recording: Value,
}

impl Reading {
    fn new(ir: &mut Builder<Key>, plan: &BodySwitches) -> Reading {
        let board = board(ir);
        let switch = ir.load(Type::I64, board, offset(Field::Switch));
        let first_switch = word_in_data(ir, u64::from(plan.numbers.start) + 1);
        let index = ir.binary(BinaryOp::Sub, switch, first_switch);
        let count = ir.constant(Type::I64, plan.numbers.len() as u64);
        let recording = ir.constant(Type::I64, RECORDING);
        Reading {
            index,
            count,
            is_here: ir.compare(Comparison::Below, index, count),
            is_recording: ir.compare(Comparison::Equal, switch, recording),
        }
    }
}

impl Marks {
    /// The mutant would have done something else here, or may have.
    pub fn note_difference(self, ir: &mut Builder<Key>, switch: Switch) {
        self.write(ir, switch, Mark::Differs, 1);
    }

    /// The mutant would have had the words `other` where the code has `real`.
    pub fn compare(self, ir: &mut Builder<Key>, switch: Switch, real: &[Value], other: &[Value]) {
        let mut differs = None;
        for (&a, &b) in real.iter().zip(other) {
            let [a, b] = [a, b].map(|word| match ir.type_of(word) {
                Type::F32 => ir.push(Inst::Convert(Conversion::Bitcast, Type::I32, word)),
                Type::F64 => ir.push(Inst::Convert(Conversion::Bitcast, Type::I64, word)),
                _ => word,
            });
            let is_other = ir.compare(Comparison::NotEqual, a, b);
            differs = Some(differs.map_or(is_other, |it| ir.binary(BinaryOp::Or, it, is_other)));
        }
        self.note(ir, switch, differs.expect("a number has a word"));
    }

    /// Code is next that the mutant leaves out, and that has no effect unless it faults.
    pub fn open(self, ir: &mut Builder<Key>, switch: Switch) {
        // It may have faulted in a child process before, which `close` would hide.
        let was_open = ir.load(Type::I8, self.address, self.offset(switch, Mark::Open));
        self.note(ir, switch, was_open);
        self.write(ir, switch, Mark::Open, 1);
    }

    /// That code has come to its end.
    pub fn close(self, ir: &mut Builder<Key>, switch: Switch) {
        self.write(ir, switch, Mark::Open, 0);
    }

    /// Sets [`Mark::Same`] if `differs` is 0, and the byte after it if it is 1.
    fn note(self, ir: &mut Builder<Key>, switch: Switch, differs: Value) {
        let differs = ir.resize(differs, Type::ADDRESS, false);
        let address = ir.binary(BinaryOp::Add, self.address, differs);
        Marks { address, ..self }.write(ir, switch, Mark::Same, 1);
    }

    fn write(self, ir: &mut Builder<Key>, switch: Switch, mark: Mark, byte: u64) {
        let byte = ir.constant(Type::I8, byte);
        ir.store(byte, self.address, self.offset(switch, mark));
    }

    fn offset(self, switch: Switch, mark: Mark) -> i32 {
        (MARK_SIZE * (switch.number - self.first_number) as usize + mark as usize) as i32
    }
}

fn start_unlikely(ir: &mut Builder<Key>, condition: Value) -> Block {
    let (then, otherwise) = (ir.block(), ir.block());
    ir.branch(condition, then, otherwise);
    ir.start(then);
    mark_unlikely(ir);
    otherwise
}

/// A word that depends on the numbers of the mutants. It is data, so that the function's machine
/// code can be reused when other functions gain or lose mutants.
fn word_in_data(ir: &mut Builder<Key>, word: u64) -> Value {
    let data = ir.reference(Key::String(word.to_le_bytes().into()), Reference::Defined);
    let address = ir.push(Inst::SymbolAddress(data));
    ir.load(Type::I64, address, 0)
}
