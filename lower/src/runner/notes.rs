//! The function that a test calls on its way to a failure, to copy values into its record.

use std::sync::{Arc, LazyLock};

use super::code::{self, Code, Word};
use super::{Item, Routine, record};
use crate::ir::{Signature, SystemCall, Type};

/// Takes the function's key, a [`record::SiteWord`], and the address of the values.
pub(super) fn note() -> Routine {
    Code::function(|c, [function, site, values]| {
        let shared = c.word(Item::Shared);
        c.when(shared.at(record::PID).is(0), || c.ret(0));
        c.when(site >> record::SITE_IS_RESULT & 1, || {
            c.when(values.load(Type::I32, 0).is(0), || c.ret(0))
        });
        c.when(
            c.system(SystemCall::Getpid, &[])
                .is_not(shared.at(record::PID)),
            || c.ret(0),
        );
        let count = shared.at(record::NOTE_COUNT);
        shared.put(record::NOTE_COUNT, count + 1);
        let note = shared
            + (count & (record::NOTE_CAPACITY - 1)) * (8 * record::NOTE_WORDS)
            + 8 * record::NOTES;
        note.put(0, function);
        note.put(1, site);
        c.count_to(site & record::MAX_VALUES as i64, |index| {
            let value = (values + (index << 3)).at(0);
            (note + (index << 3)).put(record::NOTE_VALUES, value);
            let text = note + index * record::TEXT_SIZE + 8 * record::NOTE_TEXTS;
            c.when(site >> (index + record::SITE_STRINGS) & 1, || {
                copy_text(c, value, text)
            });
        });
    })
}

pub(crate) fn note_signature() -> Arc<Signature> {
    static SIGNATURE: LazyLock<Arc<Signature>> = LazyLock::new(|| code::signature(3));
    SIGNATURE.clone()
}

/// Copies a string now, before clean-up code frees it, and touches no page that cannot be read.
fn copy_text(c: &Code, from: Word<'_>, to: Word<'_>) {
    let (length, is_open) = (c.local(0), c.local(c.call(Item::IsReadable, &[&from])));
    to.put_byte(record::UNREADABLE);
    let step = || {
        let byte = (from + length).byte();
        to.put_byte(length);
        (to + length + 1).put_byte(byte);
        length.add(1);
        is_open.set(c.select(byte.is(0) | length.get().is(record::UNREADABLE), 0, 1));
        c.when(
            is_open.get().is(1) & ((from + length) & 0xfff).is(0),
            || {
                is_open.set(c.call(Item::IsReadable, &[&(from + length)]));
                to.put_byte(length);
            },
        );
    };
    c.repeat_while(|| is_open.get(), step);
}
