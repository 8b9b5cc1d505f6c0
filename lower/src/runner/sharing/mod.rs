//! The sealed process, in which tests that have no effect run one after another.
//!
//! The tests' code is the same as in a process of their own: the processor and the kernel do the
//! checking. All memory but the test's stack is read-only, and every system call raises a signal,
//! so whatever could affect another test stops before it happens. `docs/runner.md` has the whole
//! argument.

mod seal;
mod turns;
mod x86_64;

use mach_protocol::sharing::STACK_SIZE;

use super::code::{Code, Word};
use super::linux::{self, action, signal_stack};
use super::{Item, Routine, process};
use crate::ir::SystemCall;

/// A function of the sealed process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Share,
    Seal,
    NextTurn,
    SaveFloats,
    Launch,
    Gate,
    Resume,
    Kernel,
}

impl Step {
    pub fn name(self) -> &'static str {
        match self {
            Step::Share => "mach.test.share",
            Step::Seal => "mach.test.seal",
            Step::NextTurn => "mach.test.next_turn",
            Step::SaveFloats => "mach.test.save_floats",
            Step::Launch => "mach.test.launch",
            Step::Gate => "mach.test.gate",
            Step::Resume => "mach.test.resume",
            Step::Kernel => "mach.test.kernel",
        }
    }

    pub fn routine(self) -> Routine {
        match self {
            Step::Share => share(),
            Step::Seal => seal::seal(),
            Step::NextTurn => turns::next_turn(),
            Step::SaveFloats => x86_64::save_floats(),
            Step::Launch => x86_64::launch(),
            Step::Gate => x86_64::gate(),
            Step::Resume => x86_64::resume(),
            Step::Kernel => x86_64::kernel(),
        }
    }
}

/// The words of [`Item::Settings`], which are read-only by the time that a test runs.
mod setting {
    /// The state of the floating-point unit comes first, and has this many words.
    const FLOATS: i64 = 64;
    /// The two registers through which thread-local storage is found.
    pub const THREAD_BASES: i64 = FLOATS;
    /// The descriptor of the file of tests.
    pub const FILE: i64 = THREAD_BASES + 2;
    /// The start of the [arena](super::arena).
    pub const ARENA: i64 = FILE + 1;
    /// An empty set of signals.
    pub const NO_SIGNALS: i64 = ARENA + 1;
    pub const WORDS: i64 = NO_SIGNALS + 1;
}

/// The size of [`Item::Settings`] in bytes.
pub(super) const SETTINGS_SIZE: u64 = 8 * setting::WORDS as u64;

/// Byte offsets in the arena. It holds the only memory that stays writable, the two stacks, and the
/// rest of it cannot be touched.
mod arena {
    pub const SIZE: i64 = 64 << 20;
    pub const STACK_TOP: i64 = 16 << 20;
    pub const STACK: i64 = STACK_TOP - super::STACK_SIZE as i64;
    /// So much of the top of the stack is cleared by stores. The kernel drops the rest, which most
    /// tests never touch.
    pub const BUSY_STACK_SIZE: i64 = 16 << 10;
    /// Just below the test's stack, where a process of its own would have zeroed stack too.
    pub const SIGNAL_STACK: i64 = STACK - (64 << 10);
    pub const SIGNAL_STACK_SIZE: i64 = 16 << 10;
    /// Where every test returns to, with a fault. No code is near, so a return address that was
    /// overwritten in part leads to none.
    pub const LANDING: i64 = (40 << 20) + 0x5a5;
}

/// Every signal that an instruction can raise, and the timer's.
const CAUGHT: [i64; 7] = [
    linux::SIGILL,
    linux::SIGTRAP,
    linux::SIGBUS,
    linux::SIGFPE,
    linux::SIGSEGV,
    linux::SIGSYS,
    linux::SIGALRM,
];

/// Forks the sealed process, waits for it, and returns 0.
///
/// What `_start` then does is what it would do after any test that passed without an effect, so
/// `mach test` believes the passes only if this process ends in silence, with status 0.
fn share() -> Routine {
    Code::function(|c, [file]| {
        process::set_name(c);
        process::die_with_parent(c);

        let child = c.system(SystemCall::Clone, &[&linux::SIGCHLD, &0, &0, &0, &0]);
        c.when(child.is(0), || {
            process::die_with_parent(c);
            let settings = c.word(Item::Settings);
            settings.put(setting::FILE, file);
            x86_64::save_registers(c);
            let arena = map_arena(c);
            settings.put(setting::ARENA, arena);
            catch_signals(c, arena);

            // The seal makes this stack read-only, so it runs on that of the tests.
            x86_64::start(c, c.word(Item::Sharing(Step::Seal)));
        });
        c.when(c.word(0).less(child), || {
            let wait = || c.system(SystemCall::Wait4, &[&child, &0, &0, &0]);
            c.repeat_while(|| wait().is(-linux::EINTR), || {});
        });
    })
}

fn map_arena(c: &Code) -> Word<'_> {
    let flags = linux::MAP_PRIVATE | linux::MAP_ANONYMOUS | linux::MAP_NORESERVE;
    let arena = c.system(SystemCall::Mmap, &[&0, &arena::SIZE, &0, &flags, &-1, &0]);
    c.when(arena.less(0), || end(c));

    for (offset, size) in [
        (arena::STACK, STACK_SIZE as i64),
        (arena::SIGNAL_STACK, arena::SIGNAL_STACK_SIZE),
    ] {
        let (start, access) = (arena + offset, linux::PROT_READ_WRITE);
        require(c, c.system(SystemCall::Mprotect, &[&start, &size, &access]));
    }
    arena
}

fn catch_signals(c: &Code, arena: Word<'_>) {
    let stack = c.buffer(signal_stack::WORDS);
    stack.put(signal_stack::START, arena + arena::SIGNAL_STACK);
    stack.put(signal_stack::SIZE, arena::SIGNAL_STACK_SIZE);
    require(c, c.system(SystemCall::Sigaltstack, &[&stack, &0]));

    // Every signal is blocked in the handler, so a fault there ends the process.
    let ours = c.buffer(action::WORDS);
    let flags = linux::SA_SIGINFO | linux::SA_RESTORER | linux::SA_ONSTACK;
    ours.put(action::HANDLER, Item::Sharing(Step::NextTurn));
    ours.put(action::FLAGS, flags);
    ours.put(x86_64::ACTION_RESTORER, Item::Sharing(Step::Resume));
    ours.put(x86_64::ACTION_MASK, -1);
    for signal in CAUGHT {
        let size = linux::SIGNAL_SET_SIZE;
        let result = c.system(SystemCall::RtSigaction, &[&signal, &ours, &0, &size]);
        require(c, result);
    }
}

/// Ends the sealed process unless a system call gave 0.
fn require(c: &Code, result: Word<'_>) {
    c.when(result, || end(c));
}

/// Ends the sealed process. The tests that have not passed get processes of their own.
fn end(c: &Code) {
    x86_64::system(c, x86_64::Call::ExitGroup, &[&0]);
}
