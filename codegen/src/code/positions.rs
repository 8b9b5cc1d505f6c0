//! Which IR instruction each stretch of machine code came from.

use serde::{Deserialize, Serialize};

use super::encoding;

/// Pairs of a code offset and an instruction index, by rising offset. Each holds until the next.
///
/// Most builds never read them, so they stay packed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Positions {
    /// The [`Difference`] of each pair from the one before.
    #[serde(with = "encoding::bytes")]
    packed: Vec<u8>,
    last: (u32, u32),
}

/// Of the offset and of the instruction. Most take one byte each.
type Difference = (u32, i32);

impl Positions {
    /// Says that the code from `offset` on came from the instruction `inst`.
    pub fn push(&mut self, offset: u32, inst: u32) {
        let (last_offset, last_inst) = self.last;
        if inst == last_inst && !self.packed.is_empty() {
            return;
        }

        let difference: Difference = (
            offset.wrapping_sub(last_offset),
            inst.wrapping_sub(last_inst) as i32,
        );
        encoding::append(&difference, &mut self.packed);
        self.last = (offset, inst);
    }

    /// Each offset at which the instruction changes, with that instruction.
    pub fn iter(&self) -> impl Iterator<Item = (u32, u32)> {
        let mut rest = &self.packed[..];
        let (mut offset, mut inst) = (0u32, 0u32);
        std::iter::from_fn(move || {
            let (difference, after): (Difference, _) = postcard::take_from_bytes(rest).ok()?;
            rest = after;
            offset = offset.wrapping_add(difference.0);
            inst = inst.wrapping_add_signed(difference.1);
            Some((offset, inst))
        })
    }

    /// The instruction of the code at `offset`. The prologue has none.
    pub fn inst_at(&self, offset: u32) -> Option<u32> {
        self.iter()
            .take_while(|&(start, _)| start <= offset)
            .last()
            .map(|(_, inst)| inst)
    }
}
