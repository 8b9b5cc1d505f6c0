//! `test` declarations, and the sources of later dialects, which name their tests with identifiers.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::lexer::TokenKind;
use crate::source::Span;
use crate::syntax::{Block, Decl, DeclKind};

impl Parser<'_> {
    /// What follows the `test` keyword.
    pub(super) fn test(&mut self, decl: &mut Decl) -> Parsed<DeclKind> {
        let label = self.peek();
        decl.ident.span = self.span_of(label);
        match label.kind {
            TokenKind::Str => drop(self.quoted()?),
            TokenKind::Invalid => return Err(Failed),
            TokenKind::Ident if self.ahead(1).kind == TokenKind::OpenBrace => {
                self.later_dialect(
                    decl.ident.span,
                    "a test label must be a string literal: `test name {` is",
                )
                .help(format!(
                    "in Mach 4.x, write `test \"{}\" {{ ... }}`",
                    label.name
                ));
                return Err(Failed);
            }
            _ => {
                let example = if label.kind == TokenKind::Ident {
                    label.name.as_str()
                } else {
                    "label"
                };
                self.error(
                    Code::TestDeclaration,
                    decl.ident.span,
                    "a test label must be a string literal",
                )
                .help(format!("write `test \"{example}\" {{ ... }}`"));
                return Err(Failed);
            }
        }
        let has_result = self.at_type() && self.ahead(1).kind == TokenKind::OpenBrace;
        if has_result || self.is(TokenKind::OpenParen) || self.is(TokenKind::OpenBracket) {
            let message = if has_result {
                "a test declares no result type: it is always `i32`"
            } else {
                "a test takes no parameters"
            };
            let label = String::from_utf8_lossy(self.text_of(label)).into_owned();
            self.error(Code::TestDeclaration, self.span_of(self.peek()), message)
                .help(format!("write `test {label} {{ ... }}`"));
            return Err(Failed);
        }
        self.body(Self::test_body).map(DeclKind::Test)
    }

    fn test_body(&mut self) -> Parsed<Block> {
        if self.is(TokenKind::Less) {
            self.statements(TokenKind::Greater)
        } else {
            self.block()
        }
    }

    pub(super) fn nested_test(&mut self) -> Failed {
        self.error(
            Code::TestDeclaration,
            self.span_of(self.peek()),
            "a test cannot be declared inside a function or another test",
        )
        .help("move `test \"label\" { ... }` to the top level of the module");
        Failed
    }

    pub(super) fn later_dialect(&mut self, span: Span, subject: &str) -> &mut Diagnostic {
        self.error(
            Code::Dialect,
            span,
            format!("{subject} Mach 5 or later, and this compiler implements Mach 4.x"),
        )
    }

    /// A file that also has tests with string labels is of this dialect, and its `test name {` a slip.
    pub(super) fn tell_dialect_from_slip(&mut self) {
        if self
            .tree
            .decls
            .iter()
            .any(|decl| matches!(decl.kind, DeclKind::Test(_)))
        {
            let named = self
                .diagnostics
                .iter_mut()
                .filter(|d| d.code == Code::Dialect && d.help.is_some());
            named.for_each(|diagnostic| diagnostic.code = Code::TestDeclaration);
        }
    }
}
