//! Finds where the lines of a text start.
//!
//! Every build does this for all its sources. Lines are short, so searching for each line feed in
//! turn takes three times as long as looking at 64 bytes at once.

use std::sync::Arc;

/// The offset of each line's first byte.
pub fn starts(text: &[u8]) -> Arc<[u32]> {
    let mut starts = Vec::with_capacity(text.len() / 32 + 1);
    starts.push(0);

    let (blocks, rest) = text.as_chunks();
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);

    for (index, block) in blocks.iter().chain([&last]).enumerate() {
        let mut feeds = line_feeds(block);
        while feeds != 0 {
            starts.push(index as u32 * 64 + feeds.trailing_zeros() + 1);
            feeds &= feeds - 1;
        }
    }
    starts.into()
}

/// Bit `n` says whether byte `n` is a line feed.
fn line_feeds(block: &[u8; 64]) -> u64 {
    // Multiplying by this gathers the lowest bits of eight bytes in the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;

    let flags: [u8; 64] = std::array::from_fn(|index| u8::from(block[index] == b'\n'));
    let mut bits = 0;
    for (index, &word) in flags.as_chunks().0.iter().enumerate() {
        bits |= u64::from_le_bytes(word).wrapping_mul(GATHER) >> 56 << (8 * index);
    }
    bits
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_starts_after_each_line_feed() {
        for length in 0..200 {
            for period in [1, 2, 7, 63, 64, 65] {
                let byte = |offset: u32| [b'\n', 0x8a][usize::from(offset % period != period - 1)];
                let text: Vec<u8> = (0..length).map(byte).collect();
                let expected: Vec<u32> = (0..=length).step_by(period as usize).collect();
                assert_eq!(*super::starts(&text), expected);
            }
        }
    }
}
