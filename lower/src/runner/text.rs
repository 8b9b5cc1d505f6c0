//! The little that the runner needs of a string library.

use super::code::{Code, Word};
use super::{Item, Routine, USAGE_STATUS, linux};
use crate::ir::SystemCall;

/// Writes all of a text to a descriptor, or as much as it takes.
pub(super) fn write() -> Routine {
    Code::function(|c, [file, text, length]| {
        let done = c.local(0);
        let step = || {
            let written = c.system(
                SystemCall::Write,
                &[&file, &(text + done), &(length - done)],
            );
            c.when(written.is_not(-linux::EINTR), || {
                c.either(written.less(1), || c.ret(0), || done.add(written))
            });
        };
        c.repeat_while(|| done.get().less(length), step);
    })
}

/// What follows a prefix in a text, or 0 if the text does not start with it.
pub(super) fn after() -> Routine {
    Code::function(|c, [text, prefix]| {
        let index = c.local(0);
        let step = || {
            let differs = (text + index).byte().is_not((prefix + index).byte());
            c.when(differs, || c.ret(0));
            index.add(1);
        };
        c.repeat_while(|| (prefix + index).byte(), step);
        c.ret(text + index);
    })
}

/// The number that a text spells in decimal, or -1.
pub(super) fn number() -> Routine {
    Code::function(|c, [text]| {
        let (cursor, value) = (c.local(text), c.local(0));
        c.forever(|| {
            let digit = cursor.get().byte() - i64::from(b'0');
            let is_invalid = digit.at_least(10) | value.get().at_least(1 << 32);
            c.when(is_invalid, || c.ret(-1));

            value.set(value.get() * 10 + digit);
            cursor.add(1);
            c.when(cursor.get().byte().is(0), || c.ret(value));
        });
    })
}

/// Spells a number below 2 to the 32nd in decimal, in the frame, and gives the text's address.
pub(super) fn decimal<'c>(c: &'c Code, number: Word<'c>) -> Word<'c> {
    const DIGITS: i64 = 10;
    // The buffer is zeroed, so the byte after the digits ends the text.
    let text = c.buffer(2);
    let rest = c.local(number);
    c.count_to(DIGITS, |place| {
        let tens = rest.get() / 10;
        (text + (DIGITS - 1) - place).put_byte(rest.get() - tens * 10 + i64::from(b'0'));
        rest.set(tens);
    });
    text
}

pub(super) fn equals<'c>(c: &'c Code, text: Word<'_>, other: &'static str) -> Word<'c> {
    let rest = c.call(Item::After, &[&text, &Item::Text(other)]);
    // Without the prefix there is no rest to look at, and `other` stands in as a text that is not
    // empty.
    c.select(rest, rest, Item::Text(other)).byte().is(0)
}

pub(super) fn write_fixed(c: &Code, file: i64, text: &'static str) {
    c.call(
        Item::Write,
        &[&file, &Item::Text(text), &(text.len() as i64)],
    );
}

/// Prints an error, and returns from the routine.
pub(super) fn refuse(c: &Code, message: &'static str) {
    write_fixed(c, linux::STDERR, message);
    c.ret(USAGE_STATUS);
}
