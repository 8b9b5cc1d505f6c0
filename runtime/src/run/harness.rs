//! Reads what the harness of a property has recorded.

use mach_protocol::property::{BLOCK_ENDS, Field, GUARD_SIZE, KNOWN_ENDS};
pub use mach_protocol::property::{BLOCKED_FACTOR, KEPT_ONE_IN, Trouble};

/// The record that a property's test or one of its inputs left. The input can overwrite any of it.
#[derive(Clone, Copy)]
pub struct PropertyRecord<'a>(pub &'a [u64]);

impl PropertyRecord<'_> {
    /// The position of the input that ran last, unless the test could not reach its record.
    pub fn last_input(self) -> Option<usize> {
        (self.field(Field::Input) as usize).checked_sub(1)
    }

    /// How many generated inputs were discarded.
    pub fn discarded(self) -> u64 {
        self.field(Field::Discarded)
    }

    /// Why the harness failed the test, if it did.
    pub fn trouble(self) -> Option<Trouble> {
        Trouble::from_bits(self.field(Field::Trouble))
    }

    /// The block of the last input whose guard page holds an address, and how far into that page
    /// the address is.
    pub fn overrun(self, address: u64) -> Option<(usize, u64)> {
        let ends = self.0[BLOCK_ENDS..][..KNOWN_ENDS].iter().enumerate();
        ends.take_while(|&(_, &end)| end != 0)
            .map(|(block, &end)| (block, address.wrapping_sub(end)))
            .find(|&(_, distance)| distance < GUARD_SIZE)
    }

    fn field(self, field: Field) -> u64 {
        self.0[field as usize]
    }
}
