//! The types of a random program, and constants of them.

use super::Generator;
use crate::program::{Aggregate, Expr, Op, Scalar, Ty};

/// The most scalars in a type that others may contain, which keeps literals short.
const MAX_NESTED: usize = 10;

impl Generator {
    pub(super) fn add_aggregates(&mut self) {
        for _ in 0..self.random.usize(2..7) {
            let aggregate = match self.random.usize(..8) {
                0..=2 => Aggregate::Record(
                    (0..self.random.usize(1..6))
                        .map(|_| self.member())
                        .collect(),
                ),
                3 => Aggregate::Union(self.variants()),
                4 => {
                    let payload = Aggregate::Union(self.variants());
                    Aggregate::Record(vec![crate::program::BOOL, self.intern(payload)])
                }
                // An index of 128 or more shows whether a `u8` is extended with zeros.
                5 if self.one_in(8) => Aggregate::Array(Ty::Scalar(Scalar::Unsigned(8)), 140),
                5 => Aggregate::Array(self.member(), self.random.usize(1..6)),
                _ => {
                    let lane = self.scalar();
                    let count = if self.one_in(3) {
                        self.pick(&[2, 3, 4, 5, 8])
                    } else {
                        128 / lane.bits() as usize
                    };
                    self.intern(Aggregate::Vector(Scalar::Unsigned(lane.bits()), count));
                    Aggregate::Vector(lane, count)
                }
            };
            self.intern(aggregate);
        }
    }

    fn variants(&mut self) -> Vec<Ty> {
        let variant = |generator: &mut Generator| {
            let (integer, count) = (generator.integer(), generator.random.usize(2..5));
            match generator.random.usize(..7) {
                0 => generator.intern(Aggregate::Array(Ty::Scalar(integer), count)),
                1 => generator.intern(Aggregate::Record(vec![Ty::Scalar(integer); count])),
                2 => generator.intern(Aggregate::Vector(Scalar::Unsigned(32), 4)),
                _ => Ty::Scalar(generator.scalar()),
            }
        };
        (0..self.random.usize(2..4))
            .map(|_| variant(self))
            .collect()
    }

    fn intern(&mut self, aggregate: Aggregate) -> Ty {
        let aggregates = &mut self.program.aggregates;
        Ty::Aggregate(
            aggregates
                .iter()
                .position(|known| *known == aggregate)
                .unwrap_or_else(|| {
                    aggregates.push(aggregate);
                    aggregates.len() - 1
                }),
        )
    }

    fn member(&mut self) -> Ty {
        let ty = self.ty();
        if self.scalar_count(ty) <= MAX_NESTED {
            ty
        } else {
            Ty::Scalar(self.scalar())
        }
    }

    pub(super) fn scalar_count(&self, ty: Ty) -> usize {
        self.program
            .members(ty)
            .into_iter()
            .map(|member| self.scalar_count(member))
            .sum::<usize>()
            .max(1)
    }

    pub(super) fn ty(&mut self) -> Ty {
        match self.program.aggregates.len() {
            count if count > 0 && self.random.bool() => Ty::Aggregate(self.random.usize(..count)),
            _ => Ty::Scalar(self.scalar()),
        }
    }

    pub(super) fn scalar(&mut self) -> Scalar {
        if self.one_in(4) {
            Scalar::Float(self.pick(&[32, 64]))
        } else {
            self.integer()
        }
    }

    pub(super) fn integer(&mut self) -> Scalar {
        let bits = self.pick(&[8, 16, 32, 64]);
        if self.random.bool() {
            Scalar::Signed(bits)
        } else {
            Scalar::Unsigned(bits)
        }
    }

    pub(super) fn constant(&mut self, ty: Ty) -> Expr {
        let Ty::Scalar(scalar) = ty else {
            return self.literal(ty, Generator::constant);
        };
        let bits = if scalar.is_float() { 20 } else { scalar.bits() };
        let value = match self.random.usize(..5) {
            0 | 1 => self.random.i64(-2..5),
            2 => (1i64 << self.random.u32(..bits)).wrapping_sub(self.random.i64(0..2)),
            3 => (1i64 << (bits - 1)).wrapping_sub(self.random.i64(0..2)),
            _ => self.random.i64(..),
        };
        let high = value << (64 - bits);
        let is_unsigned = matches!(scalar, Scalar::Unsigned(_));
        let value = if is_unsigned {
            (high as u64 >> (64 - bits)) as i64
        } else {
            high >> (64 - bits)
        };
        Expr::new(ty, Op::Const(value), [])
    }

    pub(super) fn literal(
        &mut self,
        ty: Ty,
        mut value: impl FnMut(&mut Generator, Ty) -> Expr,
    ) -> Expr {
        let members = self.program.members(ty);
        let mut given: Vec<usize> = (0..members.len()).collect();
        if self.program.is_union(ty) || (self.program.has_fields(ty) && self.one_in(3)) {
            self.random.shuffle(&mut given);
            given.truncate(if self.program.is_union(ty) {
                1
            } else {
                members.len().div_ceil(2)
            });
        }
        let operands: Vec<Expr> = given
            .iter()
            .map(|&index| value(self, members[index]))
            .collect();
        Expr::new(ty, Op::Literal(given), operands)
    }
}
