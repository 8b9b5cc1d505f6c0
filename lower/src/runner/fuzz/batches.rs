//! The executor's `main`, which runs one batch of inputs after another.

use mach_protocol::WORD_SIZE;
use mach_protocol::fuzz::{Field, Layout, Table, report};

use super::{Part, SharedFile};
use crate::ir::{SystemCall, Type};
use crate::runner::code::{Code, Word};
use crate::runner::{Item, Routine, USAGE_STATUS, linux, process, text};

const USAGE: &str = "error: only `mach fuzz` can run this executable\n";
/// An odd number with well-mixed bits.
const HASH_FACTOR: i64 = 0x2545_f491_4f6c_dd1d;

/// With `can_fork`, a property may make system calls.
pub(super) fn main(layout: Layout, properties: usize, can_fork: bool) -> Routine {
    Code::function(|c, [argc, argv]| {
        // A C runtime passes an `int`.
        c.when((argc & 0xffff_ffff).is_not(2), || text::refuse(c, USAGE));
        let file = SharedFile::new(c, layout);
        attach(c, file, c.call(Item::Number, &[&argv.at(1)]));
        process::set_name(c);
        process::die_with_parent(c);
        c.call(Part::SaveGlobals.item(), &[]);

        let own_process = can_fork.then(|| c.system(SystemCall::Getpid, &[]));
        let (socket, byte) = (file.get(Field::SocketDescriptor), c.buffer(1));
        c.forever(|| {
            let length = c.local(-linux::EINTR);
            c.repeat_while(
                || length.get().is(-linux::EINTR),
                || length.set(c.system(SystemCall::Read, &[&socket, &byte, &1])),
            );
            c.when(length.get().is_not(1), || c.ret(0));

            run_batch(c, file, properties, own_process);
            if can_fork {
                let flags = linux::WNOHANG | linux::WALL;
                let child = c.system(SystemCall::Wait4, &[&-1, &0, &flags, &0]);
                c.when(c.word(-1).less(child), || file.set(Field::Spoiled, 1));
            }
            c.system(SystemCall::Write, &[&socket, &byte, &1]);
        });
    })
}

fn attach(c: &Code, file: SharedFile<'_>, descriptor: Word<'_>) {
    let size = (WORD_SIZE * file.layout.words()) as i64;
    let (access, flags) = (linux::PROT_READ_WRITE, linux::MAP_SHARED | linux::MAP_FIXED);
    let mapped = c.system(
        SystemCall::Mmap,
        &[&file.start, &size, &access, &flags, &descriptor, &0],
    );
    c.when(mapped.less(0), || text::refuse(c, USAGE));
    c.system(SystemCall::Close, &[&descriptor]);
}

fn run_batch(c: &Code, file: SharedFile<'_>, properties: usize, own_process: Option<Word<'_>>) {
    let (index, count) = (c.local(0), c.local(file.get(Field::Count)));
    let image = c.local(file.table(Table::Images));
    let run_next = || {
        let arguments = c.call(Item::Unpack, &[&image.get().plus_words(1)]);
        c.when(arguments.is(0), || c.ret(USAGE_STATUS));
        image.set(image.get().plus_words(image.get().at(0) + 1));

        let running = file.running_report();
        running.clear(report::WORDS as u32);
        file.set(Field::Started, index.get() + 1);
        let (property, result) = (file.get(Field::Property), c.local(0));
        for number in 0..properties {
            c.when(property.is(number as i64), || {
                result.set(c.call(Part::Caller(number).item(), &[&arguments]));
            });
        }

        // A child that the property forked may come back through here too.
        if let Some(own_process) = own_process {
            let is_child = c.system(SystemCall::Getpid, &[]).is_not(own_process);
            c.when(is_child, || c.ret(result));
        }
        c.when(result.get(), || {
            c.either(
                result.get().is(file.get(Field::SkipCode)),
                || file.flag(report::DISCARDED),
                || {
                    file.flag(report::FAILED);
                    count.set(0);
                },
            );
        });
        c.when(file.get(Field::Tracing).is(0), || {
            c.call(Part::Review.item(), &[]);
        });

        let kept = (file.table(Table::Reports)).plus_words(index.get() * report::WORDS as i64);
        for word in 0..report::WORDS as i64 {
            kept.put(word, running.at(word));
        }
        c.call(Part::RestoreGlobals.item(), &[]);
        index.add(1);
        file.set(Field::Finished, index);
    };
    c.repeat_while(|| index.get().less(count), run_next);
}

/// Reads the counters into the running report, and zeroes them.
pub(super) fn review(layout: Layout) -> Routine {
    Code::function(|c, []| {
        let file = SharedFile::new(c, layout);
        let (path, rough_path) = (c.local(0), c.local(0));
        let edge_words = (layout.first_cell() / WORD_SIZE) as i64;
        let cell_words = layout.range(Table::Counters).len() as i64 - edge_words;
        let counters_at = |index: Word<'_>| file.table(Table::Counters).plus_words(index);
        let see = |index: Word<'_>, classes: Word<'_>| {
            counters_at(index).put(0, 0);
            let seen = file.table(Table::Seen).plus_words(index);
            let with_these = seen.at(0) | classes;
            c.when(with_these.is_not(seen.at(0)), || {
                seen.put(0, with_these);
                file.flag(report::NEW);
            });
        };

        // Most words are zero, so eight counters are passed over at once.
        c.count_to(edge_words, |index| {
            let (counters, counts) = (counters_at(index), counters_at(index).at(0));
            c.when(counts, || {
                let mut classes = c.word(0);
                for byte in 0..WORD_SIZE as i32 {
                    let class = (counters.load(Type::I8, byte) + Part::Classes.item()).byte();
                    classes = classes | class << i64::from(8 * byte);
                }
                for (hash, word) in [(path, counts), (rough_path, classes)] {
                    let mixed = (hash.get() + word + index) * HASH_FACTOR;
                    hash.set(mixed + (mixed >> 29));
                }
                see(index, classes);
            });
        });
        // Cells are no part of a path, or no byte that goes through a table could be scrambled.
        c.count_to(cell_words, |index| {
            let cells = counters_at(index + edge_words).at(0);
            c.when(cells, || see(index + edge_words, cells));
        });

        let running = file.running_report();
        running.put(report::PATH as i64, path);
        running.put(report::ROUGH_PATH as i64, rough_path);
    })
}
