//! Reports what was expected, and finds the place where parsing can go on.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::{Token, TokenKind};
use crate::limits;
use crate::name::Name;
use crate::source::Span;

impl Parser<'_> {
    /// Reports that the next token is not `what`, with the Mach spelling if it is another language's.
    pub(super) fn expected(&mut self, what: &str) -> Failed {
        let (token, next) = (self.peek(), self.ahead(1));
        let span = self.span_of(token);
        let repeated = self
            .diagnostics
            .last()
            .is_some_and(|last| last.span.is_some_and(|known| known.start == span.start));
        if token.kind == TokenKind::Invalid || repeated {
            return Failed;
        }
        let before = self.behind(1);
        if before.name.as_str() == "sel" && token.kind == TokenKind::Ident {
            self.later_dialect(self.span_of(before), "`sel` is");
            return Failed;
        }
        if token.kind == TokenKind::Colon
            && next.kind == TokenKind::Greater
            && token.end == next.start
        {
            self.later_dialect(span.to(self.span_of(next)), "`:>` is");
            return Failed;
        }
        if let Some(habit) = self.token_habit(what) {
            self.diagnostics.push(habit);
            return Failed;
        }
        let found = match token.kind {
            TokenKind::End => "the end of the file".to_string(),
            TokenKind::Str => "a string".to_string(),
            TokenKind::AsmBody => "`{`".to_string(),
            _ => format!(
                "`{}`",
                self.text_of(token)
                    .escape_ascii()
                    .take(40)
                    .map(char::from)
                    .collect::<String>()
            ),
        };
        self.error(
            Code::Syntax,
            span,
            format!("expected {what}, found {found}"),
        )
        .label(format!("expected {what}"))
        .help = match (what, before.kind, token.kind) {
            ("`:` and a type", _, TokenKind::Ident) => {
                Some("write the name first: `name: Type`".to_string())
            }
            ("`{`", TokenKind::CloseParen, _) => Some("every body stands in braces".to_string()),
            _ => None,
        };
        Failed
    }

    pub(super) fn foreign(
        &mut self,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Failed {
        self.error(Code::ForeignSyntax, span, message).help(help);
        Failed
    }

    /// Takes the `;` that ends a statement. One that is only missing at the end of a line is reported and assumed.
    pub(super) fn semicolon(&mut self) -> Parsed<()> {
        if self.eat(TokenKind::Semicolon) {
            return Ok(());
        }
        let ends_line =
            self.starts_line(self.at) || self.is(TokenKind::CloseBrace) || self.is(TokenKind::End);
        if !ends_line || self.is(TokenKind::Invalid) {
            return Err(self.expected("`;`"));
        }
        let end = self.tokens[self.at.saturating_sub(1)].end;
        self.error(
            Code::Syntax,
            Span {
                file: self.file,
                start: end,
                end,
            },
            "expected `;`",
        )
        .label("add `;` here");
        Ok(())
    }

    /// Reports and takes a `;` that ends nothing.
    pub(super) fn stray_semicolon(&mut self) {
        let token = self.bump();
        if !self.has_error_from(self.behind(2).start) {
            self.error(Code::Syntax, self.span_of(token), "this `;` ends nothing")
                .help("remove it");
        }
    }

    /// Reports a limit and skips the rest of the file, which would only exceed it again.
    pub(super) fn give_up(&mut self, message: String) -> Failed {
        self.error(Code::Limit, self.span_of(self.peek()), message)
            .help("split it into named parts");
        self.stop();
        Failed
    }

    /// Makes the next token an end that has been reported.
    pub(super) fn stop(&mut self) {
        self.tree.incomplete = true;
        self.tokens.truncate(self.at + 1);
        let last = Token {
            kind: TokenKind::Invalid,
            name: Name::EMPTY,
            ..self.peek()
        };
        self.tokens[self.at] = last;
        self.tokens.push(Token {
            kind: TokenKind::End,
            ..last
        });
    }

    /// Skips the rest of the statement that began at token `first`.
    pub(super) fn skip_statement(&mut self, first: usize) {
        self.name_opening_habit(first, true);
        let mut open = self.begin_skip(first);
        let is_header = matches!(self.tokens[first].name, Name::FOR | Name::IF | Name::WHILE);
        while !self.is(TokenKind::End) && !self.at_certain_declaration() {
            match self.peek().kind {
                TokenKind::OpenBrace => open += 1,
                TokenKind::CloseBrace if open == 0 && self.at > first => return,
                TokenKind::CloseBrace => {
                    open = open.saturating_sub(1);
                    let next = self.ahead(1);
                    let goes_on = matches!(next.name, Name::OR | Name::ELSE)
                        || self.ahead(2).name == Name::OR;
                    if open == 0 && !goes_on && (is_header || self.starts_line(self.at + 1)) {
                        self.bump();
                        return;
                    }
                }
                TokenKind::Semicolon if self.ahead(2).kind == TokenKind::CloseBracket => {}
                TokenKind::Semicolon
                    if open == 0 && (!is_header || self.starts_line(self.at + 1)) =>
                {
                    self.bump();
                    return;
                }
                _ if open == 0
                    && self.at > first
                    && self.starts_line(self.at)
                    && self.at_statement_keyword() =>
                {
                    return;
                }
                _ => {}
            }
            self.bump();
        }
    }

    /// Skips the rest of the declaration that began at token `first`.
    pub(super) fn skip_declaration(&mut self, first: usize, in_arm: bool) {
        self.name_opening_habit(first, false);
        let mut open = self.begin_skip(first);
        if self.at == first {
            self.bump();
        }
        while !self.is(TokenKind::End) && !self.at_certain_declaration() {
            let after_end = matches!(
                self.tokens[self.at - 1].kind,
                TokenKind::Semicolon | TokenKind::CloseBrace
            );
            match self.peek().kind {
                TokenKind::OpenBrace => open += 1,
                TokenKind::CloseBrace if open == 0 && in_arm => return,
                TokenKind::CloseBrace => open = open.saturating_sub(1),
                _ if open == 0
                    && (after_end || self.starts_line(self.at))
                    && self.at_declaration_keyword() =>
                {
                    return;
                }
                _ => {}
            }
            self.bump();
        }
    }

    /// Counts a failure, and returns how many braces are open since token `first`.
    fn begin_skip(&mut self, first: usize) -> usize {
        self.failures += 1;
        self.pending.clear();
        self.depth = 0;
        if self.diagnostics.len() >= limits::SYNTAX_ERRORS && !self.is(TokenKind::End) {
            self.stop();
        }
        self.tokens[first..self.at]
            .iter()
            .fold(0, |open: usize, token| match token.kind {
                TokenKind::OpenBrace => open + 1,
                TokenKind::CloseBrace => open.saturating_sub(1),
                _ => open,
            })
    }

    /// Whether a declaration that no body can hold starts in the first column: the sign of a missing `}`.
    pub(super) fn at_certain_declaration(&self) -> bool {
        let (token, next) = (self.peek(), self.ahead(1));
        let opens = match token.name {
            Name::FUN
            | Name::PUB
            | Name::EXT
            | Name::REC
            | Name::UNI
            | Name::DEF
            | Name::USE
            | Name::FWD => next.kind == TokenKind::Ident,
            Name::TEST => next.kind == TokenKind::Str,
            _ => token.kind == TokenKind::OpenDecorator,
        };
        opens && token.start > 0 && self.text[token.start as usize - 1] == b'\n'
    }

    fn at_declaration_keyword(&self) -> bool {
        use Name as N;
        matches!(
            self.peek().name,
            N::FUN
                | N::PUB
                | N::EXT
                | N::REC
                | N::UNI
                | N::DEF
                | N::USE
                | N::FWD
                | N::VAL
                | N::VAR
                | N::TEST
        ) || self.is(TokenKind::OpenDecorator)
            || self.ahead(1).kind == TokenKind::Ident
                && super::decl::mach_keyword(self.peek().name.as_str()).is_some()
            || (self.is(TokenKind::Dollar) && self.ahead(1).name != Name::OR)
    }

    fn at_statement_keyword(&self) -> bool {
        matches!(
            self.peek().name,
            Name::VAL | Name::VAR | Name::IF | Name::FOR | Name::RET | Name::FIN
        )
    }

    pub(super) fn starts_line(&self, index: usize) -> bool {
        let (Some(before), Some(token)) = (
            self.tokens.get(index.wrapping_sub(1)),
            self.tokens.get(index),
        ) else {
            return true;
        };
        self.text
            .get(before.end as usize..token.start as usize)
            .is_some_and(|gap| gap.contains(&b'\n'))
    }
}
