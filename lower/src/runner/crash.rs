//! The signal handler that records where a test crashed or was stopped.

use mach_protocol::record::{self, Field};

use super::code::{Code, Word};
use super::linux::{
    self, PAGE_BITS, PAGE_MASK, SIGNAL_SET_SIZE, action, io_vector, signal_info, signal_stack,
};
use super::{Item, Routine};
use crate::ir::{SignalContext, SystemCall, Type};

/// The handler has a stack of its own, since the test's may have overflowed.
pub(super) const STACK_SIZE: i64 = 128 << 10;

const CAUGHT: [i64; 7] = [
    linux::SIGILL,
    linux::SIGTRAP,
    linux::SIGABRT,
    linux::SIGBUS,
    linux::SIGFPE,
    linux::SIGSEGV,
    mach_protocol::STOP_SIGNAL as i64,
];
/// The handler never returns, so its restorer is null.
const ACTION_FLAGS: i64 = linux::SA_SIGINFO
    | linux::SA_RESTORER
    | linux::SA_ONSTACK
    | linux::SA_NODEFER
    | linux::SA_RESETHAND;

/// Starts to catch crashes. A signal stack or a handler that the program has set up stays.
pub(super) fn install(c: &Code) {
    let stack = c.buffer(signal_stack::WORDS);
    c.system(SystemCall::Sigaltstack, &[&0, &stack]);
    c.when(stack.at(signal_stack::SIZE).is(0), || {
        stack.clear(signal_stack::WORDS);
        stack.put(signal_stack::START, Item::SignalStack);
        stack.put(signal_stack::SIZE, STACK_SIZE);
        c.system(SystemCall::Sigaltstack, &[&stack, &0]);
    });

    // In a set of signals, bit 0 stands for signal 1.
    let caught: i64 = CAUGHT.iter().map(|signal| 1 << (signal - 1)).sum();
    let (ours, theirs) = (c.buffer(action::WORDS), c.buffer(action::WORDS));
    ours.put(action::HANDLER, Item::Crash);
    ours.put(action::FLAGS, ACTION_FLAGS);
    c.count_to(linux::LAST_SIGNAL, |bit| {
        c.when(c.word(caught) >> bit & 1, || {
            let signal = bit + 1;
            c.system(
                SystemCall::RtSigaction,
                &[&signal, &0, &theirs, &SIGNAL_SET_SIZE],
            );
            c.when(theirs.at(action::HANDLER).below(linux::SIG_IGN + 1), || {
                c.system(
                    SystemCall::RtSigaction,
                    &[&signal, &ours, &0, &SIGNAL_SET_SIZE],
                );
            });
        });
    });

    // A `--runner` command may have passed on a mask that blocks them.
    let set = c.buffer(1);
    set.put(0, caught);
    c.system(
        SystemCall::RtSigprocmask,
        &[&linux::SIG_UNBLOCK, &set, &0, &SIGNAL_SET_SIZE],
    );
}

/// Fills in the record, and dies of the same signal.
pub(super) fn handler(registers: SignalContext) -> Routine {
    Code::function(|c, [signal, info, context]| {
        // The signal is an `int`, so the rest of its register is arbitrary.
        let (shared, signal) = (c.word(Item::Shared), signal & 0xff);
        let process = c.system(SystemCall::Getpid, &[]);
        let is_first_in_test =
            process.is(shared.at(Field::Process)) & shared.at(Field::Signal).is(0);
        c.when(is_first_in_test, || {
            let register = |offset| context.load(Type::I64, offset);
            shared.put(Field::Signal, signal);
            shared.put(Field::SignalCode, info.load(Type::I32, signal_info::CODE));
            shared.put(
                Field::FaultAddress,
                info.load(Type::I64, signal_info::ADDRESS),
            );
            shared.put(Field::ProgramCounter, register(registers.program_counter));
            shared.put(Field::StackPointer, register(registers.stack_pointer));
            shared.put(Field::FramePointer, register(registers.frame_pointer));
            if let Some(offset) = registers.link_register {
                shared.put(Field::LinkRegister, register(offset));
            }
            c.call(Item::Trace, &[]);
        });

        // The signal may go to another thread, and this one must not return before that has ended
        // the process.
        c.forever(|| {
            c.system(SystemCall::Kill, &[&process, &signal]);
        });
    })
}

/// Adds what a backtrace needs to the registers that the record holds.
pub(super) fn trace() -> Routine {
    Code::function(|c, []| {
        let shared = c.word(Item::Shared);
        shared.put(Field::Main, Item::Main);
        copy_stack(c, shared);
        walk_frames(c, shared);
    })
}

/// Copies words from the stack pointer up, until the record is full or the stack ends.
fn copy_stack(c: &Code, shared: Word<'_>) {
    let top = shared.at(Field::StackPointer) & -8;
    let count = c.local(0);
    let is_readable = c.local(c.call(Item::IsReadable, &[&top]));
    let has_more = || is_readable.get().is(1) & count.get().less(record::STACK_WORDS as i64);
    c.repeat_while(has_more, || {
        let word = top.plus_words(count).at(0);
        shared.plus_words(count).put(record::STACK as i64, word);
        count.add(1);

        let next = top.plus_words(count);
        c.when((next & PAGE_MASK).is(0), || {
            is_readable.set(c.call(Item::IsReadable, &[&next]))
        });
    });
    shared.put(Field::StackCount, count);
}

fn walk_frames(c: &Code, shared: Word<'_>) {
    // The two words that a frame pointer points to, on every target.
    const CALLER_FRAME: i64 = 0;
    const RETURN_ADDRESS: i64 = 1;
    const NO_PAGE: i64 = -1;
    let (inner_frames, outer_frames) = (record::INNER_FRAMES as i64, record::OUTER_FRAMES as i64);

    let frame = c.local(shared.at(Field::FramePointer));
    let count = c.local(0);
    // Remembered, because asking costs a system call and a deep recursion has many frames a page.
    let readable_page = c.local(NO_PAGE);
    let step = || {
        let (here, depth) = (frame.get(), count.get());
        let last_word = here.plus_words(RETURN_ADDRESS);
        frame.set(0);

        let is_new_page = (here >> PAGE_BITS).is_not(readable_page)
            | (last_word >> PAGE_BITS).is_not(readable_page);
        c.when(is_new_page, || {
            let is_readable =
                c.call(Item::IsReadable, &[&here]) & c.call(Item::IsReadable, &[&last_word]);
            readable_page.set(c.select(is_readable, here >> PAGE_BITS, NO_PAGE));
        });

        c.when(
            readable_page.get().is_not(NO_PAGE) & (here & 7).is(0),
            || {
                let in_ring = (depth & (outer_frames - 1)) + inner_frames;
                let slot = c.select(depth.less(inner_frames), depth, in_ring);
                shared
                    .plus_words(slot)
                    .put(record::FRAMES as i64, here.at(RETURN_ADDRESS));
                count.add(1);
                shared.put(Field::FrameCount, count);

                // Frames only go up the stack, so a damaged chain cannot loop.
                let caller = here.at(CALLER_FRAME);
                frame.set(c.select(here.below(caller), caller, 0));
            },
        );
    };
    c.repeat_while(|| frame.get(), step);
}

/// Whether an address can be read, found out without touching it.
pub(super) fn is_readable() -> Routine {
    Code::function(|c, [address]| {
        c.when(address.below(1 << PAGE_BITS), || c.ret(0));

        // Reading our own memory as another process's is the one way that valgrind takes for no
        // error.
        let [to, from] = [c.buffer(1), address].map(|start| {
            let vector = c.buffer(io_vector::WORDS);
            vector.put(io_vector::START, start);
            vector.put(io_vector::LENGTH, 1);
            vector
        });
        let process = c.system(SystemCall::Getpid, &[]);
        let copied = c.system(
            SystemCall::ProcessVmReadv,
            &[&process, &to, &1, &from, &1, &0],
        );
        c.when(copied.is(1), || c.ret(1));
        c.when(copied.is(-linux::EFAULT), || c.ret(0));

        // Emulators and sandboxes lack that call. The kernel copies an action before it refuses to
        // set one for `SIGKILL`.
        let aligned = address & -(8 * i64::from(action::WORDS));
        let error = c.system(
            SystemCall::RtSigaction,
            &[&linux::SIGKILL, &aligned, &0, &SIGNAL_SET_SIZE],
        );
        c.ret(c.select(error.is(-linux::EFAULT), 0, 1));
    })
}
