//! Counts the statements and branches that run.

use std::ops::Range;

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::typed::Stmt;
use mach_protocol::WORD_SIZE;

use super::insert::Inserter;
use super::probes::Probes;
use super::{Decision, Deferred, Instrument};
use crate::ir::{BinaryOp, Block, Builder, Function, Inst, Loc, Ref, Reference, SymbolId, Type};
use crate::linkage::Key;

/// Finds where in a function's instructions each of its [`Probes`] is.
pub(super) struct Counting {
    probes: Probes,
    sites: Vec<CounterSite>,
}

/// Where a function's counters go, in the order of its instructions.
pub(crate) struct CounterSites(Vec<CounterSite>);

struct CounterSite {
    counter: usize,
    /// The instruction that it goes before.
    before: usize,
    loc: Loc,
    /// For a counter of jumps: the instructions that hold them, and their target.
    jumps: Option<(Range<usize>, Block)>,
}

impl Counting {
    /// Absent for a function that is not counted.
    pub fn new(program: &Program, instance: InstanceId) -> Option<Counting> {
        Some(Counting {
            probes: Probes::of(program, instance)?,
            sites: Vec::new(),
        })
    }

    fn count_here(&mut self, ir: &Builder<Key>, counter: usize) {
        self.sites.push(CounterSite {
            counter,
            before: ir.body().insts.len(),
            loc: ir.loc,
            jumps: None,
        });
    }
}

impl Instrument for Counting {
    fn enter(&mut self, ir: &mut Builder<Key>) {
        self.count_here(ir, Probes::ENTRY);
    }

    fn before_statement(&mut self, ir: &mut Builder<Key>, stmt: &Stmt) {
        if let Some(counter) = self.probes.statement(stmt.id) {
            self.count_here(ir, counter);
        }
    }

    fn after_condition(&mut self, ir: &mut Builder<Key>, decision: &Decision) {
        let Some((if_true, if_false)) = self.probes.condition(decision.condition) else {
            return;
        };
        self.sites.push(CounterSite {
            counter: if_false,
            before: decision.insts.end,
            loc: ir.loc,
            jumps: Some((decision.insts.clone(), decision.otherwise)),
        });
        self.count_here(ir, if_true);
    }

    fn finish(&mut self, deferred: &mut Deferred) {
        deferred.counters = Some(CounterSites(std::mem::take(&mut self.sites)));
    }
}

impl CounterSites {
    /// Adds the counting to the function. `pointer` is a symbol that holds the address of its first
    /// counter, so that its code does not depend on where the counters are.
    pub fn insert(self, function: &mut Function, pointer: SymbolId) {
        let reference = Ref::new(function.symbols.len());
        function.symbols.push(pointer);
        function.body.references.push(Reference::Defined);

        let mut code = Inserter::new(function);
        for site in self.0 {
            code.seek(site.before, site.loc);
            let Some((insts, target)) = site.jumps else {
                increment(&mut code, reference, site.counter);
                continue;
            };
            if let Some(detour) = code.divert(insts, target) {
                code.push(Inst::Label(detour));
                increment(&mut code, reference, site.counter);
                code.push(Inst::Jump(target));
            }
        }
        code.finish();
    }
}

fn increment(code: &mut Inserter<'_>, pointer: Ref, counter: usize) {
    let offset = (WORD_SIZE * counter) as i32;
    let address = code.push(Inst::SymbolAddress(pointer));
    let counters = code.push(Inst::Load {
        ty: Type::ADDRESS,
        address,
        offset: 0,
    });
    let count = code.push(Inst::Load {
        ty: Type::I64,
        address: counters,
        offset,
    });
    let one = code.push(Inst::Const(Type::I64, 1));
    let value = code.push(Inst::Binary(BinaryOp::Add, Type::I64, count, one));
    code.push(Inst::Store {
        value,
        address: counters,
        offset,
    });
}
