//! The size and alignment of vectors.

use super::Layout;
use crate::dialect::{Dialect, Rule};

/// How a program lays out its vectors. A type has one layout in all its packages, so the project's
/// dialect decides.
#[derive(Clone, Copy, Default)]
pub(crate) struct VectorLayout {
    /// The size is a multiple of the alignment.
    is_padded: bool,
}

impl VectorLayout {
    pub fn new(project: Dialect) -> VectorLayout {
        VectorLayout {
            is_padded: project.has(Rule::VectorSizeRoundsUp),
        }
    }

    /// The layout of a vector whose lanes take `size` bytes.
    pub(super) fn of(self, size: u64, lane_align: u32) -> Layout {
        let align = if size < 16 { lane_align } else { 16 };
        if self.is_padded {
            Layout::plain(size.next_multiple_of(align.into()), align)
        } else {
            Layout::plain(size, align)
        }
    }
}
