//! The integer types.

use std::ops::RangeInclusive;

use super::Integer;

/// An integer type, named as a program spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "each is named after its type")]
pub enum IntType {
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    /// One byte that holds 0 or 1.
    U1,
    U128,
    U256,
    U512,
    I128,
    I256,
    I512,
}

impl IntType {
    /// The integer types that all versions of Mach have.
    pub const ALL: [IntType; 8] = {
        use IntType::*;
        [U8, U16, U32, U64, I8, I16, I32, I64]
    };

    /// Every integer type of any version, in the order of the variants.
    #[rustfmt::skip]
    pub const VARIANTS: [IntType; 15] = {
        use IntType::*;
        [U8, U16, U32, U64, I8, I16, I32, I64, U1, U128, U256, U512, I128, I256, I512]
    };

    /// As a program spells it.
    pub fn name(self) -> &'static str {
        self.row().0
    }

    /// The unsigned type of 1, 2, 4 or 8 bytes.
    pub fn unsigned(size: u64) -> IntType {
        IntType::ALL[size.ilog2() as usize]
    }

    /// How many bits its values have.
    pub fn width(self) -> u32 {
        self.row().1
    }

    /// In bytes.
    pub fn size(self) -> u32 {
        self.width().div_ceil(8)
    }

    /// Whether it has negative values.
    pub fn is_signed(self) -> bool {
        self.row().2
    }

    /// Whether it has more bits than a register.
    pub fn is_wide(self) -> bool {
        self.width() > 64
    }

    /// Its values, as far as an `i128` reaches.
    pub fn range(self) -> RangeInclusive<i128> {
        let value_bits = self.width() - u32::from(self.is_signed());
        let max = i128::MAX >> 127u32.saturating_sub(value_bits);
        if self.is_signed() {
            -max - 1..=max
        } else {
            0..=max
        }
    }

    /// The values that a constant of this type can have: all of them, up to 128 bits, and beyond
    /// that those of an `i128`.
    pub fn constants(self) -> RangeInclusive<Integer> {
        let (min, max) = self.range().into_inner();
        if self == IntType::U128 {
            min.into()..=u128::MAX.into()
        } else {
            min.into()..=max.into()
        }
    }

    /// The value of this type with the low bits of `value`. From 128 bits on, that is `value`.
    pub fn wrap(self, value: i128) -> i128 {
        // Shifting the low bits to the top and back fills the rest with the sign, or with zeros.
        let unused = 128u32.saturating_sub(self.width());
        if self.is_signed() {
            value << unused >> unused
        } else {
            ((value << unused) as u128 >> unused) as i128
        }
    }

    /// The name, the width and whether there is a sign.
    fn row(self) -> (&'static str, u32, bool) {
        match self {
            IntType::U1 => ("u1", 1, false),
            IntType::U8 => ("u8", 8, false),
            IntType::U16 => ("u16", 16, false),
            IntType::U32 => ("u32", 32, false),
            IntType::U64 => ("u64", 64, false),
            IntType::U128 => ("u128", 128, false),
            IntType::U256 => ("u256", 256, false),
            IntType::U512 => ("u512", 512, false),
            IntType::I8 => ("i8", 8, true),
            IntType::I16 => ("i16", 16, true),
            IntType::I32 => ("i32", 32, true),
            IntType::I64 => ("i64", 64, true),
            IntType::I128 => ("i128", 128, true),
            IntType::I256 => ("i256", 256, true),
            IntType::I512 => ("i512", 512, true),
        }
    }
}
