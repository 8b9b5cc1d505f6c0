//! Expressions and statements that have mutants: their own code, and each mutant's beside it.
//!
//! A mutant's value is computed beside the real one where that cannot trap or have an effect, so
//! that a recording run learns whether the two differ. Any other mutant turns off before the
//! original code, and counts as a difference.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{BinaryOp as Op, ExprId, ExprKind, Stmt, UnaryOp};
use mach_frontend::types::{IntType, TypeId};

use super::Lowerer;
use super::place::Address;
use crate::instrument::switches::{Switches, differ};
use crate::ir::{Block, Builder, Comparison, Type, Value};
use crate::linkage::Key;
use crate::mutate::plan::Switch;
use crate::mutate::{Change, Site};
use crate::numbers::Number;

impl<'a> Lowerer<'a> {
    #[inline]
    pub fn has_mutants(&self, id: ExprId) -> bool {
        !self.switches_at(Site::Expr(id)).is_empty()
    }

    #[inline]
    fn switches_at(&self, site: Site) -> &'a [Switch] {
        let switches = self.instruments.switches.as_ref();
        switches.map_or(&[], |switches| switches.at(site))
    }

    fn switches(&mut self) -> (&mut Switches<'a>, &mut Builder<Key>) {
        let switches = self.instruments.switches.as_mut();
        let switches = switches.expect("only a function with switches has mutants");
        (switches, &mut self.ir)
    }

    /// Starts the code of a mutant. Returns the block for the original, for the caller to start.
    fn divert(&mut self, switch: Switch, differs: bool) -> Block {
        let (switches, ir) = self.switches();
        switches.divert(ir, switch, differs)
    }

    /// Lowers the mutants of a statement. Returns the block to start after the statement, if one of
    /// them skips it.
    #[inline]
    pub fn before_mutated_stmt(&mut self, stmt: &Stmt) -> Option<Block> {
        let mut after = None;
        for &switch in self.switches_at(Site::Stmt(stmt.id)) {
            let original = self.divert(switch, true);
            match switch.change {
                Change::ZeroResult => self.freeing_slots(Self::return_zero),
                _ => {
                    let after = *after.get_or_insert_with(|| self.ir.block());
                    self.ir.jump(after);
                }
            }
            self.ir.start(original);
        }
        after
    }

    /// Evaluates a number or an address that has mutants.
    pub fn mutated_number(&mut self, id: ExprId) -> Number {
        let switches = self.switches_at(Site::Expr(id));
        let is_literal = matches!(
            self.expr(id).kind,
            ExprKind::Int { .. } | ExprKind::Float(_) | ExprKind::Global(_)
        );

        // A fixed value takes the place of evaluating the expression.
        let mut joint = None;
        for &switch in switches {
            if let Change::Value { value, has_effects } = switch.change
                && !is_literal
            {
                let original = self.divert(switch, has_effects);
                let fixed = self.fixed_number(id, value);
                self.send_to(&mut joint, &fixed);
                self.ir.start(original);
            }
        }

        let mut number = with_stack(|| self.freeing_slots(|this| this.mutated_operation(id)));
        for &switch in switches {
            if let Change::Value { value, has_effects } = switch.change
                && !has_effects
            {
                number = self.replace(switch, number, |this| this.fixed_number(id, value));
            }
        }
        self.join(joint, number)
    }

    /// The value of an expression, with the mutants of its operator.
    fn mutated_operation(&mut self, id: ExprId) -> Number {
        let mut switches = self.switches_at(Site::Expr(id)).to_vec();
        switches.retain(|switch| !matches!(switch.change, Change::Value { .. }));

        match (self.expr(id).kind, switches.first()) {
            (ExprKind::Binary(op, left, right), Some(&switch)) if op.is_logical() => {
                self.mutated_logical(switch, op, left, right)
            }
            (ExprKind::Binary(op, left, right), Some(_)) => {
                let (a, b) = (self.number(left), self.number(right));
                self.locate(id);
                self.mutated_binary(&switches, op, &a, &b)
            }
            (ExprKind::Unary(op, operand), Some(&switch)) => {
                let operand = self.number(operand);
                self.mutated_unary(switch, op, operand)
            }
            _ => match self.wide_type(id) {
                Some(ty) => self.unmutated_wide_integer(id, ty),
                None => Number::scalar(self.number_type(id), self.unmutated_scalar(id)),
            },
        }
    }

    fn mutated_binary(&mut self, switches: &[Switch], op: Op, a: &Number, b: &Number) -> Number {
        let may_trap = |op| matches!(op, Op::Div | Op::Rem) && a.ty.is_int();
        let (mut joint, mut beside) = (None, Vec::new());
        for &switch in switches {
            let Change::Operator(new) = switch.change else {
                continue;
            };
            if may_trap(op) || may_trap(new) {
                let original = self.divert(switch, true);
                let number = self.operate(new, a, b);
                self.send_to(&mut joint, &number);
                self.ir.start(original);
            } else {
                beside.push((switch, new));
            }
        }

        let mut number = self.operate(op, a, b);
        for (switch, new) in beside {
            number = self.replace(switch, number, |this| this.operate(new, a, b));
        }
        self.join(joint, number)
    }

    fn mutated_unary(&mut self, switch: Switch, op: UnaryOp, operand: Number) -> Number {
        if op != UnaryOp::Not {
            let number = self.operate_on_one(op, &operand);
            return self.replace(switch, number, |_| operand);
        }

        // An operand of another width than a truth value loses its `!` only where it is tested.
        let value = operand.low();
        let is_zero = self.compare_with_zero(Comparison::Equal, value);
        self.replace(switch, truth(is_zero), |this| {
            match this.ir.type_of(value) {
                Type::I8 => truth(value),
                _ => truth(this.compare_with_zero(Comparison::NotEqual, value)),
            }
        })
    }

    /// `&&` and `||` differ only in the outcome of the left operand at which the right one runs.
    fn mutated_logical(&mut self, switch: Switch, op: Op, left: ExprId, right: ExprId) -> Number {
        let (mut real, mut other) = (Comparison::NotEqual, Comparison::Equal);
        if op == Op::Or {
            (real, other) = (other, real);
        }
        let left = self.scalar(left);
        let goes_on = truth(self.compare_with_zero(real, left));
        let goes_on = self.replace(switch, goes_on, |this| {
            truth(this.compare_with_zero(other, left))
        });

        let (evaluate, skip, mut joint) = (self.ir.block(), self.ir.block(), None);
        self.ir.branch(goes_on.low(), evaluate, skip);
        self.ir.start(skip);
        let outcome = truth(self.compare_with_zero(Comparison::NotEqual, left));
        self.send_to(&mut joint, &outcome);

        self.ir.start(evaluate);
        let right = self.scalar(right);
        let outcome = truth(self.compare_with_zero(Comparison::NotEqual, right));
        self.join(joint, outcome)
    }

    /// Evaluates an operator on vectors that has mutants.
    pub fn mutated_vector(&mut self, id: ExprId, to: Address) {
        let done = self.ir.block();
        match self.expr(id).kind {
            ExprKind::Binary(op, left, right) => {
                let ty = self.expr(left).ty;
                let operands = [self.snapshot(left), self.address(right)];
                for &switch in self.switches_at(Site::Expr(id)) {
                    if let Change::Operator(new) = switch.change {
                        let original = self.divert(switch, true);
                        self.combine_vectors(new, ty, operands, to);
                        self.ir.jump(done);
                        self.ir.start(original);
                    }
                }
                self.combine_vectors(op, ty, operands, to);
            }
            ExprKind::Unary(_, operand) => {
                let (ty, from) = (self.expr(operand).ty, self.address(operand));
                for &switch in self.switches_at(Site::Expr(id)) {
                    let original = self.divert(switch, true);
                    self.copy(to, from, ty);
                    self.ir.jump(done);
                    self.ir.start(original);
                }
                self.complement_vector(ty, from, to);
            }
            kind => unreachable!("{kind:?} is no aggregate that has mutants"),
        }
        self.ir.start(done);
    }

    /// `value` in the type of an expression.
    fn fixed_number(&mut self, id: ExprId, value: i128) -> Number {
        let ty = self.number_type(id);
        let mut calculator = self.calculator();
        match ty.as_int() {
            Some(int) => calculator.integer(value.into(), int),
            None => {
                let whole = calculator.integer(value.into(), IntType::I64);
                calculator.convert(&whole, ty)
            }
        }
    }

    /// `real`, or what `other` computes if the mutant is on. That must not trap or have an effect.
    fn replace(
        &mut self,
        switch: Switch,
        real: Number,
        other: impl FnOnce(&mut Self) -> Number,
    ) -> Number {
        let (switches, ir) = self.switches();
        switches.send(ir, &real.words);
        let done = switches.open(ir, switch);

        let mut other = other(self).words;
        let (switches, ir) = self.switches();
        let differs = differ(ir, &real.words, &other);
        let is_on = switches.visit(ir, switch, differs);
        for (word, &real) in other.iter_mut().zip(&real.words) {
            *word = ir.select(is_on, *word, real);
        }
        switches.send(ir, &other);

        ir.start(done);
        let words = switches.receive(ir, &real.words);
        Number { words, ..real }
    }

    /// Ends the current block with a jump to where the ways of an expression meet.
    fn send_to(&mut self, joint: &mut Option<Block>, number: &Number) {
        let (switches, ir) = self.switches();
        switches.send(ir, &number.words);
        let joint = *joint.get_or_insert_with(|| ir.block());
        ir.jump(joint);
    }

    /// `number`, or what another way has sent to `joint`.
    fn join(&mut self, joint: Option<Block>, number: Number) -> Number {
        let Some(joint) = joint else {
            return number;
        };
        let (switches, ir) = self.switches();
        switches.send(ir, &number.words);
        ir.start(joint);
        let words = switches.receive(ir, &number.words);
        Number { words, ..number }
    }
}

fn truth(value: Value) -> Number {
    Number::scalar(TypeId::U8, value)
}
