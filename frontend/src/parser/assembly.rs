//! `asm` statements. The lexer has found the head and the body, and the body stays text.

use super::report::wanted;
use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::dialect::{AsmHead, Lookup, Rule};
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::syntax::{Asm, Decorator, Ident, StmtKind};

impl Parser<'_> {
    pub(super) fn at_asm(&self) -> bool {
        let follower = self.ahead(1).kind;
        self.peek().name == Name::ASM
            && matches!(
                follower,
                TokenKind::AsmHead | TokenKind::Ident | TokenKind::AsmBody
            )
    }

    /// The statement that the next token, `asm`, opens.
    pub(super) fn asm(&mut self, decorators: Box<[Decorator]>) -> Parsed<StmtKind> {
        let keyword = self.bump();
        if self.eat(TokenKind::AsmBody) {
            let message = "`asm` needs the name of an instruction set";
            let example = self.dialect.spell(AsmHead::X86_64).unwrap_or_default();
            let help = format!("write it before the block, as in `asm {example} {{ ... }}`");
            self.fail(Code::Assembly, self.span_of(keyword), message, help);
            self.failures += 1;
            return Ok(self.empty_statement(keyword.start));
        }

        let is_on_own_line = self.starts_line(self.at) || self.starts_line(self.at + 1);
        let token = self.bump();
        let head = Ident {
            name: Name::new(self.text_of(token)),
            span: self.span_of(token),
        };
        let braces = self.here();
        self.expect(TokenKind::AsmBody, wanted::OPEN_BRACE)?;

        if is_on_own_line && self.dialect.has(Rule::AssemblySelections) {
            let message = "`asm`, its head and its `{` must stand on one line";
            self.error(Code::Syntax, head.span, message);
        }
        let Ok(set) = self.instruction_set(head) else {
            self.failures += 1;
            return Ok(self.empty_statement(keyword.start));
        };
        Ok(StmtKind::Asm(Box::new(Asm {
            head,
            set,
            text: self.span(braces.start + 1, braces.end - 1),
            decorators,
        })))
    }

    /// What a head names.
    ///
    /// Before Mach 7 any word will do in an arm of a `$if` that is not taken, so an unknown one is
    /// left to the checker. In Mach 7 the head says where the body ends, so it must be known.
    fn instruction_set(&mut self, head: Ident) -> Parsed<Option<AsmHead>> {
        let text = head.name.as_str();
        let selected = AsmHead::of_selection(text);
        if !self.dialect.has(Rule::AssemblySelections) {
            let is_word = !text.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            let (false, Some(set)) = (is_word, selected) else {
                return Ok(self.dialect.meaning(text));
            };
            let form = format!("`asm {text}`");
            let instead = format!("asm {}", self.dialect.spell(set).unwrap_or_default());
            return Err(self.refuse(Rule::AssemblySelections, &form, &instead, head.span));
        }

        match self.dialect.read::<AsmHead>(text) {
            Lookup::OtherVersion(_, other) => self.report(other.diagnostic(head.span)),
            _ if selected.is_some() => return Ok(selected),
            _ => {
                let heads = self.dialect.spellings::<AsmHead>();
                let heads = heads.map(|row| row.text).collect::<Vec<_>>().join("`, `");
                let message = format!("unknown instruction set `{text}`");
                self.error(Code::Assembly, head.span, message)
                    .help(format!("`asm` takes `{heads}`, each with any extensions"))
            }
        };
        Err(Failed)
    }
}
