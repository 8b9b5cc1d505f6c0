//! `test` declarations, which have a string label or a name, depending on the version.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::dialect::{Dialect, Rule};
use crate::lexer::TokenKind;
use crate::syntax::{Block, Decl, DeclKind};

/// How the errors about a missing label start.
const NOT_A_STRING: &str = "a test label must be a string literal";

impl Parser<'_> {
    /// What follows the `test` keyword.
    pub(super) fn test(&mut self, decl: &mut Decl) -> Parsed<DeclKind> {
        let title = self.peek();
        decl.ident.span = self.here();
        match title.kind {
            TokenKind::Invalid => return Err(Failed),
            _ if self.dialect.has(Rule::NamedTests) => self.test_name()?,
            _ => self.test_label()?,
        }

        let has_result = self.at_type() && self.ahead(1).kind == TokenKind::OpenBrace;
        if has_result || self.is(TokenKind::OpenParen) || self.is(TokenKind::OpenBracket) {
            let message = if has_result {
                "a test declares no result type: it is always `i32`"
            } else {
                "a test takes no parameters"
            };
            let title = String::from_utf8_lossy(self.text_of(title));
            let help = format!("write `test {title} {{ ... }}`");
            return Err(self.fail(Code::TestDeclaration, self.here(), message, help));
        }
        self.body(Self::test_body).map(DeclKind::Test)
    }

    fn test_name(&mut self) -> Parsed<()> {
        let span = self.here();
        match self.peek().kind {
            TokenKind::Ident => _ = self.bump(),
            // The body is as good as any, so parsing goes on.
            TokenKind::Str => {
                let instead = format!("test {} {{ ... }}", name_for(&self.quoted()?));
                self.refuse(Rule::LabelledTests, "a test's string label", &instead, span);
            }
            _ => {
                let help = "write `test name { ... }`";
                return Err(self.fail(Code::TestDeclaration, span, "a test needs a name", help));
            }
        }
        Ok(())
    }

    fn test_label(&mut self) -> Parsed<()> {
        let (token, span) = (self.peek(), self.here());
        let example = match token.kind {
            TokenKind::Str => return self.quoted().map(drop),
            TokenKind::Ident => format!("test \"{}\" {{ ... }}", token.name),
            _ => "test \"label\" { ... }".to_string(),
        };

        let is_named = self.is(TokenKind::Ident) && self.ahead(1).kind == TokenKind::OpenBrace;
        if !is_named {
            let help = format!("write `{example}`");
            return Err(self.fail(Code::TestDeclaration, span, NOT_A_STRING, help));
        }
        if self.dialect != Dialect::default() {
            return Err(self.refuse(Rule::NamedTests, "`test name {`", &example, span));
        }
        self.later_dialect(span, &format!("{NOT_A_STRING}: `test name {{` is"))
            .help(format!("in Mach 4.x, write `{example}`"));
        Err(Failed)
    }

    fn test_body(&mut self) -> Parsed<Block> {
        if !self.is(TokenKind::Less) {
            return self.block();
        }
        if !self.dialect.has(Rule::AngleTestBodies) {
            let form = "a test body in `< >`";
            self.refuse(Rule::AngleTestBodies, form, "{ ... }", self.here());
        }
        self.statements(TokenKind::Greater)
    }

    /// Reports the test that the next token opens inside a body.
    pub(super) fn nested_test(&mut self) -> Failed {
        let title = if self.dialect.has(Rule::NamedTests) {
            "name"
        } else {
            "\"label\""
        };
        let message = "a test cannot be declared inside a function or another test";
        let help = format!("move `test {title} {{ ... }}` to the top level of the module");
        self.fail(Code::TestDeclaration, self.here(), message, help)
    }

    /// In a file that also has tests with string labels, `test name {` is a slip, and no sign that
    /// the file is of a later version.
    pub(super) fn tell_dialect_from_slip(&mut self) {
        let is_test = |decl: &Decl| matches!(decl.kind, DeclKind::Test(_));
        if !self.tree.decls.iter().any(is_test) {
            return;
        }
        for error in &mut self.diagnostics {
            if error.code == Code::Dialect && error.message.starts_with(NOT_A_STRING) {
                error.code = Code::TestDeclaration;
                error.notes.clear();
            }
        }
    }
}

/// An identifier made of the words of a label.
fn name_for(label: &[u8]) -> String {
    let label = String::from_utf8_lossy(label);
    let words = label.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    match words.first() {
        None => "name".to_string(),
        Some(first) if first.as_bytes()[0].is_ascii_digit() => format!("_{}", words.join("_")),
        Some(_) => words.join("_"),
    }
}
