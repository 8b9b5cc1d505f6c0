//! Statements.

use super::comptime::ArrayLiteral;
use super::{BodyChecker, Bound};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::limits::with_stack;
use crate::program::Const;
use crate::source::Span;
use crate::syntax::{self, Binding, Ident, StmtKind as Syntax};
use crate::typed::{Arm, ExprId, ExprKind, Stmt, StmtId, StmtKind};
use crate::types::TypeId;

/// What `brk`, `cnt` and `ret` would leave.
#[derive(Clone, Copy, Default)]
pub struct Enclosing {
    /// A loop, with no `fin` between it and here.
    own_loop: bool,
    any_loop: bool,
    fin: bool,
}

impl BodyChecker<'_, '_> {
    /// Checks a block's statements in a scope of their own.
    pub fn block(&mut self, block: &syntax::Block) -> Box<[Stmt]> {
        let mut stmts = Vec::with_capacity(block.stmts.len());
        self.guards.enter_block();
        self.closing_guards(|this| this.scoped(|this| this.splice(block, &mut stmts)));
        self.guards.leave_block();
        stmts.into()
    }

    /// Checks a block's statements in the current scope.
    pub fn splice(&mut self, block: &syntax::Block, into: &mut Vec<Stmt>) {
        with_stack(|| {
            for stmt in &block.stmts {
                self.stmt(stmt, into);
            }
        });
    }

    fn stmt(&mut self, stmt: &syntax::Stmt, into: &mut Vec<Stmt>) {
        let span = stmt.span;
        match &stmt.kind {
            // These three leave no statement of their own.
            Syntax::ComptimeIf(arms) => self.comptime_if(arms, into),
            Syntax::Each(each) => self.each(each, into),
            Syntax::Expr(call) if self.is_error_directive(*call) => {
                self.directive(*call);
                self.flow.is_reachable = false;
            }

            Syntax::Expr(expr) => {
                self.emit(span, into, |this| StmtKind::Expr(this.value(*expr)));
                if let Some(&Stmt {
                    kind: StmtKind::Expr(value),
                    ..
                }) = into.last()
                    && self.never_returns(value)
                {
                    self.diverge(into);
                }
            }
            Syntax::Local(ident, binding) => {
                self.emit(span, into, |this| this.local(*ident, binding))
            }
            Syntax::Block(block) => {
                self.emit(span, into, |this| StmtKind::Block(this.block(block)))
            }
            Syntax::If(arms) => self.emit(span, into, |this| this.if_chain(arms)),
            Syntax::For(arm) => self.emit(span, into, |this| this.for_loop(arm)),
            Syntax::Fin(block) => self.emit(span, into, |this| this.fin(block)),
            Syntax::Return(value) => {
                self.emit(span, into, |this| StmtKind::Return(this.ret(*value, span)))
            }
            Syntax::Break => self.emit(span, into, |this| this.jump("brk", StmtKind::Break, span)),
            Syntax::Continue => self.emit(span, into, |this| {
                this.jump("cnt", StmtKind::Continue, span)
            }),
            Syntax::Asm(asm) => {
                self.emit(span, into, |this| this.asm(asm));
                if self.is_noreturn_block(asm) {
                    self.diverge(into);
                }
            }
        }
    }

    /// Adds the statement that `check` makes. It gets its id before the statements inside it do.
    pub fn emit(
        &mut self,
        span: Span,
        into: &mut Vec<Stmt>,
        check: impl FnOnce(&mut Self) -> StmtKind,
    ) {
        let id = StmtId(self.statements);
        self.statements += 1;
        let kind = check(self);
        into.push(Stmt {
            id,
            kind,
            span,
            diverges: false,
        });
    }

    fn local(&mut self, ident: Ident, binding: &Binding) -> StmtKind {
        let type_span = self.node(binding.ty).span;
        let ty = self.binding_type(binding, "be a local");
        let ty = self.value_type(ty, type_span);

        let init = binding.init.map(|init| {
            let value = self.value(init);
            self.coerce(value, ty, Some(type_span))
        });
        if init.is_none() && !binding.mutable {
            self.declarations
                .findings()
                .report_missing_initializer(ident);
        }

        // The name is bound only here, so the initializer sees an outer one.
        let local = self.add_local(ident, ty, binding.mutable);
        self.bind(ident, Bound::Local(local));

        if let (false, Some(init)) = (binding.mutable, init) {
            self.val_initializers.push((local, init));
        }
        if !binding.mutable
            && let Some(init) = init
            && let ExprKind::Elements(elements) = self.at(init).kind
        {
            self.array_literals
                .insert(local, ArrayLiteral::new(elements));
        }
        StmtKind::Local(local, init)
    }

    fn for_loop(&mut self, arm: &syntax::Arm) -> StmtKind {
        let (outer, before) = (self.enclosing, std::mem::take(&mut self.flow));
        self.enclosing.own_loop = true;
        self.enclosing.any_loop = true;

        self.guards.enter_loop();
        let condition = arm.condition.map(|condition| self.condition(condition));
        let body = self.block(&arm.body);
        self.guards.leave_loop();

        let can_end = condition.is_some() || self.flow.has_break;
        (self.enclosing, self.flow) = (outer, before);
        self.flow.is_reachable &= can_end;
        StmtKind::For(Box::new(Arm { condition, body }))
    }

    /// Its block runs later, and does not change how the block around it ends.
    fn fin(&mut self, block: &syntax::Block) -> StmtKind {
        let (outer, before) = (self.enclosing, std::mem::take(&mut self.flow));
        self.enclosing.own_loop = false;
        self.enclosing.fin = true;

        self.guards.enter_fin();
        let stmts = self.block(block);
        self.guards.leave_fin();

        (self.enclosing, self.flow) = (outer, before);
        StmtKind::Fin(stmts)
    }

    pub fn condition(&mut self, id: syntax::ExprId) -> ExprId {
        let condition = self.value(id);
        let (ty, span) = (self.at(condition).ty, self.at(condition).span);
        if self.types.is_secret(ty) {
            self.report_leak(span, "a branch condition");
            return condition;
        }
        self.tested(condition, "a condition")
    }

    fn ret(&mut self, value: Option<syntax::ExprId>, span: Span) -> Option<ExprId> {
        self.flow.is_reachable = false;
        self.check_may_return(span);
        if self.enclosing.fin {
            self.report(Code::ControlFlow, span, "`ret` cannot leave a `fin` block");
            return None;
        }

        let result = self.result;
        let is_value = |ty: TypeId| ty != TypeId::VOID && ty != TypeId::UNKNOWN;
        let Some(value) = value else {
            if is_value(result) {
                let message = format!("this `ret` needs a value of type {}", self.show(result));
                self.report(Code::Return, span, message);
            }
            return None;
        };

        // `ret f();` is allowed without a result, if `f` has none either.
        let value = self.value(value);
        let found = self.at(value);
        if result == TypeId::VOID && is_value(found.ty) {
            let message = "this function has no result, so its `ret` takes no value";
            let help = format!(
                "write `ret;`, or {} after the function's parameters",
                self.show(found.ty)
            );
            self.report(Code::Return, found.span, message).help(help);
            return None;
        }
        if matches!(self.owner.decl.kind, syntax::DeclKind::Test(_)) {
            self.check_test_status(value);
        }
        Some(self.coerce(value, result, None))
    }

    /// The result of a test is an exit status. One that is computed and lies outside becomes 255.
    fn check_test_status(&mut self, value: ExprId) {
        if self.has(Rule::TestStatusRange)
            && self.at(value).is_literal
            && let Ok(Const::Int(status)) = self.evaluate(value)
            && u8::try_from(status).is_err()
        {
            let message = format!("the result of a test is from 0 to 255, not {status}");
            self.report(Code::OutOfRange, self.at(value).span, message);
        }
    }

    fn jump(&mut self, keyword: &str, kind: StmtKind, span: Span) -> StmtKind {
        self.flow.is_reachable = false;
        self.flow.has_break |= matches!(kind, StmtKind::Break);
        if !self.enclosing.own_loop {
            let problem = if self.enclosing.any_loop {
                "cannot leave a `fin` block"
            } else {
                "stands outside any `for`"
            };
            self.report(Code::ControlFlow, span, format!("`{keyword}` {problem}"));
        }
        kind
    }
}
