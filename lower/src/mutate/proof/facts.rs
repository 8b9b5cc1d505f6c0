//! What holds at one point of a body, from the conditions and assignments on every way to it.

use std::ops::{BitAnd, BitOr};

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{BinaryOp, ExprId, ExprKind, LocalId, UnaryOp};

use super::traits::{Shape, Storage, Study};
use super::values::Bounds;

/// Older facts are dropped, so that each question takes constant time.
const MAX_FACTS: usize = 32;

/// What holds at one point.
#[derive(Clone, Default)]
pub(in crate::mutate) struct Facts {
    /// Each with the variables that it is about.
    known: Vec<(Fact, Storage)>,
    /// Control never gets here.
    pub is_unreachable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fact {
    Within(Shape, Bounds),
    Unlike(Shape, i128),
    /// How the first integer compares with the second.
    Ordered(Shape, Shape, Orders),
    /// A local is all zeros, but for the fields with these bits, by their indices modulo 64.
    Zeroed(LocalId, u64),
}

/// A set of the ways in which two numbers can compare.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::mutate) struct Orders(pub u8);

impl Orders {
    pub const NONE: Orders = Orders(0);
    pub const LESS: Orders = Orders(1);
    pub const EQUAL: Orders = Orders(2);
    pub const GREATER: Orders = Orders(4);
    /// All that two integers can.
    pub const INTEGERS: Orders = Orders(7);
    /// With a NaN, two floats are in no order.
    pub const FLOATS: Orders = Orders(15);

    /// Those in which a comparison holds.
    pub fn of(op: BinaryOp) -> Orders {
        match op {
            BinaryOp::Less => Orders::LESS,
            BinaryOp::LessEqual => Orders::LESS | Orders::EQUAL,
            BinaryOp::Greater => Orders::GREATER,
            BinaryOp::GreaterEqual => Orders::GREATER | Orders::EQUAL,
            BinaryOp::Equal => Orders::EQUAL,
            _ => Orders::EQUAL.opposite(),
        }
    }

    pub fn between(first: i128, second: i128) -> Orders {
        match first.cmp(&second) {
            std::cmp::Ordering::Less => Orders::LESS,
            std::cmp::Ordering::Equal => Orders::EQUAL,
            std::cmp::Ordering::Greater => Orders::GREATER,
        }
    }

    pub fn has(self, other: Orders) -> bool {
        self & other != Orders::NONE
    }

    pub fn opposite(self) -> Orders {
        Orders(self.0 ^ Orders::FLOATS.0)
    }

    /// With the two numbers exchanged.
    pub fn mirrored(self) -> Orders {
        let (less, greater) = (self & Orders::LESS, self & Orders::GREATER);
        Orders(self.0 ^ less.0 ^ greater.0 | less.0 << 2 | greater.0 >> 2)
    }
}

impl BitOr for Orders {
    type Output = Orders;

    fn bitor(self, other: Orders) -> Orders {
        Orders(self.0 | other.0)
    }
}

impl BitAnd for Orders {
    type Output = Orders;

    fn bitand(self, other: Orders) -> Orders {
        Orders(self.0 & other.0)
    }
}

impl Facts {
    pub fn unreachable() -> Facts {
        Facts {
            known: Vec::new(),
            is_unreachable: true,
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Fact> {
        self.known.iter().map(|&(fact, _)| fact)
    }

    /// Keeps what also holds on another way to the same point.
    pub fn join(&mut self, other: Facts) {
        if self.is_unreachable {
            *self = other;
        } else if !other.is_unreachable {
            self.known.retain(|fact| other.known.contains(fact));
        }
    }

    /// Drops what may not hold after a write.
    pub fn forget(&mut self, written: Storage) {
        self.known.retain(|(_, about)| !about.overlaps(written));
    }

    /// These facts, and that a condition has been found true or false.
    pub fn assuming(&self, study: &Study<'_>, condition: ExprId, holds: bool) -> Facts {
        let written = study.traits(condition).writes;
        let mut facts = self.clone();
        facts.forget(written);

        facts.is_unreachable |= facts.decide(study, condition) == Some(!holds);
        facts.add_condition(study, condition, holds, MAX_FACTS);
        facts.forget(written);
        facts
    }

    /// Looks at most `depth` operators deep.
    fn add_condition(&mut self, study: &Study<'_>, condition: ExprId, holds: bool, depth: usize) {
        let Some(depth) = depth.checked_sub(1) else {
            return;
        };
        with_stack(|| match study.tree.kind(condition) {
            ExprKind::Unary(UnaryOp::Not, inner) => self.add_condition(study, inner, !holds, depth),
            ExprKind::Binary(op, left, right) if op.is_logical() => {
                if holds == (op == BinaryOp::And) {
                    self.add_condition(study, left, holds, depth);
                    self.add_condition(study, right, holds, depth);
                }
            }
            ExprKind::Binary(op, left, right) if op.is_comparison() => {
                let orders = Orders::of(op);
                let orders = if holds { orders } else { orders.opposite() };
                self.add_order(study, left, right, orders);
            }
            _ if study.has_effects(condition) => {}
            _ => {
                let traits = study.traits(condition);
                let fact = if holds {
                    Fact::Unlike(traits.shape, 0)
                } else {
                    Fact::Within(traits.shape, Bounds::only(0))
                };
                self.add(fact, traits.reads);
            }
        });
    }

    /// Adds that two expressions compare in one of these ways.
    pub fn add_order(&mut self, study: &Study<'_>, left: ExprId, right: ExprId, orders: Orders) {
        let orders = orders & Orders::INTEGERS;
        let (Some(first), Some(second)) = (self.bounds(study, left), self.bounds(study, right))
        else {
            return;
        };
        if study.has_effects(left) || study.has_effects(right) {
            return;
        }

        let sides = [
            (left, first, second, orders),
            (right, second, first, orders.mirrored()),
        ];
        for (side, own, other, orders) in sides {
            let traits = study.traits(side);
            let narrowed = own.given(orders, other);
            if narrowed != own {
                self.add(Fact::Within(traits.shape, narrowed), traits.reads);
            } else if let Some(value) = other.single()
                && !orders.has(Orders::EQUAL)
            {
                self.add(Fact::Unlike(traits.shape, value), traits.reads);
            }
        }

        if first.single().is_none() && second.single().is_none() {
            let (left, right) = (study.traits(left), study.traits(right));
            let mut about = left.reads;
            about |= right.reads;
            self.add(Fact::Ordered(left.shape, right.shape, orders), about);
        }
    }

    /// Takes in the declaration of a local. Its initializer has run.
    pub fn declare(&mut self, study: &Study<'_>, local: LocalId, value: Option<ExprId>) {
        let (shape, storage) = study.local(local);
        if value.is_none_or(|value| self.is_zero(study, value)) {
            self.add(Fact::Zeroed(local, 0), storage);
        } else if let Some(value) = value {
            let bounds = self.bounds(study, value);
            self.add_copy(study, (shape, storage), value, bounds);
        }
    }

    /// Takes in an assignment. Its two sides have been evaluated.
    pub fn assign(&mut self, study: &Study<'_>, target: ExprId, value: ExprId) {
        if self.are_equal(study, target, value) {
            return;
        }
        let (bounds, is_zero) = (self.bounds(study, value), self.is_zero(study, value));
        let zeroed = self.zeroed_after_write(study, target);

        let written = study.storage_of(target);
        self.forget(written);
        if let Some((local, fields)) = zeroed {
            self.add(Fact::Zeroed(local, fields), written);
        }

        match study.tree.kind(target) {
            ExprKind::Local(local) if is_zero => self.add(Fact::Zeroed(local, 0), written),
            // After `a[a[0]] = 1`, the same words name another place.
            _ if !names_one_place(study, target, written) => {}
            _ => {
                let traits = study.traits(target);
                self.add_copy(study, (traits.shape, traits.reads), value, bounds);
            }
        }
    }

    /// What is left of a [`Fact::Zeroed`] once a part of its local is written.
    fn zeroed_after_write(&self, study: &Study<'_>, target: ExprId) -> Option<(LocalId, u64)> {
        let (local, field) = field_of_local(study, target)?;
        Some((local, self.written_fields(local)? | field))
    }

    /// The fields of a local that may not be zero, if the others are.
    pub(super) fn written_fields(&self, local: LocalId) -> Option<u64> {
        self.iter().find_map(|fact| match fact {
            Fact::Zeroed(zeroed, fields) if zeroed == local => Some(fields),
            _ => None,
        })
    }

    /// Adds that a place has been given a value, which had these bounds if it is an integer.
    fn add_copy(
        &mut self,
        study: &Study<'_>,
        (place, mut about): (Shape, Storage),
        value: ExprId,
        bounds: Option<Bounds>,
    ) {
        let (Some(bounds), Some(ty)) = (bounds, study.int_type(value)) else {
            return;
        };
        if bounds != Bounds::of(ty) {
            self.add(Fact::Within(place, bounds), about);
        }

        let source = study.traits(value);
        if bounds.single().is_none() && !study.has_effects(value) && !source.reads.overlaps(about) {
            about |= source.reads;
            self.add(Fact::Ordered(place, source.shape, Orders::EQUAL), about);
        }
    }

    fn add(&mut self, fact: Fact, about: Storage) {
        if self.known.len() == MAX_FACTS {
            self.known.remove(0);
        }
        self.known.push((fact, about));
    }
}

/// Whether a place is the same after it has been written as before.
fn names_one_place(study: &Study<'_>, mut place: ExprId, written: Storage) -> bool {
    let is_steady = |id| !study.traits(id).reads.overlaps(written);
    if study.has_effects(place) {
        return false;
    }
    loop {
        place = match study.tree.kind(place) {
            ExprKind::Local(_) | ExprKind::Global(_) => return true,
            ExprKind::Field(whole, _) => whole,
            ExprKind::Unary(UnaryOp::Deref, pointer) => return is_steady(pointer),
            ExprKind::Index(base, index) if is_steady(index) => match study.int_type(base) {
                Some(_) => return is_steady(base),
                None => base,
            },
            _ => return false,
        };
    }
}

/// The local that a place is a part of, and the bits of the fields that it may be in.
pub(super) fn field_of_local(study: &Study<'_>, mut place: ExprId) -> Option<(LocalId, u64)> {
    let (tree, local) = (study.tree, study.holder(place)?);
    while let Some(&whole) = tree.operands(place).first() {
        if let (ExprKind::Field(_, index), Some(_)) = (tree.kind(place), tree.local(whole))
            && tree.types.is_union(tree.ty(whole)) == Some(false)
        {
            return Some((local, 1 << (index % 64)));
        }
        place = whole;
    }
    Some((local, u64::MAX))
}
