//! Gives each input the globals that `main` started with.
//!
//! Most are copied back. The zeroed pages of a large one are handed to the kernel instead, so that
//! they cost only as much as an input has touched of them.

use mach_protocol::WORD_SIZE;
use mach_protocol::fuzz::{Field, Layout};

use super::{Part, SharedFile};
use crate::ir::SystemCall;
use crate::runner::code::{Code, Word};
use crate::runner::linux::{self, PAGE_MASK};
use crate::runner::{Item, Routine, USAGE_STATUS};
use crate::sanitize::layout::{self, heap_state};

/// Up to this many bytes, a copy is faster than a system call and a few page faults.
const LARGEST_COPIED: u64 = 64 << 10;
/// So many bytes of a larger global are copied all the same. Buffers and pools fill from there.
const COPIED_HEAD: i64 = 8 << 10;
/// How many marks of an allocator can be undone after one input.
const MAX_MARKS: i64 = 1 << 16;

const MADV_NORMAL: i64 = 0;
const MADV_NOHUGEPAGE: i64 = 15;

/// The words of [`Part::Ranges`] and of [`Part::Marks`]: a count, then a row for each range.
mod ranges {
    pub const COUNT: i64 = 0;
    pub const ROWS: i64 = 1;

    pub const START: i64 = 0;
    pub const SIZE: i64 = 1;
    /// Where its first content is kept, or 0 if it is pages of zeros.
    pub const COPY: i64 = 2;
    pub const ROW_WORDS: i64 = 3;
}

/// In bytes, for a program with so many globals. A large one is three ranges.
pub(super) fn size_of_ranges(globals: usize) -> u64 {
    size_of_table(3 * globals as i64)
}

pub(super) const SIZE_OF_MARKS: u64 = size_of_table(MAX_MARKS);

const fn size_of_table(rows: i64) -> u64 {
    WORD_SIZE as u64 * (ranges::ROWS + rows * ranges::ROW_WORDS) as u64
}

/// Takes the size of each global.
pub(super) fn save(sizes: &[u64]) -> Routine {
    Code::function(|c, []| {
        // Only the pages that get a copy are ever touched.
        let total = sizes.iter().sum::<u64>().max(1) as i64;
        let copies = c.local(map_zeros(c, c.word(0), c.word(total), 0));
        for (index, &size) in sizes.iter().enumerate() {
            let routine = if size > LARGEST_COPIED {
                Part::SaveLarge
            } else {
                Part::SaveRange
            };
            let (start, size) = (Part::Global(index).item(), size as i64);
            copies.set(c.call(routine.item(), &[&start, &size, &copies]));
        }
    })
}

/// Copies a range, and gives the address after the copy.
pub(super) fn save_range() -> Routine {
    Code::function(|c, [start, size, copy_start]| {
        add_row(c.word(Part::Ranges.item()), [start, size, copy_start]);
        copy(c, copy_start, start, size);
        c.ret(copy_start + size);
    })
}

/// Like [`save_range`], but leaves out the whole pages after the last byte that is not zero.
pub(super) fn save_large() -> Routine {
    Code::function(|c, [start, size, copy_start]| {
        let (end, page) = (start + size, page_size(c));
        let to_page_start = |address: Word<'_>| c.word(address) & (c.word(0) - page);
        let zeros_end = to_page_start(end);

        let used_end = c.local(zeros_end);
        let goes_down = || {
            let is_past_head = (start + COPIED_HEAD).below(used_end);
            is_past_head & used_end.get().at(-1).is(0)
        };
        c.repeat_while(goes_down, || used_end.add(-(WORD_SIZE as i64)));
        let zeros = to_page_start(used_end.get() + page - 1);

        let zeros_size = zeros_end - zeros;
        c.when(zeros.below(zeros_end), || {
            // Pages of the executable's file would come back with the file's content.
            map_zeros(c, zeros, zeros_size, linux::MAP_FIXED);
            c.system(
                SystemCall::Madvise,
                &[&zeros, &zeros_size, &MADV_NOHUGEPAGE],
            );
            add_row(c.word(Part::Ranges.item()), [zeros, zeros_size, c.word(0)]);
        });

        let save = Part::SaveRange.item();
        let rest = c.call(save, &[&start, &(zeros - start), &copy_start]);
        c.ret(c.call(save, &[&zeros_end, &(end - zeros_end), &rest]));
    })
}

/// With `has_marks`, it also makes the sanitizer forget what an allocator has told it.
pub(super) fn restore(has_marks: bool) -> Routine {
    Code::function(|c, []| {
        for_each_row(c, c.word(Part::Ranges.item()), |row| {
            let [start, size, from] =
                [ranges::START, ranges::SIZE, ranges::COPY].map(|word| row.at(word));
            let discard = || {
                c.system(SystemCall::Madvise, &[&start, &size, &linux::MADV_DONTNEED]);
            };
            c.either(from, || copy(c, start, from, size), discard);
        });

        if has_marks {
            let (marks, state) = (c.word(Part::Marks.item()), heap_state::UNMARKED);
            for_each_row(c, marks, |row| {
                let (start, size) = (row.at(ranges::START), row.at(ranges::SIZE));
                c.call(SANITIZER_MARK, &[&start, &size, &state, &state]);
            });
            marks.put(ranges::COUNT, 0);
        }
    })
}

pub(super) const SANITIZER_MARK: Item = Item::Sanitizer(layout::Part::Mark);

/// Stands in for the sanitizer's routine, and remembers which bytes were marked.
pub(super) fn mark(layout: Layout) -> Routine {
    Code::function(|c, [start, size, first, rest]| {
        c.call(SANITIZER_MARK, &[&start, &size, &first, &rest]);
        c.when(first.is(heap_state::UNMARKED), || c.ret(0));

        let marks = c.word(Part::Marks.item());
        let count = marks.at(ranges::COUNT);
        // The blocks of a pool lie within the range that reserved it.
        c.when(count, || {
            let last = row_at(marks, count - 1);
            let (last_start, last_size) = (last.at(ranges::START), last.at(ranges::SIZE));
            let is_within =
                start.at_least(last_start) & (last_start + last_size).at_least(start + size);
            c.when(is_within, || c.ret(0));
        });
        c.either(
            count.below(MAX_MARKS),
            || add_row(marks, [start, size, c.word(0)]),
            || SharedFile::new(c, layout).set(Field::Spoiled, 1),
        );
    })
}

fn add_row(table: Word<'_>, words: [Word<'_>; 3]) {
    let count = table.at(ranges::COUNT);
    let row = row_at(table, count);
    for (index, word) in (0i64..).zip(words) {
        row.put(index, word);
    }
    table.put(ranges::COUNT, count + 1);
}

fn row_at<'c>(table: Word<'c>, index: Word<'_>) -> Word<'c> {
    table.plus_words(index * ranges::ROW_WORDS + ranges::ROWS)
}

fn for_each_row<'c>(c: &'c Code, table: Word<'c>, visit: impl FnOnce(Word<'c>)) {
    c.count_to(table.at(ranges::COUNT), |index| visit(row_at(table, index)));
}

fn copy(c: &Code, to: Word<'_>, from: Word<'_>, size: Word<'_>) {
    let done = c.local(0);
    for words in [8, 1] {
        let step = words * WORD_SIZE as i64;
        let copy_words = || {
            let (to, from) = (to + done, from + done);
            for word in 0..words {
                to.put(word, from.at(word));
            }
            done.add(step);
        };
        c.repeat_while(|| size.at_least(done.get() + step), copy_words);
    }
    let copy_byte = || {
        (to + done).put_byte((from + done).byte());
        done.add(1);
    };
    c.repeat_while(|| done.get().below(size), copy_byte);
}

/// The kernel refuses advice for an address that does not start a page.
fn page_size(c: &Code) -> Word<'_> {
    let size = c.local(PAGE_MASK + 1);
    let is_too_small = || {
        let address = size.get() + Part::Shared.item();
        let error = c.system(SystemCall::Madvise, &[&address, &0, &MADV_NORMAL]);
        error.is_not(0) & size.get().below(crate::runner::PAGE_SIZE as i64)
    };
    c.repeat_while(is_too_small, || size.add(size));
    size.get()
}

fn map_zeros<'c>(c: &'c Code, address: Word<'_>, size: Word<'_>, flags: i64) -> Word<'c> {
    let flags = flags | linux::MAP_PRIVATE | linux::MAP_ANONYMOUS | linux::MAP_NORESERVE;
    let mapped = c.system(
        SystemCall::Mmap,
        &[&address, &size, &linux::PROT_READ_WRITE, &flags, &-1, &0],
    );
    c.when(mapped.less(0), || {
        c.system(SystemCall::ExitGroup, &[&USAGE_STATUS]);
    });
    mapped
}
