//! What the front end checks of inline assembly: the instruction set and the `{name}`s. The text is the assembler's.

use super::{Bound, Checker};
use crate::diagnostic::Code;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::Ident;
use crate::typed::{Asm, AsmBinding, Stmt, StmtKind};

const INSTRUCTION_SETS: [&str; 4] = ["x86_64", "aarch64", "riscv64", "riscv32"];

impl Checker<'_> {
    pub fn asm(&mut self, isa: Ident, span: Span) -> Asm {
        let (written, target) = (isa.name.as_str(), &self.cx.input.facts.target.isa);
        if !INSTRUCTION_SETS.contains(&written) {
            self.error(
                Code::Assembly,
                isa.span,
                format!("unknown instruction set `{written}`"),
            )
            .help(format!("`asm` takes `{}`", INSTRUCTION_SETS.join("`, `")));
        } else if written != target && !self.frame.is_tentative {
            self.error(
                Code::Assembly,
                isa.span,
                format!("this block is for `{written}`, but the target is `{target}`"),
            )
            .help(format!(
                "put it in `$if ($mach.build.arch == $mach.arch.{written}) {{ ... }}`"
            ));
        }
        let bytes = self.cx.sources.text(span);
        let text: String = bytes
            .iter()
            .map(|&byte| {
                if byte.is_ascii() {
                    char::from(byte)
                } else {
                    '?'
                }
            })
            .collect();
        let mut bindings: Vec<AsmBinding> = Vec::new();
        for (offset, word) in braced_words(&text) {
            let start = span.start + offset as u32;
            let ident = Ident {
                name: Name::new(word),
                span: Span {
                    start,
                    end: start + word.len() as u32,
                    ..span
                },
            };
            match self.frame.lookup(ident.name) {
                _ if bindings.iter().any(|binding| binding.name == ident.name) => {}
                Some(Bound::Undecided) => {}
                Some(&Bound::Local(local)) => {
                    self.frame.body.locals[local.0 as usize].addressed = true;
                    bindings.push(AsmBinding {
                        name: ident.name,
                        local,
                    });
                }
                bound
                    if bound.is_some()
                        || self.cx.scopes[self.frame.module.0 as usize]
                            .names
                            .contains_key(&ident.name) =>
                {
                    self.error(
                        Code::Assembly,
                        ident.span,
                        format!("`{word}` is not a local, so it has no storage in this function"),
                    )
                    .help("copy it into a local first");
                }
                _ => self.report_unknown_name(ident, "local"),
            }
        }
        Asm {
            text,
            span,
            bindings,
        }
    }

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
            self.error(Code::Decorator, stmt.span, message)
                .help("read the arguments from their registers, and return in assembly");
        }
    }
}

/// Each identifier that stands alone in braces outside a comment, with its offset.
fn braced_words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let code = text.lines().filter_map(|line| line.split('#').next());
    let words = code
        .flat_map(|line| line.split('{').skip(1))
        .filter_map(|rest| Some(rest.split_once('}')?.0.trim()));
    let is_name = |word: &&str| {
        word.starts_with(|c: char| !c.is_ascii_digit())
            && word.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_')
    };
    words
        .filter(is_name)
        .map(move |word| (word.as_ptr().addr() - text.as_ptr().addr(), word))
}
