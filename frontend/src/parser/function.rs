//! The signature and the body of a function.

use super::report::wanted;
use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::TokenKind;
use crate::source::Span;
use crate::syntax::{Block, Body, Function, Param};

impl Parser<'_> {
    /// What follows the name of a `fun`.
    pub(super) fn function(&mut self, is_ext: bool) -> Parsed<Function> {
        let mut function = Function {
            generics: self.generics()?,
            params: Box::default(),
            pack: None,
            c_variadic: false,
            result: None,
            body: Body::Absent,
        };
        self.params(&mut function, is_ext)?;

        if self.is(TokenKind::Colon) {
            let help = "write the result type straight after the parameters";
            self.foreign(self.here(), "no `:` stands before a result type", help);
            self.bump();
        }
        function.result = self.optional_type()?;

        if !self.eat(TokenKind::Semicolon) {
            function.body = self.body(Self::block)?.map_or(Body::Broken, Body::Block);
        }
        Ok(function)
    }

    fn params(&mut self, function: &mut Function, is_ext: bool) -> Parsed<()> {
        self.expect(TokenKind::OpenParen, wanted::OPEN_PAREN)?;
        let mut params = Vec::new();
        while !self.eat(TokenKind::CloseParen) {
            let span = self.here();
            if function.pack.is_some() || function.c_variadic {
                let help = "make the `...` the last parameter";
                return Err(self.fail(Code::Pack, span, "no parameter may follow a `...`", help));
            }

            if self.eat(TokenKind::Ellipsis) {
                if !is_ext {
                    let message = "only an `ext fun` takes a bare, C-variadic `...`";
                    let help = "name it to declare a pack: `va: ...`";
                    return Err(self.fail(Code::RemovedSyntax, span, message, help));
                }
                self.require_fixed_param(params.len(), span)?;
                function.c_variadic = true;
            } else {
                let is_comptime = self.eat(TokenKind::Dollar);
                let ident = self.ident("a parameter")?;
                if self.is(TokenKind::Colon) && self.ahead(1).kind == TokenKind::Ellipsis {
                    self.at += 2;
                    function.pack = Some(ident);
                } else {
                    params.push(Param {
                        ident,
                        ty: self.annotation()?,
                        is_comptime,
                    });
                }
            }

            if !self.is(TokenKind::CloseParen) {
                self.expect(TokenKind::Comma, "`,` or `)`")?;
            }
        }
        function.params = params.into();
        Ok(())
    }

    /// Refuses a C-variadic `...` that follows none of the `fixed` parameters.
    pub(super) fn require_fixed_param(&mut self, fixed: usize, ellipsis: Span) -> Parsed<()> {
        if fixed == 0 {
            let message = "a C-variadic `...` needs at least one fixed parameter before it";
            self.error(Code::Declaration, ellipsis, message);
            return Err(Failed);
        }
        Ok(())
    }

    /// The body of a function or test, or `None` if some of it had to be skipped.
    pub(super) fn body(&mut self, parse: fn(&mut Self) -> Parsed<Block>) -> Parsed<Option<Block>> {
        let failures = self.failures;
        let block = parse(self)?;
        Ok((self.failures == failures).then_some(block))
    }
}
