//! Blocks and statements. Another language's keyword is reported, and then read as Mach's.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{Arm, Block, Each, ExprId, ExprKind, Stmt, StmtKind};

pub(super) const COUNTING: &str =
    "declare the counter before `for (condition) { ... }` and step it in the body";

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<Block> {
        if self.is(TokenKind::OpenBrace) {
            self.statements(TokenKind::CloseBrace)
        } else {
            Err(self.expected("`{`"))
        }
    }

    /// The statements from the opening delimiter, which is the next token, through `close`.
    pub(super) fn statements(&mut self, close: TokenKind) -> Parsed<Block> {
        let (opening, open) = (self.at, self.bump());
        let mut stmts = Vec::new();
        self.nested(|parser| {
            while !parser.eat(close) {
                if parser.is(TokenKind::End)
                    || parser.at_certain_declaration() && !parser.is_closed_later()
                {
                    parser.unclosed(opening, close);
                    break;
                }
                let (first, start) = (parser.at, parser.peek().start);
                match parser.statement() {
                    Ok(kind) => stmts.push(Stmt {
                        kind,
                        span: parser.since(start),
                    }),
                    Err(Failed) => {
                        parser.advance_if(parser.at == first && parser.at_certain_declaration());
                        parser.skip_statement(first);
                    }
                }
            }
            Ok(())
        })?;
        Ok(Block {
            stmts: stmts.into(),
            span: self.since(open.start),
        })
    }

    /// Whether a `}` ahead has no `{` ahead, and so closes a block that is open here.
    fn is_closed_later(&self) -> bool {
        let mut open = 0;
        self.tokens[self.at..].iter().any(|token| {
            open += i32::from(token.kind == TokenKind::OpenBrace)
                - i32::from(token.kind == TokenKind::CloseBrace);
            open < 0
        })
    }

    fn statement(&mut self) -> Parsed<StmtKind> {
        use TokenKind as T;
        let (token, next) = (self.peek(), self.ahead(1));
        let starts_operand = matches!(
            next.kind,
            T::Ident | T::Number | T::Str | T::Char | T::Semicolon | T::Bang | T::At | T::Question
        );
        match (token.name, next.kind) {
            (Name::LET, T::Ident) if next.name.as_str() == "mut" => Err(self.foreign(
                self.span_of(token).to(self.span_of(next)),
                "Mach has no `let mut`",
                "write `var`",
            )),
            (Name::VAL | Name::VAR | Name::LET | Name::CONST, T::Ident) => {
                self.keyword(if token.name == Name::VAR {
                    Name::VAR
                } else {
                    Name::VAL
                });
                let ident = self.ident("a name")?;
                Ok(StmtKind::Local(
                    ident,
                    self.binding(ident, token.name == Name::VAR)?,
                ))
            }
            (Name::IF, _) => self.chain().map(StmtKind::If),
            (Name::FOR, _)
            | (Name::LOOP, T::OpenBrace)
            | (Name::WHILE, T::OpenParen | T::Ident) => self.for_loop(),
            (Name::RET, _) => self.ret(),
            (Name::RETURN, _) if starts_operand || matches!(next.kind, T::OpenParen | T::Minus) => {
                self.ret()
            }
            (Name::BRK | Name::BREAK, T::Semicolon) => self.jump(Name::BRK, StmtKind::Break),
            (Name::CNT | Name::CONTINUE, T::Semicolon) => self.jump(Name::CNT, StmtKind::Continue),
            (Name::FIN | Name::DEFER, T::OpenBrace | T::Ident | T::At) => {
                self.keyword(Name::FIN);
                if !self.is(T::OpenBrace) {
                    self.error(
                        Code::Syntax,
                        self.span_of(self.peek()),
                        "`fin` takes a block",
                    )
                    .help("write `fin { ... }`");
                    return Err(Failed);
                }
                self.block().map(StmtKind::Fin)
            }
            (Name::ASM, T::Ident | T::AsmBody) => self.asm(),
            (Name::TEST, T::Str | T::Ident) => Err(self.nested_test()),
            (Name::PUB, T::Ident) if next.name == Name::TEST => Err(self.nested_test()),
            (
                Name::FUN
                | Name::REC
                | Name::UNI
                | Name::DEF
                | Name::USE
                | Name::FWD
                | Name::PUB
                | Name::EXT,
                T::Ident,
            ) => {
                self.error(
                    Code::Syntax,
                    self.span_of(token),
                    format!("`{}` cannot stand inside a function", token.name),
                )
                .help("move the declaration to the top level of the module");
                Err(Failed)
            }
            (Name::OR | Name::ELSE, T::OpenBrace) => {
                self.error(
                    Code::Syntax,
                    self.span_of(token),
                    format!("this `{}` follows no `if` that is open for one", token.name),
                );
                Err(Failed)
            }
            _ if token.kind == T::OpenBrace => self.block().map(StmtKind::Block),
            _ if token.kind == T::Dollar && next.name == Name::IF => {
                self.comptime_chain().map(StmtKind::ComptimeIf)
            }
            _ if token.kind == T::Dollar && next.name == Name::EACH => self.each(),
            _ if token.kind == T::Semicolon => {
                self.stray_semicolon();
                Ok(StmtKind::Block(Block {
                    stmts: Box::default(),
                    span: self.span_of(token),
                }))
            }
            _ => self.expression_statement(),
        }
    }

    fn expression_statement(&mut self) -> Parsed<StmtKind> {
        let expr = self.expr()?;
        let is_tail = self.is(TokenKind::CloseBrace)
            && !matches!(self.tree.expr(expr).kind, ExprKind::Assign(..));
        self.semicolon()?;
        if is_tail && let Some(missing) = self.diagnostics.last_mut() {
            missing.help("a block has no value; to return one, write `ret value;`");
        }
        Ok(StmtKind::Expr(expr))
    }

    /// Takes the next word as the keyword `mach`.
    fn keyword(&mut self, mach: Name) {
        let token = self.bump();
        if token.name != mach {
            self.foreign(
                self.span_of(token),
                format!("Mach has no `{}`", token.name),
                format!("write `{mach}`"),
            );
        }
    }

    fn ret(&mut self) -> Parsed<StmtKind> {
        self.keyword(Name::RET);
        let value = if self.is(TokenKind::Semicolon) || self.is(TokenKind::CloseBrace) {
            None
        } else {
            Some(self.expr()?)
        };
        self.semicolon().map(|()| StmtKind::Return(value))
    }

    fn jump(&mut self, keyword: Name, kind: StmtKind) -> Parsed<StmtKind> {
        self.keyword(keyword);
        self.semicolon().map(|()| kind)
    }

    fn for_loop(&mut self) -> Parsed<StmtKind> {
        self.keyword(Name::FOR);
        let counted = self.is(TokenKind::OpenParen)
            && matches!(self.ahead(1).name, Name::VAR | Name::VAL | Name::LET);
        if counted && self.ahead(2).kind == TokenKind::Ident
            || self.ahead(1).name == Name::IN
            || self.ahead(2).name == Name::IN
        {
            return Err(self.foreign(
                self.span_of(self.peek()),
                "`for` takes only a condition",
                COUNTING,
            ));
        }
        let condition = if self.is(TokenKind::OpenBrace) {
            None
        } else {
            Some(self.condition()?)
        };
        Ok(StmtKind::For(Box::new(Arm {
            condition,
            body: self.block()?,
        })))
    }

    pub(super) fn condition(&mut self) -> Parsed<ExprId> {
        self.expect(TokenKind::OpenParen, "a condition in parentheses")?;
        let condition = self.expr()?;
        self.expect(TokenKind::CloseParen, "`)`")
            .map(|()| condition)
    }

    fn chain(&mut self) -> Parsed<Box<[Arm]>> {
        self.bump();
        let mut arms = vec![Arm {
            condition: Some(self.condition()?),
            body: self.block()?,
        }];
        while matches!(self.peek().name, Name::OR | Name::ELSE | Name::ELIF)
            && (matches!(
                self.ahead(1).kind,
                TokenKind::OpenParen | TokenKind::OpenBrace
            ) || self.ahead(1).name == Name::IF)
        {
            let word = self.bump();
            if self.eat_word(Name::IF) {
                self.foreign(
                    self.since(word.start),
                    format!("Mach has no `{} if`", word.name),
                    "write `or (condition)`",
                );
            } else if word.name != Name::OR {
                self.foreign(
                    self.span_of(word),
                    format!("Mach has no `{}`", word.name),
                    "write `or`",
                );
            }
            if self.last_arm(&mut arms)? {
                break;
            }
        }
        Ok(arms.into())
    }

    fn comptime_chain(&mut self) -> Parsed<Box<[Arm]>> {
        self.at += 2;
        let mut arms = vec![Arm {
            condition: Some(self.condition()?),
            body: self.block()?,
        }];
        while self.at_comptime_or() {
            self.at += 2;
            if self.last_arm(&mut arms)? {
                break;
            }
        }
        Ok(arms.into())
    }

    /// Adds the arm after an `or`, and says whether it ends the chain by having no condition.
    fn last_arm(&mut self, arms: &mut Vec<Arm>) -> Parsed<bool> {
        let condition = if self.is(TokenKind::OpenBrace) {
            None
        } else {
            Some(self.condition()?)
        };
        arms.push(Arm {
            condition,
            body: self.block()?,
        });
        Ok(condition.is_none())
    }

    pub(super) fn at_comptime_or(&mut self) -> bool {
        let (dollar, word) = (self.peek(), self.ahead(1));
        if dollar.kind == TokenKind::Dollar && word.name == Name::ELSE {
            self.foreign(
                self.span_of(dollar).to(self.span_of(word)),
                "Mach has no `$else`",
                "write `$or`",
            );
        }
        dollar.kind == TokenKind::Dollar && matches!(word.name, Name::OR | Name::ELSE)
    }

    fn each(&mut self) -> Parsed<StmtKind> {
        self.at += 2;
        let variable = self.ident("a name for the element")?;
        if !self.eat_word(Name::IN) {
            return Err(self.expected("`in`"));
        }
        Ok(StmtKind::Each(Box::new(Each {
            variable,
            sequence: self.sequence()?,
            body: self.block()?,
        })))
    }

    fn asm(&mut self) -> Parsed<StmtKind> {
        let keyword = self.bump();
        if self.is(TokenKind::AsmBody) {
            self.error(
                Code::Assembly,
                self.span_of(keyword),
                "`asm` needs the name of an instruction set",
            )
            .help("write it before the block, as in `asm x86_64 { ... }`");
            self.bump();
            self.failures += 1;
            return Ok(StmtKind::Block(Block {
                stmts: Box::default(),
                span: self.since(keyword.start),
            }));
        }
        let isa = self.ident("an instruction set")?;
        let body = self.span_of(self.peek());
        self.expect(TokenKind::AsmBody, "`{`")?;
        Ok(StmtKind::Asm(
            isa,
            Span {
                start: body.start + 1,
                end: body.end - 1,
                ..body
            },
        ))
    }
}
