//! Takes from the process every way to have an effect: writable memory, and system calls.

use super::super::code::{Code, Word};
use super::super::{Item, Routine, linux};
use super::x86_64::{self, Call};
use super::{arena, end, require, setting, turns};
use crate::ir::SystemCall;

/// Room for the list of mappings, in bytes. A process with more is not shared.
const LIST_SIZE: i64 = 64 << 10;

// Classic BPF, as seccomp takes it.
const LOAD: i64 = 0x20;
const JUMP_IF_EQUAL: i64 = 0x15;
const RETURN: i64 = 0x06;
const RAISE_SIGSYS: i64 = 0x0003_0000;
const ALLOW: i64 = 0x7fff_0000;
// Byte offsets in `struct seccomp_data`.
const NUMBER: i64 = 0;
const CALLER_LOW: i64 = 8;
const CALLER_HIGH: i64 = 12;

/// Ends in a system call that the filter must refuse. That signal is the proof that the seal holds,
/// and starts the first test.
pub(super) fn seal() -> Routine {
    Code::function(|c, []| {
        protect_memory(c);
        // Whatever ends this process, it leaves no core file.
        c.system(SystemCall::Prctl, &[&linux::PR_SET_DUMPABLE, &0]);
        start_timer(c);
        filter_system_calls(c);
        c.system(SystemCall::Getpid, &[]);
    })
}

/// Makes every mapping outside the arena read-only, whether the kernel or `_start` made it.
fn protect_memory(c: &Code) {
    let (list, length) = read_mappings(c);
    let arena = c.word(Item::Settings).at(setting::ARENA);

    // A line starts as `7f00000000-7f00001000 rw-p`.
    let cursor = c.local(list);
    let hexadecimal_up_to = |delimiter: u8| {
        let value = c.local(0);
        let add_digit = || {
            let byte = cursor.get().byte();
            let is_letter = byte.at_least(i64::from(b'a'));
            let zero = c.select(is_letter, i64::from(b'a') - 10, i64::from(b'0'));
            value.set(value.get() << 4 | (byte - zero));
            cursor.add(1);
        };
        c.repeat_while(
            || cursor.get().byte().is_not(i64::from(delimiter)),
            add_digit,
        );
        cursor.add(1);
        value.get()
    };
    let protect_line = || {
        let (start, limit) = (hexadecimal_up_to(b'-'), hexadecimal_up_to(b' '));
        let allows = |place: i64| (cursor.get() + place).byte().is_not(i64::from(b'-'));
        c.when(allows(1) & (start - arena).at_least(arena::SIZE), || {
            let access = c.select(allows(2), linux::PROT_READ_EXECUTE, linux::PROT_READ);
            let size = limit - start;
            require(c, c.system(SystemCall::Mprotect, &[&start, &size, &access]));
        });

        let is_in_line = || cursor.get().byte().is_not(i64::from(b'\n'));
        c.repeat_while(is_in_line, || cursor.add(1));
        cursor.add(1);
    };
    c.repeat_while(|| cursor.get().below(list + length), protect_line);
}

/// The text of `/proc/self/maps`, and its length.
fn read_mappings(c: &Code) -> (Word<'_>, Word<'_>) {
    // The far end of the stack is free, and costs only the pages that the text fills.
    let list = c.word(Item::Settings).at(setting::ARENA) + arena::STACK;
    let path = Item::Text("/proc/self/maps");
    let file = c.system(SystemCall::Openat, &[&linux::AT_FDCWD, &path, &0, &0]);

    let (length, added) = (c.local(0), c.local(1));
    let read_more = || {
        let (rest, room) = (list + length, c.word(LIST_SIZE) - length);
        added.set(c.system(SystemCall::Read, &[&file, &rest, &room]));
        length.add(added);
    };
    c.repeat_while(|| c.word(0).less(added), read_more);

    let is_whole = added.get().is(0) & length.get().is_not(0) & length.get().less(LIST_SIZE);
    c.either(is_whole, || {}, || end(c));
    (list, length.get())
}

fn start_timer(c: &Code) {
    // A `struct itimerval`: the period and the first delay, each in seconds and microseconds.
    let timer = c.buffer(4);
    for microseconds in [1, 3] {
        timer.put(microseconds, turns::TEST_LIMIT / 1000);
    }
    let result = x86_64::system(c, Call::Setitimer, &[&linux::ITIMER_REAL, &timer]);
    require(c, result);
}

/// Allows only the calls that a turn needs, and only from the runner's one instruction.
fn filter_system_calls(c: &Code) {
    let caller = x86_64::address_after_system_call(c);
    let checks = [
        (CALLER_LOW, caller & 0xffff_ffff),
        (CALLER_HIGH, caller >> 32),
    ];

    // An instruction is its code, how many to skip if it holds and if not, and an operand.
    let mut program = Vec::new();
    let mut add = |code: i64, (if_true, if_false): (i64, i64), operand| {
        let operand: Word<'_> = operand;
        program.push(operand << 32 | (code | if_true << 16 | if_false << 24));
    };
    for (field, expected) in checks {
        add(LOAD, (0, 0), c.word(field));
        add(JUMP_IF_EQUAL, (1, 0), expected);
        add(RETURN, (0, 0), c.word(RAISE_SIGSYS));
    }
    add(LOAD, (0, 0), c.word(NUMBER));
    for call in Call::OF_A_TURN {
        add(JUMP_IF_EQUAL, (0, 1), c.word(call as i64));
        add(RETURN, (0, 0), c.word(ALLOW));
    }
    add(RETURN, (0, 0), c.word(RAISE_SIGSYS));

    let instructions = c.buffer(program.len() as u32);
    for (index, &instruction) in (0..).zip(&program) {
        instructions.put(index, instruction);
    }
    // A `struct sock_fprog`.
    let filter = c.buffer(2);
    filter.put(0, program.len() as i64);
    filter.put(1, instructions);

    let (option, mode) = (linux::PR_SET_SECCOMP, linux::SECCOMP_MODE_FILTER);
    let no_privileges = linux::PR_SET_NO_NEW_PRIVS;
    c.system(SystemCall::Prctl, &[&no_privileges, &1, &0, &0, &0]);
    require(c, c.system(SystemCall::Prctl, &[&option, &mode, &filter]));
}
