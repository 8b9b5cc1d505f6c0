//! Statements.

use super::frame::Enclosing;
use super::{Bound, Checker};
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::source::Span;
use crate::syntax::{self, Binding, Ident};
use crate::typed::{Arm, ExprId, ExprKind, Stmt, StmtId, StmtKind};
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    pub fn block(&mut self, block: &syntax::Block) -> Box<[Stmt]> {
        let mut stmts = Vec::with_capacity(block.stmts.len());
        self.scoped(|this| this.splice(block, &mut stmts));
        stmts.into()
    }

    /// Checks a block's statements in the current scope.
    pub fn splice(&mut self, block: &syntax::Block, into: &mut Vec<Stmt>) {
        with_stack(|| block.stmts.iter().for_each(|stmt| self.stmt(stmt, into)));
    }

    fn stmt(&mut self, stmt: &syntax::Stmt, into: &mut Vec<Stmt>) {
        let span = stmt.span;
        match &stmt.kind {
            syntax::StmtKind::ComptimeIf(arms) => return self.comptime_if(arms, into),
            syntax::StmtKind::Each(each) => return self.each(each, into),
            syntax::StmtKind::Expr(call) if self.is_error_directive(*call) => {
                self.directive(*call);
                return;
            }
            _ => {}
        }
        let id = StmtId(self.frame.statements);
        self.frame.statements += 1;
        let kind = match &stmt.kind {
            syntax::StmtKind::ComptimeIf(_) | syntax::StmtKind::Each(_) => return,
            syntax::StmtKind::Expr(expr) => StmtKind::Expr(self.value(*expr)),
            syntax::StmtKind::Local(ident, binding) => self.local(*ident, binding),
            syntax::StmtKind::Block(block) => StmtKind::Block(self.block(block)),
            syntax::StmtKind::If(arms) => {
                StmtKind::If(arms.iter().map(|arm| self.arm(arm)).collect())
            }
            syntax::StmtKind::For(arm) => {
                let inner = Enclosing {
                    own_loop: true,
                    any_loop: true,
                    ..self.frame.enclosing
                };
                StmtKind::For(Box::new(self.enclosed(inner, |this| this.arm(arm))))
            }
            syntax::StmtKind::Fin(block) => {
                let inner = Enclosing {
                    own_loop: false,
                    fin: true,
                    ..self.frame.enclosing
                };
                StmtKind::Fin(self.enclosed(inner, |this| this.block(block)))
            }
            syntax::StmtKind::Return(value) => StmtKind::Return(self.ret(*value, span)),
            syntax::StmtKind::Break => self.jump("brk", StmtKind::Break, span),
            syntax::StmtKind::Continue => self.jump("cnt", StmtKind::Continue, span),
            syntax::StmtKind::Asm(isa, text) => StmtKind::Asm(Box::new(self.asm(*isa, *text))),
        };
        into.push(Stmt { id, kind, span });
    }

    fn local(&mut self, ident: Ident, binding: &Binding) -> StmtKind {
        let ty = self.stored_type(binding.ty, "be a local");
        let ty = self.value_type(ty, self.node(binding.ty).span);
        let init = binding.init.map(|init| {
            let value = self.value(init);
            self.coerce(value, ty, Some(self.node(binding.ty).span))
        });
        if init.is_none() && !binding.mutable {
            self.report_missing_initializer(ident.name, ident.span);
        }
        let local = self.add_local(ident, ty, binding.mutable);
        if let (Some(ExprKind::Elements(elements)), false) =
            (init.map(|init| self.at(init).kind), binding.mutable)
        {
            self.frame.array_literals.insert(local, elements);
        }
        self.bind(ident, Bound::Local(local));
        StmtKind::Local(local, init)
    }

    fn arm(&mut self, arm: &syntax::Arm) -> Arm {
        Arm {
            condition: arm.condition.map(|condition| self.condition(condition)),
            body: self.block(&arm.body),
        }
    }

    fn condition(&mut self, id: syntax::ExprId) -> ExprId {
        let condition = self.value(id);
        let (ty, span) = (self.at(condition).ty, self.at(condition).span);
        if self.types.is_secret(ty) {
            self.report_leak(span, "a branch condition");
        } else if !ty.is_int() && ty != TypeId::UNKNOWN {
            let help = match self.types.kind(ty) {
                Kind::Vector(..) => Some("reduce the lanes to one integer first".to_string()),
                Kind::Float(_) => Some(format!("write `{} != 0.0`", self.quote(span))),
                _ => self
                    .types
                    .is_address(ty)
                    .then(|| format!("write `{} != nil`", self.quote(span))),
            };
            self.error(
                Code::TypeMismatch,
                span,
                format!("a condition is an integer, but this is {}", self.show(ty)),
            )
            .help = help;
        }
        condition
    }

    fn enclosed<T>(&mut self, inner: Enclosing, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame.enclosing, inner);
        let result = work(self);
        self.frame.enclosing = outer;
        result
    }

    fn ret(&mut self, value: Option<syntax::ExprId>, span: Span) -> Option<ExprId> {
        if self.frame.enclosing.fin {
            self.error(Code::ControlFlow, span, "`ret` cannot leave a `fin` block");
            return None;
        }
        let result = self.frame.result;
        let Some(value) = value else {
            if result != TypeId::VOID && result != TypeId::UNKNOWN {
                self.error(
                    Code::Return,
                    span,
                    format!("this `ret` needs a value of type {}", self.show(result)),
                );
            }
            return None;
        };
        let value = self.value(value);
        let found = self.at(value);
        if result == TypeId::VOID && found.ty != TypeId::VOID && found.ty != TypeId::UNKNOWN {
            let help = format!(
                "write `ret;`, or {} after the function's parameters",
                self.show(found.ty)
            );
            self.error(
                Code::Return,
                found.span,
                "this function has no result, so its `ret` takes no value",
            )
            .help(help);
            return None;
        }
        Some(self.coerce(value, result, None))
    }

    fn jump(&mut self, keyword: &str, kind: StmtKind, span: Span) -> StmtKind {
        let enclosing = self.frame.enclosing;
        if !enclosing.own_loop {
            let problem = if enclosing.any_loop {
                "cannot leave a `fin` block"
            } else {
                "stands outside any `for`"
            };
            self.error(Code::ControlFlow, span, format!("`{keyword}` {problem}"));
        }
        kind
    }
}
