//! Expressions, by precedence climbing.

use super::report::wanted;
use super::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::lexer::TokenKind;
use crate::limits;
use crate::name::Name;
use crate::syntax::{BinaryOp, ExprId, ExprKind, UnaryOp};

/// What a `{` after a name opens.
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

    /// What `$each` walks. The `{` after it opens the body.
    pub(super) fn sequence(&mut self) -> Parsed<ExprId> {
        let depth = self.depth;
        let sequence = self.postfix(Braces::Block)?;
        self.depth = depth;
        Ok(sequence)
    }

    /// Operands joined by the operators whose precedence is `above` this one.
    fn binary(&mut self, above: u8) -> Parsed<ExprId> {
        let start = self.peek().start;
        let mut left = self.unary()?;
        while let Some(op) = binary_op(self.peek().kind)
            && op.precedence() > above
        {
            let token = self.bump();
            if self.peek().start == token.end {
                self.refuse_foreign_operator(op, start)?;
            }

            // The next operator lies above this one, and not above its right operand.
            let depth = self.deepen()?;
            let right = self.binary(op.precedence())?;
            self.depth = depth;
            left = self.node(ExprKind::Binary(op, left, right), start);
        }
        Ok(left)
    }

    /// Counts one more operation on the path being parsed, and returns the count.
    fn deepen(&mut self) -> Parsed<u32> {
        self.depth += 1;
        if self.depth > limits::EXPRESSION_DEPTH {
            let limit = limits::EXPRESSION_DEPTH;
            return Err(self.give_up(format!(
                "this expression chains more than the limit of {limit} operations"
            )));
        }
        Ok(self.depth)
    }

    pub(super) fn unary(&mut self) -> Parsed<ExprId> {
        let token = self.peek();
        let op = match token.kind {
            TokenKind::Minus => UnaryOp::Negate,
            TokenKind::Bang => UnaryOp::Not,
            TokenKind::Tilde => UnaryOp::Complement,
            TokenKind::Question => UnaryOp::AddressOf,
            TokenKind::At => UnaryOp::Deref,
            TokenKind::Ampersand => {
                self.report_foreign_address();
                UnaryOp::AddressOf
            }
            _ if token.name == Name::SEL && self.dialect.has(Rule::Tags) => return self.sel(),
            _ => return self.postfix(Braces::Literal),
        };

        self.bump();
        let operand = self.nested(Self::unary)?;
        Ok(self.node(ExprKind::Unary(op, operand), token.start))
    }

    /// An atom with its calls, indices, members and casts.
    fn postfix(&mut self, braces: Braces) -> Parsed<ExprId> {
        let first = self.peek();
        let mut expr = self.atom()?;

        // Only a name, with members and type arguments, or an array type can head a literal.
        let mut may_be_type = braces == Braces::Literal
            && matches!(first.kind, TokenKind::Ident | TokenKind::OpenBracket);
        loop {
            let opener = self.peek().kind;
            let parse_rest: fn(&mut Self, ExprId) -> Parsed<ExprKind> = match opener {
                TokenKind::OpenParen => Self::call,
                TokenKind::OpenBracket => Self::brackets,
                TokenKind::OpenBrace if may_be_type => Self::typed_literal,
                TokenKind::Dot => Self::member,
                TokenKind::Convert => |parser, value| Ok(ExprKind::Convert(value, parser.ty()?)),
                TokenKind::Reinterpret => {
                    |parser, value| Ok(ExprKind::Reinterpret(value, parser.ty()?))
                }
                TokenKind::Strip => Self::strip,
                _ => return Ok(expr),
            };
            may_be_type &= matches!(opener, TokenKind::Dot | TokenKind::OpenBracket);

            self.bump();
            self.deepen()?;
            let kind = parse_rest(self, expr)?;
            expr = self.node(kind, first.start);
        }
    }

    fn call(&mut self, callee: ExprId) -> Parsed<ExprKind> {
        let args = self.comma_list(TokenKind::CloseParen, "`,` or `)`", Self::argument)?;
        Ok(ExprKind::Call(callee, args))
    }

    fn argument(&mut self) -> Parsed<ExprId> {
        let start = self.peek().start;
        let argument = self.expr()?;
        if self.eat(TokenKind::Ellipsis) {
            return Ok(self.node(ExprKind::Spread(argument), start));
        }
        Ok(argument)
    }

    /// An index, a range or type arguments.
    fn brackets(&mut self, base: ExprId) -> Parsed<ExprKind> {
        let items = self.comma_list(TokenKind::CloseBracket, "`]`", Self::expr)?;
        Ok(ExprKind::Brackets(base, items))
    }

    /// What follows a `.`.
    fn member(&mut self, base: ExprId) -> Parsed<ExprKind> {
        if self.eat(TokenKind::OpenBracket) {
            let descriptor = self.expr()?;
            self.expect(TokenKind::CloseBracket, "`]`")?;
            return Ok(ExprKind::Project(base, descriptor));
        }
        Ok(ExprKind::Member(base, self.ident("a name after `.`")?.name))
    }

    /// What follows `:^` or `:>`.
    fn strip(&mut self, value: ExprId) -> Parsed<ExprKind> {
        // The type after `:^` is optional, so a `*` or `[` there is an operator.
        if self.dialect.has(Rule::CaretStrip) && !self.is(TokenKind::Ident) {
            return Ok(ExprKind::Strip(value, None));
        }
        if !self.at_type() {
            let span = self.span_of(self.behind(1));
            let help = "write the value's type without its `^`, as in `key:>u64`";
            return Err(self.fail(Code::Syntax, span, "`:>` needs a type", help));
        }
        Ok(ExprKind::Strip(value, Some(self.ty()?)))
    }

    fn atom(&mut self) -> Parsed<ExprId> {
        let token = self.peek();
        let kind = match token.kind {
            TokenKind::Ident => match (token.name, self.ahead(1).kind) {
                (Name::FUN, TokenKind::OpenParen)
                | (Name::REC | Name::UNI, TokenKind::OpenBrace) => return self.ty(),
                _ => match self.bump().name {
                    Name::NIL => ExprKind::Nil,
                    name => ExprKind::Name(name),
                },
            },
            TokenKind::Number => self.number()?,
            TokenKind::Char => self.character()?,
            TokenKind::Str => {
                self.quoted()?;
                ExprKind::Str
            }
            TokenKind::Dollar => {
                self.bump();
                ExprKind::Comptime(self.ident("a name after `$`")?.name)
            }
            TokenKind::OpenParen => {
                self.bump();
                let inner = self.expr()?;
                self.expect(TokenKind::CloseParen, wanted::CLOSE_PAREN)?;
                return Ok(inner);
            }
            TokenKind::OpenBracket | TokenKind::Star | TokenKind::Caret => return self.ty(),
            _ => return Err(self.expected(wanted::EXPRESSION)),
        };
        Ok(self.node(kind, token.start))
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
