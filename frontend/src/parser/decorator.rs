//! Decorators. Which ones exist, and what they apply to, is for the checker to say.

use super::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::syntax::{Decorator, Ident, List};

impl Parser<'_> {
    /// Any number of `#[name(arguments)]`.
    pub(super) fn decorators(&mut self) -> Parsed<Box<[Decorator]>> {
        let mut decorators = Vec::new();
        while self.is(TokenKind::OpenDecorator) {
            let start = self.bump().start;
            let ident = self.decorator_name()?;
            let args = if self.eat(TokenKind::OpenParen) {
                self.comma_list(TokenKind::CloseParen, "`,` or `)`", Self::expr)?
            } else {
                List::default()
            };
            self.expect(TokenKind::CloseBracket, "`]`")?;
            decorators.push(Decorator {
                ident,
                args,
                span: self.since(start),
            });
        }

        if self.is(TokenKind::Backtick) {
            let message = "decorators are no longer written in backticks";
            let help = "write `#[name(arguments)]`";
            return Err(self.fail(Code::RemovedSyntax, self.here(), message, help));
        }
        Ok(decorators.into())
    }

    /// A word, or two with nothing but a dot between them, as in `gpu.stage`.
    fn decorator_name(&mut self) -> Parsed<Ident> {
        let first = self
            .ident("a decorator's name (a comment that starts with `[` needs a space after `#`)")?;
        let second = self.ahead(1);
        let is_dotted = self.is(TokenKind::Dot)
            && second.kind == TokenKind::Ident
            && second.start == first.span.end + 1;
        if !is_dotted {
            return Ok(first);
        }

        self.at += 2;
        let span = self.since(first.span.start);
        let name = Name::new(&self.text[span.range()]);
        Ok(Ident { name, span })
    }

    /// Reports decorators that stand before `what`, which takes none.
    pub(super) fn report_misplaced(&mut self, decorators: &[Decorator], what: &str) {
        if let Some(first) = decorators.first() {
            self.error(
                Code::Decorator,
                first.span,
                format!("{what} takes no decorator"),
            )
            .note("decorators stand before declarations of a module, tag cases and `asm`");
        }
    }
}
