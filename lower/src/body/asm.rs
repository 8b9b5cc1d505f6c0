//! Inline assembly: the locals and the symbols that its text names.

use mach_frontend::program::ItemKind;
use mach_frontend::typed::{Asm, Stmt, StmtKind};

use super::Lowerer;
use super::local::Storage;
use crate::ir::{AsmBinding, AsmBlock, Ref};
use crate::reach::loc;

/// Whether a body is assembly alone, which names no local. Such a function gets no frame.
pub fn is_bare(stmts: &[Stmt]) -> bool {
    fn only_bare(stmts: &[Stmt], found: &mut bool) -> bool {
        stmts.iter().all(|stmt| match &stmt.kind {
            StmtKind::Block(inner) => only_bare(inner, found),
            StmtKind::Asm(asm) => {
                *found = true;
                asm.bindings.is_empty()
            }
            _ => false,
        })
    }
    let mut found = false;
    only_bare(stmts, &mut found) && found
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
        let mut symbols: Vec<(String, Ref)> = Vec::new();
        for word in words.filter(|word| !word.is_empty()) {
            if let Some(key) = self
                .cx
                .names
                .find(word)
                .filter(|_| symbols.iter().all(|(known, _)| known != word))
            {
                symbols.push((word.to_string(), self.reference(key)));
            }
        }
        symbols
    }
}
