//! The size and alignment of vectors.

use super::Layout;
use crate::dialect::{Dialect, Rule};
use crate::extensions::Extensions;

/// How a program lays out its vectors. A type has one layout in all its packages, so the project's
/// dialect decides.
#[derive(Clone, Copy, Default)]
pub(crate) struct VectorLayout {
    /// The size is a multiple of the alignment.
    is_padded: bool,
    /// The target has registers of 32 bytes.
    has_long_registers: bool,
}

impl VectorLayout {
    pub fn new(project: Dialect, extensions: &Extensions) -> VectorLayout {
        VectorLayout {
            is_padded: project.has(Rule::VectorSizeRoundsUp),
            has_long_registers: extensions.has("avx"),
        }
    }

    /// The layout of a vector whose lanes take `size` bytes.
    pub(super) fn of(self, size: u64, lane_align: u32) -> Layout {
        // It is aligned to the widest register that it fills.
        let align = match size {
            ..16 => lane_align,
            32.. if self.has_long_registers => 32,
            _ => 16,
        };
        if self.is_padded {
            Layout::plain(size.next_multiple_of(align.into()), align)
        } else {
            Layout::plain(size, align)
        }
    }
}
