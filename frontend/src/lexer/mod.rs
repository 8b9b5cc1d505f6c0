//! Turns a file's bytes into tokens, and reads the value of a literal from its text.

pub mod assembly;
pub mod float;
pub mod number;
mod stray;
pub mod string;
mod token;

use std::ops::Range;

use logos::{Lexer, Logos};

pub use token::{Token, TokenKind};

use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::{Dialect, Rule};
use crate::limits;
use crate::name::Name;
use crate::source::{FileId, Span};
use assembly::Comments;

/// Which bytes of a file to read.
pub struct Part<'a> {
    pub range: Range<usize>,
    /// Blocks, in order, that give only their two braces. One at whose start the lexer finds no `{`
    /// is read like other text, and so are all after it.
    pub skipped: &'a [Range<u32>],
}

impl Part<'_> {
    pub fn whole(text: &[u8]) -> Part<'static> {
        Part {
            range: 0..text.len(),
            skipped: &[],
        }
    }
}

/// The tokens of a part of a file, the last of which is [`TokenKind::End`], and the errors among
/// them.
pub fn tokenize(
    file: FileId,
    text: &[u8],
    dialect: Dialect,
    part: Part<'_>,
) -> (Vec<Token>, Vec<Diagnostic>) {
    let mut lexer = TokenKind::lexer(&text[..part.range.end]);
    lexer.bump(part.range.start);
    let skipped_bytes: usize = part.skipped.iter().map(|block| block.len()).sum();

    let mut tokenizer = Tokenizer {
        file,
        dialect,
        lexer,
        skipped: part.skipped,
        tokens: Vec::with_capacity((part.range.len() - skipped_bytes) / 3),
        diagnostics: Vec::new(),
    };
    while tokenizer.diagnostics.len() < limits::SYNTAX_ERRORS
        && let Some(matched) = tokenizer.lexer.next()
    {
        tokenizer.take(matched);
    }

    let end = tokenizer.tokens.last().map_or(0, |last| last.end as usize);
    tokenizer.push_at(TokenKind::End, end..end);
    (tokenizer.tokens, tokenizer.diagnostics)
}

/// What is wrong with a literal.
pub struct BadLiteral {
    pub message: String,
    /// The bytes that are to blame, counted from the start of the literal.
    pub range: Range<usize>,
}

struct Tokenizer<'a> {
    file: FileId,
    dialect: Dialect,
    lexer: Lexer<'a, TokenKind>,
    /// The blocks ahead that are not to be read.
    skipped: &'a [Range<u32>],
    tokens: Vec<Token>,
    diagnostics: Vec<Diagnostic>,
}

impl Tokenizer<'_> {
    /// Adds the tokens for what logos has just matched, or failed to match.
    #[inline]
    fn take(&mut self, matched: Result<TokenKind, ()>) {
        match matched {
            Ok(TokenKind::Ident) => self.word(),
            Ok(TokenKind::OpenBrace) if self.is_after_asm() => self.asm_body(),
            Ok(TokenKind::OpenBrace) if !self.skipped.is_empty() => self.brace_or_skipped_block(),
            Ok(TokenKind::Colon)
                if self.lexer.remainder().starts_with(b">")
                    && self.dialect.has(Rule::ArrowStrip) =>
            {
                self.lexer.bump(1);
                self.push(TokenKind::Strip);
            }
            Ok(TokenKind::Strip) if !self.dialect.has(Rule::CaretStrip) => {
                let start = self.lexer.span().start;
                self.push_at(TokenKind::Colon, start..start + 1);
                self.push_at(TokenKind::Caret, start + 1..start + 2);
            }
            Err(()) if self.rest().starts_with(string::LINE_MARK) => self.multi_line_string(),
            Ok(TokenKind::ForeignComment | TokenKind::ConflictMarker) | Err(()) => self.stray(),
            Ok(kind) => self.push(kind),
        }
    }

    fn brace_or_skipped_block(&mut self) {
        self.push(TokenKind::OpenBrace);
        if let [block, later @ ..] = self.skipped
            && block.start as usize == self.lexer.span().start
        {
            self.skipped = later;
            self.extend_to(block.len());
            let end = block.end as usize;
            self.push_at(TokenKind::CloseBrace, end - 1..end);
        }
    }

    #[inline]
    fn word(&mut self) {
        let (name, range) = (Name::new(self.lexer.slice()), self.lexer.span());
        self.tokens.push(Token {
            kind: TokenKind::Ident,
            name,
            start: range.start as u32,
            end: range.end as u32,
        });
        if name == Name::ASM {
            self.asm_head();
        }
    }

    /// Takes the head after an `asm`, if that opens a statement and has one on its line.
    fn asm_head(&mut self) {
        let [.., before, _] = self.tokens[..] else {
            return;
        };
        if !self.may_precede_statement(before) {
            return;
        }

        if let Some(head) = assembly::head(self.lexer.remainder(), self.dialect) {
            let start = self.lexer.span().end;
            self.lexer.bump(head.end);
            self.push_at(TokenKind::AsmHead, start + head.start..start + head.end);
        }
    }

    /// Whether the tokens so far end in the opening of an `asm` statement.
    fn is_after_asm(&self) -> bool {
        let opens = |before: Token, word: Token| {
            // After a `]`, an `asm` without a head may be an array's element type.
            word.name == Name::ASM
                && before.kind != TokenKind::CloseBracket
                && self.may_precede_statement(before)
        };
        match self.tokens[..] {
            [.., last] if last.kind == TokenKind::AsmHead => true,
            [.., before, word] if opens(before, word) => true,
            // The head stands on a line of its own.
            [.., before, word, head] => head.kind == TokenKind::Ident && opens(before, word),
            _ => false,
        }
    }

    fn may_precede_statement(&self, token: Token) -> bool {
        match token.kind {
            TokenKind::OpenBrace
            | TokenKind::CloseBrace
            | TokenKind::Semicolon
            | TokenKind::AsmBody => true,
            TokenKind::Less => self.dialect.has(Rule::AngleTestBodies),
            TokenKind::CloseBracket => self.dialect.has(Rule::DecoratedAssembly),
            _ => false,
        }
    }

    /// Takes the text from the `{` that was matched through the `}` that closes it.
    fn asm_body(&mut self) {
        let head = self.tokens[self.tokens.len() - 1];
        let head = &self.lexer.source()[head.start as usize..head.end as usize];
        let comments = Comments::after(head, self.dialect);

        let (brace, body) = (self.matched(), self.lexer.remainder());
        match assembly::body_length(body, comments) {
            Some(length) => {
                self.lexer.bump(length);
                self.push(TokenKind::AsmBody);
            }
            None => {
                let message = "this `asm` block is never closed";
                self.diagnostics
                    .push(Diagnostic::new(Code::Syntax, brace, message));
                self.lexer.bump(body.len());
                self.push(TokenKind::Invalid);
            }
        }
    }

    fn multi_line_string(&mut self) {
        let start = self.lexer.span().start;
        self.extend_to(string::multi_line_length(self.rest()));
        if self.dialect.has(Rule::MultiLineStrings) {
            return self.push(TokenKind::Str);
        }

        let mark = Span::new(self.file, start..start + string::LINE_MARK.len());
        self.diagnostics.push(self.dialect.refuse(
            Rule::MultiLineStrings,
            "a multi-line string",
            Some(r#""one\ntwo""#),
            mark,
        ));
        self.push(TokenKind::Invalid);
    }

    #[cold]
    fn stray(&mut self) {
        let stray = stray::describe(self.rest());
        let start = self.lexer.span().start;
        let span = Span::new(self.file, start..start + stray.marked);
        let mut error = Diagnostic::new(stray.code, span, stray.message);
        error.help = stray.help.map(String::from);
        self.diagnostics.push(error);

        self.extend_to(stray.length);
        if !stray.is_blank {
            self.push(TokenKind::Invalid);
        }
    }

    /// The text from the start of the match to the end of the file.
    fn rest(&self) -> &[u8] {
        &self.lexer.source()[self.lexer.span().start..]
    }

    fn matched(&self) -> Span {
        Span::new(self.file, self.lexer.span())
    }

    /// Makes the match at least `length` bytes long.
    fn extend_to(&mut self, length: usize) {
        self.lexer
            .bump(length.saturating_sub(self.lexer.span().len()));
    }

    /// Adds the match as a token.
    #[inline]
    fn push(&mut self, kind: TokenKind) {
        self.push_at(kind, self.lexer.span());
    }

    #[inline]
    fn push_at(&mut self, kind: TokenKind, range: Range<usize>) {
        self.tokens.push(Token {
            kind,
            name: Name::EMPTY,
            start: range.start as u32,
            end: range.end as u32,
        });
    }
}

/// How many bytes come before the next line feed, or the end.
fn line_length(text: &[u8]) -> usize {
    memchr::memchr(b'\n', text).unwrap_or(text.len())
}

/// How many spaces and tabs the text starts with.
fn blanks_length(text: &[u8]) -> usize {
    let is_blank = |byte: &&u8| matches!(byte, b' ' | b'\t');
    text.iter().take_while(is_blank).count()
}

/// Whether a byte can be part of a name.
fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}
