//! Finds the `}` that is missing or too many, by what the indentation says was meant.

use super::Parser;
use crate::diagnostic::Code;
use crate::lexer::{Token, TokenKind};
use crate::source::Span;
use crate::syntax::DeclKind;

impl Parser<'_> {
    /// Reports that the block that token `first` opens is still open. A skipped statement may have hidden its end.
    pub(super) fn unclosed(&mut self, first: usize, close: TokenKind) {
        self.failures += 1;
        if self.has_error_from(self.tokens[first].start) {
            return;
        }
        let (open, end) = self.outdented(first).unwrap_or((first, self.at));
        let symbol = if open == first && close == TokenKind::Greater {
            '>'
        } else {
            '}'
        };
        let (open, end) = (self.span_of(self.tokens[open]), self.tokens[end - 1].end);
        self.error(
            Code::Syntax,
            open,
            format!("this block is never closed by `{symbol}`"),
        )
        .related(
            Span {
                start: end,
                end,
                ..open
            },
            format!("expected `{symbol}` by here"),
        );
    }

    /// The first `{` after token `first` whose block holds a line that is indented no deeper than its own, and that line.
    fn outdented(&self, first: usize) -> Option<(usize, usize)> {
        let (mut open, mut indent) = (Vec::new(), self.indentation(self.tokens[first]));
        for index in first + 1..self.at {
            let token = self.tokens[index];
            if self.starts_line(index) {
                let depth = self.indentation(token);
                let least = |outer: usize| {
                    if token.kind == TokenKind::CloseBrace {
                        outer
                    } else {
                        outer + 1
                    }
                };
                if let Some(&(brace, _)) = open
                    .last()
                    .filter(|&&(_, outer)| outer > 0 && depth < least(outer))
                {
                    return Some((brace, index));
                }
                // The further lines of a long condition are indented as the author likes.
                let before = self.tokens[index - 1].kind;
                if matches!(
                    before,
                    TokenKind::Semicolon | TokenKind::OpenBrace | TokenKind::CloseBrace
                ) {
                    indent = depth;
                }
            }
            match token.kind {
                TokenKind::OpenBrace => open.push((index, indent)),
                TokenKind::CloseBrace => drop(open.pop()),
                _ => {}
            }
        }
        None
    }

    /// The function or test that the next token, which stands at module scope, looks like the rest of.
    pub(super) fn body_ended_early(&self) -> Option<Span> {
        let token = self.peek();
        if token.kind != TokenKind::CloseBrace && self.indentation(token) == 0 {
            return None;
        }
        let mut recent = self.tree.decls.iter().rev().take(64);
        let decl =
            recent.find(|decl| !matches!(decl.kind, DeclKind::Global(_) | DeclKind::Broken))?;
        let has_body = matches!(decl.kind, DeclKind::Function(_) | DeclKind::Test(_));
        (has_body && decl.guard.is_none() && self.text[decl.span.end as usize - 1] == b'}')
            .then_some(decl.span)
    }

    pub(super) fn has_error_from(&self, start: u32) -> bool {
        self.diagnostics
            .last()
            .and_then(|last| last.span)
            .is_some_and(|last| last.start >= start)
    }

    /// How many blanks start the line of a token.
    fn indentation(&self, token: Token) -> usize {
        let before = &self.text[..token.start as usize];
        let line = memchr::memrchr(b'\n', before).map_or(before, |end| &before[end + 1..]);
        line.iter()
            .take_while(|byte| byte.is_ascii_whitespace())
            .count()
    }
}
