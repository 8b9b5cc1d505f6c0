//! `tag` declarations and `sel`.
//!
//! A case literal, `T.case{x}`, needs nothing here: it reads like the literal of a record in a
//! module, and only names can tell them apart.

use super::report::wanted;
use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::TokenKind;
use crate::syntax::{Case, ExprId, ExprKind, Ident, Tag};

impl Parser<'_> {
    /// What follows the name of a `tag`.
    pub(super) fn tag(&mut self, name: Ident) -> Parsed<Tag> {
        let generics = self.generics()?;
        if self.is(TokenKind::OpenBrace) {
            let message = format!("`{}` needs the type of its discriminator", name.name);
            let help = "write `: u8` before the `{`";
            return Err(self.fail(Code::Syntax, name.span, message, help));
        }
        let discriminator = self.annotation()?;

        let opening = self.at;
        self.expect(TokenKind::OpenBrace, wanted::OPEN_BRACE)?;
        let mut cases = Vec::new();
        while !self.eat(TokenKind::CloseBrace) {
            if self.at_missing_brace() {
                self.unclosed(opening, TokenKind::CloseBrace);
                break;
            }
            cases.push(self.case()?);
        }

        Ok(Tag {
            generics,
            discriminator,
            cases: cases.into(),
        })
    }

    fn case(&mut self) -> Parsed<Case> {
        let decorators = self.decorators()?;
        let ident = self.ident("a case or `}`")?;
        let payload = match self.peek().kind {
            TokenKind::Colon => Some(self.annotation()?),
            TokenKind::OpenParen | TokenKind::OpenBrace => {
                let message = "a payload's type stands after `:`";
                let help = format!("write `{}: Type;`, with a `rec` for several", ident.name);
                return Err(self.foreign(self.here(), message, help));
            }
            TokenKind::Assign => {
                let help = "cases are numbered from 0, in the order of their declaration";
                return Err(self.foreign(self.here(), "a case takes no value", help));
            }
            _ => None,
        };

        self.end_member(payload, "case")?;
        Ok(Case {
            ident,
            payload,
            decorators,
        })
    }

    /// `sel place.case` or `sel place.[case]`. The next token is the keyword.
    pub(super) fn sel(&mut self) -> Parsed<ExprId> {
        let keyword = self.bump();
        let starts_place = matches!(
            self.peek().kind,
            TokenKind::Ident | TokenKind::OpenParen | TokenKind::At | TokenKind::Dollar
        );
        if !starts_place {
            let message = format!("`sel` is a keyword in {}", self.dialect);
            let help = "write `sel place.case` to test a tag, or choose another name";
            return Err(self.fail(Code::Syntax, self.span_of(keyword), message, help));
        }

        let operand = self.nested(Self::unary)?;
        let node = self.tree.expr(operand);
        let help = match node.kind {
            ExprKind::Member(..) | ExprKind::Project(..) => {
                return Ok(self.node(ExprKind::Sel(operand), keyword.start));
            }
            ExprKind::Unary(..) => "write `sel (@pointer).case`, or just `sel pointer.case`",
            ExprKind::Convert(..) => "to cast the result, write `(sel place.case)::Type`",
            _ => "write `sel place.case` or `sel place.[case]`",
        };
        self.error(Code::Syntax, node.span, "`sel` tests one case of a place")
            .help(help);
        Err(Failed)
    }
}
