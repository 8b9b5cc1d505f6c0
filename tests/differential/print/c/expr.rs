//! Expressions in C, in Mach's order of evaluation.
//!
//! C leaves the order of operands open. Where one has effects, a statement expression evaluates
//! each into a temporary, from left to right.

use super::Printer;
use super::scalar::{self, Operand};
use crate::print::{is_in_union, list, tamed};
use crate::program::{Expr, Op, Scalar, Ty};

impl Printer<'_> {
    pub(super) fn expr(&self, expr: &Expr) -> String {
        let ty = self.ty(expr.ty);
        let operand = |index: usize| self.expr(&expr.operands[index]);

        match (&expr.op, expr.ty) {
            (&Op::Const(value), Ty::Scalar(scalar)) => scalar::constant(scalar, value),
            (Op::Literal(members), _) => {
                let fields = members.iter().map(|&index| self.member(expr.ty, index));
                self.literal(expr, "", fields.collect())
            }
            (Op::Case(case), _) => {
                self.literal(expr, &format!(".code = {case}"), vec![format!(".m{case}")])
            }
            (Op::Selects(case), _) => format!("({}.code == {case})", operand(0)),
            (Op::Var(name), _) => self.name(name),
            (Op::Deref(name), _) => format!("(*{})", self.name(name)),
            (Op::Address, _) => format!("&{}", operand(0)),
            (&Op::Member(index), _) => operand(0) + &self.member(expr.operands[0].ty, index),
            (&Op::Index { from_end, .. }, _) => self.element(expr, from_end),
            (Op::Range(start), _) => format!("(*({ty} *)&{}.e[{start}])", operand(0)),
            (Op::Assign, _) => self.assignment(&expr.operands[0], &expr.operands[1]),
            (Op::Pick, _) => self.call(expr, |arguments| {
                format!("({} ? {} : {})", arguments[0], arguments[1], arguments[2])
            }),
            (Op::Exchange, _) => self.call(expr, |arguments| {
                let (place, value, old) = (&arguments[0], &arguments[1], self.temporary());
                let store = format!("__builtin_memmove({place}, &{value}, sizeof {old})");
                format!("({{ {ty} {old} = *{place}; {store}; {old}; }})")
            }),
            (Op::Call { name, .. }, _) => self.call(expr, |arguments| {
                format!("{}({})", self.name(name), list(arguments))
            }),
            (_, Ty::Scalar(to)) => self.scalar_operation(expr, to),
            (_, Ty::Aggregate(_)) => self.lanewise(expr),
        }
    }

    /// The value is evaluated before the place.
    pub(super) fn assignment(&self, place: &Expr, value: &Expr) -> String {
        let (ty, name) = (self.ty(value.ty), self.temporary());
        let stored = self.stored(value, is_in_union(self.program, place));
        let place = self.expr(place);
        format!("({{ {ty} {name} = {stored}; {place} = {name}; {name}; }})")
    }

    /// A zeroed aggregate, with `first` assigned and then each operand stored in its field.
    fn literal(&self, expr: &Expr, first: &str, fields: Vec<String>) -> String {
        let (ty, name) = (self.ty(expr.ty), self.temporary());
        let in_union = self.program.is_union(expr.ty);

        let mut steps = format!("{ty} {name}; CLEAR({name}); {name}{first}; ");
        for (field, value) in fields.iter().zip(&expr.operands) {
            steps += &format!("{name}{field} = {}; ", self.stored(value, in_union));
        }
        format!("({{ {steps}{name}; }})")
    }

    /// The element is read only after its index has run.
    fn element(&self, expr: &Expr, from_end: bool) -> String {
        let (array, index) = (&expr.operands[0], &expr.operands[1]);
        let length = self.program.members(array.ty).len();
        let mut index = format!("{} % {length}", self.expr(index));
        if from_end {
            index = format!("{} - {index}", length - 1);
        }

        if !expr.has_effects() {
            return format!("{}.e[{index}]", self.expr(array));
        }
        let (ty, name, array) = (self.ty(array.ty), self.temporary(), self.expr(array));
        format!("(*({{ {ty} *{name} = &{array}; &{name}->e[{index}]; }}))")
    }

    /// Evaluates the arguments in order, and lets `apply` make the call from them.
    fn call(&self, call: &Expr, apply: impl Fn(Vec<String>) -> String) -> String {
        if !call.has_effects() {
            return apply(call.operands.iter().map(|value| self.expr(value)).collect());
        }

        let (mut steps, mut arguments) = (String::new(), Vec::new());
        for argument in &call.operands {
            let (ty, name, value) = (self.ty(argument.ty), self.temporary(), self.expr(argument));
            if argument.op == Op::Address {
                steps += &format!("{ty} *{name} = {value}; ");
                arguments.push(name);
            } else if argument.is_place() && self.program.is_copied_at_the_call(argument.ty) {
                steps += &format!("{ty} *{name} = &{value}; ");
                arguments.push(format!("(*{name})"));
            } else {
                steps += &format!("{ty} {name} = {value}; ");
                arguments.push(name);
            }
        }
        format!("({{ {steps}{}; }})", apply(arguments))
    }

    fn scalar_operation(&self, expr: &Expr, to: Scalar) -> String {
        // `&&` and `||` have Mach's order in C, and must not evaluate a skipped side.
        let is_ordered = matches!(expr.op, Op::Logical(_)) || !expr.has_effects();

        let (mut steps, mut operands) = (String::new(), Vec::new());
        for operand in &expr.operands {
            let text = if is_ordered {
                self.expr(operand)
            } else {
                self.evaluate(operand, &mut steps)
            };
            let ty = self.lane(operand.ty);
            operands.push(Operand { text, ty });
        }

        let value = scalar::operation(self.program.dialect, &expr.op, to, &operands);
        if is_ordered {
            value
        } else {
            format!("({{ {steps}{value}; }})")
        }
    }

    fn lanewise(&self, expr: &Expr) -> String {
        let (mut steps, mut lanes) = (String::new(), Vec::new());
        for operand in &expr.operands {
            let text = format!("{}.e[i]", self.evaluate(operand, &mut steps));
            let ty = self.lane(operand.ty);
            lanes.push(Operand { text, ty });
        }

        let to = self.lane(expr.ty);
        let mut lane = scalar::operation(self.program.dialect, &expr.op, to, &lanes);
        if matches!(expr.op, Op::Compare(_)) {
            // A lane of a mask is all ones.
            lane.insert(0, '-');
        }

        let (ty, count) = (self.ty(expr.ty), self.program.members(expr.ty).len());
        let each_lane = format!("for (int i = 0; i < {count}; i++) lanes.e[i] = {lane};");
        format!("({{ {steps}{ty} lanes; {each_lane} lanes; }})")
    }

    /// Adds a step that evaluates `value` into a temporary, and returns the temporary's name.
    fn evaluate(&self, value: &Expr, steps: &mut String) -> String {
        let name = self.temporary();
        *steps += &format!("{} {name} = {}; ", self.ty(value.ty), self.expr(value));
        name
    }

    /// A scalar type itself, or the type of a vector's lanes.
    pub(super) fn lane(&self, ty: Ty) -> Scalar {
        match ty {
            Ty::Scalar(scalar) => scalar,
            Ty::Aggregate(_) => self.lane(self.program.members(ty)[0]),
        }
    }

    fn stored(&self, value: &Expr, in_union: bool) -> String {
        if in_union {
            tamed(value.ty, self.expr(value))
        } else {
            self.expr(value)
        }
    }

    fn member(&self, whole: Ty, index: usize) -> String {
        if self.program.has_fields(whole) {
            format!(".m{index}")
        } else {
            format!(".e[{index}]")
        }
    }

    fn temporary(&self) -> String {
        let number = self.temporaries.get();
        self.temporaries.set(number + 1);
        format!("t{number}")
    }
}
