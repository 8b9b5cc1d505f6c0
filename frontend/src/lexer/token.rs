//! The kinds of token. Keywords are identifiers, which the parser tells apart by position.

use logos::{Lexer, Logos, Skip};

use super::{line_length, number, string};
use crate::name::Name;

/// A word or a symbol, and where it is in its file.
#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    /// An identifier's text, and [`Name::EMPTY`] for every other token.
    pub name: Name,
    pub start: u32,
    pub end: u32,
}

/// The patterns are those of Mach 4. [`tokenize`](super::tokenize) adjusts them for later versions.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(utf8 = false)]
#[logos(skip br"[ \t\r\n]+")]
#[logos(skip("#", skip_line))]
#[rustfmt::skip]
pub enum TokenKind {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Ident,
    #[regex("[0-9]", take_number)] Number,
    #[token("'", take_quoted)] Char,
    /// A string in quotes, or all the lines of a multi-line string.
    #[token("\"", take_quoted)] Str,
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
    /// `:^` in Mach 4, and `:>` after it.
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
    /// The start of a line that a merge left. It never reaches the parser.
    #[token("<<<<<<<")] #[token("=======")] #[token(">>>>>>>")] #[token("|||||||")] ConflictMarker,
    /// The raw text between `asm` and its `{`.
    AsmHead,
    /// The raw text of an `asm` statement, with its braces.
    AsmBody,
    /// Text that the lexer has reported.
    Invalid,
    /// The end of the file.
    End,
}

fn take_number(lexer: &mut Lexer<'_, TokenKind>) {
    lexer.bump(number::length_after(lexer.slice()[0], lexer.remainder()));
}

fn take_quoted(lexer: &mut Lexer<'_, TokenKind>) {
    lexer.bump(string::length_after(lexer.slice()[0], lexer.remainder()));
}

fn skip_line(lexer: &mut Lexer<'_, TokenKind>) -> Skip {
    lexer.bump(line_length(lexer.remainder()));
    Skip
}
