//! Types, in the places where nothing else can stand.

use super::report::wanted;
use super::{Parsed, Parser};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::lexer::{Token, TokenKind as T};
use crate::name::Name;
use crate::syntax::{ExprId, ExprKind, List};

impl Parser<'_> {
    /// `: Type`
    pub(super) fn annotation(&mut self) -> Parsed<ExprId> {
        if self.is(T::Strip) && self.dialect.has(Rule::CaretStrip) {
            let message = "`:^` is the operator that strips a secret";
            let help = "put a space between `:` and the `^` of the type";
            return Err(self.fail(Code::Syntax, self.here(), message, help));
        }
        self.expect(T::Colon, wanted::ANNOTATION)?;
        self.ty()
    }

    /// Whether the next token can start a type.
    pub(super) fn at_type(&self) -> bool {
        matches!(
            self.peek().kind,
            T::Ident | T::Star | T::Caret | T::OpenBracket | T::Dollar
        )
    }

    pub(super) fn optional_type(&mut self) -> Parsed<Option<ExprId>> {
        if self.at_type() {
            self.ty().map(Some)
        } else {
            Ok(None)
        }
    }

    pub(super) fn ty(&mut self) -> Parsed<ExprId> {
        if self.is(T::Ampersand) {
            let help = "write a pointer: `*T`";
            return Err(self.foreign(self.here(), "Mach has no reference types", help));
        }
        if !self.at_type() {
            return Err(self.expected(wanted::TYPE));
        }

        let first = self.bump();
        let kind = self.nested(|parser| parser.type_after(first))?;
        Ok(self.node(kind, first.start))
    }

    /// The type whose `first` token has been taken.
    fn type_after(&mut self, first: Token) -> Parsed<ExprKind> {
        match (first.kind, first.name, self.peek().kind) {
            (T::Star, ..) => self.ty().map(ExprKind::PointerType),
            (T::Caret, ..) => self.ty().map(ExprKind::SecretType),
            (T::OpenBracket, ..) => self.array_type(),
            (T::Dollar, ..) => self.type_intrinsic(first.start),
            (_, Name::FUN, T::OpenParen) => self.function_type(),
            (_, Name::REC | Name::UNI, T::OpenBrace) => Ok(ExprKind::RecordType {
                is_union: first.name == Name::UNI,
                fields: self.fields()?,
            }),
            _ => self.named_type(first),
        }
    }

    /// `module.Name[Arguments]`
    fn named_type(&mut self, first: Token) -> Parsed<ExprKind> {
        let mut kind = ExprKind::Name(first.name);
        while self.is(T::Dot) && self.ahead(1).kind == T::Ident {
            let base = self.node(kind, first.start);
            self.bump();
            kind = ExprKind::Member(base, self.bump().name);
        }

        if self.is(T::OpenBracket) {
            let base = self.node(kind, first.start);
            self.bump();
            let args = self.comma_list(T::CloseBracket, "`,` or `]`", Self::ty)?;
            kind = ExprKind::Brackets(base, args);
        }
        Ok(kind)
    }

    /// `[N]T` or `[_]T`
    fn array_type(&mut self) -> Parsed<ExprKind> {
        if self.is(T::CloseBracket) {
            let help = "write `[N]T` for an array, or pass a pointer `*T` and a length";
            return Err(self.foreign(self.here(), "an array type needs a length", help));
        }
        let inferred = self.ahead(1).kind == T::CloseBracket && self.eat_word(Name::UNDERSCORE);
        let length = if inferred { None } else { Some(self.expr()?) };

        if self.is(T::Semicolon) {
            let message = "an array's length stands before its element type";
            return Err(self.foreign(self.here(), message, "write `[N]T`"));
        }
        let close = "`]` (an array literal starts with its type, as in `[2]i64{1, 2}`)";
        self.expect(T::CloseBracket, close)?;
        Ok(ExprKind::ArrayType(length, self.ty()?))
    }

    /// Such as `$pointee_of(T)` and `$discriminant_of(T)`.
    fn type_intrinsic(&mut self, start: u32) -> Parsed<ExprKind> {
        let name = self.ident("a name after `$`")?.name;
        let callee = self.node(ExprKind::Comptime(name), start);
        self.expect(T::OpenParen, wanted::OPEN_PAREN)?;
        let args = self.comma_list(T::CloseParen, wanted::CLOSE_PAREN, Self::expr)?;
        Ok(ExprKind::Call(callee, args))
    }

    /// `fun(A, B, ...) Result`
    fn function_type(&mut self) -> Parsed<ExprKind> {
        self.bump();
        let first = self.pending.len();
        let mut c_variadic = false;
        while !self.is(T::CloseParen) {
            let span = self.here();
            if self.eat(T::Ellipsis) {
                self.require_fixed_param(self.pending.len() - first, span)?;
                c_variadic = true;
                break;
            }

            let param = self.ty()?;
            self.pending.push(param);
            if !self.is(T::CloseParen) {
                self.expect(T::Comma, "`,` or `)`")?;
            }
        }
        self.expect(T::CloseParen, wanted::CLOSE_PAREN)?;

        Ok(ExprKind::FunctionType {
            params: self.list_from(first),
            c_variadic,
            result: self.optional_type()?,
        })
    }

    /// `{ name: Type; ... }`
    pub(super) fn fields(&mut self) -> Parsed<List> {
        let (opening, first) = (self.at, self.pending.len());
        self.expect(T::OpenBrace, wanted::OPEN_BRACE)?;
        while !self.eat(T::CloseBrace) {
            if self.at_certain_declaration() {
                self.unclosed(opening, T::CloseBrace);
                break;
            }
            // Where cases take decorators, someone will try one on a field.
            if self.dialect.has(Rule::Tags) {
                let decorators = self.decorators()?;
                self.report_misplaced(&decorators, "a field");
            }

            let ident = self.ident("a field or `}`")?;
            let ty = self.annotation()?;
            let field = self.node(ExprKind::Field(ident.name, ty), ident.span.start);
            self.pending.push(field);
            self.end_member(Some(ty), "field")?;
        }
        Ok(self.list_from(first))
    }

    /// Takes the `;` after a field or a case, as `noun` says. After a `}` it is optional.
    pub(super) fn end_member(&mut self, ty: Option<ExprId>, noun: &str) -> Parsed<()> {
        if self.is(T::Comma) {
            let message = format!("{noun}s are not separated by `,`");
            return Err(self.foreign(self.here(), message, format!("end each {noun} with `;`")));
        }

        if let Some(ExprKind::RecordType { .. }) = ty.map(|ty| self.tree.expr(ty).kind) {
            self.eat(T::Semicolon);
            return Ok(());
        }
        self.semicolon()
    }
}
