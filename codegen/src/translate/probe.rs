//! Stack probes, for the targets on which Cranelift's own fall short.
//!
//! A frame larger than a page could step over the guard page below the stack, so the prologue
//! touches each of its pages first. Cranelift's loops for AArch64 and RISC-V leave the stack
//! pointer behind, so that an overflow looks like any bad address, and the one for RISC-V starts at
//! the far end, where it may write to other memory. Ours goes down page by page with the stack
//! pointer.

use crate::code::Code;
use crate::target::Target;

/// The smallest guard that a stack may have.
const PAGE: u32 = 4096;

/// Code to insert in a prologue. It is empty for a small frame.
pub(super) struct Probe {
    offset: u32,
    bytes: Vec<u8>,
}

impl Probe {
    /// At `offset` the frame pointer is set, and the stack pointer still equals it.
    pub fn new(target: &Target, offset: u32, frame_size: u32) -> Probe {
        let mut bytes = Vec::new();
        if let Some(probe_stack) = target.machine.probe_stack
            && frame_size >= PAGE
        {
            let assembler = target.machine.assembler;
            bytes = assembler.routine(&probe_stack(frame_size / PAGE)).bytes;

            // The constants that follow the function's instructions must stay aligned.
            while !bytes.len().is_multiple_of(Code::ALIGN as usize) {
                bytes.extend(assembler.routine("nop").bytes);
            }
        }
        Probe { offset, bytes }
    }

    /// No branch crosses the insertion, since only the start of the prologue comes before it.
    pub fn inserted_in(&self, function: &[u8]) -> Vec<u8> {
        let (before, after) = function.split_at(self.offset as usize);
        [before, &self.bytes, after].concat()
    }

    /// Where the code that Cranelift put at `offset` lies after the insertion.
    pub fn moved(&self, offset: u32) -> u32 {
        if offset < self.offset {
            offset
        } else {
            offset + self.bytes.len() as u32
        }
    }
}
