//! Statements, and the conditions that steer them.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{Arm, BinaryOp, ExprId, ExprKind, Stmt, StmtKind, UnaryOp};

use super::Lowerer;
use super::fin::Exit;
use crate::context::loc;
use crate::instrument::Decision;
use crate::ir::{Block, Inst, Value};

impl<'a> Lowerer<'a> {
    pub fn block(&mut self, stmts: &'a [Stmt]) {
        let scope = self.locals.open_scope();
        let outer_fins = self.exits.pending();

        // The `fin` bodies may name the block's locals, whose slots are therefore freed after them.
        with_stack(|| {
            self.freeing_slots(|this| {
                for stmt in stmts {
                    if !this.ir.is_reachable() {
                        break;
                    }
                    this.stmt(stmt);
                }
                this.run_fins(outer_fins);
            });
        });
        self.locals.close_scope(scope, self.ir.body().insts.len());
    }

    fn stmt(&mut self, stmt: &'a Stmt) {
        self.ir.loc = loc(stmt.span);
        self.instruments.before_statement(&mut self.ir, stmt);
        let mutated = self.before_mutated_stmt(stmt);

        match &stmt.kind {
            _ if let Some(store) = mutated.store => {
                self.freeing_slots(|this| this.mutated_store(store));
            }
            StmtKind::Local(local, init) => self.declare(*local, *init),
            StmtKind::Expr(expr) => self.freeing_slots(|this| this.discard(*expr)),
            StmtKind::Block(stmts) => self.block(stmts),
            StmtKind::If(arms) => self.if_chain(arms),
            StmtKind::For(arm) => self.for_loop(arm),
            StmtKind::Return(value) => self.ret(*value),
            StmtKind::Break => self.leave(Exit::Break),
            StmtKind::Continue => self.leave(Exit::Continue),
            StmtKind::Fin(stmts) => self.exits.defer(stmts),
            StmtKind::Asm(asm) => self.assembly(asm),
        }

        // What breaks its promise not to return traps here.
        if stmt.diverges && self.ir.is_reachable() {
            self.ir.loc = loc(stmt.span);
            self.ir.push(Inst::Unreachable);
        }
        if let Some(after) = mutated.after {
            self.ir.start(after);
        }
    }

    fn if_chain(&mut self, arms: &'a [Arm]) {
        let done = self.ir.block();
        for (index, arm) in arms.iter().enumerate() {
            let next = if index + 1 == arms.len() {
                done
            } else {
                self.ir.block()
            };
            self.enter(arm, next);
            self.block(&arm.body);
            self.ir.jump(done);
            self.ir.start(next);
        }
    }

    fn for_loop(&mut self, arm: &'a Arm) {
        let (test, done) = (self.ir.block(), self.ir.block());
        let head = self.ir.loc;

        self.ir.start(test);
        self.instruments.before_turn(&mut self.ir);
        self.enter(arm, done);
        self.in_loop(done, test, |this| this.block(&arm.body));

        // The jump back belongs to the line of the `for`, not to the last statement of its body.
        self.ir.loc = head;
        self.ir.jump(test);
        self.ir.start(done);
    }

    /// Goes on if an arm's condition holds, and to `otherwise` if not.
    fn enter(&mut self, arm: &Arm, otherwise: Block) {
        let Some(condition) = arm.condition else {
            return;
        };
        let then = self.ir.block();
        let start = self.ir.body().insts.len();
        self.locate(condition);
        self.branch(condition, then, otherwise);

        let decision = Decision {
            condition,
            insts: start..self.ir.body().insts.len(),
            otherwise,
        };
        self.ir.start(then);
        self.instruments.after_condition(&mut self.ir, &decision);
    }

    /// Goes to `then` or to `otherwise`. `&&`, `||` and `!` become jumps, and have no value.
    pub fn branch(&mut self, condition: ExprId, then: Block, otherwise: Block) {
        match self.expr(condition).kind {
            _ if self.has_mutants(condition) => {
                let value = self.scalar(condition);
                self.branch_on(value, then, otherwise);
            }
            ExprKind::Unary(UnaryOp::Not, operand) => self.branch(operand, otherwise, then),
            ExprKind::Binary(op, left, right) if op.is_logical() => {
                let second = self.ir.block();
                let (on_true, on_false) = if op == BinaryOp::And {
                    (second, otherwise)
                } else {
                    (then, second)
                };
                with_stack(|| self.branch(left, on_true, on_false));
                self.ir.start(second);
                with_stack(|| self.branch(right, then, otherwise));
            }
            _ => {
                let value = self.scalar(condition);
                if !self.instruments.wants_edges(condition) {
                    return self.branch_on(value, then, otherwise);
                }

                let edges = [self.ir.block(), self.ir.block()];
                self.branch_on(value, edges[0], edges[1]);
                for (edge, target) in edges.into_iter().zip([then, otherwise]) {
                    self.ir.start(edge);
                    self.instruments.on_edge(&mut self.ir, condition);
                    self.ir.jump(target);
                }
            }
        }
    }

    fn branch_on(&mut self, value: Value, then: Block, otherwise: Block) {
        match self.ir.body().insts[value.index()] {
            Inst::Const(_, bits) => self.ir.jump(if bits != 0 { then } else { otherwise }),
            _ => self.ir.branch(value, then, otherwise),
        }
    }
}
