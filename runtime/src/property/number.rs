//! Reads and writes the integers and floats of every width.

use super::{Kind, Shape};

/// Holds any value of any integer type, and the sum or difference of two.
pub(super) type Integer = bnum::BInt<9>;

/// The range and the size of an integer type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct IntType {
    pub bits: u32,
    pub signed: bool,
    pub size: usize,
}

impl IntType {
    pub const BYTE: IntType = IntType {
        bits: 8,
        signed: false,
        size: 1,
    };

    /// The type of an integer or a character.
    pub fn of(shape: &Shape) -> Option<IntType> {
        let size = shape.size as usize;
        match shape.kind {
            Kind::Int { bits, signed } => Some(IntType { bits, signed, size }),
            Kind::Character => Some(IntType::BYTE),
            _ => None,
        }
    }

    pub fn min(self) -> Integer {
        if self.signed {
            -(Integer::ONE << (self.bits - 1))
        } else {
            Integer::ZERO
        }
    }

    pub fn max(self) -> Integer {
        (Integer::ONE << (self.bits - u32::from(self.signed))) - Integer::ONE
    }

    pub fn holds(self, value: Integer) -> bool {
        self.wrap(value) == value
    }

    /// The value of this type that has the same low bits.
    pub fn wrap(self, value: Integer) -> Integer {
        let unused = Integer::BITS - self.bits;
        if self.signed {
            (value << unused) >> unused
        } else {
            Integer::from_bits((value.to_bits() << unused) >> unused)
        }
    }

    /// Whether bytes are a value. All are, unless the type leaves bits unused, as `u1` does.
    pub fn is_valid(self, bytes: &[u8]) -> bool {
        !self.has_unused_bits() || self.holds(self.read(bytes))
    }

    pub fn has_unused_bits(self) -> bool {
        (self.bits as usize) < 8 * self.size
    }

    /// Makes any bytes a value, by wrapping it.
    pub fn clear_unused_bits(self, bytes: &mut [u8]) {
        match bytes {
            [byte] if !self.signed => *byte &= u8::MAX >> (8 - self.bits),
            _ => bytes.copy_from_slice(&self.pack(self.read(bytes))),
        }
    }

    pub fn read(self, bytes: &[u8]) -> Integer {
        let is_negative = self.signed && bytes.last().is_some_and(|&last| last >= 0x80);
        let mut words = [if is_negative { u64::MAX } else { 0 }; 9];
        for (word, chunk) in words.iter_mut().zip(bytes.chunks(8)) {
            let mut all = word.to_le_bytes();
            all[..chunk.len()].copy_from_slice(chunk);
            *word = u64::from_le_bytes(all);
        }
        Integer::from_bits(words.into())
    }

    /// The bytes of a value, which wraps if it is out of range.
    pub fn pack(self, value: Integer) -> Vec<u8> {
        let words = *self.wrap(value).to_bits().digits();
        let bytes = words.into_iter().flat_map(u64::to_le_bytes);
        bytes.take(self.size).collect()
    }
}

/// `f16`, `f32` or `f64`. A value is handled as its bits, so that a NaN keeps its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FloatType {
    pub bits: u32,
}

impl FloatType {
    pub fn of(shape: &Shape) -> Option<FloatType> {
        match shape.kind {
            Kind::Float { bits } => Some(FloatType { bits }),
            _ => None,
        }
    }

    pub fn read(self, bytes: &[u8]) -> u64 {
        let mut all = [0; 8];
        all[..bytes.len()].copy_from_slice(bytes);
        u64::from_le_bytes(all)
    }

    pub fn pack(self, bits: u64) -> Vec<u8> {
        bits.to_le_bytes()[..self.bits as usize / 8].to_vec()
    }

    pub fn fraction_bits(self) -> u32 {
        match self.bits {
            16 => 10,
            32 => 23,
            _ => 52,
        }
    }

    pub fn sign(self) -> u64 {
        1 << (self.bits - 1)
    }

    pub fn infinity(self) -> u64 {
        self.sign() - (1 << self.fraction_bits())
    }

    /// The quiet NaN without sign or payload.
    pub fn nan(self) -> u64 {
        self.infinity() | 1 << (self.fraction_bits() - 1)
    }

    pub fn decode(self, bits: u64) -> f64 {
        let magnitude = bits & (self.sign() - 1);
        let value = match self.bits {
            _ if magnitude > self.infinity() => f64::NAN,
            _ if magnitude == self.infinity() => f64::INFINITY,
            16 => half_steps(magnitude) / HALF_STEPS_IN_ONE,
            32 => f32::from_bits(magnitude as u32).into(),
            _ => f64::from_bits(magnitude),
        };
        if bits == magnitude { value } else { -value }
    }

    /// The bits of the nearest value.
    pub fn encode(self, value: f64) -> u64 {
        let magnitude = match self.bits {
            _ if value.is_nan() => return self.nan(),
            16 => self.nearest_half(value.abs() * HALF_STEPS_IN_ONE),
            32 => (value.abs() as f32).to_bits().into(),
            _ => value.abs().to_bits(),
        };
        if value.is_sign_negative() {
            magnitude | self.sign()
        } else {
            magnitude
        }
    }

    /// The number with the fewest digits that stands for this finite value, and how many it has.
    pub fn shortest(self, bits: u64) -> (f64, usize) {
        let value = self.decode(bits);
        let mut candidates = (1..17).map(|digits| (with_digits(value, digits), digits));
        let found = candidates.find(|&(short, _)| self.encode(short) == bits);
        found.unwrap_or((value, 17))
    }

    /// Halves are in the order of their bits, so this searches for the first one that is not past
    /// its midpoint with the next. A tie goes to the even one.
    fn nearest_half(self, steps: f64) -> u64 {
        let (mut low, mut high) = (0, self.infinity());
        while low < high {
            let bits = (low + high) / 2;
            let midpoint = (half_steps(bits) + half_steps(bits + 1)) / 2.0;
            if steps > midpoint || steps == midpoint && bits % 2 == 1 {
                low = bits + 1;
            } else {
                high = bits;
            }
        }
        low
    }
}

/// A value rounded to so many decimal digits.
pub(super) fn with_digits(value: f64, digits: usize) -> f64 {
    let decimals = digits - 1;
    format!("{value:.decimals$e}").parse().unwrap_or(value)
}

const HALF_STEPS_IN_ONE: f64 = (1 << 24) as f64;

/// A positive `f16` as a multiple of the smallest one.
fn half_steps(bits: u64) -> f64 {
    match (bits >> 10, bits & 0x3ff) {
        (0, fraction) => fraction as f64,
        (exponent, fraction) => ((0x400 | fraction) << (exponent - 1)) as f64,
    }
}
