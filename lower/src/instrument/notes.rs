//! Leaves notes of the values that lead to a failure, as a function's [`NotePlan`] says.
//!
//! The path that passes stores nothing. It keeps its values in registers a little longer, and the
//! path that fails writes them to the frame.

use mach_frontend::program::Program;
use mach_frontend::typed::{Body, ExprId, LocalId, Stmt};
use mach_protocol::WORD_SIZE;
use mach_protocol::note::SiteId;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::Instrument;
use crate::body::Storage;
use crate::explain::{self, Action, Failing, Helper, NotePlan, Operand, Subject};
use crate::ir::{
    BinaryOp, Builder, Callee, Comparison, Inst, Reference, Slot, SlotLayout, Type, Value, Var,
};
use crate::linkage::Key;
use crate::{runner, shape};

pub(super) struct Noting<'a> {
    plan: NotePlan<'a>,
    /// The operands that are caught as they run.
    caught: FxHashMap<ExprId, Caught>,
    /// The expressions that are built in a temporary which holds an operand.
    temporaries: FxHashSet<ExprId>,
    /// The flag of each region, by its first test.
    flags: FxHashMap<ExprId, Var>,
    locals: FxHashMap<LocalId, Storage>,
    /// Where every note of the function puts its values.
    values: Option<Slot>,
}

/// The words of a value, or the address of a place.
struct Caught {
    subject: Subject,
    /// Empty until the operand has been lowered.
    words: SmallVec<[Value; 1]>,
    /// For an operand that may be skipped, the variables that carry its words past the join.
    vars: SmallVec<[Var; 1]>,
    /// What to add to an address.
    offset: i32,
}

impl Instrument for Noting<'_> {
    fn after_binding(&mut self, local: LocalId, storage: Storage) {
        self.locals.insert(local, storage);
    }

    fn before_statement(&mut self, ir: &mut Builder<Key>, stmt: &Stmt) {
        for action in self.plan.before(stmt.id).to_vec() {
            match action {
                Action::Note { site } => self.note(ir, site),
                Action::Reset { watch } => self.reset(ir, watch),
            }
        }
    }

    fn after_value(&mut self, ir: &mut Builder<Key>, expr: ExprId, value: Value) -> Value {
        self.after_words(ir, expr, &[value]);
        if let Some(&flag) = self.flags.get(&expr) {
            let one = ir.constant(Type::I8, 1);
            ir.set(flag, one);
        }
        if let Some((site, failing)) = self.plan.result_site(expr) {
            self.note_if_failing(ir, site, value, failing);
        }
        value
    }

    fn after_words(&mut self, ir: &mut Builder<Key>, expr: ExprId, words: &[Value]) {
        if let Some(caught) = self.caught.get_mut(&expr)
            && caught.subject == Subject::Value(expr)
        {
            caught.catch(ir, words);
        }
    }

    fn keeps_temporary(&self, expr: ExprId) -> bool {
        self.temporaries.contains(&expr)
    }

    fn after_place(&mut self, ir: &mut Builder<Key>, expr: ExprId, base: Value, offset: i32) {
        if let Some(caught) = self.caught.get_mut(&expr)
            && caught.subject != Subject::Value(expr)
        {
            caught.offset = offset;
            caught.catch(ir, &[base]);
        }
    }

    fn callee(&self, call: ExprId) -> Option<Key> {
        self.plan.helper(call).map(Key::Helper)
    }
}

impl Caught {
    fn catch(&mut self, ir: &mut Builder<Key>, words: &[Value]) {
        self.words = words.into();
        for (&var, &word) in self.vars.iter().zip(words) {
            ir.set(var, word);
        }
    }

    /// One of its words, on the path that fails.
    fn word(&self, ir: &mut Builder<Key>, index: usize) -> Value {
        // What costs one instruction to make again need not be kept in a register.
        let word = self.words[index];
        match (ir.body().insts[word.index()], self.vars.get(index)) {
            (inst @ (Inst::Const(..) | Inst::SlotAddress(..) | Inst::SymbolAddress(_)), _) => {
                ir.push(inst)
            }
            (_, Some(&var)) => ir.get(var),
            (_, None) => word,
        }
    }
}

impl<'a> Noting<'a> {
    pub fn new(program: &'a Program, function: Helper, body: &'a Body) -> Noting<'a> {
        let plan = NotePlan::new(program, function, body);
        let operands = plan.watches.iter().flat_map(|watch| &watch.operands);
        let temporaries = operands
            .clone()
            .filter_map(|operand| match operand.subject {
                Subject::Temporary { whole, .. } => Some(whole),
                _ => None,
            });
        let caught = operands.filter_map(|&Operand { subject, .. }| {
            let caught = Caught {
                subject,
                words: SmallVec::new(),
                vars: SmallVec::new(),
                offset: 0,
            };
            Some((subject.expr()?, caught))
        });
        Noting {
            caught: caught.collect(),
            temporaries: temporaries.collect(),
            flags: FxHashMap::default(),
            locals: FxHashMap::default(),
            values: None,
            plan,
        }
    }

    /// Makes the variables of a watch's regions, and sets them to zero.
    fn reset(&mut self, ir: &mut Builder<Key>, watch: usize) {
        let mut zeros = FxHashMap::default();
        let mut zeroed = |ty: Type| {
            let zero = *zeros.entry(ty).or_insert_with(|| ir.constant(ty, 0));
            let var = ir.var(ty);
            ir.set(var, zero);
            var
        };

        let watch = &self.plan.watches[watch];
        for &first_test in &watch.regions {
            self.flags.insert(first_test, zeroed(Type::I8));
        }
        for operand in watch.operands.iter().filter(|it| it.region.is_some()) {
            let Some(caught) = operand
                .subject
                .expr()
                .and_then(|it| self.caught.get_mut(&it))
            else {
                continue;
            };
            caught.vars = match (
                operand.subject,
                shape::scalar(self.plan.tree.types, operand.ty),
            ) {
                (Subject::Value(_), Some(ty)) => smallvec![zeroed(ty)],
                (Subject::Value(_), None) => {
                    let words = operand.cell_size() as usize / WORD_SIZE;
                    (0..words).map(|_| zeroed(Type::I64)).collect()
                }
                _ => smallvec![zeroed(Type::ADDRESS)],
            };
        }
    }

    fn note_if_failing(
        &mut self,
        ir: &mut Builder<Key>,
        site: usize,
        value: Value,
        failing: Failing,
    ) {
        let (fails, done) = (ir.block(), ir.block());
        match failing {
            Failing::NonZero => ir.branch(value, fails, done),
            Failing::Zero => ir.branch(value, done, fails),
            Failing::Negative => {
                let zero = ir.constant(ir.type_of(value), 0);
                let is_negative = ir.compare(Comparison::Less, value, zero);
                ir.branch(is_negative, fails, done);
            }
        }
        ir.start(fails);
        self.note(ir, site);
        ir.start(done);
    }

    /// Writes a site's values to the frame, and calls the runner, which copies them to the record.
    fn note(&mut self, ir: &mut Builder<Key>, site: usize) {
        let watches = &self.plan.sites[site].watches;
        let size = watches.iter().map(|&it| self.plan.watches[it].size()).sum();
        let align = WORD_SIZE as u32;
        let slot = (size > 0).then(|| *self.values.get_or_insert_with(|| ir.slot(size, align)));

        let mut absent = 0;
        if let Some(slot) = slot {
            ir.grow_slot(slot, SlotLayout { size, align });
            absent = self.write_values(ir, site, slot);
        }

        let id = SiteId {
            function: self.plan.key,
            number: site as u32,
        };
        let id = ir.constant(Type::I64, id.to_bits());
        let recipe = Key::String(explain::recipe(&self.plan, site, absent).into());
        let recipe = ir.reference(recipe, Reference::Defined);
        let recipe = ir.push(Inst::SymbolAddress(recipe));
        // A site without values needs no address, so any argument will do.
        let values = slot.map_or(recipe, |slot| ir.push(Inst::SlotAddress(slot, 0)));

        let note = ir.reference(Key::RunnerFunction(runner::NOTE.into()), Reference::Defined);
        ir.call(
            Callee::Direct(note),
            runner::note_signature(),
            &[id, recipe, values],
            None,
        );
    }

    /// Returns a bit for each operand that could not be written.
    fn write_values(&self, ir: &mut Builder<Key>, site: usize, slot: Slot) -> u128 {
        let (mut absent, mut bit) = (0, 0);
        for (watch, start) in self.plan.layout(site) {
            let watch = &self.plan.watches[watch];
            for (operand, offset) in watch.cells() {
                let cell = ir.push(Inst::SlotAddress(slot, start + offset));
                if self.write_operand(ir, operand, cell).is_none() {
                    absent |= 1 << bit;
                }
                bit += 1;
            }

            for (offset, first_test) in (start + watch.flags_offset()..).zip(&watch.regions) {
                let has_run = ir.get(self.flags[first_test]);
                let flag = ir.push(Inst::SlotAddress(slot, offset));
                ir.store(has_run, flag, 0);
            }
        }
        absent
    }

    /// Fails for an operand that lowering has not come by.
    fn write_operand(&self, ir: &mut Builder<Key>, operand: &Operand, cell: Value) -> Option<()> {
        let caught = |expr| self.caught.get(&expr).filter(|it| !it.words.is_empty());
        let (base, offset) = match operand.subject {
            Subject::Value(expr) => {
                let caught = caught(expr)?;
                for index in 0..caught.words.len() {
                    let word = caught.word(ir, index);
                    ir.store(word, cell, (WORD_SIZE * index) as i32);
                }
                return Some(());
            }
            Subject::Place(expr) => (caught(expr)?.word(ir, 0), caught(expr)?.offset.into()),
            Subject::Temporary { part: expr, .. } => {
                // Only memory in the frame is safe to copy from here.
                let caught = caught(expr)?;
                let Inst::SlotAddress(..) = ir.body().insts[caught.words[0].index()] else {
                    return None;
                };
                (caught.word(ir, 0), caught.offset.into())
            }
            Subject::Local(local, offset) => match *self.locals.get(&local)? {
                Storage::Slot(slot) => (ir.push(Inst::SlotAddress(slot, offset)), 0),
                Storage::Passed(address) => (address, i64::from(offset)),
                Storage::Value(value) => {
                    ir.store(value, cell, 0);
                    return Some(());
                }
                Storage::Var(var) => {
                    let value = ir.get(var);
                    ir.store(value, cell, 0);
                    return Some(());
                }
            },
        };

        let mut from = base;
        if offset != 0 {
            let offset = ir.constant(Type::ADDRESS, offset as u64);
            from = ir.binary(BinaryOp::Add, base, offset);
        }
        match operand.inline_size {
            Some(size) => {
                _ = ir.push(Inst::Copy {
                    to: cell,
                    from,
                    size,
                })
            }
            None => ir.store(from, cell, 0),
        }
        Some(())
    }
}
