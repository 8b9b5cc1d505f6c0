//! Checks all of the project's inline assembly, since code is generated only for the blocks that a
//! build reaches.

use mach_codegen::Target;
use mach_frontend::Program;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::program::{Instance, ItemKind};
use mach_frontend::source::Span;
use mach_frontend::typed::{Asm, Stmt, StmtKind};
use mach_lower::ir;
use rayon::prelude::*;

/// The errors in the order of the sources, each once.
pub fn check(program: &Program, target: &Target) -> Vec<Diagnostic> {
    let is_own =
        |instance: &&Instance| program.modules[program.item(instance.key.def).module].package == 0;
    let instances: Vec<&Instance> = program
        .checked_instances()
        .map(|(_, instance)| instance)
        .filter(is_own)
        .collect();

    let errors_of = |instance: &&Instance| {
        let Some(body) = instance.body() else {
            return Vec::new();
        };
        let oblivious =
            matches!(&program.item(instance.key.def).kind, ItemKind::Function(it) if it.oblivious);
        let mut blocks = Vec::new();
        collect(&body.stmts, &mut blocks);
        blocks
            .into_iter()
            .flat_map(|asm| {
                errors(
                    asm,
                    &ir::AsmBlock::describe(program, body, asm, oblivious),
                    target,
                )
            })
            .collect()
    };

    let mut errors: Vec<Diagnostic> = instances
        .par_iter()
        .with_min_len(16)
        .flat_map_iter(errors_of)
        .collect();

    // The instances of a generic function repeat its blocks.
    errors.sort_by(|a, b| (a.span, &a.message).cmp(&(b.span, &b.message)));
    errors.dedup();
    errors
}

fn collect<'a>(stmts: &'a [Stmt], blocks: &mut Vec<&'a Asm>) {
    for stmt in stmts {
        match &stmt.kind {
            StmtKind::Asm(asm) => blocks.push(asm),
            StmtKind::Block(inner) | StmtKind::Fin(inner) => collect(inner, blocks),
            StmtKind::If(arms) => arms.iter().for_each(|arm| collect(&arm.body, blocks)),
            StmtKind::For(arm) => collect(&arm.body, blocks),
            StmtKind::Local(..)
            | StmtKind::Expr(_)
            | StmtKind::Return(_)
            | StmtKind::Break
            | StmtKind::Continue => {}
        }
    }
}

fn errors(asm: &Asm, block: &ir::AsmBlock, target: &Target) -> Vec<Diagnostic> {
    let diagnostic = |error: mach_codegen::BodyError| {
        let start = asm.span.start + error.offset;
        let span = Span {
            start,
            end: start + error.length.max(1),
            ..asm.span
        };
        Diagnostic {
            help: error.help,
            ..Diagnostic::new(Code::Assembly, span, error.message)
        }
    };
    target
        .check_assembly(block)
        .into_iter()
        .map(diagnostic)
        .collect()
}
