//! The integer and float types.

use std::ops::RangeInclusive;

/// An integer type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntType {
    /// `u8`
    U8,
    /// `u16`
    U16,
    /// `u32`
    U32,
    /// `u64`
    U64,
    /// `i8`
    I8,
    /// `i16`
    I16,
    /// `i32`
    I32,
    /// `i64`
    I64,
}

impl IntType {
    /// The unsigned types and then the signed ones, each from the narrowest. The methods rely on
    /// this order.
    pub const ALL: [IntType; 8] = [
        IntType::U8,
        IntType::U16,
        IntType::U32,
        IntType::U64,
        IntType::I8,
        IntType::I16,
        IntType::I32,
        IntType::I64,
    ];

    /// As a program spells it.
    pub fn name(self) -> &'static str {
        ["u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64"][self as usize]
    }

    /// The unsigned type of 1, 2, 4 or 8 bytes.
    pub fn unsigned(size: u64) -> IntType {
        IntType::ALL[size.ilog2() as usize]
    }

    /// In bytes.
    pub fn size(self) -> u32 {
        1 << (self as u32 % 4)
    }

    /// Whether it has negative values.
    pub fn is_signed(self) -> bool {
        self as u32 >= 4
    }

    /// The values that it has.
    pub fn range(self) -> RangeInclusive<i128> {
        let count = 1i128 << (8 * self.size());
        if self.is_signed() {
            -count / 2..=count / 2 - 1
        } else {
            0..=count - 1
        }
    }

    /// The value of this type with the low bits of `value`.
    pub fn wrap(self, value: i128) -> i128 {
        // Shifting the low bits to the top and back fills the rest with the sign, or with zeros.
        let unused = 128 - 8 * self.size();
        if self.is_signed() {
            value << unused >> unused
        } else {
            ((value << unused) as u128 >> unused) as i128
        }
    }
}

/// A float type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatType {
    /// `f32`
    F32,
    /// `f64`
    F64,
}
