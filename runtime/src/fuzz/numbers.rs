//! The ways in which an input may spell a number.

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
