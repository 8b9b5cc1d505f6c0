//! The value of a float literal in each float type.
//!
//! The decimal digits are rounded once, straight to the type. Going through a wider float would
//! round twice, which is wrong for digits that lie very near the middle of two values.

use std::cmp::Ordering;

/// The binary formats of IEEE 754 that Mach has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatWidth {
    /// `f16`
    Half,
    /// `f32`
    Single,
    /// `f64`
    Double,
}

/// How the value of a literal relates to its digits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fidelity {
    /// The digits are the value, or are the shortest that give it, as `0.1` is.
    Faithful,
    /// The digits say more than the value holds. These shorter ones give the same value.
    Inexact(String),
    /// The value is infinity.
    Overflow,
    /// The value is zero, and the digits are not.
    Underflow,
}

/// The digits of a float literal, kept until its type is known.
#[derive(Clone, Debug)]
pub struct FloatLiteral {
    digits: String,
}

impl FloatLiteral {
    /// The literal with this source text, which may have `_` and a suffix.
    pub fn new(text: &[u8]) -> FloatLiteral {
        let (digits, _) = split(text);
        FloatLiteral { digits }
    }

    /// The nearest value of a type, ties to even. An `f64` holds every such value exactly.
    pub fn value(&self, width: FloatWidth) -> f64 {
        // The lexer has checked that the digits are a number.
        let double = || self.digits.parse().unwrap_or(f64::NAN);
        match width {
            FloatWidth::Half => self.nearest_half(double()),
            FloatWidth::Single => self.digits.parse().unwrap_or(f32::NAN).into(),
            FloatWidth::Double => double(),
        }
    }

    /// What rounding to a type does to the digits.
    pub fn fidelity(&self, width: FloatWidth) -> Fidelity {
        let (value, written) = (self.value(width), Decimal::new(&self.digits));
        if value.is_infinite() {
            return Fidelity::Overflow;
        }
        if value == 0.0 && !written.digits.is_empty() {
            return Fidelity::Underflow;
        }

        let shortest = shortest_digits(value, width);
        if written == Decimal::new(&shortest) || written == Decimal::exactly(value) {
            Fidelity::Faithful
        } else {
            Fidelity::Inexact(shortest)
        }
    }

    /// The nearest `f16`, given the nearest `f64`.
    fn nearest_half(&self, double: f64) -> f64 {
        const LARGEST: f64 = 65504.0;
        if double > 2.0 * LARGEST {
            return f64::INFINITY;
        }

        // An `f16` has 10 bits after its leading one, and no exponent below -14.
        let exponent = ((double.to_bits() >> 52) as i32 - 1023).max(-14);
        let step = f64::from_bits(((exponent - 10 + 1023) as u64) << 52);
        let steps = double / step;

        // Rounding to `f64` may have moved the number onto a tie, but never across one.
        let side_of_tie = if steps.fract() == 0.5 {
            Decimal::new(&self.digits).cmp(&Decimal::exactly(double))
        } else {
            Ordering::Equal
        };
        let value = match side_of_tie {
            Ordering::Less => steps.floor() * step,
            Ordering::Equal => steps.round_ties_even() * step,
            Ordering::Greater => steps.ceil() * step,
        };
        if value > LARGEST {
            f64::INFINITY
        } else {
            value
        }
    }
}

/// The number and the suffix of a literal, both without `_`.
pub(super) fn split(text: &[u8]) -> (String, String) {
    let mut digits = String::from_utf8_lossy(text).replace('_', "");
    let suffix = digits.split_off(digits.find('f').unwrap_or(digits.len()));
    (digits, suffix)
}

/// The fewest digits that give a finite value of a type.
fn shortest_digits(value: f64, width: FloatWidth) -> String {
    match width {
        FloatWidth::Double => format!("{value:?}"),
        FloatWidth::Single => format!("{:?}", value as f32),
        FloatWidth::Half => {
            // Five digits tell all values of `f16` apart.
            let mut candidates = (0..5).map(|decimals| FloatLiteral {
                digits: format!("{value:.decimals$e}"),
            });
            let shortest = candidates.find(|candidate| candidate.value(width) == value);
            let shortest = shortest.map_or(value, |found| found.value(FloatWidth::Double));
            format!("{shortest:?}")
        }
    }
}

/// The number `0.digits` times ten to the `exponent`. Positive numbers compare by their fields.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Decimal {
    exponent: i64,
    /// Without a zero at either end, so zero itself has none.
    digits: String,
}

impl Decimal {
    fn new(text: &str) -> Decimal {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let all_digits = format!("{whole}{fraction}");
        let significant = all_digits.trim_start_matches('0');

        // An exponent that does not fit gives zero or infinity, which is never compared.
        let exponent = match exponent.parse::<i32>() {
            Ok(exponent) if !significant.is_empty() => {
                i64::from(exponent) + significant.len() as i64 - fraction.len() as i64
            }
            _ => 0,
        };
        Decimal {
            exponent,
            digits: significant.trim_end_matches('0').to_string(),
        }
    }

    fn exactly(value: f64) -> Decimal {
        // No `f64` has more than 767 significant digits.
        Decimal::new(&format!("{value:.767e}"))
    }
}

#[cfg(test)]
mod tests {
    use super::FloatWidth::{Double, Half, Single};
    use super::*;

    fn literal(text: &str) -> FloatLiteral {
        FloatLiteral::new(text.as_bytes())
    }

    /// The value of a positive `f16` with these bits.
    fn half(bits: i32) -> f64 {
        let (exponent, fraction) = (bits >> 10, bits & 0x3ff);
        match exponent {
            0 => f64::from(fraction) / f64::from(1 << 24),
            31 => f64::INFINITY,
            _ => f64::from(fraction + 1024) * f64::from(1 << exponent) / f64::from(1 << 25),
        }
    }

    #[test]
    fn digits_beside_a_tie_of_f16_round_to_their_side() {
        for bits in (0..0x7bff).step_by(7) {
            let (below, above) = (half(bits), half(bits + 1));
            let tie = format!("{:.60}", (below + above) / 2.0);
            let even = if bits % 2 == 0 { below } else { above };
            assert_eq!(literal(&tie).value(Half), even, "{tie}");
            assert_eq!(literal(&format!("{tie}1")).value(Half), above, "{tie}");
        }
        assert_eq!(literal("2050.99999999999999999999").value(Half), 2050.0);
        assert_eq!(literal("65519.99999999999999999999").value(Half), 65504.0);
        assert_eq!(literal("65520.0").value(Half), f64::INFINITY);
    }

    #[test]
    fn an_f32_is_not_rounded_through_f64() {
        let above_tie = literal("16_777_217.000000000000000001f32");
        assert_eq!(above_tie.value(Single), 16_777_218.0);
        assert_eq!(above_tie.value(Double) as f32, 16_777_216.0);
    }

    #[test]
    fn digits_are_faithful_if_exact_or_shortest() {
        let inexact = |digits: &str| Fidelity::Inexact(digits.into());
        let cases = [
            ("0.0e99", Half, Fidelity::Faithful),
            ("0.1", Half, Fidelity::Faithful),
            ("0010.0e-2", Single, Fidelity::Faithful),
            ("2147483648.0", Single, Fidelity::Faithful),
            ("65504.0", Half, Fidelity::Faithful),
            ("0.00000006", Half, Fidelity::Faithful),
            ("2.71828", Half, inexact("2.719")),
            ("2.718281828", Single, inexact("2.7182817")),
            ("0.30000000000000001", Double, inexact("0.3")),
            ("1e39", Single, Fidelity::Overflow),
            ("1e99999999999", Half, Fidelity::Overflow),
            ("1e-8", Half, Fidelity::Underflow),
            ("1e-400", Double, Fidelity::Underflow),
        ];
        for (text, width, fidelity) in cases {
            assert_eq!(literal(text).fidelity(width), fidelity, "{text}");
        }
    }
}
