//! What the passes make of a function. It holds no position and no name, so it stays true when
//! lines move.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::graph::Source;
use super::inline::{Cost, Inlinable};
use crate::ir::{Body, DebugFunction, DebugLocal, Function, InlinedCall, Program, Slot, SymbolId};

/// How one step ended for one function.
#[derive(Serialize, Deserialize)]
pub enum Outcome {
    /// The function stays as it was lowered.
    Unchanged,
    /// It is small enough for callers to take in.
    Inlinable(Cost, #[serde(skip)] Option<Box<Inlinable>>),
    Finished(Box<Optimized>),
}

/// A function after all passes.
#[derive(Serialize, Deserialize)]
pub struct Optimized {
    pub body: Body,
    /// What each reference of the body names.
    pub symbols: Vec<SymbolId>,
    /// Where each instruction came from.
    pub sources: Vec<Source>,
    /// Outer calls stand before the calls inside them.
    pub inlined: Vec<InlinedRun>,
    pub locals: Vec<KeptLocal>,
}

/// A run of instructions that is the body of another function.
#[derive(Serialize, Deserialize)]
pub struct InlinedRun {
    pub insts: Range<u32>,
    pub callee: SymbolId,
    pub call_site: Source,
}

/// A local that a debugger can still see.
#[derive(Serialize, Deserialize)]
pub struct KeptLocal {
    /// Its index among the locals of the function as it was lowered.
    pub index: usize,
    pub slot: Slot,
    pub scope: Range<u32>,
}

impl Optimized {
    /// Replaces every symbol that it mentions.
    pub fn map_symbols(&mut self, mut map: impl FnMut(SymbolId) -> SymbolId) {
        for symbol in &mut self.symbols {
            *symbol = map(*symbol);
        }
        for run in &mut self.inlined {
            run.callee = map(run.callee);
            run.call_site.function = map(run.call_site.function);
        }
        for run in self.sources.chunk_by_mut(|a, b| a.function == b.function) {
            let function = map(run[0].function);
            run.iter_mut().for_each(|source| source.function = function);
        }
    }
}

/// Gives optimised functions the positions and names of the program as it was lowered.
pub struct Locator<'a> {
    program: &'a Program,
    /// By symbol. All inlined calls of a function share its name.
    names: Vec<OnceLock<Arc<str>>>,
}

impl<'a> Locator<'a> {
    pub fn new(program: &'a Program) -> Self {
        Locator {
            program,
            names: vec![OnceLock::new(); program.symbols.len()],
        }
    }

    /// What replaces the function `id`.
    pub fn function(&self, id: SymbolId, optimized: Optimized) -> Function {
        let original = self.lowered(id);
        let loc = |source: Source| self.lowered(source.function).locs[source.inst as usize];

        let inlined = optimized.inlined.into_iter().map(|run| InlinedCall {
            insts: run.insts,
            callee: self.name(run.callee),
            call_site: loc(run.call_site),
        });
        let debug = original.debug.as_ref().map(|debug| {
            let locals = optimized.locals.into_iter().map(|kept| DebugLocal {
                slot: kept.slot,
                scope: kept.scope,
                ..debug.locals[kept.index].clone()
            });
            DebugFunction {
                name: debug.name.clone(),
                result: debug.result,
                locals: locals.collect(),
            }
        });

        Function {
            body: optimized.body,
            symbols: optimized.symbols,
            locs: optimized.sources.into_iter().map(loc).collect(),
            inlined: inlined.collect(),
            inlining: original.inlining,
            test: original.test.clone(),
            debug,
        }
    }

    fn lowered(&self, id: SymbolId) -> &'a Function {
        let function = self.program.function(id);
        function.expect("instructions come from functions")
    }

    fn name(&self, id: SymbolId) -> Arc<str> {
        let make = || self.program.symbol(id).name.as_str().into();
        self.names[id.index()].get_or_init(make).clone()
    }
}
