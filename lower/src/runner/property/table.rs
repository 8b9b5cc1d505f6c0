//! The constant table from which the harness takes a property and its inputs.
//!
//! It is made of words: those named here, then the offset in bytes of each image, then the images.

use mach_protocol::WORD_SIZE;

use super::Cases;
use crate::ir::{Data, DataPointer, SymbolId};

/// The address of the function that calls the property with a block of arguments.
pub const CALLER: i64 = 0;
/// How many inputs there are.
pub const COUNT: i64 = 1;
/// How many of the first are saved ones.
pub const SAVED: i64 = 2;
/// The 32 bits of the result that discards an input, or a number that is no result.
pub const SKIP_CODE: i64 = 3;
/// How many nanoseconds of processor time an input may use.
pub const BUSY_LIMIT: i64 = 4;
/// 1 if no input can leave anything for the next, so that one process may run them all.
pub const IS_PURE: i64 = 5;
/// How many inputs are enough: the saved ones, and generated ones that are not discarded.
pub const ENOUGH: i64 = 6;
/// Where the offsets start.
pub const OFFSETS: i64 = 7;

/// Over two years, and small enough for the harness to multiply.
const LONGEST_LIMIT: u128 = 1 << 56;

pub(super) fn build(caller: SymbolId, cases: &Cases<'_>, is_pure: bool) -> Data {
    let mut words = vec![0; OFFSETS as usize];
    words[COUNT as usize] = cases.images.len() as u64;
    words[SAVED as usize] = cases.saved as u64;
    words[SKIP_CODE as usize] = cases.skip_code.map_or(u64::MAX, |it| (it as u32).into());
    words[BUSY_LIMIT as usize] = cases.hang_after.as_nanos().min(LONGEST_LIMIT) as u64;
    words[IS_PURE as usize] = is_pure.into();
    words[ENOUGH as usize] = (cases.saved + cases.wanted) as u64;

    let mut start = words.len() + cases.images.len();
    for image in cases.images {
        words.push((WORD_SIZE * start) as u64);
        start += image.len();
    }

    let mut bytes = Vec::with_capacity(WORD_SIZE * start);
    for word in words.iter().chain(cases.images.iter().flatten()) {
        bytes.extend_from_slice(&word.to_le_bytes());
    }
    Data {
        size: bytes.len() as u64,
        bytes,
        align: WORD_SIZE as u32,
        pointers: vec![DataPointer {
            offset: WORD_SIZE as u64 * CALLER as u64,
            target: caller,
            addend: 0,
        }],
        ..Data::default()
    }
}
