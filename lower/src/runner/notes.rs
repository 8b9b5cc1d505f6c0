//! The function that a test calls on its way to a failure, to copy values into its record.

use std::sync::Arc;

use mach_protocol::note::{self, Header, Piece};
use mach_protocol::record::{self, Field};

use super::code::{self, Code, Word};
use super::linux::PAGE_MASK;
use super::{Item, Routine};
use crate::ir::{Signature, SystemCall, Type};

/// Takes the bits of a site's id, the address of its recipe, and the address of its values.
pub(super) fn note() -> Routine {
    Code::function(|c, [site, recipe, values]| {
        let shared = c.word(Item::Shared);
        c.when(shared.at(Field::Process).is(0), || c.ret(0));
        // A child that the test forked shares the record, and must not write to it.
        let process = c.system(SystemCall::Getpid, &[]);
        c.when(process.is_not(shared.at(Field::Process)), || c.ret(0));

        let start = shared.at(Field::NoteBytes);
        let (position, scratch) = (c.local(start), c.buffer(1));
        let append = |from: Word<'_>, size: Word<'_>| {
            position.set(c.call(Item::Append, &[&position, &from, &size]));
        };
        let append_word = |word: Word<'_>| {
            scratch.put(0, word);
            append(scratch, c.word(8));
        };
        append_word(site);
        append(recipe, c.word(Header::SIZE as i64));

        // Where the values and then each piece start.
        let starts = c.buffer(note::MAX_PIECES as u32 + 1);
        starts.put(0, values);
        c.count_to(recipe.load(Type::I8, Header::PIECES as i32), |index| {
            let piece = recipe + index * Piece::SIZE as i64 + Header::SIZE as i64;
            let (address, size) = measure(c, piece, starts);
            starts.plus_words(index).put(1, address);
            append_word(address);
            append_word(size);
            append(address, size);
        });

        append_word(position.get() - start);
        shared.put(Field::NoteBytes, position);
    })
}

pub(crate) fn note_signature() -> Arc<Signature> {
    thread_local! {
        static SIGNATURE: Arc<Signature> = code::signature(3);
    }
    SIGNATURE.with(Arc::clone)
}

/// The address of a piece, and how many bytes to copy from there.
fn measure<'c>(c: &'c Code, piece: Word<'c>, starts: Word<'c>) -> (Word<'c>, Word<'c>) {
    let byte = |offset: usize| piece.load(Type::I8, offset as i32);
    let number = |offset: usize| piece.load(Type::I32, offset as i32);

    let parent = starts.plus_words(byte(Piece::PARENT)).at(0);
    let address = c.local(parent + number(Piece::OFFSET));
    c.when(byte(Piece::IS_POINTER), || {
        address.set(c.call(Item::Peek, &[&address, &8]));
    });

    let size = c.local(number(Piece::MAX_SIZE));
    c.when(byte(Piece::LENGTH_SIZE), || {
        let place = parent + number(Piece::LENGTH_OFFSET);
        let count = c.call(Item::Peek, &[&place, &byte(Piece::LENGTH_SIZE)]);
        let counted = count * number(Piece::UNIT);
        c.when(count.below(size) & counted.below(size), || {
            size.set(counted)
        });
    });

    let readable = c.call(Item::Extent, &[&address, &size, &byte(Piece::IS_TEXT)]);
    (address.get(), readable)
}

/// How many of `size` bytes at an address can be read. A text ends after its terminator.
pub(super) fn extent() -> Routine {
    Code::function(|c, [address, size, is_text]| {
        c.count_to(size, |index| {
            let next = address + index;
            c.when(index.is(0) | (next & PAGE_MASK).is(0), || {
                c.when(c.call(Item::IsReadable, &[&next]).is(0), || c.ret(index));
            });
            c.when(is_text, || c.when(next.byte().is(0), || c.ret(index + 1)));
        });
        c.ret(size);
    })
}

/// The number of `size` bytes at an address, or 0 if they cannot be read.
pub(super) fn peek() -> Routine {
    Code::function(|c, [address, size]| {
        c.when(
            c.call(Item::Extent, &[&address, &size, &0]).is_not(size),
            || c.ret(0),
        );
        let number = c.local(0);
        c.count_to(size, |index| {
            number.add((address + index).byte() << (index * 8))
        });
        c.ret(number);
    })
}

/// Writes `size` bytes to the log at a position, and gives the position after them.
pub(super) fn append() -> Routine {
    let (head, ring) = (note::HEAD_SIZE as i64, note::RING_SIZE as i64);
    Code::function(|c, [position, from, size]| {
        let log = c.word(Item::Shared).plus_words(record::NOTES as i64);
        c.count_to(size, |index| {
            let at = position + index;
            let offset = c.select(at.below(head), at, ((at - head) & (ring - 1)) + head);
            (log + offset).put_byte((from + index).byte());
        });
        c.ret(position + size);
    })
}
