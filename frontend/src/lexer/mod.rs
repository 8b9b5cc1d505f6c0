//! Turns a file's bytes into tokens. Keywords are identifiers, which the parser tells apart by position.

pub mod literal;
mod stray;

use logos::{Lexer, Logos, Skip};

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::name::Name;
use crate::source::{FileId, Span};

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    /// An identifier's text, and [`Name::EMPTY`] for every other token.
    pub name: Name,
    pub start: u32,
    pub end: u32,
}

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(utf8 = false)]
#[logos(skip br"[ \t\r\n]+")]
#[logos(skip("#", skip_line))]
#[rustfmt::skip]
pub enum TokenKind {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Ident,
    #[regex("[0-9]", |lexer| lexer.bump(literal::number_length(lexer.slice()[0], lexer.remainder())))] Number,
    #[token("'", |lexer| lexer.bump(literal::quoted_length(b'\'', lexer.remainder())))] Char,
    #[token("\"", |lexer| lexer.bump(literal::quoted_length(b'"', lexer.remainder())))] Str,
    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("#[")] OpenDecorator,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token(",")] Comma,
    #[token(".")] Dot,
    #[token("...")] Ellipsis,
    #[token("?")] Question,
    #[token("@")] At,
    #[token("$")] Dollar,
    #[token("`")] Backtick,
    #[token("::")] Convert,
    #[token(":~")] Reinterpret,
    #[token(":^")] Strip,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("&")] Ampersand,
    #[token("|")] Pipe,
    #[token("^")] Caret,
    #[token("~")] Tilde,
    #[token("=")] Assign,
    #[token("==")] Equal,
    #[token("!")] Bang,
    #[token("!=")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessEqual,
    #[token("<<")] ShiftLeft,
    #[token(">")] Greater,
    #[token(">=")] GreaterEqual,
    #[token(">>")] ShiftRight,
    #[token("&&")] And,
    #[token("||")] Or,
    /// The start of a comment of another language. It never reaches the parser.
    #[token("//")] #[token("/*")] ForeignComment,
    /// It never reaches the parser.
    #[token("<<<<<<<")] #[token("=======")] #[token(">>>>>>>")] #[token("|||||||")] ConflictMarker,
    /// The raw text of an `asm` statement, with its braces.
    AsmBody,
    /// A character that the lexer has reported.
    Invalid,
    End,
}

/// The tokens of a file, the last of which is [`TokenKind::End`].
pub fn tokenize(file: FileId, text: &[u8], diagnostics: &mut Vec<Diagnostic>) -> Vec<Token> {
    let mut tokens: Vec<Token> = Vec::with_capacity(text.len() / 3);
    let mut lexer = TokenKind::lexer(text);
    while let Some(result) = lexer.next() {
        let start = lexer.span().start;
        let (kind, name) = match result {
            Ok(TokenKind::Ident) => (TokenKind::Ident, Name::new(lexer.slice())),
            Ok(TokenKind::OpenBrace) if follows_asm(&tokens) => {
                let length = asm_length(lexer.remainder());
                lexer.bump(length.unwrap_or(lexer.remainder().len()));
                if length.is_none() {
                    let span = Span {
                        file,
                        start: start as u32,
                        end: start as u32 + 1,
                    };
                    diagnostics.push(Diagnostic::new(
                        Code::Syntax,
                        span,
                        "this `asm` block is never closed",
                    ));
                }
                (
                    if length.is_some() {
                        TokenKind::AsmBody
                    } else {
                        TokenKind::Invalid
                    },
                    Name::EMPTY,
                )
            }
            Ok(TokenKind::ForeignComment | TokenKind::ConflictMarker) | Err(()) => {
                let stray = stray::describe(file, text, start);
                lexer.bump(stray.resume.saturating_sub(lexer.span().end));
                diagnostics.push(stray.diagnostic);
                if diagnostics.len() >= limits::SYNTAX_ERRORS {
                    break;
                }
                if stray.is_blank {
                    continue;
                }
                (TokenKind::Invalid, Name::EMPTY)
            }
            Ok(kind) => (kind, Name::EMPTY),
        };
        tokens.push(Token {
            kind,
            name,
            start: start as u32,
            end: lexer.span().end as u32,
        });
    }
    let end = tokens.last().map_or(0, |token| token.end);
    tokens.push(Token {
        kind: TokenKind::End,
        name: Name::EMPTY,
        start: end,
        end,
    });
    tokens
}

fn skip_line(lexer: &mut Lexer<'_, TokenKind>) -> Skip {
    lexer.bump(line_length(lexer.remainder()));
    Skip
}

fn line_length(text: &[u8]) -> usize {
    memchr::memchr(b'\n', text).unwrap_or(text.len())
}

/// Whether the tokens end in `asm` or `asm ISA` at the start of a statement.
fn follows_asm(tokens: &[Token]) -> bool {
    let opens = |before: &Token, word: &Token| {
        word.name == Name::ASM
            && matches!(
                before.kind,
                TokenKind::OpenBrace
                    | TokenKind::CloseBrace
                    | TokenKind::Semicolon
                    | TokenKind::Less
                    | TokenKind::AsmBody
            )
    };
    matches!(tokens, [.., before, word, isa] if isa.kind == TokenKind::Ident && opens(before, word))
        || matches!(tokens, [.., before, word] if opens(before, word))
}

/// The length of assembly text up to and including the brace that closes it.
fn asm_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 0);
    while depth > 0 {
        match text.get(at)? {
            b'{' => depth += 1,
            b'}' => depth -= 1,
            b'#' => at += line_length(&text[at..]) - 1,
            _ => {}
        }
        at += 1;
    }
    Some(at)
}
