//! Lowers a program with coverage counters, and says where each function's counters are.

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::Sources;

pub use crate::instrument::probes::{Probe, Probes};

use crate::instrument::counters::CounterSites;
use crate::ir::{Definition, SymbolId};
use crate::{Lowered, Options, reach};

/// Like [`lower`](crate::lower), but the counters that [`Options::coverage`] asks for are left to
/// be inserted. Until then the program is the same as without them, and so are its fingerprints.
pub fn lower_uncounted(
    program: &Program,
    sources: &Sources,
    options: &Options,
) -> (Lowered, PendingCounters) {
    reach::lower_deferring(program, sources, options, None)
}

/// The counters that a lowered program does not have yet.
#[derive(Default)]
pub struct PendingCounters(pub(crate) Vec<(SymbolId, InstanceId, CounterSites)>);

impl PendingCounters {
    /// Adds the counters to the program that they came with, which must not have changed.
    pub fn insert(self, lowered: &mut Lowered) {
        let program = &mut lowered.program;
        for (id, instance, sites) in self.0 {
            let module = program.symbol(id).module;
            let pointer = program.add_import(pointer_name(instance), module, false);
            if let Definition::Function(function) = &mut program.symbols[id.index()].definition {
                sites.insert(function, pointer);
            }
        }
    }
}

/// A lowered function that has counters.
pub struct Counted {
    /// What the function was lowered from.
    pub instance: InstanceId,
    /// What each of its counters counts.
    pub probes: Vec<Probe>,
    /// The index of its first counter among the program's.
    pub first: usize,
    pub(crate) function: SymbolId,
    /// The import through which it reaches them, which the runner defines.
    pub(crate) pointer: SymbolId,
}

/// Gives each counted function of a program its place among the counters.
pub fn lay_out(program: &Program, lowered: &Lowered) -> Vec<Counted> {
    let mut counted = Vec::new();
    let mut first = 0;
    for &(function, instance) in &lowered.instances {
        let Some(Probes { list: probes, .. }) = Probes::of(program, instance) else {
            continue;
        };
        let name = pointer_name(instance);
        let mut named = lowered.program.symbol(function).definition.named_symbols();
        let Some(pointer) = named.find(|&id| lowered.program.symbol(id).name == name) else {
            continue;
        };

        let count = probes.len();
        counted.push(Counted {
            instance,
            probes,
            first,
            function,
            pointer,
        });
        first += count;
    }
    counted
}

/// Unique, but not the same in every build, so the runner renames the symbol.
fn pointer_name(instance: InstanceId) -> String {
    format!("counters of {instance:?}")
}
