//! Finds the `}` that is missing or too many, by what the indentation says was meant.

use super::Parser;
use crate::diagnostic::Code;
use crate::lexer::{Token, TokenKind};
use crate::source::Span;
use crate::syntax::DeclKind;

/// How many declarations are searched for the function whose body ended too early.
const SEARCHED_DECLARATIONS: usize = 64;

impl Parser<'_> {
    /// Whether the block being parsed has ended without its `}`.
    pub(super) fn at_missing_brace(&self) -> bool {
        self.is(TokenKind::End) || self.at_certain_declaration() && !self.is_closed_later()
    }

    /// Whether a `}` ahead has no `{` ahead, and so closes a block that is open here.
    fn is_closed_later(&self) -> bool {
        // One walk from the end answers for every token, however many blocks are left open.
        let answers = self.closed_later.get_or_init(|| {
            let mut answers = vec![false; self.tokens.len()];
            let mut unmatched: usize = 0;
            for (token, answer) in self.tokens.iter().zip(&mut answers).rev() {
                match token.kind {
                    TokenKind::CloseBrace => unmatched += 1,
                    TokenKind::OpenBrace => unmatched = unmatched.saturating_sub(1),
                    _ => {}
                }
                *answer = unmatched > 0;
            }
            answers
        });
        answers[self.at]
    }

    /// Reports that the block which token `first` opens has no `close`.
    pub(super) fn unclosed(&mut self, first: usize, close: TokenKind) {
        self.failures += 1;
        // A statement that was skipped, or text that the lexer refused, may have held the end.
        let ends_invalid = self.is(TokenKind::End) && self.behind(1).kind == TokenKind::Invalid;
        if ends_invalid || self.has_error_from(self.tokens[first].start) {
            return;
        }

        let (open, after_end) = self.outdented(first).unwrap_or((first, self.at));
        let symbol = if open == first && close == TokenKind::Greater {
            '>'
        } else {
            '}'
        };
        let end = self.tokens[after_end - 1].end;
        let (open, end) = (self.span_of(self.tokens[open]), self.span(end, end));
        let message = format!("this block is never closed by `{symbol}`");
        self.error(Code::Syntax, open, message)
            .related(end, format!("expected `{symbol}` by here"));
    }

    /// Finds the first inner block that holds a line which is not indented as its part. Returns the
    /// indices of the block's `{` and of the first token of that line.
    fn outdented(&self, first: usize) -> Option<(usize, usize)> {
        // Each open `{`, with the indentation of the statement that it belongs to.
        let mut open: Vec<(usize, usize)> = Vec::new();
        let mut statement_indent = self.indentation(self.tokens[first]);

        for index in first + 1..self.at {
            let token = self.tokens[index];
            if self.starts_line(index) {
                let indent = self.indentation(token);
                if let Some(&(brace, outer)) = open.last() {
                    let is_close = token.kind == TokenKind::CloseBrace;
                    let least = if is_close { outer } else { outer + 1 };
                    if outer > 0 && indent < least {
                        return Some((brace, index));
                    }
                }

                // The further lines of a long condition are indented as the author likes.
                let starts_statement = matches!(
                    self.tokens[index - 1].kind,
                    TokenKind::Semicolon | TokenKind::OpenBrace | TokenKind::CloseBrace
                );
                if starts_statement {
                    statement_indent = indent;
                }
            }

            match token.kind {
                TokenKind::OpenBrace => open.push((index, statement_indent)),
                TokenKind::CloseBrace => _ = open.pop(),
                _ => {}
            }
        }
        None
    }

    /// If the next token stands at the top level but looks like the rest of the function or test
    /// before it, the span of that declaration.
    pub(super) fn body_ended_early(&self) -> Option<Span> {
        let token = self.peek();
        if token.kind != TokenKind::CloseBrace && self.indentation(token) == 0 {
            return None;
        }

        // The locals that followed the extra `}` have been read as globals.
        let mut recent = self.tree.decls.iter().rev().take(SEARCHED_DECLARATIONS);
        let decl =
            recent.find(|decl| !matches!(decl.kind, DeclKind::Global(_) | DeclKind::Broken))?;
        let has_body = matches!(decl.kind, DeclKind::Function(_) | DeclKind::Test(_))
            && self.text[decl.span.range()].ends_with(b"}");
        (has_body && decl.guard.is_none()).then_some(decl.span)
    }

    /// How many blanks start the line of a token.
    fn indentation(&self, token: Token) -> usize {
        let before = &self.text[..token.start as usize];
        let line_start = memchr::memrchr(b'\n', before).map_or(0, |end| end + 1);
        let line = &before[line_start..];
        line.len() - line.trim_ascii_start().len()
    }
}
