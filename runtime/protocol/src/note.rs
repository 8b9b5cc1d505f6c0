//! A note: the values that instrumented code saw at one site, on its way to a failure.

/// A single word of a note. Its value is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The key of the function that holds the site.
    Function,
    /// The bits of a [`SiteWord`].
    Site,
}

/// How many values a note holds at most. It is also the mask of their count in a site word.
pub const MAX_VALUES: usize = 15;
/// Where the values start.
pub const VALUES: usize = Field::Site as usize + 1;
/// Where the texts start, one for each value.
pub const TEXTS: usize = VALUES + MAX_VALUES;
/// The size of a text in bytes: a byte that is its length or [`UNREADABLE`], then the text.
pub const TEXT_SIZE: usize = 256;
/// In the place of a length: the value points to no readable memory.
pub const UNREADABLE: u8 = 255;
/// The longest text. A string of this length may go on.
pub const MAX_TEXT: usize = UNREADABLE as usize - 1;
/// The length of a note, in words.
pub const WORDS: usize = TEXTS + MAX_VALUES * TEXT_SIZE / crate::WORD_SIZE;

/// What the runner must know of a site. Instrumented code passes it as one constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SiteWord {
    /// The number of the site within its function.
    pub number: usize,
    /// How many values there are.
    pub values: usize,
    /// A bit for each value that the function stores.
    pub stored: u16,
    /// A bit for each value that points to a string.
    pub strings: u16,
    /// The first value is a result, and there is nothing to note if that is zero.
    pub is_result: bool,
}

impl SiteWord {
    /// The bit that holds `is_result`. The bits below it hold `values`.
    pub const IS_RESULT_BIT: u32 = MAX_VALUES.count_ones();
    /// The lowest bit of `strings`.
    pub const STRINGS_BIT: u32 = Self::IS_RESULT_BIT + 1;
    const STORED_BIT: u32 = Self::STRINGS_BIT + MAX_VALUES as u32;
    const NUMBER_BIT: u32 = Self::STORED_BIT + MAX_VALUES as u32;

    /// The fields packed in a word.
    pub fn to_bits(self) -> u64 {
        (self.number as u64) << Self::NUMBER_BIT
            | u64::from(self.stored) << Self::STORED_BIT
            | u64::from(self.strings) << Self::STRINGS_BIT
            | u64::from(self.is_result) << Self::IS_RESULT_BIT
            | self.values as u64
    }

    /// The inverse of [`SiteWord::to_bits`].
    pub fn from_bits(bits: u64) -> SiteWord {
        let mask_at = |start: u32| (bits >> start) as u16 & ((1 << MAX_VALUES) - 1);
        SiteWord {
            number: (bits >> Self::NUMBER_BIT) as usize,
            values: bits as usize & MAX_VALUES,
            stored: mask_at(Self::STORED_BIT),
            strings: mask_at(Self::STRINGS_BIT),
            is_result: bits >> Self::IS_RESULT_BIT & 1 == 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fields_of_a_site_word_do_not_overlap() {
        let empty = SiteWord::default();
        let full = [
            SiteWord {
                number: (1 << 29) - 1,
                ..empty
            },
            SiteWord {
                values: MAX_VALUES,
                ..empty
            },
            SiteWord {
                stored: 0x7fff,
                ..empty
            },
            SiteWord {
                strings: 0x7fff,
                ..empty
            },
            SiteWord {
                is_result: true,
                ..empty
            },
        ];
        for word in full {
            assert_eq!(SiteWord::from_bits(word.to_bits()), word);
        }
    }
}
