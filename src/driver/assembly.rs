//! Checks all of the project's inline assembly, since code is generated only for the blocks that a
//! build reaches.

use mach_codegen::{BodyError, ExtensionUse, Target};
use mach_frontend::Program;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::program::{DefId, Instance, ItemKind};
use mach_frontend::source::Span;
use mach_frontend::typed::{Asm, AsmSyntax, Stmt, StmtKind};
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
        let def = instance.key.def;
        let oblivious = matches!(&program.item(def).kind, ItemKind::Function(it) if it.oblivious);
        let mut blocks = Vec::new();
        collect(&body.stmts, &mut blocks);

        let mut found = Vec::new();
        for asm in blocks {
            let block = ir::AsmBlock::describe(program, body, asm, oblivious);
            found.extend(errors(asm, &block, target));
            found.extend(unadmitted(program, def, asm, target.extension_uses(&block)));
        }
        found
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
    let diagnostic = |error: BodyError| {
        let span = span_in(asm, error.offset, error.length);
        Diagnostic {
            help: error.help,
            ..Diagnostic::new(Code::Assembly, span, error.message)
        }
    };
    let errors = target.check_assembly(block);
    errors.into_iter().map(diagnostic).collect()
}

/// An error for each use of an extension that neither the target, nor the function `def`, nor the
/// head of the block admits.
fn unadmitted(
    program: &Program,
    def: DefId,
    asm: &Asm,
    uses: Vec<ExtensionUse>,
) -> Vec<Diagnostic> {
    if uses.is_empty() {
        return Vec::new();
    }

    // A name of another instruction set adds nothing, and so does the head of Mach 5 or 6.
    let mut admitted = program.extensions.clone();
    let decorated = program
        .attributes(def)
        .extensions
        .iter()
        .map(String::as_str);
    for selection in decorated.chain([asm.head.as_str()]) {
        let _ = admitted.select(selection);
    }

    // An extension that Mach has no name for could not be admitted, so it need not be.
    let is_missing = |name: &String| admitted.can_name(name) && !admitted.has(name);
    let diagnostic = |used: ExtensionUse| {
        let names = used.any_of.join("` or `");
        let message = format!("`{}` needs the extension `{names}`", used.mnemonic);
        let first = &used.any_of[0];
        let help = if asm.terms.syntax == AsmSyntax::Native {
            format!(
                "add `{first}` to the head of the block, put `#[extension(\"{first}\")]` on the \
                 function, or select it with the target's `isa` or `ext`"
            )
        } else {
            format!(
                "put `#[extensions({first})]` on the function, or select it with the target's \
                 `baseline` or `extensions`"
            )
        };
        let span = span_in(asm, used.offset, used.length);
        Diagnostic {
            help: Some(help),
            ..Diagnostic::new(Code::Assembly, span, message)
        }
    };
    uses.into_iter()
        .filter(|used| used.any_of.iter().all(is_missing))
        .map(diagnostic)
        .collect()
}

/// The place of a part of the block's text.
fn span_in(asm: &Asm, offset: u32, length: u32) -> Span {
    let start = asm.span.start + offset;
    Span {
        start,
        end: start + length.max(1),
        ..asm.span
    }
}
