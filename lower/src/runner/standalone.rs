//! The runner's `main`, and the ways to run the executable by hand, which make no system call but `write`.

use super::code::{Code, Word};
use super::{Item, ROW_SIZE, Routine, Suite};
use crate::ir::{SystemCall, Type};

const USAGE: &str = "usage: TESTS [--list] [--filter PATTERN]...\n       TESTS INDEX\n";
const BAD_INDEX: &str = "error: no test of this executable has that index\n";
const USAGE_STATUS: i64 = 2;

// The bits that `options` returns.
const LIST: i64 = 1;
const FILTERED: i64 = 2;
const MATCHED: i64 = 4;
const INVALID: i64 = 8;

const EINTR: i64 = 4;
const AT_FDCWD: i64 = -100;
const O_RDWR: i64 = 2;

pub(super) fn main(suite: &Suite<'_>) -> Routine {
    let count = suite.tests.len() as i64;
    Code::function(|c, [argc, argv]| {
        // A C runtime passes an `int`.
        let argc = argc & 0xffff_ffff;
        c.when(argc.is(3), || {
            c.when(equals(c, argv.at(1), "--serve"), || {
                c.ret(c.call(Item::Serve, &[&c.call(Item::Number, &[&argv.at(2)])]))
            });
        });
        c.when(argc.is(2), || {
            c.when(argv.at(1).byte().is_not(b'-' as i64), || {
                run_one(c, argv, count)
            })
        });
        let options = |row: Word<'_>| c.call(Item::Options, &[&argc, &argv, &row]);
        c.when(options(row(c, c.word(count))) & INVALID, || {
            refuse(c, USAGE)
        });

        let status = c.local(0);
        c.count_to(count, |index| {
            let row = row(c, index);
            let options = options(row);
            c.when(
                row.at(0).is_not(0) & (options & (FILTERED | MATCHED)).is_not(FILTERED),
                || {
                    c.when((options & LIST).is(0), || {
                        let failed = c.call_test(row.at(0)).is_not(0);
                        status.set(c.select(failed, 1, status));
                        c.call(
                            Item::Write,
                            &[
                                &1,
                                &c.select(failed, Item::Text("FAIL "), Item::Text("PASS ")),
                                &5,
                            ],
                        );
                    });
                    c.call(
                        Item::Write,
                        &[
                            &1,
                            &(row.load(Type::I32, 16) + Item::Labels),
                            &row.load(Type::I32, 20),
                        ],
                    );
                },
            );
        });
        c.ret(status);
    })
}

pub(super) fn row<'c>(c: &'c Code, index: Word<'c>) -> Word<'c> {
    c.word(Item::Table) + index * ROW_SIZE
}

/// `<exe> <index>`. Under `mach test --runner`, a variable names the shared memory.
fn run_one(c: &Code, argv: Word<'_>, count: i64) {
    let index = c.call(Item::Number, &[&argv.at(1)]);
    let test = row(c, c.select(index.below(count), index, count)).at(0);
    c.when(test.is(0), || refuse(c, BAD_INDEX));
    let variable = c.local(argv + 24);
    let look = || {
        let path = c.call(
            Item::After,
            &[&variable.get().at(0), &Item::Text("MACH_TEST_CHANNEL=")],
        );
        c.when(path, || {
            let file = c.system(SystemCall::Openat, &[&AT_FDCWD, &path, &O_RDWR, &0]);
            // With the value gone, no program that the test starts can report for it.
            path.put_byte(0);
            c.when(c.word(-1).less(file), || {
                c.call(Item::Attach, &[&file]);
                c.system(SystemCall::Close, &[&file]);
            });
        });
        variable.add(8);
    };
    c.repeat_while(|| variable.get().at(0), look);
    c.ret(c.call(Item::Enter, &[&test]));
}

/// Reads the command line, and matches its filters against the label of a row.
pub(super) fn options() -> Routine {
    Code::function(|c, [argc, argv, row]| {
        let (found, index) = (c.local(0), c.local(0));
        let next_argument = || {
            index.add(1);
            c.select(index.get().less(argc), (argv + (index.get() << 3)).at(0), 0)
        };
        let read = || {
            let argument = next_argument();
            let pattern = c.local(c.call(Item::After, &[&argument, &Item::Text("--filter=")]));
            c.when(equals(c, argument, "--filter"), || {
                pattern.set(next_argument())
            });
            let filter = || {
                found.set(found.get() | FILTERED);
                c.count_to(row.load(Type::I32, 12) + 1, |start| {
                    let rest = row.load(Type::I32, 8) + start + Item::Labels;
                    found.set(
                        found.get() | c.select(c.call(Item::After, &[&rest, &pattern]), MATCHED, 0),
                    );
                });
            };
            c.either(pattern.get(), filter, || {
                found.set(found.get() | c.select(equals(c, argument, "--list"), LIST, INVALID))
            });
        };
        c.repeat_while(|| (index.get() + 1).less(argc), read);
        c.ret(found);
    })
}

/// What follows a prefix in a text, or 0 if the text does not start with it.
pub(super) fn after() -> Routine {
    Code::function(|c, [text, prefix]| {
        let index = c.local(0);
        let step = || {
            c.when(
                (text + index).byte().is_not((prefix + index).byte()),
                || c.ret(0),
            );
            index.add(1);
        };
        c.repeat_while(|| (prefix + index).byte(), step);
        c.ret(text + index);
    })
}

/// The number that a text spells in decimal, or -1.
pub(super) fn number() -> Routine {
    Code::function(|c, [text]| {
        let (cursor, value) = (c.local(text), c.local(0));
        c.forever(|| {
            let digit = cursor.get().byte() - b'0' as i64;
            c.when(digit.at_least(10) | value.get().at_least(1 << 32), || {
                c.ret(-1)
            });
            value.set(value.get() * 10 + digit);
            cursor.add(1);
            c.when(cursor.get().byte().is(0), || c.ret(value));
        });
    })
}

/// Writes all of a text to a descriptor, or as much as it takes.
pub(super) fn write() -> Routine {
    Code::function(|c, [file, text, length]| {
        let done = c.local(0);
        let step = || {
            let written = c.system(
                SystemCall::Write,
                &[&file, &(text + done), &(length - done)],
            );
            c.when(written.is_not(-EINTR), || {
                c.either(written.less(1), || c.ret(0), || done.add(written))
            });
        };
        c.repeat_while(|| done.get().less(length), step);
    })
}

fn equals<'c>(c: &'c Code, text: Word<'_>, other: &'static str) -> Word<'c> {
    let rest = c.call(Item::After, &[&text, &Item::Text(other)]);
    c.select(rest, rest, Item::Text(other)).byte().is(0)
}

fn refuse(c: &Code, message: &'static str) {
    c.call(
        Item::Write,
        &[&2, &Item::Text(message), &(message.len() as i64)],
    );
    c.ret(USAGE_STATUS);
}
