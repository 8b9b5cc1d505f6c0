//! Reports syntax errors.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::lexer::{Token, TokenKind};
use crate::limits;
use crate::source::Span;

/// The things that may be expected whose absence is a clue to what the author meant.
pub(super) mod wanted {
    pub const ANNOTATION: &str = "`:` and a type";
    pub const EXPRESSION: &str = "an expression";
    pub const TYPE: &str = "a type";
    pub const OPEN_BRACE: &str = "`{`";
    pub const OPEN_PAREN: &str = "`(`";
    pub const CLOSE_PAREN: &str = "`)`";
}

impl Parser<'_> {
    pub(super) fn report(&mut self, diagnostic: Diagnostic) -> &mut Diagnostic {
        // Those past the limit are never shown, but recovery looks at the last two.
        if self.diagnostics.len() > limits::SYNTAX_ERRORS + 1 {
            self.diagnostics.remove(limits::SYNTAX_ERRORS);
        }
        self.diagnostics.push_mut(diagnostic)
    }

    pub(super) fn error(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
    ) -> &mut Diagnostic {
        self.report(Diagnostic::new(code, span, message))
    }

    /// Reports an error and what to do about it.
    pub(super) fn fail(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Failed {
        self.error(code, span, message).help(help);
        Failed
    }

    /// Reports the spelling of another language.
    pub(super) fn foreign(
        &mut self,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Failed {
        self.fail(Code::ForeignSyntax, span, message, help)
    }

    /// Reports that the next token is not `what`, or else the habit or the version that it is from.
    #[cold]
    pub(super) fn expected(&mut self, what: &str) -> Failed {
        let (token, span) = (self.peek(), self.here());
        let is_reported = self.last_error_start() == Some(span.start);
        if token.kind == TokenKind::Invalid || is_reported || self.report_other_version() {
            return Failed;
        }
        if let Some(habit) = self.token_habit(what) {
            self.report(habit);
            return Failed;
        }

        let help = match (what, self.behind(1).kind, token.kind) {
            (wanted::ANNOTATION, _, TokenKind::Ident) => Some("write the name first: `name: Type`"),
            (wanted::OPEN_BRACE, TokenKind::CloseParen, _) => Some("every body stands in braces"),
            _ => None,
        };
        let message = format!("expected {what}, found {}", self.describe(token));
        let error = self.error(Code::Syntax, span, message);
        error.label(format!("expected {what}"));
        error.help = help.map(String::from);
        Failed
    }

    fn describe(&self, token: Token) -> String {
        const LONGEST: usize = 40;
        match token.kind {
            TokenKind::End => "the end of the file".to_string(),
            TokenKind::Str => "a string".to_string(),
            TokenKind::AsmBody => "`{`".to_string(),
            _ => {
                let escaped = self.text_of(token).escape_ascii().take(LONGEST);
                format!("`{}`", escaped.map(char::from).collect::<String>())
            }
        }
    }

    /// Takes the `;` that ends a statement. One that is missing at the end of a line is reported
    /// and then assumed.
    pub(super) fn semicolon(&mut self) -> Parsed<()> {
        if self.eat(TokenKind::Semicolon) {
            return Ok(());
        }
        let ends_line =
            self.starts_line(self.at) || self.is(TokenKind::CloseBrace) || self.is(TokenKind::End);
        if !ends_line || self.is(TokenKind::Invalid) {
            return Err(self.expected("`;`"));
        }

        let last = self.behind(1);
        let is_multi_line = last.kind == TokenKind::Str && self.text_of(last)[0] != b'"';
        let error = self.error(Code::Syntax, self.span(last.end, last.end), "expected `;`");
        if is_multi_line {
            error.help("a multi-line string runs to the end of its line, so put `;` on the next");
        } else {
            error.label("add `;` here");
        }
        Ok(())
    }

    /// Reports and takes a `;` that ends nothing.
    pub(super) fn stray_semicolon(&mut self) {
        let token = self.bump();
        if !self.has_error_from(self.behind(2).start) {
            let span = self.span_of(token);
            self.fail(Code::Syntax, span, "this `;` ends nothing", "remove it");
        }
    }

    /// Reports a limit and skips the rest of the file, which would only exceed it again.
    pub(super) fn give_up(&mut self, message: String) -> Failed {
        self.error(Code::Limit, self.here(), message)
            .help("split it into named parts");
        self.stop();
        Failed
    }

    /// Whether the latest error is at the offset `start` or after it.
    pub(super) fn has_error_from(&self, start: u32) -> bool {
        self.last_error_start().is_some_and(|last| last >= start)
    }

    fn last_error_start(&self) -> Option<u32> {
        Some(self.diagnostics.last()?.span?.start)
    }
}
