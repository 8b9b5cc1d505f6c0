//! The signal handler that records where a test crashed or was stopped.

use super::code::{Code, Word};
use super::{Item, Routine, record};
use crate::ir::{SignalContext, SystemCall, Type};

/// The handler has a stack of its own, since the test's may have overflowed.
pub(super) const STACK_SIZE: i64 = 128 << 10;
pub(super) const SIGKILL: i64 = 9;

/// `SIGILL`, `SIGTRAP`, `SIGABRT`, `SIGBUS`, `SIGFPE`, `SIGSEGV`, and the `SIGSTKFLT` with which `mach test` stops a test.
const CAUGHT: &str = "\x04\x05\x06\x07\x08\x0b\x10";
/// `SA_SIGINFO`, `SA_RESTORER`, `SA_ONSTACK`, `SA_NODEFER` and `SA_RESETHAND`. The handler never returns, so the
/// restorer is null, and with it and the mask zero the structure is the same on every target.
const ACTION_FLAGS: i64 = 0x4 | 0x0400_0000 | 0x0800_0000 | 0x4000_0000 | 0x8000_0000;
const MASK_SIZE: i64 = 8;
const EFAULT: i64 = 14;

pub(super) fn install(c: &Code) {
    let stack = c.buffer(3);
    stack.put(0, Item::SignalStack);
    stack.put(2, STACK_SIZE);
    c.system(SystemCall::Sigaltstack, &[&stack, &0]);
    let action = c.buffer(4);
    action.put(0, Item::Crash);
    action.put(1, ACTION_FLAGS);
    c.count_to(CAUGHT.len() as i64, |index| {
        c.system(
            SystemCall::RtSigaction,
            &[
                &(index + Item::Text(CAUGHT)).byte(),
                &action,
                &0,
                &MASK_SIZE,
            ],
        );
    });
}

/// Fills in the record, and dies of the same signal.
pub(super) fn handler(registers: SignalContext) -> Routine {
    Code::function(|c, [signal, info, context]| {
        let (shared, signal) = (c.word(Item::Shared), signal & 0xff);
        let process = c.system(SystemCall::Getpid, &[]);
        c.when(
            process.is(shared.at(record::PID)) & shared.at(record::SIGNAL).is(0),
            || {
                let register = |offset| context.load(Type::I64, offset);
                shared.put(record::SIGNAL, signal);
                shared.put(record::SIGNAL_CODE, info.load(Type::I32, 8));
                shared.put(record::FAULT_ADDRESS, info.at(2));
                shared.put(record::PROGRAM_COUNTER, register(registers.program_counter));
                shared.put(record::STACK_POINTER, register(registers.stack_pointer));
                shared.put(record::FRAME_POINTER, register(registers.frame_pointer));
                shared.put(record::MAIN, Item::Main);
                registers
                    .link_register
                    .into_iter()
                    .for_each(|offset| shared.put(record::LINK_REGISTER, register(offset)));
                copy_stack(c, shared);
                walk_frames(c, shared);
            },
        );
        // The signal may go to another thread, and this one must not return before that has ended the process.
        c.forever(|| _ = c.system(SystemCall::Kill, &[&process, &signal]));
    })
}

fn copy_stack(c: &Code, shared: Word<'_>) {
    let (top, count) = (shared.at(record::STACK_POINTER) & -8, c.local(0));
    let is_open = c.local(c.call(Item::IsReadable, &[&top]));
    let step = || {
        (shared + (count.get() << 3)).put(record::STACK, (top + (count.get() << 3)).at(0));
        count.add(1);
        let next = top + (count.get() << 3);
        c.when((next & 0xfff).is(0), || {
            is_open.set(c.call(Item::IsReadable, &[&next]))
        });
    };
    c.repeat_while(
        || is_open.get().is(1) & count.get().less(record::STACK_WORDS),
        step,
    );
    shared.put(record::STACK_COUNT, count);
}

/// On every target a frame pointer names the caller's frame pointer and then the return address.
fn walk_frames(c: &Code, shared: Word<'_>) {
    let (frame, count, checked_page) = (
        c.local(shared.at(record::FRAME_POINTER)),
        c.local(0),
        c.local(-1),
    );
    let step = || {
        let (here, depth) = (frame.get(), count.get());
        frame.set(0);
        c.when(
            (here >> 12).is_not(checked_page) | ((here + 8) >> 12).is_not(checked_page),
            || {
                let readable =
                    c.call(Item::IsReadable, &[&here]) & c.call(Item::IsReadable, &[&(here + 8)]);
                checked_page.set(c.select(readable, here >> 12, -1));
            },
        );
        c.when(checked_page.get().is_not(-1) & (here & 7).is(0), || {
            let outer = (depth & (record::OUTER_FRAMES - 1)) + record::INNER_FRAMES;
            let slot = c.select(depth.less(record::INNER_FRAMES), depth, outer);
            (shared + (slot << 3)).put(record::FRAMES, here.at(1));
            count.add(1);
            shared.put(record::FRAME_COUNT, count);
            frame.set(c.select(here.below(here.at(0)), here.at(0), 0));
        });
    };
    c.repeat_while(|| frame.get(), step);
}

/// Whether an address can be read. The kernel copies the action before it refuses to set one for `SIGKILL`.
pub(super) fn is_readable() -> Routine {
    Code::function(|c, [address]| {
        c.when(address.below(4096), || c.ret(0));
        let error = c.system(
            SystemCall::RtSigaction,
            &[&SIGKILL, &(address & -32), &0, &MASK_SIZE],
        );
        c.ret(c.select(error.is(-EFAULT), 0, 1));
    })
}
