//! The routine that a comparison calls when its operands get through its gate.

use mach_protocol::fuzz::{Field, Layout, Site, Table, gap, logged, report};

use super::SharedFile;
use crate::runner::Routine;
use crate::runner::code::{Code, Word};
use crate::runner::linux::PAGE_MASK;

pub(super) fn compared(layout: Layout) -> Routine {
    Code::function(|c, [site, left, right, left_text, right_text]| {
        let file = SharedFile::new(c, layout);
        let entry_in = |table| (file.table(table)).plus_words(site >> i64::from(Site::INDEX_SHIFT));
        let new_gap = gap_between(c, left, right);

        c.when(file.get(Field::Tracing), || {
            let (least, visits) = (entry_in(Table::TracedGaps), entry_in(Table::Visits));
            c.when(new_gap.below(least.at(0)), || least.put(0, new_gap));
            visits.put(0, visits.at(0) + 1);
            c.when(visits.at(0).below(logged::PER_SITE as i64), || {
                log(c, file, site, [(left, left_text), (right, right_text)]);
            });
            c.ret(0);
        });

        let (least, gate) = (entry_in(Table::Gaps), entry_in(Table::Gates));
        c.when(new_gap.below(least.at(0)), || {
            least.put(0, new_gap);
            file.flag(report::NEW);
        });
        let note_mismatch = || {
            c.when(left.is_not(right), || {
                let running = file.running_report();
                running.put(report::MISMATCH as i64, site);
                running.put(report::LEFT as i64, left);
                running.put(report::RIGHT as i64, right);
            });
        };
        c.either(gate.at(0).is(gap::OPEN as i64), note_mismatch, || {
            gate.put(0, least.at(0))
        });
    })
}

/// The width of the window that holds the differences which count as closer than this one.
fn gap_between<'c>(c: &'c Code, left: Word<'c>, right: Word<'c>) -> Word<'c> {
    let difference = left - right;
    let distance = c.select(difference.less(0), right - left, difference);
    let exact = c.select(distance, distance * 2 - 1, gap::CLOSED as i64);
    let halved = c.select(
        distance.below(2 * gap::EXACT as i64),
        2 * gap::EXACT as i64,
        distance,
    );
    c.select(distance.below(gap::EXACT as i64 + 1), exact, halved)
}

/// Each operand comes with the address of its text, or 0.
fn log(c: &Code, file: SharedFile<'_>, site: Word<'_>, operands: [(Word<'_>, Word<'_>); 2]) {
    let count = file.get(Field::Logged);
    c.when(count.at_least(logged::CAPACITY as i64), || c.ret(0));
    file.set(Field::Logged, count + 1);

    let entry = (file.table(Table::Log)).plus_words(count * logged::WORDS as i64);
    entry.put(logged::SITE as i64, site);
    for (side, (value, text)) in operands.into_iter().enumerate() {
        entry.put((logged::OPERANDS + side) as i64, value);

        // The program has read the first byte, so the rest of that page can be read too.
        let (in_page, most) = (
            c.word(PAGE_MASK + 1) - (text & PAGE_MASK),
            logged::TEXT_SIZE as i64,
        );
        let length = c.select(text, c.select(in_page.below(most), in_page, most), 0);
        let copy = entry.plus_words((logged::TEXTS + side * logged::TEXT_WORDS) as i64);
        copy.put(0, length);
        c.count_to(length, |index| {
            (copy.plus_words(1) + index).put_byte((text + index).byte());
        });
    }
}
