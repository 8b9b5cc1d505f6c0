//! Random places: variables, and paths into them.

use super::{Generator, Variable};
use crate::program::{Aggregate, Expr, Op, Scalar, Ty};

/// What a place is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read,
    Write,
    /// A pointer into a union could leave a NaN's bits there, so none is made.
    Address,
}

impl Generator {
    pub(super) fn place(&mut self, ty: Ty, access: Access) -> Option<Expr> {
        let root = self.root(access, |this, whole| this.holds(whole, ty, access))?;
        Some(self.path_to(root, ty, access))
    }

    /// A place without a computed index, as `sel` needs.
    pub(super) fn plain_place(&mut self, ty: Ty, access: Access) -> Option<Expr> {
        let mut place = self.root(access, |this, whole| this.holds(whole, ty, access))?;
        while place.ty != ty {
            place = self.member_towards(place, ty, access);
        }
        Some(place)
    }

    /// A place of any type.
    pub(super) fn any_place(&mut self, access: Access) -> Option<Expr> {
        let root = self.root(access, |_, _| true)?;
        let mut ty = root.ty;
        while !self.one_in(3)
            && let Some(member) = self.random.choice(self.program.members(ty))
            && self.holds(root.ty, member, access)
        {
            ty = member;
        }
        Some(self.path_to(root, ty, access))
    }

    /// A place that holds a tag, and one of the tag's cases.
    pub(super) fn tag_place(&mut self, access: Access) -> Option<(Expr, usize)> {
        let mut tags = self.aggregate_types();
        tags.retain(|&ty| !self.program.payloads(ty).is_empty());
        let ty = self.random.choice(tags)?;
        let case = self.random.usize(..self.program.payloads(ty).len());
        Some((self.plain_place(ty, access)?, case))
    }

    /// Each pair of an array type and a longer one of the same elements.
    pub(super) fn ranges(&self) -> Vec<(Ty, Ty)> {
        let mut pairs = Vec::new();
        for part in self.aggregate_types() {
            for whole in self.aggregate_types() {
                if let Some(&Aggregate::Array(element, count)) = self.program.aggregate(part)
                    && let Some(&Aggregate::Array(other, length)) = self.program.aggregate(whole)
                    && element == other
                    && count < length
                {
                    pairs.push((part, whole));
                }
            }
        }
        pairs
    }

    pub(super) fn range_of(&mut self, array: Expr, part: Ty) -> Expr {
        let last_start = self.program.members(array.ty).len() - self.program.members(part).len();
        Expr::new(part, Op::Range(self.random.usize(..=last_start)), [array])
    }

    /// A variable whose type fits. It favours the one named last, and then locals.
    fn root(&mut self, access: Access, fits: impl Fn(&Generator, Ty) -> bool) -> Option<Expr> {
        let is_usable = |variable: &&Variable| {
            (variable.is_mutable || access == Access::Read) && fits(self, variable.root.ty)
        };
        let last_named = self.last_named.iter().find(is_usable).cloned();
        let usable: Vec<Variable> = self.scope.iter().filter(is_usable).cloned().collect();

        let odds = if access == Access::Read { 4 } else { 2 };
        let variable = match last_named {
            Some(variable) if self.one_in(odds) => variable,
            _ => {
                let first = self.random.choice(0..usable.len())?;
                self.pick(&usable[first..])
            }
        };
        self.last_named = Some(variable.clone());
        Some(variable.root)
    }

    fn path_to(&mut self, mut place: Expr, ty: Ty, access: Access) -> Expr {
        while place.ty != ty {
            place = match self.program.aggregate(place.ty).cloned() {
                Some(Aggregate::Array(element, length)) if self.one_in(3) => {
                    self.element(place, element, length)
                }
                _ => self.member_towards(place, ty, access),
            };
        }
        place
    }

    fn element(&mut self, array: Expr, element: Ty, length: usize) -> Expr {
        let ty = match self.machine_integer() {
            Scalar::Signed(8) if length > 127 => Scalar::Unsigned(8),
            other => other,
        };
        let from_end = ty.is_signed() && self.one_in(3);

        let unsigned = Ty::Scalar(Scalar::Unsigned(ty.bits()));
        let index = if self.one_in(10)
            && let Some(effect) = self.effect(unsigned, 0)
        {
            effect
        } else {
            self.atom(unsigned)
        };
        Expr::new(element, Op::Index { ty, from_end }, [array, index])
    }

    /// A member of `whole` that is or contains a `ty`.
    pub(super) fn member_towards(&mut self, whole: Expr, ty: Ty, access: Access) -> Expr {
        let mut members = Vec::from_iter(self.program.members(whole.ty).into_iter().enumerate());
        members.retain(|&(_, member)| self.holds(member, ty, access));
        let (index, member) = self.pick(&members);
        Expr::new(member, Op::Member(index), [whole])
    }

    /// Whether a `whole` is or contains a `ty` that allows the access.
    pub(super) fn holds(&self, whole: Ty, ty: Ty, access: Access) -> bool {
        let holds = |member| self.holds(member, ty, access);
        match self.program.aggregate(whole) {
            _ if whole == ty => true,
            None | Some(Aggregate::Tag { .. }) => false,
            Some(Aggregate::Union(_) | Aggregate::Vector(..)) if access == Access::Address => false,
            Some(Aggregate::Record(fields) | Aggregate::Union(fields)) => {
                fields.iter().copied().any(holds)
            }
            Some(&Aggregate::Array(element, _)) => holds(element),
            Some(&Aggregate::Vector(lane, _)) => holds(Ty::Scalar(lane)),
        }
    }
}
