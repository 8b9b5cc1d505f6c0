//! The types of a random program, and constants of them.

use super::Generator;
use crate::program::{Aggregate, Expr, Op, Scalar, Ty, U8};

/// The most scalars in a type that others may contain, which keeps literals short.
const MAX_NESTED: usize = 10;

impl Generator {
    pub(super) fn add_aggregates(&mut self) {
        let kinds = if self.is_mach_7() { 12 } else { 9 };
        for _ in 0..self.random.usize(2..7) {
            let aggregate = match self.random.usize(..kinds) {
                0..=2 => {
                    let count = self.random.usize(1..6);
                    Aggregate::Record((0..count).map(|_| self.member()).collect())
                }
                3 => self.union(),
                4 => {
                    let payload = self.union();
                    Aggregate::Record(vec![U8, self.intern(payload)])
                }
                5 | 6 => self.array(),
                7 | 8 => self.vector_type(),
                _ => self.tag(),
            };
            self.intern(aggregate);
        }
    }

    fn union(&mut self) -> Aggregate {
        let mut variants = Vec::new();
        for _ in 0..self.random.usize(2..4) {
            let (integer, count) = (Ty::Scalar(self.machine_integer()), self.random.usize(2..5));
            variants.push(match self.random.usize(..7) {
                0 => self.intern(Aggregate::Array(integer, count)),
                1 => self.intern(Aggregate::Record(vec![integer; count])),
                2 => self.intern(Aggregate::Vector(Scalar::Unsigned(32), 4)),
                _ => Ty::Scalar(self.lane()),
            });
        }
        Aggregate::Union(variants)
    }

    fn array(&mut self) -> Aggregate {
        // An index of 128 or more shows whether a `u8` is extended with zeros.
        let (element, length) = if self.one_in(8) {
            (U8, 140)
        } else {
            (self.member(), self.random.usize(1..7))
        };

        // A shorter array is the type of a range of this one.
        if length > 1 && self.random.bool() {
            let count = self.random.usize(length / 2..length);
            self.intern(Aggregate::Array(element, count));
        }
        Aggregate::Array(element, length)
    }

    fn vector_type(&mut self) -> Aggregate {
        let lane = self.lane();
        let count = if self.one_in(3) {
            self.pick(&[2, 3, 4, 5, 8])
        } else {
            128 / lane.bits() as usize
        };

        // A comparison gives a vector of unsigned lanes.
        self.intern(Aggregate::Vector(Scalar::Unsigned(lane.bits()), count));
        Aggregate::Vector(lane, count)
    }

    fn tag(&mut self) -> Aggregate {
        let discriminator = Scalar::Unsigned(self.pick(&[8, 8, 16, 32, 64]));
        let mut payloads = Vec::new();
        for _ in 0..self.random.usize(1..5) {
            let has_payload = !self.one_in(4);
            payloads.push(has_payload.then(|| self.member()));
        }
        Aggregate::Tag {
            discriminator,
            payloads,
        }
    }

    fn intern(&mut self, aggregate: Aggregate) -> Ty {
        let aggregates = &mut self.program.aggregates;
        if let Some(index) = aggregates.iter().position(|known| *known == aggregate) {
            return Ty::Aggregate(index);
        }
        aggregates.push(aggregate);
        Ty::Aggregate(aggregates.len() - 1)
    }

    pub(super) fn aggregate_types(&self) -> Vec<Ty> {
        let count = self.program.aggregates.len();
        (0..count).map(Ty::Aggregate).collect()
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
        let payloads = self.program.payloads(ty).into_iter().flatten();
        let parts = payloads.chain(self.program.members(ty));
        let count: usize = parts.map(|part| self.scalar_count(part)).sum();
        count.max(1)
    }

    pub(super) fn ty(&mut self) -> Ty {
        match self.program.aggregates.len() {
            count if count > 0 && self.random.bool() => Ty::Aggregate(self.random.usize(..count)),
            _ => Ty::Scalar(self.scalar()),
        }
    }

    pub(super) fn scalar(&mut self) -> Scalar {
        match self.random.usize(..12) {
            0..3 => self.float_type(),
            3 if self.is_mach_7() => Scalar::Unsigned(1),
            _ => self.integer(),
        }
    }

    /// A scalar of at most 64 bits, every bit pattern of which is a value.
    fn lane(&mut self) -> Scalar {
        if self.one_in(4) {
            self.float_type()
        } else {
            self.machine_integer()
        }
    }

    pub(super) fn float_widths(&self) -> &'static [u32] {
        if self.is_mach_7() {
            &[16, 32, 64]
        } else {
            &[32, 64]
        }
    }

    pub(super) fn float_type(&mut self) -> Scalar {
        Scalar::Float(self.pick(self.float_widths()))
    }

    /// An integer type with arithmetic, so never `u1`.
    pub(super) fn integer(&mut self) -> Scalar {
        if self.is_mach_7() && self.one_in(4) {
            self.integer_among(&[128, 128, 128, 128, 256, 512])
        } else {
            self.machine_integer()
        }
    }

    pub(super) fn machine_integer(&mut self) -> Scalar {
        self.integer_among(&[8, 16, 32, 64])
    }

    fn integer_among(&mut self, widths: &[u32]) -> Scalar {
        let bits = self.pick(widths);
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

        // Every constant fits an `i128`, and a float's is exact in its type.
        let bits = match scalar {
            Scalar::Float(16) => 11,
            Scalar::Float(_) => 20,
            Scalar::Unsigned(bits) if bits > 128 => 127,
            _ => scalar.bits().min(128),
        };
        let value = match self.random.usize(..5) {
            0 | 1 => self.random.i128(-2..5),
            2 => (1i128 << self.random.u32(..bits)).wrapping_sub(self.random.i128(0..2)),
            3 => (1i128 << (bits - 1)).wrapping_sub(self.random.i128(0..2)),
            _ => self.random.i128(..),
        };

        // Only the low bits are kept. A large `u64` or `u128` is written as a negative number.
        let unused = 128 - bits;
        let value = if matches!(scalar, Scalar::Unsigned(_)) && bits != 64 {
            ((value << unused) as u128 >> unused) as i128
        } else {
            value << unused >> unused
        };
        Expr::new(ty, Op::Const(value), [])
    }

    pub(super) fn literal(
        &mut self,
        ty: Ty,
        mut value: impl FnMut(&mut Generator, Ty) -> Expr,
    ) -> Expr {
        let cases = self.program.payloads(ty).into_iter().enumerate();
        if let Some((case, payload)) = self.random.choice(cases) {
            let payload = payload.map(|payload| value(self, payload));
            return Expr::new(ty, Op::Case(case), Vec::from_iter(payload));
        }

        let members = self.program.members(ty);
        let mut given: Vec<usize> = (0..members.len()).collect();
        if self.program.is_union(ty) {
            given = vec![self.pick(&given)];
        } else if self.program.has_fields(ty) && self.one_in(3) {
            self.random.shuffle(&mut given);
            given.truncate(members.len().div_ceil(2));
        }

        let operands: Vec<Expr> = given
            .iter()
            .map(|&index| value(self, members[index]))
            .collect();
        Expr::new(ty, Op::Literal(given), operands)
    }
}
