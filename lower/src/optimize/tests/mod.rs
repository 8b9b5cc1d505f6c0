//! What each pass does to a small program: IR in, IR out.

mod cache;
mod control;
mod inlining;
mod memory;
mod parse;
mod values;

use super::*;
use crate::ir;

#[derive(Clone, Copy)]
enum Pass {
    Propagate,
    Dead,
    Tidy,
    Inline,
    Promote,
    Thread,
    Select,
    Rotate,
    Share,
    /// All of them, as a release build runs them. Pruning has work only after the others.
    All,
}

/// The program after `pass`, as text. A pass over one function gets the last one, and only that is
/// printed. The IR must be valid before and after.
fn check(pass: Pass, before: &str) -> String {
    let mut program = parse::program(before);
    ir::verify(&program).unwrap();

    match pass {
        Pass::All => optimize(&mut program),
        _ => {
            let last = program.roots[0];
            let function = run_on_function(pass, &program, last);
            program.symbols[last.index()].definition = Definition::Function(Box::new(function));
        }
    }
    ir::verify(&program).unwrap();

    let text = ir::print(&program).remove(0);
    let start = match pass {
        Pass::All => text.find("\n\n"),
        _ => text.rfind("\n\n"),
    };
    text[start.unwrap()..].trim().into()
}

/// The three passes that make the normal form run alone. The others need that form and leave
/// litter, so they run between two cleanings, as they do in a build.
fn run_on_function(pass: Pass, program: &Program, id: SymbolId) -> Function {
    let function = program.function(id).unwrap();
    let schedule = Schedule::new(program, &prune::roots(program));
    let mut optimizer = Optimizer::new(program, &schedule, None);
    optimizer.prepare_callees();
    let around = &Surroundings::new(&optimizer.callees, Surroundings::LAST_LEVEL);

    let mut graph = Graph::new(id, function);
    let mut between_cleanings = |run: &dyn Fn(&mut Graph) -> bool| {
        clean(&mut graph, around).unwrap();
        if run(&mut graph) {
            clean(&mut graph, around).unwrap();
        }
    };

    match pass {
        Pass::Propagate => propagate::propagate(&mut graph, around).unwrap(),
        Pass::Dead => dead::remove_dead_code(&mut graph),
        Pass::Tidy => tidy::tidy_blocks(&mut graph),
        Pass::Inline => between_cleanings(&|graph| inline::inline_calls(graph, around)),
        Pass::Promote => between_cleanings(&|graph| promote::promote_slots(graph, Candidates::All)),
        Pass::Thread => between_cleanings(&thread::thread_jumps),
        Pass::Select => between_cleanings(&select::convert_branches),
        Pass::Rotate => between_cleanings(&rotate::rotate_loops),
        Pass::Share => {
            clean(&mut graph, around).unwrap();
            share::share_variables(&mut graph);
        }
        Pass::All => unreachable!("this takes the whole program"),
    }
    optimizer
        .locator
        .function(id, emit::emit(graph, function, around))
}
