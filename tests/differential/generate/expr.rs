//! Random expressions.

use super::Generator;
use super::place::Access;
use crate::program::{Aggregate, Expr, Op, Scalar, Ty, U1};

const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
const INTEGER_OPERATORS: [&str; 6] = ["+", "-", "*", "&", "|", "^"];

impl Generator {
    pub(super) fn expr(&mut self, ty: Ty, depth: u32) -> Expr {
        if depth == 0 || self.one_in(5) {
            return self.atom(ty);
        }
        let depth = depth - 1;

        let truth = self.program.dialect.truth();
        match (self.random.usize(..13), ty) {
            (0, _) => {
                let operands = [self.test(depth), self.expr(ty, depth), self.expr(ty, depth)];
                Expr::new(ty, Op::Pick, operands)
            }
            (1 | 2, _) if let Some(call) = self.call_for(ty, depth) => call,
            (12, _) if let Some(effect) = self.effect(ty, depth.min(1)) => effect,
            (_, U1) => self.bit(depth),
            (_, Ty::Scalar(scalar)) if scalar.is_float() => self.float(scalar, depth),
            (3, _) if ty == truth => self.test(depth),
            (_, Ty::Scalar(scalar)) => self.arithmetic(scalar, depth),
            (6.., _) if let Some(&Aggregate::Vector(lane, count)) = self.program.aggregate(ty) => {
                self.vector(ty, lane, count, depth)
            }
            (6..9, _) if let Some(range) = self.range(ty) => range,
            (..6, _) if self.scalar_count(ty) <= 16 => {
                self.literal(ty, |this, member| this.expr(member, depth.min(1)))
            }
            _ => self.atom(ty),
        }
    }

    pub(super) fn atom(&mut self, ty: Ty) -> Expr {
        let is_scalar = matches!(ty, Ty::Scalar(_));
        if is_scalar && self.one_in(4) {
            return self.constant(ty);
        }
        if let Some(place) = self.place(ty, Access::Read) {
            return place;
        }

        // Another scalar, converted, keeps the value out of the reach of constant folding.
        let other = Ty::Scalar(self.machine_integer());
        match self.place(other, Access::Read) {
            Some(place) if is_scalar => Expr::new(ty, Op::Cast, [place]),
            _ => self.constant(ty),
        }
    }

    fn range(&mut self, ty: Ty) -> Option<Expr> {
        let mut ranges = self.ranges();
        ranges.retain(|&(part, _)| part == ty);
        let (_, whole) = self.random.choice(ranges)?;
        let array = self.place(whole, Access::Address)?;
        Some(self.range_of(array, ty))
    }

    fn arithmetic(&mut self, scalar: Scalar, depth: u32) -> Expr {
        let (ty, bits) = (Ty::Scalar(scalar), scalar.bits());
        let other = Ty::Scalar(self.integer());
        let (op, types) = match self.random.usize(..15) {
            0 => (Op::Unary(self.pick(&["-", "~"])), vec![ty]),
            1 => {
                let (op, complement) = (self.pick(&["/", "%"]), self.one_in(3));
                (Op::Divide { op, complement }, vec![ty, ty])
            }
            2 => {
                let op = self.pick(&["/", "%"]);
                (Op::DivideBy(op, self.divisor(scalar)), vec![ty])
            }
            3 | 4 => return self.shift(scalar, depth),
            5 | 6 => (Op::Cast, vec![other]),
            7 if bits <= 128 => (Op::Cast, vec![Ty::Scalar(self.float_type())]),
            8 if self.float_widths().contains(&bits) => {
                (Op::Bitcast, vec![Ty::Scalar(Scalar::Float(bits))])
            }
            9 => return Expr::new(ty, Op::Cast, [self.test(depth)]),
            _ => {
                let is_mixed = !self.is_mach_7() && self.one_in(4);
                let right = if is_mixed { other } else { ty };
                (Op::Binary(self.pick(&INTEGER_OPERATORS)), vec![ty, right])
            }
        };
        self.apply(ty, op, &types, depth)
    }

    fn divisor(&mut self, scalar: Scalar) -> i128 {
        let magnitude = self.pick(&[2, 3, 7, 8, 10, 64, 127]);
        if scalar.is_signed() && self.one_in(3) {
            -magnitude
        } else {
            magnitude
        }
    }

    fn shift(&mut self, scalar: Scalar, depth: u32) -> Expr {
        let ty = Ty::Scalar(scalar);
        let value = self.expr(ty, depth);
        let other = self.integer();
        let counter = self.pick(&[scalar, other]);
        let count_type = Ty::Scalar(counter);
        let mut count = self.expr(count_type, depth);

        // Most random counts are far past the width, where a shift that saturates shows little.
        if self.is_mach_7() && !self.one_in(4) {
            let largest = if counter.bits() == 8 { 127 } else { u32::MAX };
            let mask = (2 * scalar.bits() - 1).min(largest);
            let constant = |value: u32| Expr::new(count_type, Op::Const(value.into()), []);
            count = if self.one_in(3) {
                constant(self.random.u32(..=mask / 2))
            } else {
                Expr::new(count_type, Op::Binary("&"), [count, constant(mask)])
            };
        }
        Expr::new(ty, Op::Shift(self.pick(&["<<", ">>"])), [value, count])
    }

    fn float(&mut self, scalar: Scalar, depth: u32) -> Expr {
        let ty = Ty::Scalar(scalar);
        let (op, types) = match self.random.usize(..11) {
            0 => (Op::Unary("-"), vec![ty]),
            1 | 2 => match self.scalar() {
                source if source.bits() <= 128 => (Op::Cast, vec![Ty::Scalar(source)]),
                _ => return self.atom(ty),
            },
            3 => {
                let bits = Ty::Scalar(Scalar::Unsigned(scalar.bits()));
                (Op::Bitcast, vec![bits])
            }
            _ => {
                let op = self.pick(&["+", "-", "*", "/", "%"]);
                (Op::Binary(op), vec![ty, ty])
            }
        };
        self.apply(ty, op, &types, depth)
    }

    fn vector(&mut self, ty: Ty, lane: Scalar, count: usize, depth: u32) -> Expr {
        // The vectors of as many lanes, and those of them whose comparison gives a `ty`.
        let (mut converted, mut compared) = (Vec::new(), Vec::new());
        for other in self.aggregate_types() {
            if let Some(&Aggregate::Vector(other_lane, lanes)) = self.program.aggregate(other)
                && lanes == count
            {
                converted.push(other);
                if Scalar::Unsigned(other_lane.bits()) == lane {
                    compared.push(other);
                }
            }
        }

        let choices = if self.is_mach_7() { 9 } else { 6 };
        let (op, types) = match self.random.usize(..choices) {
            6 => (Op::Cast, vec![self.pick(&converted)]),
            _ if lane.is_float() => (Op::Binary(self.pick(&["+", "-", "*", "/"])), vec![ty, ty]),
            0 => (Op::Unary("~"), vec![ty]),
            1 | 2 if !compared.is_empty() => (
                Op::Compare(self.pick(&COMPARISONS)),
                vec![self.pick(&compared); 2],
            ),
            7 => (Op::Shift(self.pick(&["<<", ">>"])), vec![ty, ty]),
            8 => (Op::DivideBy("/", self.divisor(lane)), vec![ty]),
            _ => (Op::Binary(self.pick(&INTEGER_OPERATORS)), vec![ty, ty]),
        };
        self.apply(ty, op, &types, depth)
    }

    /// A `u1` of Mach 7.
    fn bit(&mut self, depth: u32) -> Expr {
        let (op, types) = match self.random.usize(..5) {
            0 => (Op::Cast, vec![Ty::Scalar(self.integer())]),
            1 => (Op::Binary(self.pick(&["&", "|", "^"])), vec![U1, U1]),
            _ => return self.test(depth),
        };
        self.apply(U1, op, &types, depth)
    }

    /// A truth value that is 0 or 1.
    pub(super) fn test(&mut self, depth: u32) -> Expr {
        let truth = self.program.dialect.truth();
        let (op, types) = match self.random.usize(..9) {
            0 | 1 if depth > 0 => {
                let op = Op::Logical(self.pick(&["&&", "||"]));
                return Expr::new(truth, op, [self.test(depth - 1), self.test(depth - 1)]);
            }
            2 if self.is_mach_7() => (Op::Unary("!"), vec![truth]),
            2 => (Op::Unary("!"), vec![Ty::Scalar(self.integer())]),
            3 => (Op::Logical(self.pick(&["&&", "||"])), vec![truth, truth]),
            4 if let Some((tag, case)) = self.tag_place(Access::Read) => {
                return Expr::new(truth, Op::Selects(case), [tag]);
            }
            _ => (Op::Compare(self.pick(&COMPARISONS)), self.compared_types()),
        };
        self.apply(truth, op, &types, depth.saturating_sub(1))
    }

    fn compared_types(&mut self) -> Vec<Ty> {
        let left = self.scalar();
        let right = match left {
            _ if self.random.bool() => left,
            Scalar::Unsigned(1) => left,
            Scalar::Float(_) => self.float_type(),
            _ => self.integer(),
        };
        vec![Ty::Scalar(left), Ty::Scalar(right)]
    }

    /// An operation on random operands of these types.
    fn apply(&mut self, ty: Ty, op: Op, types: &[Ty], depth: u32) -> Expr {
        let operands: Vec<Expr> = types.iter().map(|&ty| self.expr(ty, depth)).collect();
        Expr::new(ty, op, operands)
    }
}
