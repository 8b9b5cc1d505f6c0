//! The value of an integer literal or constant, whatever its type.

use std::cmp::Ordering;
use std::fmt;

use super::IntType;

/// A whole number from the minimum of `i128` to the maximum of `u128`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    /// The low 128 bits, in two's complement.
    bits: u128,
    negative: bool,
}

impl Integer {
    /// The value of a [`Const::Int`](crate::program::Const::Int) of type `ty`, in which a `u128`
    /// has only its bits.
    pub fn of_constant(stored: i128, ty: IntType) -> Integer {
        if ty == IntType::U128 {
            Integer::from(stored as u128)
        } else {
            Integer::from(stored)
        }
    }

    /// `-magnitude`, unless that is below the minimum of `i128`.
    pub fn negative(magnitude: u128) -> Option<Integer> {
        0i128.checked_sub_unsigned(magnitude).map(Integer::from)
    }

    /// The low 128 bits, as a [`Const::Int`](crate::program::Const::Int) holds them.
    pub fn bits(self) -> i128 {
        self.bits as i128
    }

    /// Whether it is below zero.
    pub fn is_negative(self) -> bool {
        self.negative
    }

    /// Its distance from zero.
    pub fn magnitude(self) -> u128 {
        if self.negative {
            self.bits.wrapping_neg()
        } else {
            self.bits
        }
    }

    /// The 64 bits at `index`, counted from the low end. The sign goes on without end.
    pub fn word(self, index: u32) -> u64 {
        match index {
            0 | 1 => (self.bits >> (64 * index)) as u64,
            _ if self.negative => u64::MAX,
            _ => 0,
        }
    }

    /// The low `size` bytes, lowest first.
    pub fn bytes(self, size: usize) -> impl Iterator<Item = u8> {
        let words = (0..).flat_map(move |index| self.word(index).to_le_bytes());
        words.take(size)
    }
}

impl From<i128> for Integer {
    fn from(value: i128) -> Integer {
        Integer {
            bits: value as u128,
            negative: value < 0,
        }
    }
}

impl From<u128> for Integer {
    fn from(bits: u128) -> Integer {
        Integer {
            bits,
            negative: false,
        }
    }
}

impl Ord for Integer {
    fn cmp(&self, other: &Integer) -> Ordering {
        // Between two numbers of one sign, the bits are in the order of the values.
        (!self.negative, self.bits).cmp(&(!other.negative, other.bits))
    }
}

impl PartialOrd for Integer {
    fn partial_cmp(&self, other: &Integer) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.negative { "-" } else { "" };
        write!(f, "{sign}{}", self.magnitude())
    }
}
