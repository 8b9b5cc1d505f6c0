//! The routines that keep and check an allocator's marks.
//!
//! Each byte of memory has a byte of state. The states of a *chunk* of addresses are mapped when
//! the first of them is marked, and a directory leads to them.

use super::report;
use super::variables::{allocate, is_scan};
use crate::ir::Primitive;
use crate::runner::code::{Code, Word};
use crate::runner::{Item, Routine};
use crate::sanitize::layout::Part;
use crate::sanitize::layout::heap_state::{
    FREED_FIRST, FREED_REST, LIVE_FIRST, LIVE_REST, RESERVED, UNMARKED,
};

const CHUNK_BITS: i64 = 28;
const CHUNK_SIZE: i64 = 1 << CHUNK_BITS;
/// Enough for addresses of 48 bits.
pub(super) const CHUNKS: i64 = 1 << (48 - CHUNK_BITS);

/// How far from a bad access a report looks for a block to name.
const REACH: i64 = 4096;

pub(super) fn mark() -> Routine {
    Code::function(|c, [start, size, first, rest]| {
        c.when(start.is(0), || c.ret(0));
        let done = c.local(0);
        let mark_within_chunk = || {
            let (address, left) = (start + done, size - done);
            let entry = directory_entry(c, address);
            c.when(entry.at(0).is(0) & rest.is_not(UNMARKED), || {
                // If another thread was first, its chunk stays, and ours is never touched.
                let chunk = allocate(c, c.word(CHUNK_SIZE));
                c.primitive(Primitive::CompareExchange, &[&entry, &0, &chunk]);
            });

            let (chunk, offset) = (entry.at(0), address & (CHUNK_SIZE - 1));
            let room = c.word(CHUNK_SIZE) - offset;
            let length = c.select(left.below(room), left, room);
            c.when(chunk, || {
                fill(c, chunk + offset, length, rest);
                c.when(done.get().is(0), || (chunk + offset).put_byte(first));
            });
            done.add(length);
        };
        c.repeat_while(|| done.get().less(size), mark_within_chunk);
    })
}

/// Writes a byte so many times, eight at once where it can.
fn fill(c: &Code, start: Word<'_>, length: Word<'_>, byte: Word<'_>) {
    let (words, eight) = (length >> 3, byte * 0x0101_0101_0101_0101);
    c.count_to(words, |index| start.plus_words(index).put(0, eight));
    let tail = start.plus_words(words);
    c.count_to(length & 7, |index| (tail + index).put_byte(byte));
}

/// Reports the first byte of an access that is not to be touched.
pub(super) fn check(c: &Code, [origin, address, size, kind]: [Word<'_>; 4]) {
    c.count_to(size, |offset| {
        let byte = address + offset;
        c.when(read_state(c, byte).at_least(FREED_FIRST), || {
            let fault = Item::Sanitizer(Part::HeapFault);
            let frame = report::own_frame(c);
            c.call(fault, &[&frame, &origin, &address, &size, &kind, &byte]);
        });
        c.when(is_scan(kind, address), || {
            c.when(byte.byte().is(0), || c.ret(0))
        });
    });
}

/// The state of an address.
pub(super) fn state() -> Routine {
    Code::function(|c, [address]| c.ret(read_state(c, address)))
}

/// Finds the block that a bad access was meant for, and reports it. `byte` is its first bad byte.
pub(super) fn fault() -> Routine {
    Code::function(|c, [frame, origin, address, size, kind, byte]| {
        let state_of = |address: Word<'_>| c.call(Item::Sanitizer(Part::HeapState), &[&address]);
        let is_in_block = |address: Word<'_>| (state_of(address) - 1).below(RESERVED - 1);
        let verb = report::verb(c, kind);

        // The block of the origin, or else the nearest one.
        let inside = c.local(c.select(is_in_block(origin), origin, 0));
        c.count_to(REACH, |distance| {
            for near in [byte - distance, byte + distance] {
                c.when(inside.get().is(0) & is_in_block(near), || inside.set(near));
            }
        });
        c.when(inside.get().is(0), || {
            let template = Item::Text("overrun: %s of %b in reserved heap memory, near no block");
            report::call_stop(c, frame, c.word(template), [verb, size, size, size]);
        });

        let is_freed = state_of(inside.get()).at_least(FREED_FIRST);
        let first = c.select(is_freed, FREED_FIRST, LIVE_FIRST);
        let rest = c.select(is_freed, FREED_REST, LIVE_REST);
        let (start, end) = (c.local(inside), c.local(inside.get() + 1));
        let goes_back = || {
            let before = state_of(start.get() - 1);
            state_of(start.get()).is(rest) & (before.is(first) | before.is(rest))
        };
        c.repeat_while(goes_back, || start.add(-1));
        c.repeat_while(|| state_of(end.get()).is(rest), || end.add(1));

        let side = c.select(
            address.below(start),
            Item::Text("underrun: %s of %b at offset %d of a heap block of %b"),
            Item::Text("overrun: %s of %b at offset %d of a heap block of %b"),
        );
        let dead = Item::Text("use after free: %s of %b at offset %d of a heap block of %b");
        let arguments = [verb, size, address - start, end.get() - start];
        report::call_stop(c, frame, c.select(is_freed, dead, side), arguments);
    })
}

fn read_state<'c>(c: &'c Code, address: Word<'c>) -> Word<'c> {
    let (chunk, state) = (directory_entry(c, address).at(0), c.local(UNMARKED));
    c.when(chunk, || {
        state.set((chunk + (address & (CHUNK_SIZE - 1))).byte());
    });
    state.get()
}

fn directory_entry<'c>(c: &'c Code, address: Word<'c>) -> Word<'c> {
    let directory = c.word(Item::Sanitizer(Part::HeapDirectory));
    directory.plus_words((address >> CHUNK_BITS) & (CHUNKS - 1))
}
