//! Which IR instruction each stretch of machine code came from.

use super::encoding::{Reader, Writer};

/// Pairs of a code offset and an instruction index, by rising offset. Each holds until the next.
///
/// Most builds never read them, so they stay packed as differences.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Positions {
    packed: Vec<u8>,
    last: (u32, u32),
}

impl Positions {
    pub fn push(&mut self, offset: u32, inst: u32) {
        if self.packed.is_empty() || inst != self.last.1 {
            let mut writer = Writer(&mut self.packed);
            writer.unsigned(offset.wrapping_sub(self.last.0));
            writer.signed(inst.wrapping_sub(self.last.1) as i32);
            self.last = (offset, inst);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, u32)> {
        let mut reader = Reader(&self.packed);
        let (mut offset, mut inst) = (0u32, 0u32);
        std::iter::from_fn(move || {
            offset = offset.wrapping_add(reader.unsigned()?);
            inst = inst.wrapping_add_signed(reader.signed()?);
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

    pub(super) fn encode(&self, writer: &mut Writer) {
        writer.bytes(&self.packed);
        writer.unsigned(self.last.0);
        writer.unsigned(self.last.1);
    }

    pub(super) fn decode(reader: &mut Reader) -> Option<Positions> {
        Some(Positions {
            packed: reader.bytes()?.to_vec(),
            last: (reader.unsigned()?, reader.unsigned()?),
        })
    }
}
