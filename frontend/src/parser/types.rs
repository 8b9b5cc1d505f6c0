//! Types, where nothing else can stand.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{ExprId, ExprKind, List};

impl Parser<'_> {
    /// `: Type`
    pub(super) fn annotation(&mut self) -> Parsed<ExprId> {
        if self.is(TokenKind::Strip) {
            self.error(
                Code::Syntax,
                self.span_of(self.peek()),
                "`:^` is the operator that strips a secret",
            )
            .help("put a space between `:` and the `^` of the type");
            return Err(Failed);
        }
        self.expect(TokenKind::Colon, "`:` and a type")?;
        self.ty()
    }

    pub(super) fn at_type(&self) -> bool {
        use TokenKind as T;
        matches!(
            self.peek().kind,
            T::Ident | T::Star | T::Caret | T::OpenBracket | T::Dollar
        )
    }

    pub(super) fn ty(&mut self) -> Parsed<ExprId> {
        let token = self.peek();
        if !self.at_type() {
            if token.kind == TokenKind::Ampersand {
                return Err(self.foreign(
                    self.span_of(token),
                    "Mach has no reference types",
                    "write a pointer: `*T`",
                ));
            }
            return Err(self.expected("a type"));
        }
        self.bump();
        let kind = self.nested(
            |parser| match (token.kind, token.name, parser.peek().kind) {
                (TokenKind::Star, ..) => parser.ty().map(ExprKind::PointerType),
                (TokenKind::Caret, ..) => parser.ty().map(ExprKind::SecretType),
                (TokenKind::OpenBracket, ..) => parser.array_type(),
                (TokenKind::Dollar, ..) => parser.type_intrinsic(token.start),
                (_, Name::FUN, TokenKind::OpenParen) => parser.function_type(),
                (_, Name::REC | Name::UNI, TokenKind::OpenBrace) => Ok(ExprKind::RecordType {
                    is_union: token.name == Name::UNI,
                    fields: parser.fields()?,
                }),
                _ => parser.named_type(token.name, token.start),
            },
        )?;
        Ok(self.node(kind, token.start))
    }

    fn named_type(&mut self, name: Name, start: u32) -> Parsed<ExprKind> {
        let mut kind = ExprKind::Name(name);
        while self.is(TokenKind::Dot) && self.ahead(1).kind == TokenKind::Ident {
            let base = self.node(kind, start);
            self.bump();
            kind = ExprKind::Member(base, self.bump().name);
        }
        if self.is(TokenKind::OpenBracket) {
            let base = self.node(kind, start);
            self.bump();
            kind = ExprKind::Brackets(
                base,
                self.comma_list(TokenKind::CloseBracket, "`,` or `]`", Self::ty)?,
            );
        }
        Ok(kind)
    }

    fn array_type(&mut self) -> Parsed<ExprKind> {
        if self.is(TokenKind::CloseBracket) {
            let help = "write `[N]T` for an array, or pass a pointer `*T` and a length";
            return Err(self.foreign(
                self.span_of(self.peek()),
                "an array type needs a length",
                help,
            ));
        }
        let inferred =
            self.ahead(1).kind == TokenKind::CloseBracket && self.eat_word(Name::UNDERSCORE);
        let length = if inferred { None } else { Some(self.expr()?) };
        if self.is(TokenKind::Semicolon) {
            let message = "an array's length stands before its element type";
            return Err(self.foreign(self.span_of(self.peek()), message, "write `[N]T`"));
        }
        self.expect(
            TokenKind::CloseBracket,
            "`]` (an array literal starts with its type, as in `[2]i64{1, 2}`)",
        )?;
        Ok(ExprKind::ArrayType(length, self.ty()?))
    }

    fn type_intrinsic(&mut self, start: u32) -> Parsed<ExprKind> {
        let name = self.ident("a name after `$`")?.name;
        let callee = self.node(ExprKind::Comptime(name), start);
        self.expect(TokenKind::OpenParen, "`(`")?;
        Ok(ExprKind::Call(
            callee,
            self.comma_list(TokenKind::CloseParen, "`)`", Self::expr)?,
        ))
    }

    fn function_type(&mut self) -> Parsed<ExprKind> {
        self.bump();
        let first = self.pending.len();
        let mut c_variadic = false;
        while !c_variadic && !self.is(TokenKind::CloseParen) {
            let span = self.span_of(self.peek());
            c_variadic = self.eat(TokenKind::Ellipsis);
            if c_variadic {
                self.require_fixed_param(self.pending.len() - first, span)?;
            } else {
                let param = self.ty()?;
                self.pending.push(param);
                if !self.is(TokenKind::CloseParen) {
                    self.expect(TokenKind::Comma, "`,` or `)`")?;
                }
            }
        }
        self.expect(TokenKind::CloseParen, "`)`")?;
        let params = self.list_from(first);
        let result = if self.at_type() {
            Some(self.ty()?)
        } else {
            None
        };
        Ok(ExprKind::FunctionType {
            params,
            c_variadic,
            result,
        })
    }

    pub(super) fn require_fixed_param(&mut self, fixed: usize, ellipsis: Span) -> Parsed<()> {
        if fixed == 0 {
            self.error(
                Code::Declaration,
                ellipsis,
                "a C-variadic `...` needs at least one fixed parameter before it",
            );
            return Err(Failed);
        }
        Ok(())
    }

    /// `{ name: Type; ... }`
    pub(super) fn fields(&mut self) -> Parsed<List> {
        let (opening, first) = (self.at, self.pending.len());
        self.expect(TokenKind::OpenBrace, "`{`")?;
        while !self.eat(TokenKind::CloseBrace) {
            if self.at_certain_declaration() {
                self.unclosed(opening, TokenKind::CloseBrace);
                break;
            }
            let ident = self.ident("a field or `}`")?;
            let ty = self.annotation()?;
            let field = self.node(ExprKind::Field(ident.name, ty), ident.span.start);
            self.pending.push(field);
            let ends_in_brace = matches!(self.tree.expr(ty).kind, ExprKind::RecordType { .. });
            if self.is(TokenKind::Comma) {
                return Err(self.foreign(
                    self.span_of(self.peek()),
                    "fields are not separated by `,`",
                    "end each field with `;`",
                ));
            } else if ends_in_brace {
                self.eat(TokenKind::Semicolon);
            } else {
                self.semicolon()?;
            }
        }
        Ok(self.list_from(first))
    }
}
