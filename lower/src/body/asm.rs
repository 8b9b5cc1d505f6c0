//! Inline assembly: the locals and the symbols that its text names.

use mach_frontend::program::ItemKind;
use mach_frontend::typed::{Asm, Stmt, StmtKind};
use rustc_hash::FxHashSet;

use super::Lowerer;
use super::local::Storage;
use crate::context::loc;
use crate::ir::{AsmBinding, AsmBlock, Ref};

/// Whether a body is assembly alone and names no local. Such a function gets no frame.
pub fn is_bare(stmts: &[Stmt]) -> bool {
    count_bare_blocks(stmts).is_some_and(|count| count > 0)
}

/// `None` if there is any statement other than assembly that names no local.
fn count_bare_blocks(stmts: &[Stmt]) -> Option<usize> {
    let count = |stmt: &Stmt| match &stmt.kind {
        StmtKind::Block(inner) => count_bare_blocks(inner),
        StmtKind::Asm(asm) if asm.bindings.is_empty() => Some(1),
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
        let bindings = asm.bindings.iter().map(|binding| {
            let Storage::Slot(slot) = self.locals.storage(binding.local) else {
                unreachable!("a bound local is in a slot")
            };
            AsmBinding {
                name: binding.name.to_string(),
                slot,
                secret: self.types.is_secret(self.body.local(binding.local).ty),
            }
        });
        let bindings = bindings.collect();

        let oblivious =
            matches!(&self.item.kind, ItemKind::Function(function) if function.oblivious);
        let block = AsmBlock {
            text: asm.text.clone(),
            bindings,
            symbols: self.named_symbols(&asm.text),
            oblivious,
        };
        self.ir.loc = loc(asm.span);
        self.ir.asm(block);
    }

    /// The operands that are linker names of the program.
    fn named_symbols(&mut self, text: &str) -> Vec<(String, Ref)> {
        let code = text.lines().filter_map(|line| line.split('#').next());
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
