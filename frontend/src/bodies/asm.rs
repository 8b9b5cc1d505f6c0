//! What the front end checks of inline assembly: the instruction set and the `{name}`s. The text is
//! the assembler's.

use rustc_hash::FxHashSet;

use super::{BodyChecker, Bound};
use crate::diagnostic::Code;
use crate::dialect::{AsmHead, Rule};
use crate::facts::usual_spellings;
use crate::machine::Isa;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{self, Ident};
use crate::typed::{Asm, AsmBinding, LocalId, Stmt, StmtKind};

impl BodyChecker<'_, '_> {
    pub fn asm(&mut self, asm: &syntax::Asm) -> StmtKind {
        let (span, dialect) = (asm.text, self.owner.dialect);
        if dialect.has(Rule::AssemblyRegisters) {
            let message = format!("the assembly of {dialect} is not implemented");
            self.report(Code::Unsupported, asm.head.span, message);
            return StmtKind::Block(Box::default());
        }
        self.check_instruction_set(asm.head, asm.set);

        // One character for each byte keeps the offsets in the text those of the source.
        let ascii = |&byte: &u8| {
            if byte.is_ascii() {
                char::from(byte)
            } else {
                '?'
            }
        };
        let text: String = self.env.sources.text(span).iter().map(ascii).collect();

        let (mut bindings, mut bound) = (Vec::new(), FxHashSet::default());
        for (offset, word) in braced_words(&text) {
            let (name, start) = (Name::new(word), span.start + offset as u32);
            let span = Span {
                start,
                end: start + word.len() as u32,
                ..span
            };
            if let Some(local) = self.asm_operand(Ident { name, span })
                && bound.insert(name)
            {
                bindings.push(AsmBinding { name, local });
            }
        }
        StmtKind::Asm(Box::new(Asm {
            text,
            span,
            bindings,
        }))
    }

    fn check_instruction_set(&mut self, head: Ident, set: Option<AsmHead>) {
        let (written, dialect) = (head.name.as_str(), self.owner.dialect);
        let Some(known) = set else {
            let heads = usual_spellings::<AsmHead>(dialect).join("`, `");
            self.report(
                Code::Assembly,
                head.span,
                format!("unknown instruction set `{written}`"),
            )
            .help(format!("`asm` takes `{heads}`"));
            return;
        };

        let (isa, target) = (instruction_set(known), &self.env.input.facts.target.isa);
        if Isa::from_name(target) != Some(isa) && !self.is_tentative {
            let message = format!("this block is for `{written}`, but the target is `{target}`");
            self.report(Code::Assembly, head.span, message)
                .help(format!(
                    "put it in `$if ($mach.build.arch == $mach.arch.{isa}) {{ ... }}`"
                ));
        }
    }

    /// The local that a `{name}` stands for.
    fn asm_operand(&mut self, ident: Ident) -> Option<LocalId> {
        let is_declared = match self.scopes.lookup(ident.name) {
            Some(&Bound::Local(local)) => {
                self.local_mut(local).addressed = true;
                return Some(local);
            }
            Some(Bound::Undecided) => return None,
            Some(_) => true,
            None => self.module_level(ident.name).is_some(),
        };

        if is_declared {
            let message = format!(
                "`{}` is not a local, so it has no storage in this function",
                ident.name
            );
            self.report(Code::Assembly, ident.span, message)
                .help("copy it into a local first");
        } else {
            self.report_unknown_name(ident, "local");
        }
        None
    }

    /// A `#[naked]` function has no frame, so it holds only assembly that names no local.
    pub fn check_naked(&mut self, stmts: &[Stmt]) {
        for stmt in stmts {
            let message = match &stmt.kind {
                StmtKind::Block(inner) => {
                    self.check_naked(inner);
                    continue;
                }
                StmtKind::Asm(asm) if asm.bindings.is_empty() => continue,
                StmtKind::Asm(_) => "a `#[naked]` function has no frame for a `{name}` to name",
                _ => "a `#[naked]` function may hold only `asm` blocks",
            };
            self.report(Code::Decorator, stmt.span, message)
                .help("read the arguments from their registers, and return in assembly");
        }
    }
}

fn instruction_set(head: AsmHead) -> Isa {
    match head {
        AsmHead::X86_64 => Isa::X86_64,
        AsmHead::Aarch64 => Isa::Aarch64,
        AsmHead::Riscv64 => Isa::Riscv64,
        AsmHead::Riscv32 => Isa::Riscv32,
        AsmHead::Wasm32 => Isa::Wasm32,
    }
}

/// Each identifier that stands alone in braces outside a comment, with its offset.
fn braced_words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let code = text.lines().filter_map(|line| line.split('#').next());
    let braced = code
        .flat_map(|line| line.split('{').skip(1))
        .filter_map(|rest| Some(rest.split_once('}')?.0.trim()));

    // Each word is a slice of the text, so their addresses give its offset.
    braced
        .filter(|word| is_identifier(word))
        .map(move |word| (word.as_ptr().addr() - text.as_ptr().addr(), word))
}

fn is_identifier(word: &str) -> bool {
    word.starts_with(|first: char| !first.is_ascii_digit())
        && word
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
