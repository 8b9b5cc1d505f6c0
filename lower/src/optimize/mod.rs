//! The passes of a release build: those that Cranelift cannot do, since it sees one function at a
//! time and does not look into stack slots.
//!
//! Functions are taken callees first. Each becomes a [`Graph`], and goes through these steps:
//!
//! | Step | Passes |
//! |---|---|
//! | [`expand`] | [`inline`] |
//! | [`simplify`] | [`thread`] and [`promote`], in turns |
//! | [`finish`] | [`select`], [`rotate`], [`share`], and [`emit`] back to IR |
//! | [`clean`], after each of them | [`propagate`], [`dead`], [`tidy`] |
//!
//! At the end, [`prune`] drops the symbols that are left unused.
//!
//! The passes learn of other symbols only through [`surroundings`], so that [`cache`] can tell when
//! the work of an earlier build still holds.
//!
//! Each pass is linear in the size of a function and runs a bounded number of times. No pass
//! removes a store that another function or thread could see, or the fault of an access or of a
//! division.

mod access;
mod cache;
mod constant;
mod dead;
mod duplicate;
mod emit;
mod fold;
mod graph;
mod inline;
mod memory;
mod output;
mod phis;
mod promote;
mod propagate;
mod prune;
mod rotate;
mod schedule;
mod select;
mod share;
mod splice;
mod surroundings;
#[cfg(test)]
mod tests;
mod thread;
mod tidy;

use std::sync::OnceLock;

use rayon::prelude::*;

use crate::ir::{Body, Callee, Definition, Function, Program, SymbolId};
use cache::{Cache, Step, Work};
use graph::Graph;
use inline::Inlinable;
use output::{Locator, Optimized, Outcome};
use phis::TooManyPhis;
use promote::Candidates;
use schedule::Schedule;
use surroundings::{Callees, Offer, Surroundings, Topic};

pub use cache::Store;
pub(crate) use promote::MAX_SIZE as MAX_PROMOTED_SIZE;

/// How often promotion and jump threading, which each make work for the other, may run.
const ROUNDS: usize = 3;

/// Optimises every function, and drops the symbols that nothing needs any more. That renumbers the
/// other symbols.
///
/// The result does not depend on the number of threads.
pub fn optimize(program: &mut Program) {
    optimize_all(program, None);
}

/// Gives just what [`optimize`] gives, and redoes only the work that `store` lacks.
pub fn optimize_with(program: &mut Program, store: &dyn Store) {
    let cache = Cache::new(program, store);
    optimize_all(program, Some(&cache));
}

fn optimize_all(program: &mut Program, cache: Option<&Cache>) {
    let roots = prune::roots(program);
    let schedule = Schedule::new(program, &roots);
    let mut optimizer = Optimizer::new(program, &schedule, cache);
    let finished = optimizer.prepare_callees();

    // Most small functions are inlined at every call, so one is finished only if it is still named.
    let needed = prune::visit_reachable(&roots, |id| {
        if let Some(function) = &finished[id.index()] {
            return (None, function.symbols.clone());
        }
        let function = optimizer.finish_function(id);
        let named = match &function {
            Some(function) => function.symbols.clone(),
            None => program.symbol(id).definition.named_symbols().collect(),
        };
        (function, named)
    });

    let kept = needed.iter().map(Option::is_some).collect();
    for ((symbol, early), late) in program.symbols.iter_mut().zip(finished).zip(needed) {
        if let Some(function) = late.flatten().or(early) {
            symbol.definition = Definition::Function(function);
        }
    }
    prune::keep(program, kept);
}

/// Takes each step from the cache, or else runs its passes.
struct Optimizer<'a> {
    callees: Callees<'a>,
    locator: Locator<'a>,
    cache: Option<&'a Cache<'a>>,
}

enum Prepared {
    Inlinable(Box<Offer>),
    TooLarge(Box<Function>),
}

impl<'a> Optimizer<'a> {
    fn new(program: &'a Program, schedule: &'a Schedule, cache: Option<&'a Cache<'a>>) -> Self {
        Optimizer {
            callees: Callees::new(program, schedule),
            locator: Locator::new(program),
            cache,
        }
    }

    /// Simplifies the functions that callers may want to inline, and offers those that come out
    /// small enough. Returns, by symbol, the finished form of the others.
    fn prepare_callees(&mut self) -> Vec<Option<Box<Function>>> {
        let mut finished = vec![None; self.callees.offers.len()];
        for (level, functions) in self.callees.schedule.levels.iter().enumerate() {
            let prepared: Vec<_> = functions
                .par_iter()
                .filter_map(|&id| Some((id, self.prepare_callee(id, level)?)))
                .collect();

            for (id, prepared) in prepared {
                match prepared {
                    Prepared::Inlinable(offer) => self.callees.offers[id.index()] = Some(offer),
                    Prepared::TooLarge(function) => finished[id.index()] = Some(function),
                }
            }
        }
        finished
    }

    fn prepare_callee(&self, id: SymbolId, level: usize) -> Option<Prepared> {
        let work = self.run(id, Step::Prepare, level)?;
        match work.outcome {
            Outcome::Unchanged => None,
            Outcome::Finished(optimized) => {
                let function = self.locator.function(id, *optimized);
                Some(Prepared::TooLarge(Box::new(function)))
            }
            Outcome::Inlinable(cost, body) => {
                let bodies = work.questions.iter().filter(|it| it.1 == Topic::Body);
                Some(Prepared::Inlinable(Box::new(Offer {
                    level,
                    cost,
                    inlined: bodies.map(|&(callee, _)| callee).collect(),
                    version: work.version,
                    body: body.map_or_else(OnceLock::new, OnceLock::from),
                })))
            }
        }
    }

    /// `None` if the symbol stays as it was lowered.
    fn finish_function(&self, id: SymbolId) -> Option<Box<Function>> {
        let work = self.run(id, Step::Finish, Surroundings::LAST_LEVEL)?;
        match work.outcome {
            Outcome::Finished(optimized) => Some(Box::new(self.locator.function(id, *optimized))),
            Outcome::Unchanged | Outcome::Inlinable(..) => None,
        }
    }

    /// `None` if the symbol is no function.
    fn run(&self, id: SymbolId, step: Step, level: usize) -> Option<Work> {
        let function = self.callees.program.function(id)?;
        if let Some(cache) = self.cache
            && let Some(work) = cache.find(id, step, &self.callees, level)
        {
            return Some(work);
        }

        let around = Surroundings::new(&self.callees, level);
        let outcome = match step {
            Step::Prepare => prepare(id, function, &around),
            Step::Finish => optimize_function(id, function, &around),
        };
        let mut work = Work {
            outcome: outcome.unwrap_or(Outcome::Unchanged),
            questions: around.into_questions(),
            version: 0,
        };
        if let Some(cache) = self.cache {
            cache.save(id, step, &self.callees, level, &mut work);
        }
        Some(work)
    }
}

/// Simplifies a function for its callers, or finishes it if it is too large for them.
fn prepare(
    id: SymbolId,
    function: &Function,
    around: &Surroundings,
) -> Result<Outcome, TooManyPhis> {
    let mut graph = expand(id, function, around)?;
    simplify(&mut graph, around, Candidates::Isolated)?;

    Ok(match Inlinable::new(id, &graph, function) {
        Some(inlinable) => Outcome::Inlinable(inlinable.cost, Some(Box::new(inlinable))),
        None => Outcome::Finished(Box::new(finish(graph, function, around)?)),
    })
}

/// Makes the body of an offer that came from the cache.
fn inlinable_again(id: SymbolId, callees: &Callees, level: usize) -> Box<Inlinable> {
    let around = Surroundings::new(callees, level);
    let function = callees.program.function(id);
    match function.map(|function| prepare(id, function, &around)) {
        Some(Ok(Outcome::Inlinable(_, Some(inlinable)))) => inlinable,
        _ => unreachable!("the same answers give the same outcome"),
    }
}

fn optimize_function(
    id: SymbolId,
    function: &Function,
    around: &Surroundings,
) -> Result<Outcome, TooManyPhis> {
    if may_own_its_frame(&function.body) {
        return Ok(Outcome::Unchanged);
    }

    let graph = match around.terms(id) {
        Some(_) => around.body(id).graph.clone(),
        None => expand(id, function, around)?,
    };
    let optimized = finish(graph, function, around)?;
    Ok(Outcome::Finished(Box::new(optimized)))
}

/// Whether the back end may give the body no prologue. It decides that from the exact instructions,
/// so they must not change.
fn may_own_its_frame(body: &Body) -> bool {
    body.naked || (!body.asm.is_empty() && body.asm.iter().all(|block| block.bindings.is_empty()))
}

/// The function with its callees inlined.
fn expand(id: SymbolId, function: &Function, around: &Surroundings) -> Result<Graph, TooManyPhis> {
    let indirect_calls = |graph: &Graph| {
        let calls = graph.calls();
        calls
            .filter(|call| matches!(call.callee, Callee::Indirect(_)))
            .count()
    };

    let mut graph = Graph::new(id, function);
    clean(&mut graph, around)?;

    // Inlining can make an indirect call direct, which gives a second turn something to do.
    for _ in 0..2 {
        if !inline::inline_calls(&mut graph, around) {
            break;
        }
        let before = indirect_calls(&graph);
        clean(&mut graph, around)?;
        if indirect_calls(&graph) == before {
            break;
        }
    }
    Ok(graph)
}

fn simplify(
    graph: &mut Graph,
    around: &Surroundings,
    candidates: Candidates,
) -> Result<(), TooManyPhis> {
    for _ in 0..ROUNDS {
        let threaded = thread::thread_jumps(graph);
        let promoted = promote::promote_slots(graph, candidates);
        if !threaded && !promoted {
            break;
        }
        clean(graph, around)?;
    }
    Ok(())
}

/// `original` is the function as it was lowered.
fn finish(
    mut graph: Graph,
    original: &Function,
    around: &Surroundings,
) -> Result<Optimized, TooManyPhis> {
    simplify(&mut graph, around, Candidates::All)?;

    let converted = select::convert_branches(&mut graph);
    let rotated = rotate::rotate_loops(&mut graph);
    if converted || rotated {
        clean(&mut graph, around)?;
    }

    share::share_variables(&mut graph);
    Ok(emit::emit(graph, original, around))
}

/// Brings a graph to its normal form.
fn clean(graph: &mut Graph, around: &Surroundings) -> Result<(), TooManyPhis> {
    propagate::propagate(graph, around)?;
    dead::remove_dead_code(graph);
    tidy::tidy_blocks(graph);
    Ok(())
}
