//! Finds the place where parsing can go on after an error.

use super::Parser;
use super::habits::mach_keyword;
use crate::dialect::Rule;
use crate::lexer::{Token, TokenKind};
use crate::limits;
use crate::name::Name;

impl Parser<'_> {
    /// Skips the rest of the statement that began at token `first`.
    pub(super) fn skip_statement(&mut self, first: usize) {
        self.name_opening_habit(first, true);
        let mut open = self.begin_skip(first);

        // The header of a C-like `for` has semicolons that end nothing.
        let has_header = matches!(self.tokens[first].name, Name::FOR | Name::IF | Name::WHILE);
        while !self.is(TokenKind::End) && !self.at_certain_declaration() {
            let has_moved = self.at > first;
            let ends_line = self.starts_line(self.at + 1);
            let is_last = match self.peek().kind {
                TokenKind::OpenBrace => {
                    open += 1;
                    false
                }
                TokenKind::CloseBrace if open == 0 && has_moved => return,
                TokenKind::CloseBrace => {
                    open = open.saturating_sub(1);
                    let has_next_arm = matches!(self.ahead(1).name, Name::OR | Name::ELSE)
                        || self.ahead(2).name == Name::OR;
                    open == 0 && !has_next_arm && (has_header || ends_line)
                }
                TokenKind::Semicolon => {
                    // Rust's array type, `[T; N]`.
                    let in_brackets = self.ahead(2).kind == TokenKind::CloseBracket;
                    open == 0 && !in_brackets && (!has_header || ends_line)
                }
                _ if open == 0 && has_moved && self.at_statement_start() => return,
                _ => false,
            };

            self.bump();
            if is_last {
                return;
            }
        }
    }

    /// Skips the rest of the declaration that began at token `first`, perhaps in an arm of a `$if`.
    pub(super) fn skip_declaration(&mut self, first: usize, in_arm: bool) {
        self.name_opening_habit(first, false);
        let mut open = self.begin_skip(first);
        if self.at == first {
            self.bump();
        }

        while !self.is(TokenKind::End) && !self.at_certain_declaration() {
            match self.peek().kind {
                TokenKind::OpenBrace => open += 1,
                TokenKind::CloseBrace if open == 0 && in_arm => return,
                TokenKind::CloseBrace => open = open.saturating_sub(1),
                _ if open == 0 && self.at_declaration_start() => return,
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

        let mut open: usize = 0;
        for token in &self.tokens[first..self.at] {
            match token.kind {
                TokenKind::OpenBrace => open += 1,
                TokenKind::CloseBrace => open = open.saturating_sub(1),
                _ => {}
            }
        }
        open
    }

    /// Ends the file here. The next token becomes an invalid one, so that nothing reports it.
    pub(super) fn stop(&mut self) {
        let last = Token {
            kind: TokenKind::Invalid,
            name: Name::EMPTY,
            ..self.peek()
        };
        let end = Token {
            kind: TokenKind::End,
            ..last
        };
        self.tokens.truncate(self.at);
        self.tokens.extend([last, end]);
        self.tree.incomplete = true;
    }

    /// Whether a declaration that no body can hold starts in the first column. Inside a body, that
    /// is the sign of a missing `}`.
    pub(super) fn at_certain_declaration(&self) -> bool {
        let token = self.peek();
        if token.start == 0 || self.text[token.start as usize - 1] != b'\n' {
            return false;
        }

        match (token.name, self.ahead(1).kind) {
            _ if token.kind == TokenKind::OpenDecorator => true,
            (Name::TEST, TokenKind::Str) => true,
            (Name::TEST, TokenKind::Ident) => self.dialect.has(Rule::NamedTests),
            (word, TokenKind::Ident) => self.is_module_level_keyword(word),
            _ => false,
        }
    }

    /// Whether a word opens a declaration that cannot be local, other than a test.
    pub(super) fn is_module_level_keyword(&self, word: Name) -> bool {
        match word {
            Name::PUB | Name::EXT | Name::USE | Name::FWD => true,
            Name::FUN | Name::REC | Name::UNI | Name::DEF => true,
            Name::TAG => self.dialect.has(Rule::Tags),
            _ => false,
        }
    }

    fn at_declaration_start(&self) -> bool {
        let (token, next) = (self.peek(), self.ahead(1));
        let follows_end = matches!(
            self.behind(1).kind,
            TokenKind::Semicolon | TokenKind::CloseBrace
        );
        if !follows_end && !self.starts_line(self.at) {
            return false;
        }

        match (token.kind, token.name) {
            (TokenKind::OpenDecorator, _) | (_, Name::VAL | Name::VAR | Name::TEST) => true,
            (TokenKind::Dollar, _) => next.name != Name::OR,
            (_, word) if self.is_module_level_keyword(word) => true,
            (_, word) => next.kind == TokenKind::Ident && mach_keyword(word.as_str()).is_some(),
        }
    }

    fn at_statement_start(&self) -> bool {
        let is_keyword = matches!(
            self.peek().name,
            Name::VAL | Name::VAR | Name::IF | Name::FOR | Name::RET | Name::FIN
        );
        is_keyword && self.starts_line(self.at)
    }

    /// Whether the token with this index is the first of its line.
    pub(super) fn starts_line(&self, index: usize) -> bool {
        if index == 0 || index >= self.tokens.len() {
            return true;
        }
        let gap = self.tokens[index - 1].end as usize..self.tokens[index].start as usize;
        self.text.get(gap).is_some_and(|gap| gap.contains(&b'\n'))
    }
}
