//! Tokens to a syntax tree, by recursive descent. Parsing never fails: after an error it skips to the next
//! statement or declaration.

mod braces;
mod decl;
mod expr;
mod habits;
mod recovery;
mod stmt;
mod test;
mod types;

use crate::diagnostic::{Code, Diagnostic};
use crate::lexer::{Token, TokenKind, tokenize};
use crate::limits;
use crate::name::Name;
use crate::source::{FileId, Span};
use crate::syntax::{Expr, ExprId, ExprKind, Ident, List, Tree};

pub fn parse(file: FileId, text: &[u8]) -> (Tree, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    let tokens = tokenize(file, text, &mut diagnostics);
    let mut tree = Tree {
        exprs: Vec::with_capacity(tokens.len() / 2),
        ..Tree::default()
    };
    // Half of a conflict, or of a file that is no source at all, has nothing more to teach.
    tree.incomplete = diagnostics.len() >= limits::SYNTAX_ERRORS
        || diagnostics.iter().any(|d| d.code == Code::ConflictMarker);
    if tree.incomplete {
        return (tree, diagnostics);
    }
    let mut parser = Parser {
        file,
        text,
        tokens,
        at: 0,
        tree,
        diagnostics,
        pending: Vec::new(),
        failures: 0,
        nesting: 0,
        depth: 0,
    };
    parser.module();
    parser.tree.exprs.shrink_to_fit();
    parser.tree.incomplete |= parser.diagnostics.len() >= limits::SYNTAX_ERRORS;
    parser.diagnostics.truncate(limits::SYNTAX_ERRORS);
    (parser.tree, parser.diagnostics)
}

/// An error that has been reported, and that ends the construct being parsed.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'a> {
    file: FileId,
    text: &'a [u8],
    tokens: Vec<Token>,
    at: usize,
    tree: Tree,
    diagnostics: Vec<Diagnostic>,
    /// The items of the lists that are being parsed, innermost last.
    pending: Vec<ExprId>,
    /// How many constructs were skipped.
    failures: u32,
    nesting: u32,
    /// An upper bound on the depth of the expression being parsed, along the current path.
    depth: u32,
}

impl Parser<'_> {
    fn peek(&self) -> Token {
        self.tokens[self.at]
    }

    fn ahead(&self, count: usize) -> Token {
        self.tokens[(self.at + count).min(self.tokens.len() - 1)]
    }

    fn is(&self, kind: TokenKind) -> bool {
        self.peek().kind == kind
    }

    fn bump(&mut self) -> Token {
        let token = self.peek();
        self.advance_if(token.kind != TokenKind::End);
        token
    }

    fn eat(&mut self, kind: TokenKind) -> bool {
        self.advance_if(self.is(kind))
    }

    fn eat_word(&mut self, word: Name) -> bool {
        self.advance_if(self.peek().name == word)
    }

    /// rustc 1.95 miscompiles `at += usize::from(found)` when an inlining caller branches on `found`.
    fn advance_if(&mut self, found: bool) -> bool {
        if !found {
            return false;
        }
        self.at += 1;
        true
    }

    fn expect(&mut self, kind: TokenKind, what: &str) -> Parsed<()> {
        if self.eat(kind) {
            Ok(())
        } else {
            Err(self.expected(what))
        }
    }

    fn ident(&mut self, what: &str) -> Parsed<Ident> {
        let token = self.peek();
        self.expect(TokenKind::Ident, what)?;
        Ok(Ident {
            name: token.name,
            span: self.span_of(token),
        })
    }

    fn span_of(&self, token: Token) -> Span {
        Span {
            file: self.file,
            start: token.start,
            end: token.end,
        }
    }

    fn text_of(&self, token: Token) -> &[u8] {
        &self.text[token.start as usize..token.end as usize]
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: u32) -> Span {
        Span {
            file: self.file,
            start,
            end: self.tokens[self.at.saturating_sub(1)].end.max(start),
        }
    }

    fn node(&mut self, kind: ExprKind, start: u32) -> ExprId {
        self.tree.exprs.push(Expr {
            kind,
            span: self.since(start),
        });
        ExprId(self.tree.exprs.len() as u32 - 1)
    }

    fn error(&mut self, code: Code, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.diagnostics
            .push_mut(Diagnostic::new(code, span, message))
    }

    /// Parses a construct that may hold another of its kind.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting >= limits::NESTING {
            let message = format!(
                "this is nested deeper than the limit of {} levels",
                limits::NESTING
            );
            return Err(self.give_up(message));
        }
        self.nesting += 1;
        let parsed = if self.nesting.is_multiple_of(4) {
            limits::with_stack(|| parse(self))
        } else {
            parse(self)
        };
        self.nesting -= 1;
        parsed
    }

    /// Parses items up to and including `close`, with commas between them and perhaps after the last.
    fn comma_list(
        &mut self,
        close: TokenKind,
        expected: &str,
        item: impl Fn(&mut Self) -> Parsed<ExprId>,
    ) -> Parsed<List> {
        let first = self.pending.len();
        while !self.eat(close) {
            let item = item(self)?;
            self.pending.push(item);
            if !self.eat(TokenKind::Comma) {
                self.expect(close, expected)?;
                break;
            }
        }
        Ok(self.list_from(first))
    }

    fn list_from(&mut self, first: usize) -> List {
        let start = self.tree.lists.len() as u32;
        self.tree.lists.extend(self.pending.drain(first..));
        List {
            start,
            end: self.tree.lists.len() as u32,
        }
    }
}
