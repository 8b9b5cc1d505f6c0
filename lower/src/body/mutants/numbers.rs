//! Numbers that have mutants: another value, or another operator.
//!
//! A number that is only compared makes no difference unless the outcome changes, as in `n < 19`
//! for most `n`. So the mutants of a comparison's operands are *followed* up to it, and marked
//! there.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{BinaryOp as Op, ExprId, ExprKind, UnaryOp};
use mach_frontend::types::{IntType, TypeId};

use crate::body::Lowerer;
use crate::ir::{Comparison, Type};
use crate::mutate::plan::Switch;
use crate::mutate::{Change, Site};
use crate::numbers::Number;

/// How far below a comparison mutants are followed. Each level repeats the operators above it.
const MAX_FOLLOWED_DEPTH: u32 = 3;

/// An expression that has been lowered, with those of its mutants that are still to be marked.
struct Evaluated {
    id: ExprId,
    number: Number,
    /// Its own mutants that can be computed without a trap or an effect.
    unmarked: Vec<Switch>,
    /// Those of an operator that has mutants.
    operands: Vec<Evaluated>,
}

impl Lowerer<'_> {
    /// Evaluates a number or an address that has mutants.
    pub fn mutated_number(&mut self, id: ExprId) -> Number {
        // A fixed value takes the place of evaluating the expression.
        let (mut joint, mut opened) = (None, Vec::new());
        for (switch, value, has_effects) in self.fixed_values(id) {
            let original = if has_effects {
                self.divert_as_different(switch)
            } else {
                opened.push(switch);
                self.divert_with_open_mark(switch)
            };
            let fixed = self.fixed_number(id, value);
            self.send_to(&mut joint, &fixed);
            self.ir.start(original);
        }

        let mut evaluated = self.evaluate(id, 0);
        evaluated.unmarked.extend(&opened);
        if evaluated.has_unmarked() {
            self.while_recording(|this, marks| {
                for (switch, other) in this.variants(&evaluated) {
                    marks.compare(&mut this.ir, switch, &evaluated.number.words, &other.words);
                }
                for switch in opened {
                    marks.close(&mut this.ir, switch);
                }
            });
        }
        self.join(joint, evaluated.number)
    }

    /// The mutants that replace an expression which is no literal, each with its value and whether
    /// the expression has effects.
    fn fixed_values(&self, id: ExprId) -> Vec<(Switch, i128, bool)> {
        if self.is_literal(id) {
            return Vec::new();
        }
        let switches = self.switches_at(Site::Expr(id)).iter();
        let fixed = switches.filter_map(|&switch| match switch.change {
            Change::Value { value, has_effects } => Some((switch, value, has_effects)),
            _ => None,
        });
        fixed.collect()
    }

    fn is_literal(&self, id: ExprId) -> bool {
        matches!(
            self.expr(id).kind,
            ExprKind::Int { .. } | ExprKind::Float(_) | ExprKind::Global(_)
        )
    }

    /// Lowers an expression with all but its [fixed values](Lowerer::fixed_values). The mutants of
    /// its operands are followed down to `depth`.
    fn evaluate(&mut self, id: ExprId, depth: u32) -> Evaluated {
        let mut switches = self.switches_at(Site::Expr(id)).to_vec();
        if !self.is_literal(id) {
            switches.retain(|switch| !matches!(switch.change, Change::Value { .. }));
        }

        let mut evaluated =
            with_stack(|| self.freeing_slots(|this| this.evaluate_original(id, switches, depth)));
        for switch in evaluated.unmarked.clone() {
            let real = evaluated.number.clone();
            evaluated.number = self.replace(switch, real, |this| this.changed(&evaluated, switch));
        }
        evaluated
    }

    /// The value of an expression, with only those of `switches` that cannot be computed after it.
    fn evaluate_original(&mut self, id: ExprId, switches: Vec<Switch>, depth: u32) -> Evaluated {
        let mut operands = Vec::new();
        let number = match (self.expr(id).kind, switches.first()) {
            (ExprKind::Binary(op, left, right), Some(&switch)) if op.is_logical() => {
                let number = self.mutated_logical(switch, op, left, right);
                return Evaluated::marked(id, number);
            }
            (ExprKind::Binary(op, left, right), Some(_)) => {
                return self.evaluate_binary(id, op, [left, right], switches, depth);
            }
            (ExprKind::Unary(op, operand), Some(_)) => {
                let number = self.number(operand);
                operands.push(Evaluated::marked(operand, number.clone()));
                match op {
                    UnaryOp::Not => self.tested(Comparison::Equal, number.low()),
                    _ => self.operate_on_one(op, &number),
                }
            }
            _ => match self.wide_type(id) {
                Some(ty) => self.unmutated_wide_integer(id, ty),
                None => Number::scalar(self.number_type(id), self.unmutated_scalar(id)),
            },
        };
        Evaluated {
            id,
            number,
            unmarked: switches,
            operands,
        }
    }

    fn evaluate_binary(
        &mut self,
        id: ExprId,
        op: Op,
        sides: [ExprId; 2],
        switches: Vec<Switch>,
        depth: u32,
    ) -> Evaluated {
        let is_int = self.number_type(sides[0]).is_int();
        let may_trap = |op| matches!(op, Op::Div | Op::Rem) && is_int;
        let depth = match op {
            _ if op.is_comparison() => MAX_FOLLOWED_DEPTH,
            _ if may_trap(op) => 0,
            _ => depth,
        };
        let [a, b] = sides.map(|side| self.evaluate_operand(side, depth));
        self.locate(id);

        let (mut joint, mut unmarked) = (None, Vec::new());
        for switch in switches {
            match switch.change {
                Change::Operator(new) if may_trap(op) || may_trap(new) => {
                    let original = self.divert_as_different(switch);
                    let number = self.operate(new, &a.number, &b.number);
                    self.send_to(&mut joint, &number);
                    self.ir.start(original);
                }
                _ => unmarked.push(switch),
            }
        }

        let number = self.operate(op, &a.number, &b.number);
        Evaluated {
            id,
            number: self.join(joint, number),
            unmarked,
            operands: vec![a, b],
        }
    }

    /// Its mutants are left for the operator to mark, if `depth` allows and they can be followed.
    fn evaluate_operand(&mut self, id: ExprId, depth: u32) -> Evaluated {
        let is_comparison =
            matches!(self.expr(id).kind, ExprKind::Binary(op, ..) if op.is_comparison());
        let can_follow = self.has_mutants(id)
            && self.is_scalar(id)
            && !is_comparison
            && self.fixed_values(id).is_empty();
        if depth == 0 || !can_follow {
            return Evaluated::marked(id, self.number(id));
        }

        let mut evaluated = self.evaluate(id, depth - 1);
        let value = evaluated.number.low();
        evaluated.number.words[0] = self.instruments.after_value(&mut self.ir, id, value);
        evaluated
    }

    /// What an expression would have been with each of the unmarked mutants in it.
    fn variants(&mut self, evaluated: &Evaluated) -> Vec<(Switch, Number)> {
        let own = evaluated.unmarked.iter();
        let mut variants: Vec<_> = own.map(|&it| (it, self.changed(evaluated, it))).collect();

        if let ExprKind::Binary(op, ..) = self.expr(evaluated.id).kind
            && let [a, b] = &evaluated.operands[..]
        {
            for (switch, other) in self.variants(a) {
                variants.push((switch, self.operate(op, &other, &b.number)));
            }
            for (switch, other) in self.variants(b) {
                variants.push((switch, self.operate(op, &a.number, &other)));
            }
        }
        variants
    }

    /// What an expression is with one of its own unmarked mutants.
    fn changed(&mut self, evaluated: &Evaluated, switch: Switch) -> Number {
        let is_not = matches!(
            self.expr(evaluated.id).kind,
            ExprKind::Unary(UnaryOp::Not, _)
        );
        match (switch.change, &evaluated.operands[..]) {
            (Change::Value { value, .. }, _) => self.fixed_number(evaluated.id, value),
            (Change::Operator(new), [a, b]) => self.operate(new, &a.number, &b.number),
            // An operand of another width than a truth value loses its `!` only where it is tested.
            (Change::Operand, [a]) if is_not && self.ir.type_of(a.number.low()) != Type::I8 => {
                self.tested(Comparison::NotEqual, a.number.low())
            }
            (Change::Operand, [a]) if is_not => Number::scalar(TypeId::U8, a.number.low()),
            (Change::Operand, [a]) => a.number.clone(),
            (change, _) => unreachable!("{change:?} does not fit its expression"),
        }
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
}

impl Evaluated {
    /// An expression all of whose mutants have their marks.
    fn marked(id: ExprId, number: Number) -> Evaluated {
        Evaluated {
            id,
            number,
            unmarked: Vec::new(),
            operands: Vec::new(),
        }
    }

    fn has_unmarked(&self) -> bool {
        !self.unmarked.is_empty() || self.operands.iter().any(Evaluated::has_unmarked)
    }
}
