//! Blocks and statements. Another language's keyword is reported, and then read as Mach's.

use super::habits::{COUNTING_HELP, COUNTING_MESSAGE};
use super::report::wanted;
use super::{Failed, Parsed, Parser};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::lexer::TokenKind as T;
use crate::name::Name;
use crate::syntax::{Arm, Block, Each, ExprId, ExprKind, Stmt, StmtKind};

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<Block> {
        if self.is(T::OpenBrace) {
            self.statements(T::CloseBrace)
        } else {
            Err(self.expected(wanted::OPEN_BRACE))
        }
    }

    /// The statements from the opening delimiter, which is the next token, through `close`.
    pub(super) fn statements(&mut self, close: T) -> Parsed<Block> {
        let (opening, start) = (self.at, self.bump().start);
        let mut stmts = Vec::new();
        self.nested(|parser| {
            while !parser.eat(close) {
                if parser.at_missing_brace() {
                    parser.unclosed(opening, close);
                    break;
                }
                stmts.extend(parser.statement_or_skip());
            }
            Ok(())
        })?;
        Ok(Block {
            stmts: stmts.into(),
            span: self.since(start),
        })
    }

    fn statement_or_skip(&mut self) -> Option<Stmt> {
        let (first, start) = (self.at, self.peek().start);
        let Ok(kind) = self.statement() else {
            // Skipping stops at a declaration, so it has to start after this one's first token.
            self.advance_if(self.at == first && self.at_certain_declaration());
            self.skip_statement(first);
            return None;
        };
        let span = self.since(start);
        Some(Stmt { kind, span })
    }

    fn statement(&mut self) -> Parsed<StmtKind> {
        let token = self.peek();
        match (token.kind, self.ahead(1).name) {
            (T::Ident, _) => self.statement_from_word(),
            (T::OpenBrace, _) => self.block().map(StmtKind::Block),
            (T::Dollar, Name::IF) => self.comptime_chain().map(StmtKind::ComptimeIf),
            (T::Dollar, Name::EACH) => self.each(),
            (T::OpenDecorator, _) if self.dialect.has(Rule::DecoratedAssembly) => self.decorated(),
            (T::Semicolon, _) => {
                self.stray_semicolon();
                Ok(self.empty_statement(token.start))
            }
            _ => self.expression_statement(),
        }
    }

    /// Most keywords are also legal names, so the token after the word decides.
    fn statement_from_word(&mut self) -> Parsed<StmtKind> {
        let (token, next) = (self.peek(), self.ahead(1));
        match (token.name, next.kind) {
            (Name::VAL | Name::VAR | Name::LET | Name::CONST, T::Ident) => self.local(),
            (Name::IF, _) => self.chain().map(StmtKind::If),
            (Name::FOR, _)
            | (Name::LOOP, T::OpenBrace)
            | (Name::WHILE, T::OpenParen | T::Ident) => self.for_loop(),
            (Name::RET, _) => self.ret(),
            (Name::RETURN, follower) if may_follow_return(follower) => self.ret(),
            (Name::BRK | Name::BREAK, T::Semicolon) => self.jump(Name::BRK, StmtKind::Break),
            (Name::CNT | Name::CONTINUE, T::Semicolon) => self.jump(Name::CNT, StmtKind::Continue),
            (Name::FIN | Name::DEFER, T::OpenBrace | T::Ident | T::At) => self.fin(),
            (Name::ASM, _) if self.at_asm() => self.asm(Box::default()),

            (Name::TEST, T::Str | T::Ident) => Err(self.nested_test()),
            (Name::PUB, T::Ident) if next.name == Name::TEST => Err(self.nested_test()),
            (word, T::Ident) if self.is_module_level_keyword(word) => {
                let message = format!("`{word}` cannot stand inside a function");
                let help = "move the declaration to the top level of the module";
                Err(self.fail(Code::Syntax, self.here(), message, help))
            }
            (word @ (Name::OR | Name::ELSE), T::OpenBrace) => {
                let message = format!("this `{word}` follows no `if` that is open for one");
                self.error(Code::Syntax, self.here(), message);
                Err(Failed)
            }
            _ => self.expression_statement(),
        }
    }

    /// A statement after decorators. Only `asm` takes any; another is read as if it had none.
    fn decorated(&mut self) -> Parsed<StmtKind> {
        let decorators = self.decorators()?;
        if self.at_asm() {
            return self.asm(decorators);
        }
        self.report_misplaced(&decorators, "this statement");
        self.statement()
    }

    /// What stands in the tree for a statement with an error, from `start` to here.
    pub(super) fn empty_statement(&self, start: u32) -> StmtKind {
        StmtKind::Block(Block {
            stmts: Box::default(),
            span: self.since(start),
        })
    }

    fn expression_statement(&mut self) -> Parsed<StmtKind> {
        let expr = self.expr()?;
        let is_tail =
            self.is(T::CloseBrace) && !matches!(self.tree.expr(expr).kind, ExprKind::Assign(..));
        self.semicolon()?;

        // Before a `}`, the `;` was missing and has just been reported.
        if is_tail && let Some(missing) = self.diagnostics.last_mut() {
            missing.help("a block has no value; to return one, write `ret value;`");
        }
        Ok(StmtKind::Expr(expr))
    }

    /// Takes the next word as the keyword `mach`, and reports it if it is another.
    fn keyword(&mut self, mach: Name) {
        let token = self.bump();
        if token.name != mach {
            let message = format!("Mach has no `{}`", token.name);
            self.foreign(self.span_of(token), message, format!("write `{mach}`"));
        }
    }

    fn local(&mut self) -> Parsed<StmtKind> {
        let (keyword, next) = (self.peek(), self.ahead(1));
        if keyword.name == Name::LET && next.name.as_str() == "mut" {
            let span = self.span(keyword.start, next.end);
            return Err(self.foreign(span, "Mach has no `let mut`", "write `var`"));
        }

        let mutable = keyword.name == Name::VAR;
        self.keyword(if mutable { Name::VAR } else { Name::VAL });
        let ident = self.ident("a name")?;
        Ok(StmtKind::Local(ident, self.binding(ident, mutable)?))
    }

    fn ret(&mut self) -> Parsed<StmtKind> {
        self.keyword(Name::RET);
        let value = if self.is(T::Semicolon) || self.is(T::CloseBrace) {
            None
        } else {
            Some(self.expr()?)
        };
        self.semicolon()?;
        Ok(StmtKind::Return(value))
    }

    fn jump(&mut self, keyword: Name, kind: StmtKind) -> Parsed<StmtKind> {
        self.keyword(keyword);
        self.semicolon()?;
        Ok(kind)
    }

    fn fin(&mut self) -> Parsed<StmtKind> {
        self.keyword(Name::FIN);
        if !self.is(T::OpenBrace) {
            let help = "write `fin { ... }`";
            return Err(self.fail(Code::Syntax, self.here(), "`fin` takes a block", help));
        }
        self.block().map(StmtKind::Fin)
    }

    fn for_loop(&mut self) -> Parsed<StmtKind> {
        self.keyword(Name::FOR);
        let (second, third) = (self.ahead(1), self.ahead(2));
        let declares_counter = self.is(T::OpenParen)
            && matches!(second.name, Name::VAR | Name::VAL | Name::LET)
            && third.kind == T::Ident;
        if declares_counter || second.name == Name::IN || third.name == Name::IN {
            return Err(self.foreign(self.here(), COUNTING_MESSAGE, COUNTING_HELP));
        }
        Ok(StmtKind::For(Box::new(self.arm_with_optional_condition()?)))
    }

    /// An expression in parentheses.
    pub(super) fn condition(&mut self) -> Parsed<ExprId> {
        self.expect(T::OpenParen, "a condition in parentheses")?;
        let condition = self.expr()?;
        self.expect(T::CloseParen, wanted::CLOSE_PAREN)?;
        Ok(condition)
    }

    fn arm(&mut self) -> Parsed<Arm> {
        Ok(Arm {
            condition: Some(self.condition()?),
            body: self.block()?,
        })
    }

    fn arm_with_optional_condition(&mut self) -> Parsed<Arm> {
        if !self.is(T::OpenBrace) {
            return self.arm();
        }
        Ok(Arm {
            condition: None,
            body: self.block()?,
        })
    }

    /// An `if` with its `or` arms.
    fn chain(&mut self) -> Parsed<Box<[Arm]>> {
        self.bump();
        let mut arms = vec![self.arm()?];
        while is_open(&arms) && self.at_or() {
            let word = self.bump();
            if self.eat_word(Name::IF) {
                let message = format!("Mach has no `{} if`", word.name);
                self.foreign(self.since(word.start), message, "write `or (condition)`");
            } else if word.name != Name::OR {
                let message = format!("Mach has no `{}`", word.name);
                self.foreign(self.span_of(word), message, "write `or`");
            }
            arms.push(self.arm_with_optional_condition()?);
        }
        Ok(arms.into())
    }

    fn at_or(&self) -> bool {
        let next = self.ahead(1);
        matches!(self.peek().name, Name::OR | Name::ELSE | Name::ELIF)
            && (matches!(next.kind, T::OpenParen | T::OpenBrace) || next.name == Name::IF)
    }

    /// A `$if` with its `$or` arms.
    fn comptime_chain(&mut self) -> Parsed<Box<[Arm]>> {
        self.at += 2;
        let mut arms = vec![self.arm()?];
        while is_open(&arms) && self.at_comptime_or() {
            self.at += 2;
            arms.push(self.arm_with_optional_condition()?);
        }
        Ok(arms.into())
    }

    /// Whether `$or` comes next. An `$else` is reported, and counts as one.
    pub(super) fn at_comptime_or(&mut self) -> bool {
        let (dollar, word) = (self.peek(), self.ahead(1));
        if dollar.kind != T::Dollar {
            return false;
        }
        if word.name == Name::ELSE {
            let span = self.span(dollar.start, word.end);
            self.foreign(span, "Mach has no `$else`", "write `$or`");
        }
        matches!(word.name, Name::OR | Name::ELSE)
    }

    /// `$each name in sequence { ... }`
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
}

/// Whether a chain can take another arm: one without a condition is the last.
fn is_open(arms: &[Arm]) -> bool {
    arms.last().is_some_and(|arm| arm.condition.is_some())
}

/// Whether `return` before this token is meant as a keyword, and not as the name of a variable.
fn may_follow_return(kind: T) -> bool {
    let is_atom = matches!(kind, T::Ident | T::Number | T::Str | T::Char | T::OpenParen);
    is_atom
        || matches!(
            kind,
            T::Semicolon | T::Minus | T::Bang | T::At | T::Question
        )
}
