//! Expressions, by precedence climbing.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::literal::{self, Malformed, Number};
use crate::lexer::{Token, TokenKind};
use crate::limits;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{BinaryOp, ExprId, ExprKind, UnaryOp};
use crate::types::IntType;

/// Whether a `{` after a name opens a literal.
#[derive(Clone, Copy, PartialEq)]
enum Braces {
    Literal,
    Block,
}

impl Parser<'_> {
    pub(super) fn expr(&mut self) -> Parsed<ExprId> {
        self.nested(|parser| {
            let (start, depth) = (parser.peek().start, parser.depth);
            let mut expr = parser.binary(0)?;
            if parser.eat(TokenKind::Assign) {
                let value = parser.expr()?;
                expr = parser.node(ExprKind::Assign(expr, value), start);
            }
            parser.depth = depth;
            Ok(expr)
        })
    }

    /// What `$each` walks, which its body follows.
    pub(super) fn sequence(&mut self) -> Parsed<ExprId> {
        self.postfix(Braces::Block)
    }

    fn binary(&mut self, above: u8) -> Parsed<ExprId> {
        let start = self.peek().start;
        let mut left = self.unary()?;
        while let Some(op) = binary_op(self.peek().kind).filter(|op| op.precedence() > above) {
            let token = self.bump();
            self.refuse_foreign_operator(op, token, start)?;
            let depth = self.deepen()?;
            let right = self.binary(op.precedence())?;
            self.depth = depth;
            left = self.node(ExprKind::Binary(op, left, right), start);
        }
        Ok(left)
    }

    fn deepen(&mut self) -> Parsed<u32> {
        self.depth += 1;
        if self.depth > limits::EXPRESSION_DEPTH {
            return Err(self.give_up(format!(
                "this expression chains more than the limit of {} operations",
                limits::EXPRESSION_DEPTH
            )));
        }
        Ok(self.depth)
    }

    /// Refuses `+=`, `++`, `->` and their like, whose first character `op` has been taken.
    fn refuse_foreign_operator(&mut self, op: BinaryOp, token: Token, start: u32) -> Parsed<()> {
        let next = self.peek();
        if next.start != token.end {
            return Ok(());
        }
        let ends = matches!(
            self.ahead(1).kind,
            TokenKind::Semicolon | TokenKind::CloseParen | TokenKind::CloseBracket
        );
        let operand = match (op, next.kind) {
            (BinaryOp::Equal | BinaryOp::NotEqual, TokenKind::Assign) => "",
            (_, TokenKind::Assign) => "...",
            (BinaryOp::Add, TokenKind::Plus) => "1",
            (BinaryOp::Sub, TokenKind::Minus) if ends => "1",
            (BinaryOp::Sub, TokenKind::Greater) => "",
            _ => return Ok(()),
        };
        let span = Span {
            file: self.file,
            start: token.start,
            end: next.end,
        };
        let spelled = String::from_utf8_lossy(&self.text[span.start as usize..span.end as usize])
            .into_owned();
        let place =
            String::from_utf8_lossy(self.text[start as usize..token.start as usize].trim_ascii())
                .into_owned();
        let help = match (operand, op) {
            ("", BinaryOp::Sub) => "write `.`, which looks through one pointer".to_string(),
            ("", _) => format!("write `{}`", op.symbol()),
            _ => format!("write `{place} = {place} {} {operand}`", op.symbol()),
        };
        Err(self.foreign(span, format!("Mach has no `{spelled}`"), help))
    }

    fn unary(&mut self) -> Parsed<ExprId> {
        let token = self.peek();
        let op = match token.kind {
            TokenKind::Minus => UnaryOp::Negate,
            TokenKind::Bang => UnaryOp::Not,
            TokenKind::Tilde => UnaryOp::Complement,
            TokenKind::Question => UnaryOp::AddressOf,
            TokenKind::At => UnaryOp::Deref,
            TokenKind::Ampersand => {
                let name = if self.ahead(1).kind == TokenKind::Ident {
                    self.ahead(1).name.as_str()
                } else {
                    "x"
                };
                self.foreign(
                    self.span_of(token),
                    "`&` does not take an address",
                    format!("write `?`, as in `?{name}`"),
                );
                UnaryOp::AddressOf
            }
            _ => return self.postfix(Braces::Literal),
        };
        self.bump();
        let operand = self.nested(Self::unary)?;
        Ok(self.node(ExprKind::Unary(op, operand), token.start))
    }

    fn postfix(&mut self, braces: Braces) -> Parsed<ExprId> {
        let first = self.peek();
        let mut expr = self.atom()?;
        // Only a name, with members and type arguments, or an array type can head a literal.
        let mut names_type = braces == Braces::Literal
            && matches!(first.kind, TokenKind::Ident | TokenKind::OpenBracket);
        loop {
            let kind = self.peek().kind;
            let make: fn(&mut Self, ExprId) -> Parsed<ExprKind> = match kind {
                TokenKind::OpenParen => |parser, callee| {
                    Ok(ExprKind::Call(
                        callee,
                        parser.comma_list(TokenKind::CloseParen, "`,` or `)`", Self::argument)?,
                    ))
                },
                TokenKind::OpenBracket => |parser, base| {
                    Ok(ExprKind::Brackets(
                        base,
                        parser.comma_list(TokenKind::CloseBracket, "`]`", Self::expr)?,
                    ))
                },
                TokenKind::OpenBrace if names_type => |parser, ty| {
                    Ok(ExprKind::Literal(
                        ty,
                        parser.comma_list(
                            TokenKind::CloseBrace,
                            "`,` or `}`",
                            Self::literal_item,
                        )?,
                    ))
                },
                TokenKind::Dot => Self::member,
                TokenKind::Convert => |parser, value| Ok(ExprKind::Convert(value, parser.ty()?)),
                TokenKind::Reinterpret => {
                    |parser, value| Ok(ExprKind::Reinterpret(value, parser.ty()?))
                }
                TokenKind::Strip => |parser, value| {
                    Ok(ExprKind::Strip(
                        value,
                        if parser.is(TokenKind::Ident) {
                            Some(parser.ty()?)
                        } else {
                            None
                        },
                    ))
                },
                _ => return Ok(expr),
            };
            self.bump();
            self.deepen()?;
            names_type &= matches!(kind, TokenKind::Dot | TokenKind::OpenBracket);
            let node = make(self, expr)?;
            expr = self.node(node, first.start);
        }
    }

    fn member(&mut self, base: ExprId) -> Parsed<ExprKind> {
        if self.eat(TokenKind::OpenBracket) {
            let field = self.expr()?;
            return self
                .expect(TokenKind::CloseBracket, "`]`")
                .map(|()| ExprKind::Project(base, field));
        }
        Ok(ExprKind::Member(base, self.ident("a name after `.`")?.name))
    }

    fn argument(&mut self) -> Parsed<ExprId> {
        let start = self.peek().start;
        let argument = self.expr()?;
        Ok(if self.eat(TokenKind::Ellipsis) {
            self.node(ExprKind::Spread(argument), start)
        } else {
            argument
        })
    }

    fn literal_item(&mut self) -> Parsed<ExprId> {
        let name = self.peek();
        if name.kind != TokenKind::Ident || self.ahead(1).kind != TokenKind::Colon {
            return self.expr();
        }
        self.at += 2;
        let value = self.expr()?;
        Ok(self.node(ExprKind::Field(name.name, value), name.start))
    }

    fn atom(&mut self) -> Parsed<ExprId> {
        let (token, next) = (self.peek(), self.ahead(1).kind);
        let kind = match token.kind {
            TokenKind::Ident => match (token.name, next) {
                (Name::FUN, TokenKind::OpenParen)
                | (Name::REC | Name::UNI, TokenKind::OpenBrace) => return self.ty(),
                (Name::NIL, _) => self.took(ExprKind::Nil),
                (name, _) => self.took(ExprKind::Name(name)),
            },
            TokenKind::Number => {
                match literal::number(self.text_of(token))
                    .map_err(|error| self.malformed(token, error))?
                {
                    Number::Int(value, ty) => self.took(ExprKind::Int(value, ty)),
                    Number::Float(value, ty) => self.took(ExprKind::Float(value, ty)),
                }
            }
            TokenKind::Str => self.quoted().map(|_| ExprKind::Str)?,
            TokenKind::Char => match self.quoted()?[..] {
                [byte] => ExprKind::Int(byte.into(), Some(IntType::U8)),
                _ => {
                    self.error(
                        Code::BadLiteral,
                        self.span_of(token),
                        "a character literal holds exactly one byte",
                    )
                    .help("a string stands in double quotes");
                    return Err(Failed);
                }
            },
            TokenKind::Dollar => {
                self.bump();
                ExprKind::Comptime(self.ident("a name after `$`")?.name)
            }
            TokenKind::OpenParen => {
                self.bump();
                let inner = self.expr()?;
                return self.expect(TokenKind::CloseParen, "`)`").map(|()| inner);
            }
            TokenKind::OpenBracket | TokenKind::Star | TokenKind::Caret => return self.ty(),
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.node(kind, token.start))
    }

    fn took(&mut self, kind: ExprKind) -> ExprKind {
        self.bump();
        kind
    }

    /// Takes a character or string literal and returns its bytes.
    pub(super) fn quoted(&mut self) -> Parsed<Vec<u8>> {
        let token = self.bump();
        literal::unquote(self.text_of(token)).map_err(|error| self.malformed(token, error))
    }

    fn malformed(&mut self, token: Token, error: Malformed) -> Failed {
        let (start, end) = (
            token.start + error.range.start as u32,
            token.start + error.range.end as u32,
        );
        self.error(
            Code::BadLiteral,
            Span {
                file: self.file,
                start,
                end,
            },
            error.message,
        );
        Failed
    }
}

fn binary_op(kind: TokenKind) -> Option<BinaryOp> {
    Some(match kind {
        TokenKind::Star => BinaryOp::Mul,
        TokenKind::Slash => BinaryOp::Div,
        TokenKind::Percent => BinaryOp::Rem,
        TokenKind::Plus => BinaryOp::Add,
        TokenKind::Minus => BinaryOp::Sub,
        TokenKind::ShiftLeft => BinaryOp::ShiftLeft,
        TokenKind::ShiftRight => BinaryOp::ShiftRight,
        TokenKind::Less => BinaryOp::Less,
        TokenKind::LessEqual => BinaryOp::LessEqual,
        TokenKind::Greater => BinaryOp::Greater,
        TokenKind::GreaterEqual => BinaryOp::GreaterEqual,
        TokenKind::Equal => BinaryOp::Equal,
        TokenKind::NotEqual => BinaryOp::NotEqual,
        TokenKind::Ampersand => BinaryOp::BitAnd,
        TokenKind::Caret => BinaryOp::BitXor,
        TokenKind::Pipe => BinaryOp::BitOr,
        TokenKind::And => BinaryOp::And,
        TokenKind::Or => BinaryOp::Or,
        _ => return None,
    })
}
