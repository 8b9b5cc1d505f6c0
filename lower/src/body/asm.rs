//! Inline assembly: the locals and the symbols that its text names.

use mach_frontend::program::ItemKind;
use mach_frontend::typed::{Asm, Stmt, StmtKind};
use rustc_hash::FxHashSet;

use super::Lowerer;
use super::local::Storage;
use crate::context::loc;
use crate::ir::{AsmBlock, AsmSyntax, EXIT_HOOK, Inst, Ref, Type};

/// Whether a body is assembly alone and names no local. Such a function gets no frame.
pub fn is_bare(stmts: &[Stmt]) -> bool {
    count_bare_blocks(stmts).is_some_and(|count| count > 0)
}

/// `None` if there is any statement other than assembly that names no local.
fn count_bare_blocks(stmts: &[Stmt]) -> Option<usize> {
    let count = |stmt: &Stmt| match &stmt.kind {
        StmtKind::Block(inner) => count_bare_blocks(inner),
        StmtKind::Asm(asm) if !asm.needs_storage() => Some(1),
        _ => None,
    };
    stmts.iter().map(count).sum()
}

impl Lowerer<'_> {
    pub fn bare_assembly(&mut self, stmts: &[Stmt]) {
        for stmt in stmts {
            match &stmt.kind {
                StmtKind::Block(inner) => self.bare_assembly(inner),
                StmtKind::Asm(asm) => self.assembly(asm),
                _ => {}
            }
        }
    }

    pub fn assembly(&mut self, asm: &Asm) {
        let oblivious =
            matches!(&self.item.kind, ItemKind::Function(function) if function.oblivious);
        let mut block = AsmBlock::describe(self.cx.program, self.body, asm, oblivious);
        block.symbols = self.named_symbols(asm);
        if self.cx.options.goal.has_tests() {
            let hook = self.reference_to_runner(EXIT_HOOK);
            block.symbols.push((EXIT_HOOK.to_owned(), hook));
        }

        let (locals, constants) = block.bindings.split_at_mut(asm.bindings.len());
        for (binding, bound) in locals.iter_mut().zip(&asm.bindings) {
            let Storage::Slot(slot) = self.locals.storage(bound.local) else {
                unreachable!("a bound local is in a slot")
            };
            binding.slot = slot;
        }

        // An instruction that takes no immediate finds a constant in memory.
        for (binding, constant) in constants.iter_mut().zip(asm.stored_constants()) {
            binding.slot = self.ir.slot(8, 8);
            let bits = constant.constant.unwrap_or_default() as u64;
            let value = self.ir.constant(Type::I64, bits);
            let address = self.ir.push(Inst::SlotAddress(binding.slot, 0));
            self.ir.store(value, address, 0);
        }

        self.ir.loc = loc(asm.span);
        self.ir.asm(block);
    }

    /// The operands that are linker names of the program.
    fn named_symbols(&mut self, asm: &Asm) -> Vec<(String, Ref)> {
        let has_comments = asm.terms.syntax != AsmSyntax::Native;
        let lines = asm.text.lines();
        let code = lines.filter_map(|line| line.split(|c| has_comments && c == '#').next());
        let words = code.flat_map(|line| {
            line.split(|c: char| !c.is_ascii_alphanumeric() && !"_.${}".contains(c))
        });

        let mut seen = FxHashSet::default();
        let mut symbols = Vec::new();
        for word in words {
            if !word.is_empty()
                && seen.insert(word)
                && let Some(key) = self.cx.names.find(word)
            {
                symbols.push((word.to_string(), self.reference(key)));
            }
        }
        symbols
    }
}
