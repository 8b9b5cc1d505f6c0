//! The signal handler that ends one test's turn and starts the next.
//!
//! However a test ends, the kernel enters the handler afresh. It keeps nothing in memory or in a
//! register from one turn to the next: what it must remember is in the file.

use mach_protocol::WORD_SIZE;
use mach_protocol::sharing::{ENTRIES, Field, PASSED, STACK_SIZE};

use super::super::code::{Code, Operand, Word};
use super::super::linux::{self, signal_info, time};
use super::super::{Item, Routine, process};
use super::x86_64::{self, Call};
use super::{arena, end, require, setting};
use crate::ir::Type;

/// The processor time, in nanoseconds, after which a test is left to a process of its own. Beside
/// such a test a fork costs little, and timeouts and interrupts need no other care here.
pub(super) const TEST_LIMIT: i64 = 500_000;
/// The same for all tests together, since no result is shown until the process has ended.
const PROCESS_LIMIT: i64 = 1_000_000_000;
/// The time of a test that is cut off is wasted. The process ends after this many such tests,
const FREE_OVERRUNS: i64 = 4;
/// and one more for so many passes, which have saved about as much.
const PASSES_AN_OVERRUN: i64 = 8;

pub(super) fn next_turn() -> Routine {
    Code::function(|c, [signal, info, context]| {
        // The signal is an `int`, so the rest of its register is arbitrary.
        let signal = signal & 0xff;
        let (header, entry) = (c.buffer(ENTRIES as u32), c.buffer(1));
        let field = |field: Field| header.at(field as i64);
        let count_one = |name: Field| header.put(name as i64, field(name) + 1);
        transfer(c, Call::Pread, header, 0, ENTRIES);

        let (started, now) = (field(Field::Started), processor_time(c));
        let duration = now - field(Field::StartTime);
        let place_of_next = started + ENTRIES as i64;
        c.when(signal.is(linux::SIGALRM), || {
            // Returning lets the test go on.
            c.when(started.is(0) | duration.less(TEST_LIMIT), || c.ret(0));
            count_one(Field::Overruns);
        });

        let check_seal = || {
            let refused = info.load(Type::I32, signal_info::SYSTEM_CALL);
            let holds = signal.is(linux::SIGSYS) & refused.is(Call::Getpid as i64);
            c.either(holds, || {}, || end(c));
        };
        let judge_test = || {
            let has_passed = signal.is(linux::SIGSEGV) & x86_64::has_returned_zero(c, context);
            c.when(has_passed, || {
                entry.put(0, duration | PASSED as i64);
                transfer(c, Call::Pwrite, entry, place_of_next - 1, 1);
                count_one(Field::Passes);
            });
        };
        c.either(started.is(0), check_seal, judge_test);

        let affordable = field(Field::Passes) / PASSES_AN_OVERRUN + FREE_OVERRUNS;
        let is_over = started.at_least(field(Field::Count))
            | field(Field::Overruns).at_least(affordable)
            | now.at_least(PROCESS_LIMIT);
        c.when(is_over, || end(c));

        count_one(Field::Started);
        header.put(Field::StartTime as i64, now);
        transfer(c, Call::Pwrite, header, 0, ENTRIES);
        transfer(c, Call::Pread, entry, place_of_next, 1);
        drop_idle_stack(c);
        x86_64::start(c, process::test_at(c, entry.at(0)));
    })
}

/// Reads or writes words of the file, from the word with the index `first`.
fn transfer(c: &Code, call: Call, buffer: Word<'_>, first: impl Operand, words: usize) {
    let file = c.word(Item::Settings).at(setting::FILE);
    let (offset, size) = (c.word(first) * WORD_SIZE as i64, (words * WORD_SIZE) as i64);
    let moved = x86_64::system(c, call, &[&file, &buffer, &size, &offset]);
    require(c, moved - size);
}

fn processor_time(c: &Code) -> Word<'_> {
    let (clock, now) = (linux::CLOCK_THREAD_CPUTIME_ID, c.buffer(time::WORDS));
    require(c, x86_64::system(c, Call::ClockGettime, &[&clock, &now]));
    now.at(time::SECONDS) * 1_000_000_000 + now.at(time::NANOSECONDS)
}

/// Zeroes the part of the stack that [`x86_64::launch`] does not.
fn drop_idle_stack(c: &Code) {
    let start = c.word(Item::Settings).at(setting::ARENA) + arena::STACK;
    let size = STACK_SIZE as i64 - arena::BUSY_STACK_SIZE;
    let result = x86_64::system(c, Call::Madvise, &[&start, &size, &linux::MADV_DONTNEED]);
    require(c, result);
}
