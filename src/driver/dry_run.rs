//! Finds the errors of code generation without generating code, so that a check and a build agree.

use mach_codegen::{Backend, Error, Optimization, Target};
use mach_frontend::Program;
use mach_lower::ir;
use rayon::prelude::*;

use super::{BuildPlan, Failed, Session};

/// A frame is compiled for real once its slots take this many bytes. The code generator's limit is
/// several times as much, which leaves room for the temporaries and padding that it adds.
const LARGE_FRAME: u64 = 1 << 26;

impl Session {
    /// Reports every error that building a checked program would, except those that need a linker.
    pub fn dry_run(&mut self, plan: &BuildPlan, program: &Program) -> Result<(), Failed> {
        let mut program = self.lower(program, &plan.lower_options()).program;

        // Nearly every program is plainly sound. For the rest, the code generator itself decides.
        if !suspects(&program, plan.machine).is_empty() {
            let mut optimization = Optimization::None;
            if plan.release {
                optimization = Optimization::Speed;
                mach_lower::optimize::optimize(&mut program);
            }
            let errors = compile_suspects(&program, plan.machine, optimization);
            if !errors.is_empty() {
                return self.accept_codegen(Err(errors));
            }
        }

        let result = self.accept_codegen(mach_codegen::check_symbols(&program));
        // Freeing a large program takes a while, and nothing waits for it.
        rayon::spawn(move || drop(program));
        result
    }
}

fn compile_suspects(
    program: &ir::Program,
    target: &'static Target,
    optimization: Optimization,
) -> Vec<Error> {
    let backend = Backend::new(target, optimization);
    let error_of = |(id, body): (ir::SymbolId, &ir::Body)| {
        Some(backend.compile(body).err()?.locate(program.symbol(id)))
    };
    suspects(program, target)
        .into_iter()
        .filter_map(error_of)
        .collect()
}

/// The functions that the code generator may refuse, in the order of their symbols.
fn suspects<'a>(program: &'a ir::Program, target: &Target) -> Vec<(ir::SymbolId, &'a ir::Body)> {
    let bodies: Vec<_> = program.functions().map(|(id, it)| (id, &it.body)).collect();
    bodies
        .into_par_iter()
        .filter(|(_, body)| {
            let has_assembly = body.naked || !body.asm.is_empty();
            frame_size(body) >= LARGE_FRAME
                || (has_assembly && !target.check_function_assembly(body).is_empty())
        })
        .collect()
}

/// The bytes of a function's slots, and of the aggregates that it takes and passes by value.
fn frame_size(body: &ir::Body) -> u64 {
    let mut size: u64 = body.slots.iter().map(|slot| u64::from(slot.size)).sum();
    let called = body.calls.iter().map(|call| &call.signature);
    for signature in called.chain([&body.signature]) {
        for param in signature.params.iter().chain(&signature.result) {
            if let ir::Param::Aggregate(shape) = param {
                size += u64::from(shape.size);
            }
        }
    }
    size
}
