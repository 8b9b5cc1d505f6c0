//! The process that calls a property.

use mach_protocol::property::{BLOCK_ENDS, Field, KNOWN_ENDS, SERVING, Trouble};
use mach_protocol::record;

use super::{table, unpack};
use crate::ir::SystemCall;
use crate::runner::code::{Code, Word};
use crate::runner::{Item, Routine, USAGE_STATUS, linux};

// The words of `Item::Restart`: what it takes to start the executable again as it was started.
const RECORD_FILE: i64 = 0;
const ARGUMENTS: i64 = 1;
const ENVIRONMENT: i64 = 2;

/// Their size in bytes.
pub const RESTART_SIZE: u64 = 24;

/// Runs the input whose number the record has, and the later ones too if the property is pure.
/// Returns the result of the last, as a test does.
pub(super) fn work() -> Routine {
    Code::function(|c, [table]| {
        let (shared, restart) = (c.word(Item::Shared), c.word(Item::Restart));
        let process = c.system(SystemCall::Getpid, &[]);
        shared.put(record::Field::Process, process);
        c.when(restart.at(ARGUMENTS), || {
            c.system(SystemCall::Close, &[&restart.at(RECORD_FILE)]);
        });

        let is_served = shared.at(Field::Mode).is(SERVING as i64);
        let is_alone = is_served | table.at(table::IS_PURE).is(0);
        c.forever(|| {
            let (number, image) = (shared.at(Field::Input), c.local(0));
            c.either(
                is_served,
                || image.set(receive_image(c)),
                || image.set(table + table.plus_words(number - 1).at(table::OFFSETS)),
            );
            let arguments = c.call(Item::Unpack, &[&image]);
            c.when(arguments.is(0), || give_up(c));
            c.count_to(KNOWN_ENDS as i64, |block| {
                let end = unpack::end_of(c, block);
                shared.plus_words(block).put(BLOCK_ENDS as i64, end);
            });

            shared.put(record::Field::NoteBytes, 0);
            let result = c.local(c.call_address(table.at(table::CALLER), &[&arguments]));
            // A child that the input forked may come back through here too.
            c.when(is_alone, || {
                let is_child = c.system(SystemCall::Getpid, &[]).is_not(process);
                c.when(is_child, || c.ret(result));
            });

            let is_discarded = result.get().is(table.at(table::SKIP_CODE));
            c.when(is_discarded, || {
                count_discard(c, table, number);
                result.set(0);
            });
            let is_last = is_alone | result.get().is_not(0) | is_done(c, table);
            c.when(is_last, || {
                shared.put(record::Field::Result, result);
                shared.put(record::Field::Returned, 1);
                c.ret(result);
            });
            shared.put(Field::Input, number + 1);
        });
    })
}

/// Whether enough inputs have run, or all.
pub(super) fn is_done<'c>(c: &'c Code, table: Word<'c>) -> Word<'c> {
    let shared = c.word(Item::Shared);
    let (run, discarded) = (shared.at(Field::Input), shared.at(Field::Discarded));
    run.at_least(table.at(table::COUNT)) | (run - discarded).at_least(table.at(table::ENOUGH))
}

/// Counts the input with this number as discarded, if it is a generated one.
pub(super) fn count_discard(c: &Code, table: Word<'_>, number: Word<'_>) {
    let shared = c.word(Item::Shared);
    c.when(table.at(table::SAVED).below(number), || {
        shared.put(Field::Discarded, shared.at(Field::Discarded) + 1);
    });
}

/// Reads an image from stdin, and leaves the property an empty stdin, as every test has.
fn receive_image(c: &Code) -> Word<'_> {
    let size = c.word(Item::Shared).at(Field::ImageSize);
    let flags = linux::MAP_PRIVATE | linux::MAP_ANONYMOUS;
    let image = c.system(
        SystemCall::Mmap,
        &[&0, &size, &linux::PROT_READ_WRITE, &flags, &-1, &0],
    );
    c.when(image.less(0), || give_up(c));

    let done = c.local(0);
    let read_more = || {
        let (to, wanted) = (image + done, size - done);
        let length = c.system(SystemCall::Read, &[&linux::STDIN, &to, &wanted]);
        c.when(length.less(1), || give_up(c));
        done.add(length);
    };
    c.repeat_while(|| done.get().less(size), read_more);

    c.system(SystemCall::Close, &[&linux::STDIN]);
    let path = Item::Text("/dev/null");
    c.system(SystemCall::Openat, &[&linux::AT_FDCWD, &path, &0, &0]);
    image
}

fn give_up(c: &Code) {
    let shared = c.word(Item::Shared);
    shared.put(Field::Trouble, Trouble::Shortage as i64);
    c.ret(USAGE_STATUS);
}

/// Lets each worker start the executable afresh. A fork would lose the threads that foreign
/// constructors started.
pub fn keep_for_restart(c: &Code, file: Word<'_>, argv: Word<'_>, environment: Word<'_>) {
    let restart = c.word(Item::Restart);
    restart.put(RECORD_FILE, file);
    restart.put(ARGUMENTS, argv);
    restart.put(ENVIRONMENT, environment);
}

/// Starts the executable afresh in this process, if that was prepared. The harness then finds its
/// own process id in the record, and goes to work.
pub(super) fn restart(c: &Code) {
    let (shared, restart) = (c.word(Item::Shared), c.word(Item::Restart));
    c.when(restart.at(ARGUMENTS), || {
        shared.put(Field::Restarted, c.system(SystemCall::Getpid, &[]));
        let path = Item::Text("/proc/self/exe");
        c.system(
            SystemCall::Execve,
            &[&path, &restart.at(ARGUMENTS), &restart.at(ENVIRONMENT)],
        );
        // Without `/proc`, the fork must do.
        shared.put(Field::Restarted, 0);
    });
}
