//! A test's own process: how it finds its record, calls the test and says what came of it.

use mach_protocol::WORD_SIZE;
use mach_protocol::launch::{CHANNEL_VARIABLE, Marker, TOKEN_LENGTH};
use mach_protocol::record::{self, Field};

use super::code::{Code, Word};
use super::table::Row;
use super::{Item, Options, Routine, Suite, crash, linux, text};
use crate::ir::SystemCall;

const BAD_INDEX: &str = "error: no test of this executable has that index\n";
/// The exit status of a result that does not fit in one.
const LARGEST_STATUS: i64 = 255;

/// Runs the test whose index is this text, and returns its exit status.
pub(super) fn run_one(suite: &Suite<'_>, options: &Options) -> Routine {
    let count = suite.tests.len() as i64;
    Code::function(|c, [index_text]| {
        let index = c.call(Item::Number, &[&index_text]);
        // The row after the last is empty.
        let test = test_at(c, c.select(index.below(count), index, count));
        c.when(test.is(0), || text::refuse(c, BAD_INDEX));

        if options.is_wrapped {
            let is_detached = c.word(Item::Shared).at(Field::Attached).is(0);
            c.when(is_detached, || run_with_markers(c, test, index));
        }
        c.ret(c.call(Item::Enter, &[&test, &index]));
    })
}

/// Without a record, only stderr can prove that the test ran.
fn run_with_markers(c: &Code, test: Word<'_>, index: Word<'_>) {
    let mark = |marker: Marker| text::write_fixed(c, linux::STDERR, marker.text());
    let process = c.system(SystemCall::Getpid, &[]);
    mark(Marker::Began);
    let status = c.call(Item::Enter, &[&test, &index]);

    // A child that the test forked may come back through here too.
    c.when(c.system(SystemCall::Getpid, &[]).is(process), || {
        c.either(status, || mark(Marker::Failed), || mark(Marker::Passed));
    });
    c.ret(status);
}

/// Calls a test, records that it began and its result, and returns the exit status that stands for
/// it.
pub(super) fn enter() -> Routine {
    Code::function(|c, [test, index]| {
        let (shared, process) = (c.word(Item::Shared), c.local(0));
        c.when(shared.at(Field::Attached), || {
            process.set(c.system(SystemCall::Getpid, &[]))
        });
        shared.put(Field::Process, process);
        shared.put(Field::Began, index + 1);

        let result = c.call_test(test);

        // A child that the test forked may come back through here too.
        c.when(process.get(), || {
            c.when(c.system(SystemCall::Getpid, &[]).is(process), || {
                shared.put(Field::Result, result);
                shared.put(Field::Returned, 1);
            });
        });
        c.ret(c.select(result.below(LARGEST_STATUS), result, LARGEST_STATUS));
    })
}

/// Maps a file over the record and the counters, and starts to catch crashes. Negative if the
/// mapping failed.
pub(super) fn attach(suite: &Suite<'_>) -> Routine {
    Code::function(|c, [file]| {
        let shared = map_shared(c, suite, 0, file);
        c.when(shared.less(0), || c.ret(shared));
        shared.put(Field::Attached, 1);
        crash::install(c);
    })
}

/// Maps memory that other processes see over the record and the counters, and gives the result of
/// `mmap`.
pub(super) fn map_shared<'c>(
    c: &'c Code,
    suite: &Suite<'_>,
    flags: i64,
    file: Word<'_>,
) -> Word<'c> {
    let size = suite.shared_size() as i64;
    let flags = flags | linux::MAP_SHARED | linux::MAP_FIXED;
    c.system(
        SystemCall::Mmap,
        &[
            &Item::Shared,
            &size,
            &linux::PROT_READ_WRITE,
            &flags,
            &file,
            &0,
        ],
    )
}

/// Attaches to the file that the environment names under `--runner`, if there is one.
pub(super) fn find_channel() -> Routine {
    Code::function(|c, [environment]| {
        let variable = c.local(environment);
        let look = || {
            let rest = c.call(
                Item::After,
                &[&variable.get().at(0), &Item::Text(CHANNEL_VARIABLE)],
            );
            c.when(rest, || {
                c.when(rest.byte().is(i64::from(b'=')), || {
                    open_channel(c, rest + 1)
                });
            });
            variable.add(WORD_SIZE as i64);
        };
        c.repeat_while(|| variable.get().at(0), look);
    })
}

/// Takes a token and a path, attaches to the file if it starts with that token, and returns from
/// the routine.
fn open_channel(c: &Code, value: Word<'_>) {
    let token_length = TOKEN_LENGTH as i64;
    c.count_to(token_length, |index| {
        c.when((value + index).byte().is(0), || c.ret(0))
    });
    let path = value + token_length;

    // The path may name anything, so opening it must neither wait nor take a terminal.
    let flags = linux::O_RDWR | linux::O_NOCTTY | linux::O_NONBLOCK;
    let file = c.system(SystemCall::Openat, &[&linux::AT_FDCWD, &path, &flags, &0]);
    c.when(c.word(-1).less(file), || {
        // Only a file in memory has seals. Reading a stranger's pipe would take its bytes away.
        let seals = c.system(SystemCall::Fcntl, &[&file, &linux::F_GET_SEALS, &0]);
        c.when(c.word(0).less(seals), || {
            // The word after the token stays zero, and ends it as a string.
            let found = c.buffer((TOKEN_LENGTH / WORD_SIZE + 1) as u32);
            c.system(SystemCall::Read, &[&file, &found, &token_length]);
            c.when(c.call(Item::After, &[&value, &found]).is(path), || {
                c.call(Item::Attach, &[&file]);
            });
        });
        c.system(SystemCall::Close, &[&file]);
    });

    // With the value gone, no program that the test starts can report for it.
    value.put_byte(0);
    c.ret(0);
}

/// The address of the test with this index, or 0 if the executable leaves it out.
pub(super) fn test_at<'c>(c: &'c Code, index: Word<'c>) -> Word<'c> {
    Row::at(c, index).test()
}

pub(super) fn clear_header(c: &Code) {
    c.word(Item::Shared)
        .plus_words(record::HEADER.start as i64)
        .clear(record::HEADER.len() as u32);
}

/// Started through its descriptor, the process would be listed under that number.
pub(super) fn set_name(c: &Code) {
    c.system(
        SystemCall::Prctl,
        &[&linux::PR_SET_NAME, &Item::Text("mach-test")],
    );
}

pub(super) fn die_with_parent(c: &Code) {
    c.system(
        SystemCall::Prctl,
        &[&linux::PR_SET_PDEATHSIG, &linux::SIGKILL],
    );
}
