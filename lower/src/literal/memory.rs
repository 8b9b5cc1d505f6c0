//! The pieces of a process's memory that were copied out of it.

/// Copies of some of a process's memory, by address.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pieces: Vec<(u64, Vec<u8>)>,
}

impl Memory {
    /// Adds the bytes at an address. No bytes say that the address could not be read.
    pub fn insert(&mut self, address: u64, bytes: Vec<u8>) {
        self.pieces.push((address, bytes));
    }

    /// The longest run of known bytes from an address on.
    pub fn rest(&self, address: u64) -> &[u8] {
        let tails = self.pieces.iter().filter_map(|(start, bytes)| {
            bytes.get(usize::try_from(address.checked_sub(*start)?).ok()?..)
        });
        tails.max_by_key(|tail| tail.len()).unwrap_or_default()
    }

    /// The `size` bytes at an address, if all are known.
    pub fn bytes(&self, address: u64, size: u64) -> Option<&[u8]> {
        self.rest(address).get(..usize::try_from(size).ok()?)
    }

    /// The unsigned number of up to eight bytes at an address.
    pub fn number(&self, address: u64, size: u64) -> Option<u64> {
        self.bytes(address, size).map(little_endian)
    }

    /// Whether copying from the address was tried, and failed.
    pub fn is_unreadable(&self, address: u64) -> bool {
        self.rest(address).is_empty() && self.pieces.iter().any(|(start, _)| *start == address)
    }
}

pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    let highest_first = bytes.iter().rev();
    highest_first.fold(0, |number, &byte| number << 8 | u64::from(byte))
}
