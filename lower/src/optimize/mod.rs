//! The passes of a release build: those that Cranelift, which sees one function and no stack slots, cannot do.
//!
//! Functions are taken callees first. Each pass is linear in the size of a function and runs a bounded number of
//! times. No pass removes a store that another function or thread could see, or the fault of an access or a division.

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
mod slots;
mod splice;
mod thread;
mod tidy;

use rayon::prelude::*;

use crate::ir::{Body, Definition, Function, Program, SymbolId};
use graph::Graph;
use inline::{Inliner, Template};
use promote::Reach;
use schedule::Schedule;

/// How often promotion and jump threading, which each make work for the other, may take turns.
const ROUNDS: usize = 5;

/// Optimises every function and drops the symbols that nothing needs any more, which renumbers the others.
///
/// The result does not depend on the number of threads.
pub fn optimize(program: &mut Program) {
    let roots = prune::roots(program);
    let schedule = Schedule::new(program, &roots);
    let mut templates = vec![None; program.symbols.len()];
    for level in &schedule.levels {
        let inliner = Inliner { program, schedule: &schedule, templates: &templates };
        let finished: Vec<_> =
            level.par_iter().filter_map(|&id| Some((id, optimize_function(id, &inliner)?))).collect();
        for (id, (function, template)) in finished {
            program.symbols[id.index()].definition = Definition::Function(Box::new(function));
            templates[id.index()] = template;
        }
    }
    prune::keep_reachable(program, roots);
}

/// The better function and, if callers may inline it, the form that they take.
fn optimize_function(id: SymbolId, inliner: &Inliner) -> Option<(Function, Option<Box<Template>>)> {
    let program = inliner.program;
    let function = program.function(id).filter(|function| !may_own_its_frame(&function.body))?;
    let mut graph = Graph::new(function);
    clean(&mut graph, program);
    // Inlining can make an indirect call direct, which gives the second turn something to do.
    for _ in 0..2 {
        if !inliner.inline_calls(&mut graph) {
            break;
        }
        clean(&mut graph, program);
    }

    let mut template = None;
    if inliner.schedule.is_candidate(id) {
        simplify(&mut graph, program, Reach::Isolated);
        template = inliner.template(id, function, &graph);
    }
    simplify(&mut graph, program, Reach::All);
    for _ in 0..2 {
        if !select::convert_branches(&mut graph) {
            break;
        }
        clean(&mut graph, program);
    }
    if rotate::rotate_loops(&mut graph) {
        clean(&mut graph, program);
    }
    share::share_variables(&mut graph);
    Some((emit::emit(graph, function, program), template))
}

/// Whether the body may get no prologue, which its exact instructions decide.
fn may_own_its_frame(body: &Body) -> bool {
    body.naked || (!body.asm.is_empty() && body.asm.iter().all(|block| block.bindings.is_empty()))
}

fn simplify(graph: &mut Graph, program: &Program, reach: Reach) {
    for _ in 0..ROUNDS {
        if !promote::promote_slots(graph, reach) && !thread::thread_jumps(graph) {
            break;
        }
        clean(graph, program);
    }
}

/// Brings a graph to its normal form.
fn clean(graph: &mut Graph, program: &Program) {
    propagate::propagate(graph, program);
    dead::remove_dead_code(graph);
    tidy::tidy_blocks(graph);
}
