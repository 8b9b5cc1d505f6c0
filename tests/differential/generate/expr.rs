//! Random expressions, places and calls.

use super::{Generator, MAX_COST};
use crate::program::{Aggregate, BOOL, Expr, Op, Scalar, Ty};

const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

/// What a place is wanted for.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    Write,
    /// A pointer into a union could leave a NaN's bits there, so none is made.
    Address,
}

impl Generator {
    pub(super) fn expr(&mut self, ty: Ty, depth: u32) -> Expr {
        let Some(depth) = depth.checked_sub(1).filter(|_| !self.one_in(5)) else {
            return self.atom(ty);
        };
        match (self.random.usize(..12), ty) {
            (0, _) => {
                let operands = [self.test(depth), self.expr(ty, depth), self.expr(ty, depth)];
                Expr::new(ty, Op::Pick, operands)
            }
            (1 | 2, _) if let Some(call) = self.pure_call(ty, depth) => call,
            (_, Ty::Scalar(scalar)) if scalar.is_float() => self.float(scalar, depth),
            (3, BOOL) => self.test(depth),
            (_, Ty::Scalar(scalar)) => self.arithmetic(scalar, depth),
            (6.., _) if let Some(&Aggregate::Vector(lane, count)) = self.program.aggregate(ty) => {
                self.vector(ty, lane, count, depth)
            }
            (..6, _) if self.scalar_count(ty) <= 16 => {
                self.literal(ty, |this, member| this.expr(member, depth.min(1)))
            }
            _ => self.atom(ty),
        }
    }

    fn atom(&mut self, ty: Ty) -> Expr {
        if matches!(ty, Ty::Scalar(_)) && self.one_in(4) {
            return self.constant(ty);
        }
        if let Some(place) = self.place(ty, Access::Read) {
            return place;
        }
        // Another scalar, converted, keeps the value out of the reach of constant folding.
        let other = Ty::Scalar(self.integer());
        match self.place(other, Access::Read) {
            Some(place) if matches!(ty, Ty::Scalar(_)) => Expr::new(ty, Op::Cast, [place]),
            _ => self.constant(ty),
        }
    }

    fn arithmetic(&mut self, scalar: Scalar, depth: u32) -> Expr {
        let ty = Ty::Scalar(scalar);
        let other = Ty::Scalar(self.integer());
        let (op, types) = match self.random.usize(..15) {
            0 => (Op::Unary(self.pick(&["-", "~"])), vec![ty]),
            1 => (
                Op::Divide {
                    op: self.pick(&["/", "%"]),
                    complement: self.one_in(3),
                },
                vec![ty, ty],
            ),
            2 => {
                let sign = if matches!(scalar, Scalar::Signed(_)) {
                    self.pick(&[1, 1, -1])
                } else {
                    1
                };
                (
                    Op::DivideBy(
                        self.pick(&["/", "%"]),
                        sign * self.pick(&[2, 3, 7, 8, 10, 64, 127]),
                    ),
                    vec![ty],
                )
            }
            3 | 4 => (
                Op::Shift(self.pick(&["<<", ">>"])),
                vec![ty, self.pick(&[ty, other])],
            ),
            5 | 6 => (Op::Cast, vec![other]),
            // What a float out of range gives as a `u64` is not specified.
            7 if scalar != Scalar::Unsigned(64) => (
                Op::Cast,
                vec![Ty::Scalar(Scalar::Float(self.pick(&[32, 64])))],
            ),
            8 if scalar.bits() >= 32 => {
                (Op::Bitcast, vec![Ty::Scalar(Scalar::Float(scalar.bits()))])
            }
            9 => return Expr::new(ty, Op::Cast, [self.test(depth)]),
            _ => (
                Op::Binary(self.pick(&["+", "-", "*", "&", "|", "^"])),
                vec![ty, self.pick(&[ty, ty, ty, other])],
            ),
        };
        self.apply(ty, op, &types, depth)
    }

    fn float(&mut self, scalar: Scalar, depth: u32) -> Expr {
        let ty = Ty::Scalar(scalar);
        let (op, types) = match self.random.usize(..10) {
            0 => (Op::Unary("-"), vec![ty]),
            1 | 2 => (Op::Cast, vec![Ty::Scalar(self.scalar())]),
            3 => (
                Op::Bitcast,
                vec![Ty::Scalar(Scalar::Unsigned(scalar.bits()))],
            ),
            _ => (Op::Binary(self.pick(&["+", "-", "*", "/"])), vec![ty, ty]),
        };
        self.apply(ty, op, &types, depth)
    }

    fn vector(&mut self, ty: Ty, lane: Scalar, count: usize, depth: u32) -> Expr {
        let has_this_mask = |(_, aggregate): &(usize, &Aggregate)| matches!(**aggregate, Aggregate::Vector(other, lanes) if lanes == count && Scalar::Unsigned(other.bits()) == lane);
        let compared: Vec<_> = self
            .program
            .aggregates
            .iter()
            .enumerate()
            .filter(has_this_mask)
            .map(|(index, _)| index)
            .collect();
        let (op, types) = match self.random.usize(..6) {
            _ if lane.is_float() => (Op::Binary(self.pick(&["+", "-", "*", "/"])), vec![ty, ty]),
            0 => (Op::Unary("~"), vec![ty]),
            1 | 2 if !compared.is_empty() => (
                Op::Compare(self.pick(&COMPARISONS)),
                vec![Ty::Aggregate(self.pick(&compared)); 2],
            ),
            _ => (
                Op::Binary(self.pick(&["+", "-", "*", "&", "|", "^"])),
                vec![ty, ty],
            ),
        };
        self.apply(ty, op, &types, depth)
    }

    /// A `u8` that is 0 or 1.
    pub(super) fn test(&mut self, depth: u32) -> Expr {
        let left = self.scalar();
        let right = if left.is_float() {
            Scalar::Float(self.pick(&[32, 64]))
        } else {
            self.integer()
        };
        let (op, types) = match self.random.usize(..8) {
            0 | 1 if depth > 0 => {
                let op = Op::Logical(self.pick(&["&&", "||"]));
                return Expr::new(BOOL, op, [self.test(depth - 1), self.test(depth - 1)]);
            }
            2 => (Op::Unary("!"), vec![Ty::Scalar(self.integer())]),
            3 => (Op::Logical(self.pick(&["&&", "||"])), vec![BOOL, BOOL]),
            _ => (
                Op::Compare(self.pick(&COMPARISONS)),
                [left, self.pick(&[left, right])].map(Ty::Scalar).into(),
            ),
        };
        self.apply(BOOL, op, &types, depth.saturating_sub(1))
    }

    fn apply(&mut self, ty: Ty, op: Op, types: &[Ty], depth: u32) -> Expr {
        Expr::new(
            ty,
            op,
            types
                .iter()
                .map(|&operand| self.expr(operand, depth))
                .collect::<Vec<_>>(),
        )
    }

    /// A call that gives a `ty`, or a member of whose result is one.
    fn pure_call(&mut self, ty: Ty, depth: u32) -> Option<Expr> {
        let result = |index: usize| self.program.functions[index].result.ty;
        let fits = |&index: &usize| {
            self.callees[index].is_pure && self.holds(result(index), ty, Access::Read)
        };
        let callees: Vec<_> = (0..self.callees.len()).filter(fits).collect();
        let callee = self.random.choice(callees)?;
        let mut value = self.call(callee, depth)?;
        while value.ty != ty {
            value = self.member_towards(value, ty, Access::Read);
        }
        Some(value)
    }

    /// Now and then, a call that may have effects if the current function may.
    pub(super) fn any_call(&mut self, ty: Ty) -> Option<Expr> {
        let fits = |&index: &usize| {
            self.program.functions[index].result.ty == ty
                && (self.callees[index].is_pure || !self.current.is_pure)
        };
        let callees: Vec<_> = (0..self.callees.len()).filter(fits).collect();
        let callee = self.random.choice(callees).filter(|_| !self.one_in(3))?;
        self.call(callee, 2)
    }

    /// `None` if the call would cost too much, or a pointer parameter has nothing to point to.
    pub(super) fn call(&mut self, callee: usize, depth: u32) -> Option<Expr> {
        let cost = self.repeats * self.callees[callee].cost;
        if self.current.cost + cost > MAX_COST {
            return None;
        }
        self.current.cost += cost;
        let function = &self.program.functions[callee];
        let (name, ty, params) = (
            function.name.clone(),
            function.result.ty,
            function.params.clone(),
        );
        let depth = if params.len() > 4 { 0 } else { depth };
        let arguments = params.iter().map(|param| match param.is_pointer {
            true => Some(Expr::new(
                param.ty,
                Op::Address,
                [self.place(param.ty, Access::Address)?],
            )),
            false => Some(self.expr(param.ty, depth)),
        });
        let arguments: Vec<Expr> = arguments.collect::<Option<_>>()?;
        Some(Expr::new(
            ty,
            Op::Call {
                name,
                is_indirect: self.one_in(6),
            },
            arguments,
        ))
    }

    pub(super) fn writable_place(&mut self) -> Option<Expr> {
        let types: Vec<Ty> = self
            .scope
            .iter()
            .filter(|variable| variable.is_mutable)
            .map(|variable| variable.root.ty)
            .collect();
        let mut ty = self.recent(&types)?;
        while !self.one_in(3)
            && let Some(member) = self.random.choice(self.program.members(ty))
        {
            ty = member;
        }
        self.place(ty, Access::Write)
    }

    fn place(&mut self, ty: Ty, access: Access) -> Option<Expr> {
        let usable = self
            .scope
            .iter()
            .filter(|variable| variable.is_mutable || access == Access::Read);
        let roots = usable
            .map(|variable| &variable.root)
            .filter(|root| self.holds(root.ty, ty, access));
        let mut place = self.recent(&roots.cloned().collect::<Vec<_>>())?;
        while place.ty != ty {
            place = match self.program.aggregate(place.ty).cloned() {
                Some(Aggregate::Array(element, length)) if self.one_in(3) => {
                    self.element(place, element, length)
                }
                _ => self.member_towards(place, ty, access),
            };
        }
        Some(place)
    }

    fn element(&mut self, array: Expr, element: Ty, length: usize) -> Expr {
        let ty = match self.integer() {
            Scalar::Signed(8) if length > 127 => Scalar::Unsigned(8),
            other => other,
        };
        let from_end = matches!(ty, Scalar::Signed(_)) && self.one_in(3);
        let index = Ty::Scalar(Scalar::Unsigned(ty.bits()));
        let index = self.atom(index);
        Expr::new(element, Op::Index { ty, from_end }, [array, index])
    }

    fn member_towards(&mut self, whole: Expr, ty: Ty, access: Access) -> Expr {
        let members = self.program.members(whole.ty).into_iter().enumerate();
        let members: Vec<_> = members
            .filter(|&(_, member)| self.holds(member, ty, access))
            .collect();
        let (index, member) = self.pick(&members);
        Expr::new(member, Op::Member(index), [whole])
    }

    /// Whether a `whole` is or contains a `ty` that allows the access.
    fn holds(&self, whole: Ty, ty: Ty, access: Access) -> bool {
        let holds = |member| self.holds(member, ty, access);
        match self.program.aggregate(whole) {
            _ if whole == ty => true,
            None => false,
            Some(Aggregate::Union(_) | Aggregate::Vector(..)) if access == Access::Address => false,
            Some(Aggregate::Record(fields) | Aggregate::Union(fields)) => {
                fields.iter().copied().any(holds)
            }
            Some(&Aggregate::Array(element, _)) => holds(element),
            Some(&Aggregate::Vector(lane, _)) => holds(Ty::Scalar(lane)),
        }
    }

    /// Favours the later choices, which are the locals.
    fn recent<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        let first = self.random.choice(0..choices.len())?;
        Some(self.pick(&choices[first..]))
    }
}
