//! Leaves notes of the values that lead to a failure, as a function's [`NotePlan`] says.
//!
//! The path that passes stores nothing. It keeps its values in registers a little longer, and the
//! path that fails writes them to the frame.
//!
//! What `&&` or `||` may skip gets there through variables. They start as zero and are set as their
//! operands run. In a hot function they are rather all set on each way out of the condition, where
//! those on a way that passes are never read and so cost nothing.

use mach_frontend::program::Program;
use mach_frontend::typed::{Body, ExprId, LocalId, Stmt};
use mach_protocol::WORD_SIZE;
use mach_protocol::note::SiteId;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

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
    /// For each test of a condition whose variables are set on the ways out of it.
    links: FxHashMap<ExprId, Link>,
    locals: FxHashMap<LocalId, Storage>,
    /// Where every note of the function puts its values.
    values: Option<Slot>,
}

/// One test in a chain of `&&` or of `||`.
#[derive(Clone, Copy)]
struct Link {
    watch: usize,
    /// How many of the watch's regions have run after it.
    regions_run: usize,
    /// It ends a chain whose value is wanted, and so no branch follows it.
    is_value: bool,
}

/// The words of a value, or the address of a place.
struct Caught {
    subject: Subject,
    /// Empty until the operand has been lowered.
    words: SmallVec<[Value; 1]>,
    /// For an operand that may be skipped, the variables that carry its words past the join.
    vars: SmallVec<[Var; 1]>,
    /// The variables are set as soon as it has run.
    is_eager: bool,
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
        match (self.links.get(&expr), self.flags.get(&expr)) {
            (Some(link), _) if link.is_value => {
                self.set_variables(ir, link.watch, link.regions_run)
            }
            (None, Some(&flag)) => {
                let one = ir.constant(Type::I8, 1);
                ir.set(flag, one);
            }
            _ => {}
        }
        match self.plan.result_site(expr) {
            Some((site, Failing::Zero)) => return self.note_if_zero(ir, site, expr, value),
            Some((site, Failing::NonZero)) => self.note_if_nonzero(ir, site, value),
            Some((site, Failing::Negative)) => {
                let zero = ir.constant(ir.type_of(value), 0);
                let is_negative = ir.compare(Comparison::Less, value, zero);
                self.note_if_nonzero(ir, site, is_negative);
            }
            None => {}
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

    fn wants_edges(&self, test: ExprId) -> bool {
        self.links.contains_key(&test)
    }

    fn on_edge(&mut self, ir: &mut Builder<Key>, test: ExprId) {
        if let Some(link) = self.links.get(&test) {
            self.set_variables(ir, link.watch, link.regions_run);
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
        if self.is_eager {
            for (&var, &word) in self.vars.iter().zip(words) {
                ir.set(var, word);
            }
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
                is_eager: false,
                offset: 0,
            };
            Some((subject.expr()?, caught))
        });
        Noting {
            caught: caught.collect(),
            temporaries: temporaries.collect(),
            flags: FxHashMap::default(),
            links: FxHashMap::default(),
            locals: FxHashMap::default(),
            values: None,
            plan,
        }
    }

    /// Makes the variables of a watch's regions, and arranges for them to be set.
    fn reset(&mut self, ir: &mut Builder<Key>, number: usize) {
        let watch = &self.plan.watches[number];
        let chain = if self.plan.is_hot {
            watch.chain(self.plan.tree)
        } else {
            None
        };

        for &first_test in &watch.regions {
            self.flags.insert(first_test, ir.var(Type::I8));
        }
        for operand in watch.operands.iter().filter(|it| it.region.is_some()) {
            let Some(caught) = operand
                .subject
                .expr()
                .and_then(|it| self.caught.get_mut(&it))
            else {
                continue;
            };
            let (ty, words) = match (
                operand.subject,
                shape::scalar(self.plan.tree.types, operand.ty),
            ) {
                (Subject::Value(_), Some(ty)) => (ty, 1),
                (Subject::Value(_), None) => (Type::I64, operand.cell_size() as usize / WORD_SIZE),
                _ => (Type::ADDRESS, 1),
            };
            caught.vars = (0..words).map(|_| ir.var(ty)).collect();
            caught.is_eager = chain.is_none();
        }

        let Some(tests) = chain else {
            return self.set_variables(ir, number, 0);
        };
        let is_result = watch
            .root
            .is_some_and(|root| self.plan.result_site(root).is_some());
        let mut regions_run = 0;
        for (index, &test) in tests.iter().enumerate() {
            regions_run += usize::from(watch.regions.contains(&test));
            let link = Link {
                watch: number,
                regions_run,
                is_value: is_result && index + 1 == tests.len(),
            };
            self.links.insert(test, link);
        }
    }

    /// Sets the variables of the first regions of a watch to their values, and the others to zero.
    fn set_variables(&self, ir: &mut Builder<Key>, watch: usize, regions_run: usize) {
        let watch = &self.plan.watches[watch];
        for (region, first_test) in watch.regions.iter().enumerate() {
            let has_run = ir.constant(Type::I8, (region < regions_run).into());
            ir.set(self.flags[first_test], has_run);
        }

        for operand in &watch.operands {
            let Some(caught) = operand.subject.expr().and_then(|it| self.caught.get(&it)) else {
                continue;
            };
            let has_run = operand.region.is_some_and(|region| region < regions_run);
            for (index, &var) in caught.vars.iter().enumerate() {
                let value = match caught.words.get(index) {
                    Some(&word) if has_run => word,
                    _ => ir.constant(ir.body().vars[var.index()], 0),
                };
                ir.set(var, value);
            }
        }
    }

    fn note_if_nonzero(&mut self, ir: &mut Builder<Key>, site: usize, condition: Value) {
        let (fails, done) = (ir.block(), ir.block());
        ir.branch(condition, fails, done);
        ir.start(fails);
        self.note(ir, site);
        ir.start(done);
    }

    /// Gives the value to go on with. The path that fails takes a constant for it, so that a
    /// comparison which is only branched on need not be made into a number.
    fn note_if_zero(
        &mut self,
        ir: &mut Builder<Key>,
        site: usize,
        expr: ExprId,
        value: Value,
    ) -> Value {
        let ty = ir.type_of(value);
        let (result, fails, done) = (ir.var(ty), ir.block(), ir.block());
        ir.set(result, value);
        ir.branch(value, done, fails);

        ir.start(fails);
        let zero = ir.constant(ty, 0);
        ir.set(result, zero);
        self.after_words(ir, expr, &[zero]);
        self.note(ir, site);

        ir.start(done);
        ir.get(result)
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

        let reference = if self.plan.is_hot {
            Reference::Cold
        } else {
            Reference::Defined
        };
        let note = ir.reference(Key::RunnerFunction(runner::NOTE.into()), reference);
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
