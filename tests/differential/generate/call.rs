//! Random calls, recursive ones too, and the other expressions that have effects.

use super::place::Access;
use super::{Callee, Generator, MAX_COST, MAX_RECURSION};
use crate::program::{Expr, Op, Param, Scalar, Stmt, Ty, U8};

impl Generator {
    /// A value for a variable: often a call that gives exactly a `ty`.
    pub(super) fn call_or_expr(&mut self, ty: Ty) -> Expr {
        let callees = self.callable(|result| result == ty);
        if !self.one_in(3)
            && let Some(callee) = self.random.choice(callees)
            && let Some(call) = self.call(&callee, 2)
        {
            return call;
        }
        self.expr(ty, 3)
    }

    /// A call that gives a `ty`, or a member of whose result is one.
    pub(super) fn call_for(&mut self, ty: Ty, depth: u32) -> Option<Expr> {
        let callees = self.callable(|result| self.holds(result, ty, Access::Read));
        let callee = self.random.choice(callees)?;
        let mut value = self.call(&callee, depth)?;
        while value.ty != ty {
            value = self.member_towards(value, ty, Access::Read);
        }
        Some(value)
    }

    /// The functions that the current one may call and whose result fits.
    fn callable(&self, fits: impl Fn(Ty) -> bool) -> Vec<Callee> {
        self.callees
            .iter()
            .filter(|callee| callee.is_pure || !self.current.is_pure)
            .filter(|callee| callee.result.is_some_and(&fits))
            .cloned()
            .collect()
    }

    /// `None` if the call would cost too much, or a pointer parameter has nothing to point to.
    pub(super) fn call(&mut self, callee: &Callee, depth: u32) -> Option<Expr> {
        let cost = self.repeats * callee.cost;
        if self.current.cost + cost > MAX_COST {
            return None;
        }
        self.current.cost += cost;

        let mut call = self.call_with_any_arguments(callee, depth)?;
        if callee.is_recursive {
            let levels = self.random.usize(..=MAX_RECURSION) as i128;
            call.operands[0] = Expr::new(U8, Op::Const(levels), []);
        }
        Some(call)
    }

    /// The current function's one call of itself, made while it has levels left.
    pub(super) fn recursion(&mut self, result: Ty) -> Option<Stmt> {
        self.last_named = None;
        let callee = self.current.clone();
        let levels = Expr::new(U8, Op::Var(callee.params[0].name.clone()), []);
        let number = |value| Expr::new(U8, Op::Const(value), []);

        let mut call = self.call_with_any_arguments(&callee, 1)?;
        call.operands[0] = Expr::new(U8, Op::Binary("-"), [levels.clone(), number(1)]);
        let stmt = match self.place(result, Access::Write) {
            Some(place) if !self.one_in(3) => Stmt::Assign { place, value: call },
            _ => Stmt::Return(call),
        };

        let truth = self.program.dialect.truth();
        let has_levels = Expr::new(truth, Op::Compare(">"), [levels, number(0)]);
        Some(Stmt::If {
            arms: vec![(has_levels, vec![stmt])],
            otherwise: Vec::new(),
        })
    }

    fn call_with_any_arguments(&mut self, callee: &Callee, depth: u32) -> Option<Expr> {
        // Many deep arguments would make the program long.
        let depth = if callee.params.len() > 4 { 0 } else { depth };
        let mut arguments = Vec::new();
        for param in &callee.params {
            arguments.push(self.argument(param, depth)?);
        }

        let op = Op::Call {
            name: callee.name.clone(),
            is_indirect: self.one_in(6),
            has_effects: !callee.is_pure,
        };
        Some(Expr::new(callee.result?, op, arguments))
    }

    fn argument(&mut self, param: &Param, depth: u32) -> Option<Expr> {
        if param.is_pointer {
            let place = self.place(param.ty, Access::Address)?;
            return Some(Expr::new(param.ty, Op::Address, [place]));
        }
        if self.one_in(6)
            && let Some(effect) = self.effect(param.ty, 0)
        {
            return Some(effect);
        }
        Some(self.expr(param.ty, depth))
    }

    /// A `ty` whose evaluation writes to a place, by preference one that was just read.
    pub(super) fn effect(&mut self, ty: Ty, depth: u32) -> Option<Expr> {
        let access = self.pick(&[Access::Write, Access::Address]);
        let place = self.any_place(access)?;
        let (written, value) = (place.ty, self.expr(place.ty, depth));

        let mut effect = if access == Access::Address {
            let address = Expr::new(written, Op::Address, [place]);
            Expr::new(written, Op::Exchange, [address, value])
        } else if self.program.is_copied_at_the_call(written) {
            // Mach 4 leaves open whether the value of such an assignment is a copy.
            return None;
        } else {
            Expr::new(written, Op::Assign, [place, value])
        };

        // Another type is reached by way of one of the scalars in what was written.
        while effect.ty != ty {
            effect = match effect.ty {
                Ty::Scalar(scalar) => return Some(self.decided_by(effect, scalar, ty)),
                Ty::Aggregate(_) => {
                    let members = self.program.members(effect.ty);
                    let (index, member) = self.random.choice(members.into_iter().enumerate())?;
                    Expr::new(member, Op::Member(index), [effect])
                }
            };
        }
        Some(effect)
    }

    /// A `ty` that depends on a value of another, scalar type.
    fn decided_by(&mut self, value: Expr, scalar: Scalar, ty: Ty) -> Expr {
        let truth = self.program.dialect.truth();
        let other = self.constant(Ty::Scalar(scalar));
        let test = Expr::new(truth, Op::Compare("<"), [value, other]);
        let operands = [test, self.expr(ty, 0), self.expr(ty, 0)];
        Expr::new(ty, Op::Pick, operands)
    }
}
