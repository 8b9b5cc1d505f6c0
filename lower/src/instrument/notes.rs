//! Records, in a test, the values that lead to a failure, as its [`NotePlan`] says.

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::typed::{Body, ExprId, Stmt};
use mach_frontend::types::TypeId;
use mach_protocol::WORD_SIZE;
use mach_protocol::note::SiteWord;

use super::Instrument;
use crate::explain::{self, Action, NotePlan};
use crate::ir::{Builder, Callee, Inst, Reference, Slot, Type, Value};
use crate::linkage::Key;
use crate::runner;

pub(super) struct Noting<'a> {
    body: &'a Body,
    function_key: u64,
    plan: NotePlan,
    /// For each of the plan's watches.
    storage: Vec<WatchStorage>,
}

/// Where the operands of a watch are kept until a note copies them.
#[derive(Clone, Copy, Default)]
struct WatchStorage {
    /// Made when it is first needed.
    slot: Option<Slot>,
    /// A bit for each operand that the code so far stores.
    stored: u16,
}

impl Instrument for Noting<'_> {
    fn before_statement(&mut self, ir: &mut Builder<Key>, stmt: &Stmt) {
        for action in self.plan.before(stmt.id).to_vec() {
            match action {
                Action::Note { site } => self.note(ir, site, false),
                Action::ClearFlags { watch } => self.clear_flags(ir, watch),
            }
        }
    }

    fn after_value(&mut self, ir: &mut Builder<Key>, expr: ExprId, value: Value) -> Value {
        self.after_words(ir, expr, &[value]);
        value
    }

    fn after_words(&mut self, ir: &mut Builder<Key>, expr: ExprId, words: &[Value]) {
        let Some((watch, index)) = self.plan.operand(expr) else {
            return;
        };
        for (index, &word) in (index..).zip(words) {
            self.store(ir, watch, WORD_SIZE * index, word);
            self.storage[watch].stored |= 1 << index;
        }

        let operands = &self.plan.watches[watch].operands;
        if operands[index].is_optional {
            // The flags follow the operands, a byte each.
            let flag = WORD_SIZE * operands.len() + index;
            let one = ir.constant(Type::I8, 1);
            self.store(ir, watch, flag, one);
        }

        if let Some(site) = self.plan.result_site(expr) {
            self.note(ir, site, true);
        }
    }
}

impl<'a> Noting<'a> {
    pub fn new(program: &Program, instance: InstanceId, body: &'a Body) -> Noting<'a> {
        let plan = NotePlan::new(body, &program.types);
        Noting {
            body,
            function_key: explain::function_key(program, instance),
            storage: vec![WatchStorage::default(); plan.watches.len()],
            plan,
        }
    }

    fn clear_flags(&mut self, ir: &mut Builder<Key>, watch: usize) {
        let zero = ir.constant(Type::I64, 0);
        let planned = &self.plan.watches[watch];
        for word in planned.operands.len()..planned.words() {
            self.store(ir, watch, WORD_SIZE * word, zero);
        }
    }

    fn store(&mut self, ir: &mut Builder<Key>, watch: usize, offset: usize, value: Value) {
        let address = self.address_of(ir, watch);
        ir.store(value, address, offset as i32);
    }

    fn address_of(&mut self, ir: &mut Builder<Key>, watch: usize) -> Value {
        let size = WORD_SIZE * self.plan.watches[watch].words();
        let slot = *self.storage[watch]
            .slot
            .get_or_insert_with(|| ir.slot(size as u32, WORD_SIZE as u32));
        ir.push(Inst::SlotAddress(slot, 0))
    }

    /// Calls the runner, which copies the site's values into the test's record.
    fn note(&mut self, ir: &mut Builder<Key>, site: usize, is_result: bool) {
        let function_key = ir.constant(Type::I64, self.function_key);
        let mut word = SiteWord {
            number: site,
            is_result,
            ..SiteWord::default()
        };

        // A site without values needs no address, so any argument will do.
        let mut values = function_key;
        if let Some(watch) = self.plan.sites[site].watch
            && self.storage[watch].stored != 0
        {
            let planned = &self.plan.watches[watch];
            for (index, operand) in planned.operands.iter().enumerate() {
                if self.body.expr(operand.expr).ty == TypeId::STRING {
                    word.strings |= 1 << index;
                }
            }
            word.stored = self.storage[watch].stored;
            word.values = planned.words();
            values = self.address_of(ir, watch);
        }

        let word = ir.constant(Type::I64, word.to_bits());
        let note = ir.reference(Key::RunnerFunction(runner::NOTE.into()), Reference::Defined);
        let arguments = [function_key, word, values];
        ir.call(
            Callee::Direct(note),
            runner::note_signature(),
            &arguments,
            None,
        );
    }
}
