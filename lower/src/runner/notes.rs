//! The function that a test calls on its way to a failure, to copy values into its record.

use std::sync::{Arc, LazyLock};

use mach_protocol::note::{self, SiteWord};
use mach_protocol::record::{self, Field};

use super::code::{self, Code, Word};
use super::linux::PAGE_MASK;
use super::{Item, Routine};
use crate::ir::{Signature, SystemCall, Type};

/// Takes the function's key, a [`SiteWord`], and the address of the values.
pub(super) fn note() -> Routine {
    Code::function(|c, [function, site, values]| {
        let shared = c.word(Item::Shared);
        c.when(shared.at(Field::Process).is(0), || c.ret(0));
        c.when(site >> i64::from(SiteWord::IS_RESULT_BIT) & 1, || {
            c.when(values.load(Type::I32, 0).is(0), || c.ret(0))
        });
        // A child that the test forked shares the record, and must not write to it.
        let process = c.system(SystemCall::Getpid, &[]);
        c.when(process.is_not(shared.at(Field::Process)), || c.ret(0));

        let count = shared.at(Field::NoteCount);
        shared.put(Field::NoteCount, count + 1);
        let place_in_ring = count & (record::NOTE_CAPACITY as i64 - 1);
        let entry = shared.plus_words(place_in_ring * note::WORDS as i64 + record::NOTES as i64);
        entry.put(note::Field::Function, function);
        entry.put(note::Field::Site, site);

        c.count_to(site & note::MAX_VALUES as i64, |index| {
            let value = values.plus_words(index).at(0);
            entry.plus_words(index).put(note::VALUES as i64, value);

            let is_string = site >> (index + i64::from(SiteWord::STRINGS_BIT)) & 1;
            let text = entry.plus_words(note::TEXTS as i64) + index * note::TEXT_SIZE as i64;
            c.when(is_string, || copy_text(c, value, text));
        });
    })
}

pub(crate) fn note_signature() -> Arc<Signature> {
    static SIGNATURE: LazyLock<Arc<Signature>> = LazyLock::new(|| code::signature(3));
    SIGNATURE.clone()
}

/// Copies a string now, before clean-up code frees it, and touches no page that cannot be read.
///
/// The first byte of `to` gets the length, and the text follows it.
fn copy_text(c: &Code, from: Word<'_>, to: Word<'_>) {
    let unreadable = i64::from(note::UNREADABLE);
    to.put_byte(unreadable);

    let length = c.local(0);
    let goes_on = c.local(c.call(Item::IsReadable, &[&from]));
    let step = || {
        let byte = (from + length).byte();
        to.put_byte(length);
        (to + length + 1).put_byte(byte);
        length.add(1);
        goes_on.set(c.select(byte.is(0) | length.get().is(unreadable), 0, 1));

        let is_at_new_page = ((from + length) & PAGE_MASK).is(0);
        c.when(goes_on.get().is(1) & is_at_new_page, || {
            goes_on.set(c.call(Item::IsReadable, &[&(from + length)]));
            to.put_byte(length);
        });
    };
    c.repeat_while(|| goes_on.get(), step);
}
