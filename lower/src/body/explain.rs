//! Records, in a test, the values that lead to a failure, as its [`Plan`] says.

use mach_frontend::program::{InstanceId, ItemKind};
use mach_frontend::typed::{Body, ExprId, Stmt};
use mach_frontend::types::TypeId;

use super::Lowerer;
use crate::context::Context;
use crate::explain::{self, Action, Plan};
use crate::ir::{Callee, Inst, Slot, Type, Value};
use crate::linkage::Key;
use crate::runner::{self, record::SiteWord};

pub struct Probes {
    plan: Plan,
    /// For each watch, its words in the frame and a bit for each that the code so far stores.
    watches: Vec<(Option<Slot>, u16)>,
}

impl Probes {
    /// Only tests and their helpers have any.
    pub fn new(cx: &Context<'_>, instance: InstanceId, body: &Body) -> Option<Box<Probes>> {
        let item = cx.program.item(cx.program.instance(instance).key.def);
        (matches!(item.kind, ItemKind::Test(_)) || cx.helpers.contains(&instance)).then(|| {
            let plan = Plan::new(body, &cx.program.types);
            Box::new(Probes {
                watches: vec![(None, 0); plan.watches.len()],
                plan,
            })
        })
    }
}

impl Lowerer<'_> {
    /// Runs before each statement that control can reach.
    pub fn probe_statement(&mut self, stmt: &Stmt) {
        let Some(mut probes) = self.probes.take() else {
            return;
        };
        for action in probes.plan.before(stmt).to_vec() {
            match action {
                Action::Note { site } => self.note(&mut probes, site, false),
                Action::ClearFlags { watch } => {
                    let zero = self.ir.constant(Type::I64, 0);
                    let flags = probes.plan.watches[watch].operands.len()
                        ..probes.plan.watches[watch].words();
                    flags.for_each(|word| self.keep(&mut probes, watch, 8 * word, zero));
                }
            }
        }
        self.probes = Some(probes);
    }

    /// Runs after each scalar expression, but for a `&&`, `||` or `!` that only steers a branch.
    #[inline]
    pub fn probe_value(&mut self, id: ExprId, value: Value) {
        let Some((watch, index)) = self
            .probes
            .as_ref()
            .and_then(|probes| probes.plan.operand(id))
        else {
            return;
        };
        let Some(mut probes) = self.probes.take() else {
            return;
        };
        self.keep(&mut probes, watch, 8 * index, value);
        probes.watches[watch].1 |= 1 << index;
        let operands = &probes.plan.watches[watch].operands;
        if operands[index].is_optional {
            let (flag, one) = (8 * operands.len() + index, self.ir.constant(Type::I8, 1));
            self.keep(&mut probes, watch, flag, one);
        }
        if let Some(site) = probes.plan.result_site(id) {
            self.note(&mut probes, site, true);
        }
        self.probes = Some(probes);
    }

    fn keep(&mut self, probes: &mut Probes, watch: usize, offset: usize, value: Value) {
        let address = self.watch_address(probes, watch);
        self.ir.store(value, address, offset as i32);
    }

    fn watch_address(&mut self, probes: &mut Probes, watch: usize) -> Value {
        let size = 8 * probes.plan.watches[watch].words() as u32;
        let slot = *probes.watches[watch]
            .0
            .get_or_insert_with(|| self.ir.slot(size, 8));
        self.ir.push(Inst::SlotAddress(slot, 0))
    }

    fn note(&mut self, probes: &mut Probes, site: usize, is_result: bool) {
        let mut word = SiteWord {
            number: site,
            is_result,
            ..SiteWord::default()
        };
        let key = self
            .ir
            .constant(Type::I64, explain::key(self.cx.program, self.instance));
        let values = match probes.plan.sites[site]
            .watch
            .filter(|&watch| probes.watches[watch].1 != 0)
        {
            Some(watch) => {
                let operands = probes.plan.watches[watch].operands.iter().enumerate();
                let strings =
                    operands.filter(|(_, operand)| self.expr(operand.expr).ty == TypeId::STRING);
                word.strings = strings.map(|(index, _)| 1 << index).sum();
                word.stored = probes.watches[watch].1;
                word.words = probes.plan.watches[watch].words();
                self.watch_address(probes, watch)
            }
            None => key,
        };
        let word = self.ir.constant(Type::I64, word.bits());
        let callee = Callee::Direct(self.reference(Key::RunnerFunction(runner::NOTE.into())));
        self.ir
            .call(callee, runner::note_signature(), &[key, word, values], None);
    }
}
