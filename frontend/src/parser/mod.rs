//! Tokens to a syntax tree, by recursive descent.
//!
//! Parsing never fails: after an error it skips to the next statement or declaration. One parser
//! reads every dialect, and asks the table of rules where they differ.

mod assembly;
mod braces;
mod decl;
mod decorator;
mod expr;
mod function;
mod habits;
mod literal;
mod recovery;
mod report;
mod stmt;
mod tag;
mod test;
mod types;
mod versions;

#[cfg(test)]
mod tests;

use std::cell::OnceCell;

use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Dialect;
use crate::directive::Directives;
use crate::lexer::{Part, Token, TokenKind, tokenize};
use crate::limits;
use crate::name::Name;
use crate::source::{FileId, Span};
use crate::syntax::{Expr, ExprId, ExprKind, Ident, List, Tree};

/// The tree of a file, and its syntax errors.
pub fn parse(file: FileId, text: &[u8], dialect: Dialect) -> (Tree, Vec<Diagnostic>) {
    parse_part(file, text, dialect, Part::whole(text))
}

/// As [`parse`], for the declarations in a part of the file.
pub fn parse_part(
    file: FileId,
    text: &[u8],
    dialect: Dialect,
    part: Part<'_>,
) -> (Tree, Vec<Diagnostic>) {
    let is_whole = part.range.len() == text.len();
    let (tokens, diagnostics) = tokenize(file, text, dialect, part);
    let mut tree = Tree {
        exprs: Vec::with_capacity(tokens.len() / 2),
        ..Tree::default()
    };

    // Errors in half of a merge conflict, or in a file that is no source at all, would be noise.
    tree.incomplete = diagnostics.len() >= limits::SYNTAX_ERRORS
        || diagnostics.iter().any(|d| d.code == Code::ConflictMarker);
    if tree.incomplete {
        return (tree, diagnostics);
    }

    let mut parser = Parser {
        file,
        text,
        dialect,
        tokens,
        at: 0,
        tree,
        diagnostics,
        pending: Vec::new(),
        failures: 0,
        nesting: 0,
        depth: 0,
        closed_later: OnceCell::new(),
    };
    parser.module();

    parser.tree.exprs.shrink_to_fit();
    parser.tree.incomplete |= parser.diagnostics.len() >= limits::SYNTAX_ERRORS;
    parser.diagnostics.truncate(limits::SYNTAX_ERRORS);
    if is_whole && !parser.diagnostics.iter().any(Diagnostic::is_error) {
        parser.tree.directives = Directives::read(file, text, &parser.tree.decls);
    }
    (parser.tree, parser.diagnostics)
}

/// An error that has been reported, and that ends the construct being parsed.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'a> {
    file: FileId,
    text: &'a [u8],
    dialect: Dialect,
    tokens: Vec<Token>,
    /// The index of the next token.
    at: usize,
    tree: Tree,
    diagnostics: Vec<Diagnostic>,
    /// The items of the lists that are being parsed, innermost last.
    pending: Vec<ExprId>,
    /// How many constructs were skipped.
    failures: u32,
    /// How many blocks, brackets, prefix operators and type constructors are open.
    nesting: u32,
    /// An upper bound on the depth of the expression being parsed, along the current path.
    depth: u32,
    /// For each token, whether a later `}` closes a block that is open there. Only recovery asks.
    closed_later: OnceCell<Vec<bool>>,
}

/// Moving through the tokens.
impl<'a> Parser<'a> {
    /// The next token.
    fn peek(&self) -> Token {
        self.tokens[self.at]
    }

    /// The token `count` places after the next one, or the end.
    fn ahead(&self, count: usize) -> Token {
        self.tokens[(self.at + count).min(self.tokens.len() - 1)]
    }

    /// The token `count` places before the next one, or the first.
    fn behind(&self, count: usize) -> Token {
        self.tokens[self.at.saturating_sub(count)]
    }

    fn is(&self, kind: TokenKind) -> bool {
        self.peek().kind == kind
    }

    /// Takes the next token. The end is never passed.
    fn bump(&mut self) -> Token {
        let token = self.peek();
        self.advance_if(token.kind != TokenKind::End);
        token
    }

    /// Takes the next token if it is of this kind.
    fn eat(&mut self, kind: TokenKind) -> bool {
        self.advance_if(self.is(kind))
    }

    fn eat_word(&mut self, word: Name) -> bool {
        self.advance_if(self.peek().name == word)
    }

    /// rustc 1.95 miscompiles `at += usize::from(found)` when an inlining caller branches on
    /// `found`, so this returns constants.
    fn advance_if(&mut self, found: bool) -> bool {
        if !found {
            return false;
        }
        self.at += 1;
        true
    }

    /// Takes a token of this kind, or reports that `what` was expected.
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
        self.span(token.start, token.end)
    }

    /// The span of the next token.
    fn here(&self) -> Span {
        self.span_of(self.peek())
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: u32) -> Span {
        self.span(start, self.behind(1).end.max(start))
    }

    fn span(&self, start: u32, end: u32) -> Span {
        Span {
            file: self.file,
            start,
            end,
        }
    }

    fn text_of(&self, token: Token) -> &'a [u8] {
        &self.text[self.span_of(token).range()]
    }
}

/// Building the tree.
impl Parser<'_> {
    /// Adds an expression that runs from `start` through the last token taken.
    fn node(&mut self, kind: ExprKind, start: u32) -> ExprId {
        self.tree.exprs.push(Expr {
            kind,
            span: self.since(start),
        });
        ExprId(self.tree.exprs.len() as u32 - 1)
    }

    /// Parses a construct that may hold another of its kind.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting >= limits::NESTING {
            let limit = limits::NESTING;
            let message = format!("this is nested deeper than the limit of {limit} levels");
            return Err(self.give_up(message));
        }

        // Looking at the stack takes time, and a few levels always fit in what is left.
        self.nesting += 1;
        let parsed = if self.nesting.is_multiple_of(4) {
            limits::with_stack(|| parse(self))
        } else {
            parse(self)
        };
        self.nesting -= 1;
        parsed
    }

    /// Parses items through `close`, with commas between them and perhaps after the last.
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

    /// Moves the pending items from index `first` on into the tree.
    fn list_from(&mut self, first: usize) -> List {
        let start = self.tree.lists.len() as u32;
        self.tree.lists.extend(self.pending.drain(first..));
        List {
            start,
            end: self.tree.lists.len() as u32,
        }
    }
}
