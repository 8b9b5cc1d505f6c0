//! Rebuilds the chain of calls of a stopped program from its registers and a copy of its stack.

use crate::symbolize::{SourceFrame, Symbolizer};

/// How many words a function that is only assembly may have pushed over its return address.
const MAX_PUSHES: usize = 16;

/// What a signal handler saw. Addresses are those of the running process.
#[derive(Clone, Copy, Debug)]
pub struct StoppedThread<'a> {
    /// What was added to each linked address when the program was loaded.
    pub load_offset: u64,
    /// The instruction at which it stopped.
    pub program_counter: u64,
    /// The address of the first word of `stack`.
    pub stack_pointer: u64,
    /// Zero on a target that has none.
    pub link_register: u64,
    /// The words from the stack pointer up, as far as they were copied.
    pub stack: &'a [u64],
    /// The first return addresses in the chain of frame pointers, innermost first.
    pub inner: &'a [u64],
    /// How many frames lie between `inner` and `outer`.
    pub omitted: u64,
    /// The last return addresses in that chain.
    pub outer: &'a [u64],
}

/// The frames of a stopped thread, innermost first.
///
/// Foreign code may keep no frame pointers, and so break the chain. If the program has any, give as
/// `anchor` the name of one of our functions that is on the stack below it, and the frames between
/// the two are recovered.
pub fn unwind(
    symbolizer: &Symbolizer<'_>,
    thread: StoppedThread<'_>,
    anchor: Option<&str>,
) -> Vec<SourceFrame> {
    let unwinder = Unwinder { symbolizer, thread };
    let mut frames = unwinder.frames_or_address(thread.program_counter);

    let is_foreign = frames.iter().all(|frame| frame.position.is_none());
    if let Some(address) = unwinder.unchained_return_address(is_foreign) {
        frames.extend(unwinder.callers(&[address]));
    }
    frames.extend(unwinder.callers(thread.inner));
    if thread.omitted > 0 {
        frames.push(unplaced(format!("... {} more frames", thread.omitted)));
    }
    frames.extend(unwinder.callers(thread.outer));

    // The chain is not to be trusted beyond the first run of foreign frames.
    if let Some(anchor) = anchor
        && let Some(first) = frames.iter().position(|frame| frame.position.is_none())
        && let Some(addresses) = unwinder.callers_of_foreign_code(anchor)
    {
        let foreign = frames[first..]
            .iter()
            .take_while(|frame| frame.position.is_none());
        frames.truncate(first + foreign.count());
        frames.extend(unwinder.callers(&addresses));
    }
    frames
}

struct Unwinder<'a> {
    symbolizer: &'a Symbolizer<'a>,
    thread: StoppedThread<'a>,
}

impl Unwinder<'_> {
    /// The frames of the calls that return to these addresses.
    fn callers(&self, return_addresses: &[u64]) -> Vec<SourceFrame> {
        let mut frames = Vec::new();
        for &address in return_addresses {
            let call = self.frames_at(address.wrapping_sub(1));
            // The start of a function is no return address: a new thread's stack holds its entry
            // there.
            if call.is_empty() && self.frames_at(address).is_empty() {
                frames.push(unplaced(format!("{address:#x}")));
            }
            frames.extend(call);
        }
        frames
    }

    /// Where the innermost function has no frame, the chain starts at its caller's caller. The
    /// missing return address is then in the link register, or near the top of the stack.
    fn unchained_return_address(&self, is_foreign: bool) -> Option<u64> {
        let thread = &self.thread;
        let candidates = if thread.link_register == 0 {
            thread.stack
        } else {
            std::slice::from_ref(&thread.link_register)
        };
        // Assembly pushes only registers, but a foreign function's stack may hold stale addresses.
        let trusted = if self
            .symbolizer
            .is_frameless(self.linked(thread.program_counter))
        {
            MAX_PUSHES
        } else {
            usize::from(is_foreign)
        };

        let address = candidates
            .iter()
            .take(trusted)
            // A saved register may point to a function, and so just past the one before it.
            .filter(|&&address| !self.symbolizer.starts_function(self.linked(address)))
            .find(|address| !self.frames_at(address.wrapping_sub(1)).is_empty())?;
        let is_in_chain = thread.inner.first() == Some(address);
        (!is_in_chain).then_some(*address)
    }

    /// Follows our frame pointers the other way: from `anchor` inwards, through the copy of the
    /// stack, up to a call that leaves the program. Gives the return addresses, innermost first.
    fn callers_of_foreign_code(&self, anchor: &str) -> Option<Vec<u64>> {
        let stack = self.thread.stack;
        let call_at = |index: usize| self.linked(stack[index]).wrapping_sub(1);
        let function_at = |index: usize| self.symbolizer.frames(call_at(index)).pop();
        let leaves_program = |index: usize| self.symbolizer.calls_foreign(call_at(index));

        // `outer` is the index of a return address. The frame pointer names the word before it.
        let mut outer = (1..stack.len())
            .rfind(|&index| function_at(index).is_some_and(|frame| frame.function == anchor))?;
        let mut addresses = Vec::new();
        loop {
            let frame_pointer = (self.thread.stack_pointer & !7)
                .wrapping_add(8 * outer as u64)
                .wrapping_sub(8);
            let is_next_frame = |index: usize| {
                index > 0
                    && stack[index - 1] == frame_pointer
                    && function_at(index).is_some_and(|frame| frame.position.is_some())
            };

            // What a frame has not written yet may hold the links of calls that have ended.
            let is_in_callee = |index| self.symbolizer.may_call(call_at(outer), call_at(index));

            outer = (0..outer).rfind(|&index| {
                (is_next_frame(index) || leaves_program(index)) && is_in_callee(index)
            })?;
            addresses.push(stack[outer]);
            if leaves_program(outer) {
                addresses.reverse();
                return Some(addresses);
            }
        }
    }

    fn frames_or_address(&self, address: u64) -> Vec<SourceFrame> {
        let frames = self.frames_at(address);
        if frames.is_empty() {
            return vec![unplaced(format!("{address:#x}"))];
        }
        frames
    }

    fn frames_at(&self, address: u64) -> Vec<SourceFrame> {
        self.symbolizer.frames(self.linked(address))
    }

    /// The address that the linker gave to what the process has at `address`.
    fn linked(&self, address: u64) -> u64 {
        address.wrapping_sub(self.thread.load_offset)
    }
}

fn unplaced(function: String) -> SourceFrame {
    SourceFrame {
        function,
        position: None,
    }
}
