//! The values that an expression can have.

use std::mem::discriminant;

use mach_frontend::program::Const;
use mach_frontend::typed::{BinaryOp, ExprId, ExprKind, UnaryOp};
use mach_frontend::types::IntType;
use smallvec::SmallVec;

use super::facts::{Fact, Facts, Orders, field_of_local};
use super::traits::{Shape, Study, detail};

/// How many operators deep a question is followed.
const MAX_DEPTH: u32 = 3;

/// Larger constants count as unknown. Bounds end at the ends of an `i128`, and stand for all that
/// lies beyond, so no constant may come near those.
const MAX_CONSTANT: u128 = 1 << 100;

/// The least and the greatest that an integer can be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::mutate) struct Bounds {
    pub min: i128,
    pub max: i128,
}

impl Bounds {
    pub const ALL: Bounds = Bounds {
        min: i128::MIN,
        max: i128::MAX,
    };
    pub const TRUTH: Bounds = Bounds { min: 0, max: 1 };

    pub fn of(ty: IntType) -> Bounds {
        let (min, max) = ty.range().into_inner();
        Bounds { min, max }
    }

    pub fn only(value: i128) -> Bounds {
        let (min, max) = (value, value);
        Bounds { min, max }
    }

    pub fn single(self) -> Option<i128> {
        (self.min == self.max).then_some(self.min)
    }

    pub fn contains(self, value: i128) -> bool {
        self.min <= value && value <= self.max
    }

    pub fn is_within(self, outer: Bounds) -> bool {
        outer.contains(self.min) && outer.contains(self.max)
    }

    /// What is left of these, for a number that compares in one of these ways with `other`.
    pub(super) fn given(mut self, orders: Orders, other: Bounds) -> Bounds {
        let gap = i128::from(!orders.has(Orders::EQUAL));
        if !orders.has(Orders::GREATER) && other.max != i128::MAX {
            self.max = self.max.min(other.max.saturating_sub(gap));
        }
        if !orders.has(Orders::LESS) && other.min != i128::MIN {
            self.min = self.min.max(other.min.saturating_add(gap));
        }
        self
    }
}

impl Facts {
    /// Absent for what is no integer or address.
    pub fn bounds(&self, study: &Study<'_>, id: ExprId) -> Option<Bounds> {
        self.bounds_within(MAX_DEPTH, study, id)
    }

    /// The integer that an expression is, here.
    pub fn value(&self, study: &Study<'_>, id: ExprId) -> Option<i128> {
        self.bounds(study, id)?.single()
    }

    /// Whether an expression is known to be another integer than this.
    pub fn excludes(&self, study: &Study<'_>, id: ExprId, value: i128) -> bool {
        let fact = Fact::Unlike(study.traits(id).shape, value);
        let bounds = self.bounds(study, id);
        bounds.is_some_and(|bounds| !bounds.contains(value)) || self.iter().any(|it| it == fact)
    }

    /// Whether a condition holds, if that is known.
    pub fn decide(&self, study: &Study<'_>, condition: ExprId) -> Option<bool> {
        if self.excludes(study, condition, 0) {
            return Some(true);
        }
        (self.value(study, condition) == Some(0)).then_some(false)
    }

    /// The ways in which two operands can compare.
    pub fn orders(&self, study: &Study<'_>, left: ExprId, right: ExprId) -> Orders {
        self.orders_within(MAX_DEPTH, study, left, right)
    }

    /// Whether two expressions without effects have the same type and value.
    pub fn are_equal(&self, study: &Study<'_>, first: ExprId, second: ExprId) -> bool {
        let is_pure = !study.has_effects(first) && !study.has_effects(second);
        is_pure && self.are_equal_within(MAX_DEPTH, study, first, second)
    }

    /// Whether all the bytes of a value are zero.
    pub fn is_zero(&self, study: &Study<'_>, id: ExprId) -> bool {
        let is_known_zero = |id| match study.tree.kind(id) {
            ExprKind::Global(def) if study.constant_global(def) == Some(&Const::Zero) => true,
            _ => self.is_zeroed(study, id) || self.value(study, id) == Some(0),
        };
        !study.has_effects(id) && study.callees.is_zero(study.tree, id, &is_known_zero)
    }

    fn is_zeroed(&self, study: &Study<'_>, place: ExprId) -> bool {
        field_of_local(study, place).is_some_and(|(local, fields)| {
            let written = self.written_fields(local);
            written.is_some_and(|written| written & fields == 0)
        })
    }

    fn bounds_within(&self, depth: u32, study: &Study<'_>, id: ExprId) -> Option<Bounds> {
        let (ty, traits) = (study.int_type(id)?, study.traits(id));
        if let Some(value) = traits.value {
            return Some(Bounds::only(value));
        }
        let is_pure = !study.has_effects(id);
        if is_pure && self.is_zeroed(study, id) {
            return Some(Bounds::only(0));
        }

        let computed = (depth.checked_sub(1)).and_then(|depth| self.computed(depth, study, id));
        let mut bounds = computed.unwrap_or(Bounds::of(ty));
        for fact in self.iter() {
            if let Fact::Within(shape, known) = fact
                && shape == traits.shape
            {
                bounds = bounds.given(Orders::EQUAL, known);
            }
        }
        for fact in self.iter() {
            if let Fact::Unlike(shape, value) = fact
                && shape == traits.shape
            {
                bounds.min += i128::from(bounds.min == value);
                bounds.max -= i128::from(bounds.max == value);
            }
        }

        // Facts that contradict each other belong to code that never runs.
        let is_sound = bounds.min <= bounds.max;
        Some(if is_sound { bounds } else { Bounds::of(ty) })
    }

    /// The bounds that follow from those of an expression's operands.
    fn computed(&self, depth: u32, study: &Study<'_>, id: ExprId) -> Option<Bounds> {
        let (kind, ty) = (study.tree.kind(id), study.int_type(id)?);
        let bounds = |operand| self.bounds_within(depth, study, operand);
        if let ExprKind::Binary(op, left, right) = kind
            && op.is_comparison()
        {
            let (possible, holds) = (
                self.orders_within(depth, study, left, right),
                Orders::of(op),
            );
            return Some(truth(possible.has(holds.opposite()), possible.has(holds)));
        }

        // Whether an operand may be false, and whether it may be true.
        let outcomes = |operand| {
            let bounds = bounds(operand).unwrap_or(Bounds::ALL);
            let is_true = Fact::Unlike(study.traits(operand).shape, 0);
            let may_be_false = bounds.contains(0) && self.iter().all(|fact| fact != is_true);
            (may_be_false, bounds.single() != Some(0))
        };
        match kind {
            ExprKind::Sel(..) => Some(Bounds::TRUTH),
            ExprKind::Unary(UnaryOp::Not, operand) => {
                let (may_be_false, may_be_true) = outcomes(operand);
                Some(truth(may_be_true, may_be_false))
            }
            ExprKind::Binary(op, left, right) if op.is_logical() => {
                let (a, b) = (outcomes(left), outcomes(right));
                Some(match op {
                    BinaryOp::And => truth(a.0 || b.0, a.1 && b.1),
                    _ => truth(a.0 && b.0, a.1 || b.1),
                })
            }
            _ if ty.is_wide() => None,
            ExprKind::Convert(operand) => bounds(operand).filter(|it| it.is_within(Bounds::of(ty))),
            ExprKind::Binary(BinaryOp::Sub, left, right)
                if self.orders_within(depth, study, left, right) == Orders::EQUAL =>
            {
                Some(Bounds::only(0))
            }
            ExprKind::Binary(op, left, right) => arithmetic(op, bounds(left)?, bounds(right)?, ty),
            _ => fold_expr(study, id, |operand| bounds(operand)?.single()).map(Bounds::only),
        }
    }

    fn orders_within(&self, depth: u32, study: &Study<'_>, left: ExprId, right: ExprId) -> Orders {
        let bounds = |operand| self.bounds_within(depth, study, operand);
        let (Some(a), Some(b)) = (bounds(left), bounds(right)) else {
            return Orders::FLOATS;
        };

        let mut orders = Orders::NONE;
        for (is_possible, order) in [
            (a.min < b.max, Orders::LESS),
            (a.min <= b.max && b.min <= a.max, Orders::EQUAL),
            (a.max > b.min, Orders::GREATER),
        ] {
            if is_possible {
                orders = orders | order;
            }
        }
        if study.has_effects(left) || study.has_effects(right) {
            return orders;
        }

        let shapes = (study.traits(left).shape, study.traits(right).shape);
        if shapes.0 == shapes.1 {
            return Orders::EQUAL;
        }

        // What is known of a copy holds of the original too.
        let (lefts, rights) = (self.copies_of(shapes.0), self.copies_of(shapes.1));
        let are_operands = |x, y| lefts.contains(&x) && rights.contains(&y);
        self.iter().fold(orders, |orders, fact| match fact {
            Fact::Ordered(x, y, known) if are_operands(x, y) => orders & known,
            Fact::Ordered(x, y, known) if are_operands(y, x) => orders & known.mirrored(),
            Fact::Unlike(x, value)
                if (x, Some(value)) == (shapes.0, b.single())
                    || (x, Some(value)) == (shapes.1, a.single()) =>
            {
                orders & Orders::EQUAL.opposite()
            }
            _ => orders,
        })
    }

    /// A shape, and those that a fact says are equal to it.
    fn copies_of(&self, shape: Shape) -> SmallVec<[Shape; 4]> {
        let copies = self.iter().filter_map(|fact| match fact {
            Fact::Ordered(x, y, Orders::EQUAL) if x == shape => Some(y),
            Fact::Ordered(x, y, Orders::EQUAL) if y == shape => Some(x),
            _ => None,
        });
        copies.chain([shape]).collect()
    }

    fn are_equal_within(&self, depth: u32, study: &Study<'_>, a: ExprId, b: ExprId) -> bool {
        let tree = study.tree;
        if tree.types.public(tree.ty(a)) != tree.types.public(tree.ty(b)) {
            return false;
        }
        if study.traits(a).shape == study.traits(b).shape
            || self.orders(study, a, b) == Orders::EQUAL
            || self.is_zero(study, a) && self.is_zero(study, b)
        {
            return true;
        }

        // The same operation on equal operands gives equal results, unless it takes an address.
        let operation = |id| Some((discriminant(&tree.kind(id)), detail(tree.kind(id))?));
        let takes_address = matches!(tree.kind(a), ExprKind::Unary(UnaryOp::AddressOf, _));
        if depth == 0 || takes_address || operation(a).is_none() || operation(a) != operation(b) {
            return false;
        }
        let (first, second) = (tree.operands(a), tree.operands(b));
        let mut pairs = first.iter().zip(&second);
        first.len() == second.len()
            && pairs.all(|(&a, &b)| self.are_equal_within(depth - 1, study, a, b))
    }
}

fn truth(may_be_false: bool, may_be_true: bool) -> Bounds {
    match (may_be_false, may_be_true) {
        (true, false) => Bounds::only(0),
        (false, true) => Bounds::only(1),
        _ => Bounds::TRUTH,
    }
}

/// The bounds of `a op b`, which has the type `ty` of at most 64 bits.
fn arithmetic(op: BinaryOp, a: Bounds, b: Bounds, ty: IntType) -> Option<Bounds> {
    if let (Some(a), Some(b)) = (a.single(), b.single()) {
        return fold(op, a, b, ty).map(Bounds::only);
    }
    let whole = Bounds::of(ty);
    if !b.is_within(whole) {
        return None;
    }

    let (min, max) = match op {
        BinaryOp::Add => (a.min + b.min, a.max + b.max),
        BinaryOp::Sub => (a.min - b.max, a.max - b.min),
        BinaryOp::BitAnd if b.min >= 0 => (0, b.max),
        BinaryOp::Rem if a.min >= 0 && b.min > 0 => (0, b.max - 1),
        BinaryOp::Div | BinaryOp::ShiftRight if a.min >= 0 && b.min >= 0 => {
            let b = b.single()?;
            (fold(op, a.min, b, ty)?, fold(op, a.max, b, ty)?)
        }
        _ => return None,
    };

    // What leaves the type wraps, and can be anything.
    let bounds = Bounds { min, max };
    bounds.is_within(whole).then_some(bounds)
}

/// The value of an integer expression, if `value_of` knows those of its operands.
pub(super) fn fold_expr(
    study: &Study<'_>,
    id: ExprId,
    value_of: impl Fn(ExprId) -> Option<i128>,
) -> Option<i128> {
    let ty = study.int_type(id)?;
    let value = match study.tree.kind(id) {
        kind @ ExprKind::Int { .. } => kind.as_int()?,
        ExprKind::Global(def) => match *study.constant_global(def)? {
            Const::Int(value) => value,
            Const::Zero => 0,
            _ => return None,
        },
        _ if ty.is_wide() => return None,
        ExprKind::Unary(UnaryOp::Negate, operand) => -value_of(operand)?,
        ExprKind::Unary(UnaryOp::Complement, operand) => !value_of(operand)?,
        ExprKind::Unary(UnaryOp::Not, operand) => (value_of(operand)? == 0).into(),
        ExprKind::Convert(operand) if ty == IntType::U1 => (value_of(operand)? != 0).into(),
        ExprKind::Convert(operand) | ExprKind::Reinterpret(operand) => value_of(operand)?,
        ExprKind::Binary(op, left, right) => fold(op, value_of(left)?, value_of(right)?, ty)?,
        _ => return None,
    };

    let is_known = value.unsigned_abs() < MAX_CONSTANT && (value >= 0 || !ty.is_wide());
    is_known.then(|| ty.wrap(value))
}

/// `a op b` in the type `ty`. It is absent if that traps, or depends on the dialect.
pub(in crate::mutate) fn fold(op: BinaryOp, a: i128, b: i128, ty: IntType) -> Option<i128> {
    if op.is_comparison() {
        return Some(Orders::of(op).has(Orders::between(a, b)).into());
    }
    let is_odd_count = op.is_shift() && !(0..ty.width().into()).contains(&b);
    if ty.is_wide() || is_odd_count {
        return None;
    }

    let converted = ty.wrap(b);
    Some(ty.wrap(match op {
        BinaryOp::And => (a != 0 && b != 0).into(),
        BinaryOp::Or => (a != 0 || b != 0).into(),
        BinaryOp::Add => a + converted,
        BinaryOp::Sub => a - converted,
        BinaryOp::Mul => a.wrapping_mul(converted),
        BinaryOp::Div | BinaryOp::Rem if converted == 0 || converted == -1 => return None,
        BinaryOp::Div => a / converted,
        BinaryOp::Rem => a % converted,
        BinaryOp::ShiftLeft => a << b,
        BinaryOp::ShiftRight => a >> b,
        BinaryOp::BitAnd => a & converted,
        BinaryOp::BitOr => a | converted,
        _ => a ^ converted,
    }))
}
