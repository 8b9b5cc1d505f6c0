//! The passes of a release build: those that Cranelift, which sees one function and no stack slots,
//! cannot do.
//!
//! Functions are taken callees first. Each pass is linear in the size of a function and runs a
//! bounded number of times. No pass removes a store that another function or thread could see, or
//! the fault of an access or a division.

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

use crate::ir::{Body, Callee, Definition, Function, Program, SymbolId};
use graph::Graph;
use inline::{Inliner, Template};
use promote::Reach;
use schedule::Schedule;

pub(crate) use promote::MAX_SIZE as MAX_PROMOTED_SIZE;

/// How often promotion and jump threading, which each make work for the other, may run.
const ROUNDS: usize = 3;

/// Optimises every function and drops the symbols that nothing needs any more, which renumbers the
/// others.
///
/// The result does not depend on the number of threads.
pub fn optimize(program: &mut Program) {
    let roots = prune::roots(program);
    let schedule = Schedule::new(program, &roots);
    let mut templates = vec![None; program.symbols.len()];
    let mut finished: Vec<Option<Function>> = vec![None; program.symbols.len()];
    for level in &schedule.levels {
        let inliner = Inliner {
            program,
            schedule: &schedule,
            templates: &templates,
        };
        let prepared: Vec<_> = level
            .par_iter()
            .filter_map(|&id| Some((id, prepare_callee(id, &inliner)?)))
            .collect();
        for (id, prepared) in prepared {
            match prepared {
                Prepared::Template(template) => templates[id.index()] = Some(template),
                Prepared::TooLarge(function) => finished[id.index()] = Some(*function),
            }
        }
    }

    // Most small functions are inlined at every call, so a function is finished only once something
    // needs it.
    let inliner = Inliner {
        program,
        schedule: &schedule,
        templates: &templates,
    };
    let needed = prune::reach(&roots, |id| {
        let function = program
            .function(id)
            .filter(|function| !may_own_its_frame(&function.body));
        let new = function
            .filter(|_| finished[id.index()].is_none())
            .map(|function| {
                let template = templates[id.index()].as_ref();
                finish(
                    template.map_or_else(|| expand(function, &inliner), |it| it.graph.clone()),
                    function,
                    program,
                )
            });
        let named = match new.as_ref().or(finished[id.index()].as_ref()) {
            Some(function) => function.symbols.clone(),
            None => program.symbol(id).definition.named_symbols().collect(),
        };
        (new, named)
    });
    let kept = needed.iter().map(Option::is_some).collect();
    for ((symbol, early), late) in program.symbols.iter_mut().zip(finished).zip(needed) {
        if let Some(function) = late.flatten().or(early) {
            symbol.definition = Definition::Function(Box::new(function));
        }
    }
    prune::keep(program, kept);
}

enum Prepared {
    Template(Box<Template>),
    TooLarge(Box<Function>),
}

fn prepare_callee(id: SymbolId, inliner: &Inliner) -> Option<Prepared> {
    let function = inliner.program.function(id)?;
    let mut graph = expand(function, inliner);
    simplify(&mut graph, inliner.program, Reach::Isolated);
    Some(
        match Template::new(&graph, function, &inliner.program.symbol(id).name) {
            Some(template) => Prepared::Template(Box::new(template)),
            None => Prepared::TooLarge(Box::new(finish(graph, function, inliner.program))),
        },
    )
}

/// The function with its callees inlined.
fn expand(function: &Function, inliner: &Inliner) -> Graph {
    let mut graph = Graph::new(function);
    clean(&mut graph, inliner.program);
    // Inlining can make an indirect call direct, which gives the second turn something to do.
    let indirect_calls = |graph: &Graph| {
        graph
            .calls()
            .filter(|call| matches!(call.callee, Callee::Indirect(_)))
            .count()
    };
    for _ in 0..2 {
        if !inliner.inline_calls(&mut graph) {
            break;
        }
        let before = indirect_calls(&graph);
        clean(&mut graph, inliner.program);
        if indirect_calls(&graph) == before {
            break;
        }
    }
    graph
}

fn finish(mut graph: Graph, function: &Function, program: &Program) -> Function {
    simplify(&mut graph, program, Reach::All);
    let converted = select::convert_branches(&mut graph);
    if rotate::rotate_loops(&mut graph) || converted {
        clean(&mut graph, program);
    }
    share::share_variables(&mut graph);
    emit::emit(graph, function, program)
}

/// Whether the body may get no prologue, which its exact instructions decide.
fn may_own_its_frame(body: &Body) -> bool {
    body.naked || (!body.asm.is_empty() && body.asm.iter().all(|block| block.bindings.is_empty()))
}

fn simplify(graph: &mut Graph, program: &Program, reach: Reach) {
    for _ in 0..ROUNDS {
        let threaded = thread::thread_jumps(graph);
        if !promote::promote_slots(graph, reach) && !threaded {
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
