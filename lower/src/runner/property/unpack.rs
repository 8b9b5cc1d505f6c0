//! Turns the image of an input into the memory that a property reads.

use mach_protocol::WORD_SIZE;
use mach_protocol::property::{GUARD_SIZE, MAX_BLOCKS, Pointer};

use crate::ir::SystemCall;
use crate::runner::code::{Code, Word};
use crate::runner::{Item, Routine, linux};

// The words of a slot. Each block has one, which keeps its memory for the next input.
/// The address of the guard page.
const END: i64 = 0;
/// How many bytes before that can be used.
const CAPACITY: i64 = 1;
/// Where the block of this input starts.
const START: i64 = 2;
const SLOT_WORDS: i64 = 3;

/// The size in bytes of all slots.
pub const SLOTS_SIZE: u64 = (MAX_BLOCKS * WORD_SIZE) as u64 * SLOT_WORDS as u64;

/// Takes the address of an image, and returns that of the arguments, or 0 if memory is short.
///
/// It makes no system call once the slots are large enough.
pub fn unpack() -> Routine {
    Code::function(|c, [image]| {
        let slot_of = |block| slot_of(c, block);
        let cursor = c.local(image.plus_words(2));

        c.count_to(image.at(0), |block| {
            let (slot, size) = (slot_of(block), cursor.get().at(0));
            c.when(slot.at(CAPACITY).below(size + 1), || grow(c, slot, size));
            slot.put(START, slot.at(END) - size);

            let (from, words) = (cursor.get().plus_words(1), (size + 7) >> 3);
            let to = slot.at(END) - (words << 3);
            c.count_to(words, |index| {
                to.plus_words(index).put(0, from.plus_words(index).at(0));
            });
            cursor.set(from.plus_words(words));
        });

        c.count_to(image.at(1), |index| {
            let pointer = cursor.get().plus_words(index).at(0);
            let block = pointer >> i64::from(Pointer::BLOCK_SHIFT) & i64::from(u16::MAX);
            let target = pointer >> i64::from(Pointer::TARGET_SHIFT);
            let place = slot_of(block).at(START) + (pointer & i64::from(u32::MAX));
            place.put(0, slot_of(target).at(START));
        });
        c.ret(c.word(Item::BlockSlots).at(START));
    })
}

/// The address of the guard page after a block, or 0 if no input has had so many.
pub(super) fn end_of<'c>(c: &'c Code, block: Word<'c>) -> Word<'c> {
    slot_of(c, block).at(END)
}

fn slot_of<'c>(c: &'c Code, block: Word<'c>) -> Word<'c> {
    c.word(Item::BlockSlots).plus_words(block * SLOT_WORDS)
}

/// Gives a slot new memory before a guard page, or returns 0 from the routine. The old memory stays
/// mapped; the sizes double, so all of that is less than the new.
fn grow(c: &Code, slot: Word<'_>, size: Word<'_>) {
    let page = GUARD_SIZE as i64;
    let capacity = (size * 2 + page) & -page;
    let flags = linux::MAP_PRIVATE | linux::MAP_ANONYMOUS;
    let start = c.system(
        SystemCall::Mmap,
        &[&0, &(capacity + page), &linux::PROT_NONE, &flags, &-1, &0],
    );
    c.when(start.less(0), || c.ret(0));
    let error = c.system(
        SystemCall::Mprotect,
        &[&start, &capacity, &linux::PROT_READ_WRITE],
    );
    c.when(error, || c.ret(0));

    slot.put(END, start + capacity);
    slot.put(CAPACITY, capacity);
}
