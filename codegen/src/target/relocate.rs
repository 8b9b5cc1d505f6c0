//! The terms in which each target applies its relocations.

/// What a relocation computes from its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Addressing {
    /// Something that holds wherever the image is loaded.
    Relative,
    Absolute,
    /// The distance to an entry of the global offset table, which holds the target's address, or
    /// its offset from the thread pointer if it is thread-local.
    Table,
    /// The rest of the relocation that it names, whose value and place it takes.
    Paired,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum RelocationError {
    #[error("it is out of the instruction's reach")]
    OutOfRange,
    #[error("it is not aligned as the instruction requires")]
    Misaligned,
    #[error("a position-independent executable cannot hold an absolute address in its code")]
    Absolute,
    #[error("a `#[thread]` variable has no one address")]
    ThreadLocal,
    #[error("the linker does not know this kind of reference")]
    Unsupported,
}

/// The place that a relocation fills in.
pub(crate) struct Field<'a> {
    /// From the field to the end of its code.
    pub bytes: &'a mut [u8],
    /// The address of the field.
    pub address: u64,
    /// The address of the target plus the addend.
    pub value: u64,
}

impl Field<'_> {
    pub fn distance(&self) -> i64 {
        self.value.wrapping_sub(self.address) as i64
    }

    /// Stores the low `size` bytes of `value`.
    pub fn write(&mut self, size: usize, value: i64) -> Result<(), RelocationError> {
        self.bytes
            .get_mut(..size)
            .ok_or(RelocationError::Unsupported)?
            .copy_from_slice(&value.to_le_bytes()[..size]);
        Ok(())
    }

    /// Replaces the bits under `mask` in the four-byte instruction at `offset`.
    pub fn patch(&mut self, offset: usize, mask: u32, bits: i64) -> Result<(), RelocationError> {
        let word = self
            .bytes
            .get_mut(offset..)
            .and_then(<[u8]>::first_chunk_mut)
            .ok_or(RelocationError::Unsupported)?;
        *word = (u32::from_le_bytes(*word) & !mask | bits as u32 & mask).to_le_bytes();
        Ok(())
    }
}

/// Checks that `value` fits in a signed field of `bits` bits.
pub(super) fn signed(value: i64, bits: u32) -> Result<i64, RelocationError> {
    matches!(value >> (bits - 1), 0 | -1)
        .then_some(value)
        .ok_or(RelocationError::OutOfRange)
}

/// Checks that `value` fits in four bytes, unsigned.
pub(super) fn word(value: u64) -> Result<i64, RelocationError> {
    u32::try_from(value)
        .map(i64::from)
        .map_err(|_| RelocationError::OutOfRange)
}

/// Drops the low `bits` bits of `value`, which must be zero.
pub(super) fn scaled(value: i64, bits: u32) -> Result<i64, RelocationError> {
    (value.trailing_zeros() >= bits)
        .then_some(value >> bits)
        .ok_or(RelocationError::Misaligned)
}
