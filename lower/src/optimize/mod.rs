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
//! Each pass is linear in the size of a function and runs a bounded number of times. No pass
//! removes a store that another function or thread could see, or the fault of an access or of a
//! division.

mod access;
mod constant;
mod dead;
mod duplicate;
mod emit;
mod fold;
mod graph;
mod inline;
mod memory;
mod phis;
mod promote;
mod propagate;
mod prune;
mod rotate;
mod schedule;
mod select;
mod share;
mod splice;
#[cfg(test)]
mod tests;
mod thread;
mod tidy;

use rayon::prelude::*;

use crate::ir::{Body, Callee, Definition, Function, Program, SymbolId};
use graph::Graph;
use inline::{Inlinable, Inliner};
use phis::TooManyPhis;
use promote::Candidates;
use schedule::Schedule;

pub(crate) use promote::MAX_SIZE as MAX_PROMOTED_SIZE;

/// How often promotion and jump threading, which each make work for the other, may run.
const ROUNDS: usize = 3;

/// Optimises every function, and drops the symbols that nothing needs any more. That renumbers the
/// other symbols.
///
/// The result does not depend on the number of threads.
pub fn optimize(program: &mut Program) {
    let roots = prune::roots(program);
    let schedule = Schedule::new(program, &roots);
    let (inlinables, finished) = prepare_callees(program, &schedule);

    // Most small functions are inlined at every call, so one is finished only if it is still named.
    let inliner = Inliner {
        program,
        schedule: &schedule,
        inlinables: &inlinables,
    };
    let needed = prune::visit_reachable(&roots, |id| {
        if let Some(function) = &finished[id.index()] {
            return (None, function.symbols.clone());
        }
        let function = optimize_function(id, &inliner);
        let named = match &function {
            Some(function) => function.symbols.clone(),
            None => program.symbol(id).definition.named_symbols().collect(),
        };
        (function, named)
    });

    let kept = needed.iter().map(Option::is_some).collect();
    for ((symbol, early), late) in program.symbols.iter_mut().zip(finished).zip(needed) {
        if let Some(function) = late.flatten().or(early) {
            symbol.definition = Definition::Function(Box::new(function));
        }
    }
    prune::keep(program, kept);
}

/// Simplifies the functions that callers may want to inline. Returns, by symbol, those that came
/// out small enough, and the finished form of those that did not.
fn prepare_callees(
    program: &Program,
    schedule: &Schedule,
) -> (Vec<Option<Box<Inlinable>>>, Vec<Option<Function>>) {
    let mut inlinables = vec![None; program.symbols.len()];
    let mut finished = vec![None; program.symbols.len()];
    for level in &schedule.levels {
        let inliner = Inliner {
            program,
            schedule,
            inlinables: &inlinables,
        };
        let prepared: Vec<_> = level
            .par_iter()
            .filter_map(|&id| Some((id, prepare_callee(id, &inliner)?)))
            .collect();

        for (id, prepared) in prepared {
            match prepared {
                Prepared::Inlinable(inlinable) => inlinables[id.index()] = Some(inlinable),
                Prepared::TooLarge(function) => finished[id.index()] = Some(*function),
            }
        }
    }
    (inlinables, finished)
}

enum Prepared {
    Inlinable(Box<Inlinable>),
    TooLarge(Box<Function>),
}

fn prepare_callee(id: SymbolId, inliner: &Inliner) -> Option<Prepared> {
    let program = inliner.program;
    let function = program.function(id)?;
    let mut graph = expand(function, inliner).ok()?;
    simplify(&mut graph, program, Candidates::Isolated).ok()?;

    Some(
        match Inlinable::new(&graph, function, &program.symbol(id).name) {
            Some(inlinable) => Prepared::Inlinable(Box::new(inlinable)),
            None => Prepared::TooLarge(Box::new(finish(graph, function, program).ok()?)),
        },
    )
}

/// `None` if the symbol stays as it was lowered.
fn optimize_function(id: SymbolId, inliner: &Inliner) -> Option<Function> {
    let function = inliner.program.function(id)?;
    if may_own_its_frame(&function.body) {
        return None;
    }

    let graph = match &inliner.inlinables[id.index()] {
        Some(inlinable) => inlinable.graph.clone(),
        None => expand(function, inliner).ok()?,
    };
    finish(graph, function, inliner.program).ok()
}

/// Whether the back end may give the body no prologue. It decides that from the exact instructions,
/// so they must not change.
fn may_own_its_frame(body: &Body) -> bool {
    body.naked || (!body.asm.is_empty() && body.asm.iter().all(|block| block.bindings.is_empty()))
}

/// The function with its callees inlined.
fn expand(function: &Function, inliner: &Inliner) -> Result<Graph, TooManyPhis> {
    let indirect_calls = |graph: &Graph| {
        let calls = graph.calls();
        calls
            .filter(|call| matches!(call.callee, Callee::Indirect(_)))
            .count()
    };

    let mut graph = Graph::new(function);
    clean(&mut graph, inliner.program)?;

    // Inlining can make an indirect call direct, which gives a second turn something to do.
    for _ in 0..2 {
        if !inliner.inline_calls(&mut graph) {
            break;
        }
        let before = indirect_calls(&graph);
        clean(&mut graph, inliner.program)?;
        if indirect_calls(&graph) == before {
            break;
        }
    }
    Ok(graph)
}

fn simplify(
    graph: &mut Graph,
    program: &Program,
    candidates: Candidates,
) -> Result<(), TooManyPhis> {
    for _ in 0..ROUNDS {
        let threaded = thread::thread_jumps(graph);
        let promoted = promote::promote_slots(graph, candidates);
        if !threaded && !promoted {
            break;
        }
        clean(graph, program)?;
    }
    Ok(())
}

/// `original` is the function as it was lowered.
fn finish(
    mut graph: Graph,
    original: &Function,
    program: &Program,
) -> Result<Function, TooManyPhis> {
    simplify(&mut graph, program, Candidates::All)?;

    let converted = select::convert_branches(&mut graph);
    let rotated = rotate::rotate_loops(&mut graph);
    if converted || rotated {
        clean(&mut graph, program)?;
    }

    share::share_variables(&mut graph);
    Ok(emit::emit(graph, original, program))
}

/// Brings a graph to its normal form.
fn clean(graph: &mut Graph, program: &Program) -> Result<(), TooManyPhis> {
    propagate::propagate(graph, program)?;
    dead::remove_dead_code(graph);
    tidy::tidy_blocks(graph);
    Ok(())
}
