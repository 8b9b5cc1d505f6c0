//! The routines that keep the map of locals and globals, and check accesses against it.

use mach_protocol::WORD_SIZE;

use super::tables::{extent, ring};
use super::{heap, report};
use crate::ir::{Primitive, SystemCall};
use crate::runner::code::{Code, Operand, Word};
use crate::runner::{Item, Routine, USAGE_STATUS, linux, text};
use crate::sanitize::layout::{GRANULE_BITS, Part, access, descriptor, heap_state, map};

const MAP: Item = Item::Sanitizer(Part::Map);
const UNKNOWN: Item = Item::Sanitizer(Part::Unknown);

// The values of the map's `PROGRESS`.
const NOT_BEGUN: i64 = 0;
const BEGUN: i64 = 1;
const DONE: i64 = 2;

/// How many territories a local tries before it takes its ring for full.
const MAX_TRIES: i64 = 256;

/// An address within so many bytes of its origin is taken to be meant for the same variable.
const NEAR: i64 = 1 << 16;

const NO_MEMORY: &str = "error: the sanitizer cannot map memory for its tables\n";

/// Makes a map that spans all territories, and enters the globals.
pub(super) fn start(globals: usize, rings: usize) -> Routine {
    Code::function(|c, []| {
        let map = c.word(MAP);
        let progress = map.plus_words(map::PROGRESS);
        c.when(progress.at(0).is(DONE), || c.ret(0));

        // The threads of a C program may all enter a library at once.
        c.when(
            exchange(c, progress, NOT_BEGUN, BEGUN).is_not(NOT_BEGUN),
            || {
                c.repeat_while(|| exchange(c, progress, DONE, DONE).is_not(DONE), || {});
                c.ret(0);
            },
        );

        if globals + rings > 0 {
            let (low, high) = (c.local(-1), c.local(0));
            for_each_extent(c, globals + rings, |_, from, to| {
                low.set(c.select(from.below(low), from, low));
                high.set(c.select(to.below(high), high, to));
            });

            let count = (high.get() - low) >> i64::from(GRANULE_BITS);
            let entries = allocate(c, (count + 1) * WORD_SIZE as i64);
            map.put(map::ENTRIES, entries - map);
            map.put(map::BASE, low);
            map.put(map::COUNT, count);
            for_each_extent(c, globals, |row, from, to| enter(c, row, from, to));
        }
        exchange(c, progress, BEGUN, DONE);
    })
}

/// Runs `visit` with each of the first rows, and the start and the end of its territory.
fn for_each_extent<'c>(c: &'c Code, rows: usize, visit: impl FnOnce(Word<'c>, Word<'c>, Word<'c>)) {
    c.count_to(rows as i64, |index| {
        let extents = c.word(Item::Sanitizer(Part::Extents));
        let row = extents.plus_words(index * extent::WORDS);
        let start = row.at(descriptor::START);
        let has_guard = row.at(extent::GUARD_END).is(start);
        let from = c.select(has_guard, row.at(extent::GUARD), start);
        visit(row, from, row.at(extent::LIMIT));
    });
}

/// Makes the map lead from a territory to its descriptor.
fn enter(c: &Code, descriptor: Word<'_>, from: Word<'_>, to: Word<'_>) {
    let (first, entry) = (entry_for(c, from), descriptor - UNKNOWN);
    c.count_to((to - from) >> i64::from(GRANULE_BITS), |index| {
        first.plus_words(index).put(0, entry);
    });
}

fn entry_for<'c>(c: &'c Code, address: Word<'c>) -> Word<'c> {
    let map = c.word(MAP);
    let granule = (address - map.at(map::BASE)) >> i64::from(GRANULE_BITS);
    let count = map.at(map::COUNT);
    let index = c.select(granule.below(count), granule, count);
    (map + map.at(map::ENTRIES)).plus_words(index)
}

fn descriptor_for<'c>(c: &'c Code, address: Word<'c>) -> Word<'c> {
    entry_for(c, address).at(0) + UNKNOWN
}

pub(super) fn check(has_heap: bool) -> Routine {
    Code::function(|c, [origin, address, size, kind]| {
        let variable = descriptor_for(c, origin);
        c.when(is_outside(variable, address, size), || {
            let arguments: [&dyn Operand; 5] =
                [&report::own_frame(c), &variable, &address, &size, &kind];
            c.call(Item::Sanitizer(Part::Judge), &arguments);
        });
        if has_heap {
            heap::check(c, [origin, address, size, kind]);
        }
    })
}

fn is_outside<'c>(variable: Word<'c>, address: Word<'c>, size: Word<'c>) -> Word<'c> {
    let (start, end) = (variable.at(descriptor::START), variable.at(descriptor::END));
    address.below(start) | end.below(address) | (end - address).below(size)
}

/// Reports an access outside the variable of its origin, unless it has an excuse.
pub(super) fn judge() -> Routine {
    Code::function(|c, [frame, variable, address, size, kind]| {
        c.when(variable.is(UNKNOWN) | size.is(0), || c.ret(0));
        let (start, end) = (variable.at(descriptor::START), variable.at(descriptor::END));

        // A difference of addresses leads into another variable, or far beyond all of them.
        let reached = c.local(variable);
        c.when(kind & access::LOOSE, || {
            let other = descriptor_for(c, address);
            let is_far = (address - start + NEAR).at_least(2 * NEAR);
            c.when(is_far & is_beyond_map(c, address), || c.ret(0));
            c.when(other.is_not(UNKNOWN), || {
                c.either(
                    is_outside(other, address, size),
                    || reached.set(other),
                    || c.ret(0),
                );
            });
        });

        c.when(is_scan(kind, address), || {
            c.count_to(size, |offset| {
                let byte = address + offset;
                c.either(
                    is_outside(reached.get(), address, offset + 1),
                    || {},
                    || c.when(byte.byte().is(0), || c.ret(0)),
                );
            });
        });

        let side = c.select(
            address.below(start),
            Item::Text("underrun: %s of %b at offset %d of %s"),
            Item::Text("overrun: %s of %b at offset %d of %s"),
        );
        let dead = Item::Text("use after return: %s of %b at offset %d of %s");
        let name = variable.at(descriptor::NAME);
        let arguments = [report::verb(c, kind), size, address - start, name];
        report::call_stop(c, frame, c.select(end, side, dead), arguments);
    })
}

fn is_beyond_map<'c>(c: &'c Code, address: Word<'c>) -> Word<'c> {
    let map = c.word(MAP);
    ((address - map.at(map::BASE)) >> i64::from(GRANULE_BITS)).at_least(map.at(map::COUNT))
}

/// Whether an access may end at the first zero byte of its word.
pub(super) fn is_scan<'c>(kind: Word<'c>, address: Word<'c>) -> Word<'c> {
    (kind & access::SCAN).is_not(0) & (address & (WORD_SIZE as i64 - 1)).is(0)
}

pub(super) fn claim() -> Routine {
    Code::function(|c, [ring, size, name, fallback]| {
        c.when(c.word(MAP).at(map::PROGRESS).is_not(DONE), || {
            c.call(Item::Sanitizer(Part::Start), &[]);
        });

        let (count, territory_size) = (ring.at(ring::COUNT), ring.at(ring::TERRITORY_SIZE));
        c.count_to(c.select(count.less(MAX_TRIES), count, MAX_TRIES), |_| {
            // Threads may read the same cursor, since only one of them gets the territory.
            let cursor = ring.at(ring::CURSOR);
            ring.put(ring::CURSOR, cursor + 1);
            let index = cursor & (count - 1);

            let territory = ring.at(ring::TERRITORIES) + index * territory_size;
            let start = territory + (territory_size >> 2);
            let local = (ring.at(ring::DESCRIPTORS)).plus_words(index * descriptor::WORDS);
            c.when(local.at(descriptor::END).is(0), || {
                let end = local.plus_words(descriptor::END);
                let old = c.primitive(Primitive::CompareExchange, &[&end, &0, &(start + size)]);
                c.when(old.is(0), || {
                    c.when(local.at(descriptor::START).is(0), || {
                        enter(c, local, territory, territory + territory_size);
                        local.put(descriptor::START, start);
                    });
                    local.put(descriptor::NAME, name);
                    c.ret(start);
                });
            });
        });
        c.ret(fallback);
    })
}

pub(super) fn release(has_heap: bool) -> Routine {
    Code::function(|c, [address, size, fallback]| {
        // The marks of an allocator that used this local must not outlive it.
        if has_heap {
            let state = heap_state::UNMARKED;
            let mark = Item::Sanitizer(Part::Mark);
            c.call(mark, &[&address, &size, &state, &state]);
        }
        c.when(address.is_not(fallback), || {
            let end = descriptor_for(c, address).plus_words(descriptor::END);
            c.primitive(Primitive::CompareExchange, &[&end, &(address + size), &0]);
        });
    })
}

/// Writes `new` to a word if that holds `expected`, and gives what it held.
pub(super) fn exchange<'c>(c: &'c Code, word: Word<'_>, expected: i64, new: i64) -> Word<'c> {
    c.primitive(Primitive::CompareExchange, &[&word, &expected, &new])
}

/// Maps zeroed memory, which costs nothing until it is written, or ends the process.
pub(super) fn allocate<'c>(c: &'c Code, size: Word<'_>) -> Word<'c> {
    let flags = linux::MAP_PRIVATE | linux::MAP_ANONYMOUS | linux::MAP_NORESERVE;
    let address = c.system(
        SystemCall::Mmap,
        &[&0, &size, &linux::PROT_READ_WRITE, &flags, &-1, &0],
    );
    c.when(address.less(0), || {
        text::write_fixed(c, linux::STDERR, NO_MEMORY);
        c.system(SystemCall::ExitGroup, &[&USAGE_STATUS]);
    });
    address
}
