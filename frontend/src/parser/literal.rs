//! Numbers, characters, strings, and the literals that start with a type.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::number::{self, Number};
use crate::lexer::{BadLiteral, Token, TokenKind, string};
use crate::syntax::{ExprId, ExprKind};

impl Parser<'_> {
    pub(super) fn number(&mut self) -> Parsed<ExprKind> {
        let token = self.peek();
        let kind = match number::read(self.text_of(token), self.dialect) {
            Ok(Number::Int(value, suffix)) => ExprKind::Int(value.into(), suffix),
            Ok(Number::Float(suffix)) => ExprKind::Float(suffix),
            Err(error) => return Err(self.report_literal(token, error)),
        };
        self.bump();
        Ok(kind)
    }

    pub(super) fn character(&mut self) -> Parsed<ExprKind> {
        let span = self.here();
        let [byte] = self.quoted()?[..] else {
            let message = "a character literal holds exactly one byte";
            let help = "a string stands in double quotes";
            return Err(self.fail(Code::BadLiteral, span, message, help));
        };
        Ok(ExprKind::Char(byte))
    }

    /// Takes a character or string literal and returns its bytes.
    pub(super) fn quoted(&mut self) -> Parsed<Vec<u8>> {
        let token = self.bump();
        string::bytes(self.text_of(token)).map_err(|error| self.report_literal(token, error))
    }

    /// What follows the `{` after a type, or after a case of a tag.
    pub(super) fn typed_literal(&mut self, ty: ExprId) -> Parsed<ExprKind> {
        let items = self.comma_list(TokenKind::CloseBrace, "`,` or `}`", Self::literal_item)?;
        Ok(ExprKind::Literal(ty, items))
    }

    /// `value` or `name: value`
    fn literal_item(&mut self) -> Parsed<ExprId> {
        let (name, colon, after) = (self.peek(), self.ahead(1), self.ahead(2));
        // No value starts with `^`, so this is an earlier version's `secret:^`.
        let is_strip = after.kind == TokenKind::Caret && after.start == colon.end;
        if name.kind != TokenKind::Ident || colon.kind != TokenKind::Colon || is_strip {
            return self.expr();
        }

        self.at += 2;
        let value = self.expr()?;
        Ok(self.node(ExprKind::Field(name.name, value), name.start))
    }

    fn report_literal(&mut self, token: Token, error: BadLiteral) -> Failed {
        let offset = |within: usize| token.start + within as u32;
        let span = self.span(offset(error.range.start), offset(error.range.end));
        self.error(Code::BadLiteral, span, error.message);
        Failed
    }
}
