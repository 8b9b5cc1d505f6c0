//! The float types, and their values as bits. An `f64` holds every value of each of them exactly.

/// A binary format of IEEE 754.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatType {
    /// `f32`
    F32,
    /// `f64`
    F64,
    /// `f16`
    F16,
}

/// How many bits of an `f64` follow its exponent.
const DOUBLE_FRACTION: u32 = 52;

impl FloatType {
    /// Every float type.
    pub const ALL: [FloatType; 3] = [FloatType::F32, FloatType::F64, FloatType::F16];

    /// As a program spells it.
    pub fn name(self) -> &'static str {
        match self {
            FloatType::F16 => "f16",
            FloatType::F32 => "f32",
            FloatType::F64 => "f64",
        }
    }

    /// In bytes.
    pub fn size(self) -> u32 {
        match self {
            FloatType::F16 => 2,
            FloatType::F32 => 4,
            FloatType::F64 => 8,
        }
    }

    /// How many bits follow the exponent.
    fn fraction_bits(self) -> u32 {
        match self {
            FloatType::F16 => 10,
            FloatType::F32 => 23,
            FloatType::F64 => DOUBLE_FRACTION,
        }
    }

    /// The bits of positive infinity, which are those of the exponent.
    fn infinity(self) -> u64 {
        self.sign_bit() - (1 << self.fraction_bits())
    }

    fn sign_bit(self) -> u64 {
        1 << (8 * self.size() - 1)
    }

    /// The nearest value of this type, ties to even.
    pub fn round(self, value: f64) -> f64 {
        self.decode(self.encode(value))
    }

    /// The bits of the nearest value of this type. A NaN keeps the top of its payload.
    pub fn encode(self, value: f64) -> u64 {
        let magnitude = match self {
            FloatType::F64 => return value.to_bits(),
            _ if value.is_nan() => {
                let fraction = value.to_bits() & ((1 << DOUBLE_FRACTION) - 1);
                let payload = fraction >> (DOUBLE_FRACTION - self.fraction_bits());
                let quiet = 1 << (self.fraction_bits() - 1);
                self.infinity() | if payload == 0 { quiet } else { payload }
            }
            FloatType::F32 => (value.abs() as f32).to_bits().into(),
            FloatType::F16 => nearest_half(value.abs()),
        };

        if value.is_sign_negative() {
            magnitude | self.sign_bit()
        } else {
            magnitude
        }
    }

    /// The value that has the low bits of `bits`. [`encode`](Self::encode) gives them back, even
    /// those of a NaN.
    pub fn decode(self, bits: u64) -> f64 {
        let unsigned = bits & (self.sign_bit() - 1);
        let magnitude = match self {
            FloatType::F64 => return f64::from_bits(bits),
            _ if unsigned >= self.infinity() => {
                let payload = unsigned - self.infinity();
                let fraction = payload << (DOUBLE_FRACTION - self.fraction_bits());
                f64::from_bits(f64::INFINITY.to_bits() | fraction)
            }
            FloatType::F32 => f32::from_bits(unsigned as u32).into(),
            FloatType::F16 => {
                // Subnormals have the step of the smallest exponent, and no leading one.
                let exponent = (unsigned >> 10).max(1);
                let steps = unsigned - ((exponent - 1) << 10);
                steps as f64 * power_of_two(exponent as i32 - 25)
            }
        };

        if bits & self.sign_bit() == 0 {
            magnitude
        } else {
            -magnitude
        }
    }
}

/// The bits of the `f16` that is nearest to a number that is not negative.
fn nearest_half(value: f64) -> u64 {
    // The tie between the largest value, 65504, and 2^16.
    if value >= 65520.0 {
        return FloatType::F16.infinity();
    }
    let exponent = ((value.to_bits() >> DOUBLE_FRACTION) as i32 - 1023).max(-14);
    let steps = (value / power_of_two(exponent - 10)).round_ties_even();

    // The leading one of `steps` adds to the exponent, as does a carry out of the fraction.
    (((exponent + 14) as u64) << 10) + steps as u64
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << DOUBLE_FRACTION)
}

#[cfg(test)]
mod tests {
    use super::FloatType::{F16, F32};

    #[test]
    fn bits_survive_a_trip_through_f64() {
        for bits in 0..=0xffff {
            assert_eq!(F16.encode(F16.decode(bits)), bits);
        }
        for signalling_nan in [0x7f80_0001, 0xffa0_0000] {
            assert_eq!(F32.encode(F32.decode(signalling_nan)), signalling_nan);
        }
        assert_eq!(F16.decode(0x3555), 0.333251953125);
        assert_eq!(F16.decode(0x8001), -1.0 / 16_777_216.0);
    }

    #[test]
    fn an_f64_rounds_once_to_the_nearest_f16() {
        for bits in 0..0x7bff {
            let tie = (F16.decode(bits) + F16.decode(bits + 1)) / 2.0;
            assert_eq!(F16.encode(tie.next_down()), bits);
            assert_eq!(F16.encode(tie), bits + bits % 2);
            assert_eq!(F16.encode(tie.next_up()), bits + 1);
        }
        assert_eq!(F16.round(65520f64.next_down()), 65504.0);
        assert_eq!(F16.round(-65520.0), f64::NEG_INFINITY);
    }
}
