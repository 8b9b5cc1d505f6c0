//! The ways in which an input may spell a number, and in which an operand may follow from that.

/// How many digits the largest `u64` has.
const MAX_DIGITS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encoding {
    /// So many bytes, the lowest first.
    Little(usize),
    /// So many bytes, the highest first.
    Big(usize),
    Decimal,
    /// So many hexadecimal digits, in small letters.
    Hexadecimal(usize),
}

impl Encoding {
    /// The encodings in bytes, the widest first.
    pub const BINARY: [Encoding; 9] = [
        Encoding::Little(8),
        Encoding::Big(8),
        Encoding::Little(4),
        Encoding::Big(4),
        Encoding::Little(3),
        Encoding::Big(3),
        Encoding::Little(2),
        Encoding::Big(2),
        Encoding::Little(1),
    ];

    /// The encodings in digits.
    pub const TEXTUAL: [Encoding; 4] = [
        Encoding::Decimal,
        Encoding::Hexadecimal(8),
        Encoding::Hexadecimal(4),
        Encoding::Hexadecimal(2),
    ];

    /// In bytes. A decimal number has at most so many.
    pub fn width(self) -> usize {
        match self {
            Encoding::Little(width) | Encoding::Big(width) | Encoding::Hexadecimal(width) => width,
            Encoding::Decimal => MAX_DIGITS,
        }
    }

    /// Spells an operand of `size` bytes. Absent if that would lose any of its bits.
    pub fn spell(self, operand: u64, size: u8) -> Option<Vec<u8>> {
        let size = usize::from(size);
        let value = truncate(operand, size);
        match self {
            Encoding::Decimal => Some(value.to_string().into_bytes()),
            Encoding::Hexadecimal(width) => {
                let digits = format!("{value:0width$x}");
                (digits.len() == width).then(|| digits.into_bytes())
            }
            Encoding::Little(width) | Encoding::Big(width) => {
                let narrow = truncate(value, width);
                let fits = narrow == value || truncate(sign_extend(narrow, width), size) == value;
                if width > size || !fits {
                    return None;
                }
                let mut bytes = vec![0; width];
                self.write(&mut bytes, narrow);
                Some(bytes)
            }
        }
    }

    /// The binary number at the start of `bytes`, which must be long enough.
    pub fn read(self, bytes: &[u8]) -> u64 {
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        let bytes = bytes[..self.width()].iter();
        match self {
            Encoding::Big(_) => bytes.fold(0, append),
            _ => bytes.rev().fold(0, append),
        }
    }

    /// The inverse of [`Encoding::read`], which drops the bits that have no room.
    pub fn write(self, bytes: &mut [u8], number: u64) {
        let field = &mut bytes[..self.width()];
        field.copy_from_slice(&number.to_le_bytes()[..self.width()]);
        if let Encoding::Big(_) = self {
            field.reverse();
        }
    }
}

/// How an operand follows from a number in the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Relation {
    Same,
    /// It is the number plus something else.
    Sum,
    /// It is something else minus the number.
    Difference,
    /// It has the number's bits from this one up. Some may be masked or flipped.
    Bits(u32),
}

impl Relation {
    /// Those that explain how an operand changed with a number of `width` bytes.
    pub fn between(numbers: [u64; 2], operands: [u64; 2], width: usize) -> Vec<Relation> {
        /// With fewer bits than this, a likeness is mostly chance.
        const TELLING_BITS: u32 = 10;
        let step = |[one, other]: [u64; 2]| truncate(one.wrapping_sub(other), width);
        let flips = |[one, other]: [u64; 2]| truncate(one ^ other, width);
        let mut relations = Vec::new();
        if numbers[0] == numbers[1] {
            return relations;
        }

        if step(numbers) == step(operands) {
            relations.push(Relation::Sum);
        }
        if step(numbers) == step([operands[1], operands[0]]) {
            relations.push(Relation::Difference);
        }
        if flips(numbers) == flips(operands) {
            relations.push(Relation::Bits(0));
        }

        let mask = operands[0] | operands[1];
        if relations.is_empty() && mask.count_ones() >= TELLING_BITS {
            let fits = |&shift: &u32| numbers.map(|number| number >> shift & mask) == operands;
            relations.extend((0..8).find(fits).map(Relation::Bits));
        }
        relations
    }

    /// What a number must become, for its operand to change from `has` to `wants`.
    pub fn adjust(self, number: u64, has: u64, wants: u64) -> u64 {
        match self {
            Relation::Same => wants,
            Relation::Sum => number.wrapping_add(wants.wrapping_sub(has)),
            Relation::Difference => number.wrapping_sub(wants.wrapping_sub(has)),
            Relation::Bits(shift) => number ^ (has ^ wants) << shift,
        }
    }
}

/// The lowest `size` bytes of a number.
pub(super) fn truncate(number: u64, size: usize) -> u64 {
    number & u64::MAX >> (64 - 8 * size)
}

fn sign_extend(number: u64, size: usize) -> u64 {
    let unused = 64 - 8 * size;
    ((number << unused) as i64 >> unused) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_examples_tell_how_to_reach_an_operand() {
        let functions: [fn(u64) -> u64; 4] = [
            |x| x + 99,
            |x| (1 << 33) - x,
            |x| x ^ 0x5a5a,
            |x| x >> 5 & 0xff_fff0,
        ];
        let numbers = [0x1234_5678, 0x6edc_ba9f];
        for function in functions {
            let (operands, wanted) = (numbers.map(function), function(0x0bad_cafe));
            let relation = Relation::between(numbers, operands, 4)[0];
            assert_eq!(
                function(relation.adjust(numbers[0], operands[0], wanted)),
                wanted
            );
        }
    }

    #[test]
    fn an_operand_is_spelled_only_where_all_of_it_fits() {
        assert_eq!(Encoding::Big(2).spell(0x1234, 8), Some(vec![0x12, 0x34]));
        assert_eq!(
            Encoding::Little(2).spell(-2i64 as u64, 4),
            Some(vec![0xfe, 0xff])
        );
        assert_eq!(Encoding::Little(1).spell(0x1234, 4), None);
        assert_eq!(Encoding::Little(8).spell(7, 4), None);
        assert_eq!(Encoding::Decimal.spell(1000, 2), Some(b"1000".to_vec()));
        assert_eq!(
            Encoding::Hexadecimal(4).spell(0xd80, 4),
            Some(b"0d80".to_vec())
        );
    }
}
