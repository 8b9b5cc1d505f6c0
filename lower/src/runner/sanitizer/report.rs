//! The routines that say what the sanitizer found, and end the process.
//!
//! A finding is a *template* and up to four words. In a template, each of these takes the next
//! word:
//!
//! | | Shows |
//! |---|---|
//! | `%s` | The text at that address |
//! | `%d`, `%u` | A number with a sign, or without one |
//! | `%b` | A number of bytes |
//! | `%c` | The text with that number, among those that follow the template |
//!
//! `%%` is a percent sign.

use mach_protocol::record::{self, Field};
use mach_protocol::{WORD_SIZE, finding};

use super::variables::exchange;
use crate::ir::{Primitive, SystemCall, Type};
use crate::runner::code::{Code, Local, Operand, Word};
use crate::runner::{Item, Routine, linux, text};
use crate::sanitize::calls::{entry, row};
use crate::sanitize::layout::{Part, access, map};

// The two words that a frame pointer points to, on every target.
const CALLER_FRAME: i64 = 0;
const RETURN_ADDRESS: i64 = 1;

/// How many frames a program prints of its own backtrace.
const MAX_FRAMES: i64 = 64;

pub(super) fn report() -> Routine {
    Code::function(|c, [template, first, second]| {
        call_stop(c, own_frame(c), template, [first, second, second, second]);
    })
}

pub(super) fn own_frame(c: &Code) -> Word<'_> {
    c.primitive(Primitive::FramePointer, &[])
}

pub(super) fn verb<'c>(c: &'c Code, kind: Word<'_>) -> Word<'c> {
    c.select(
        kind & access::WRITE,
        Item::Text("write"),
        Item::Text("read"),
    )
}

/// `frame` is that of the routine which the faulty code called.
pub(super) fn call_stop(c: &Code, frame: Word<'_>, template: Word<'_>, words: [Word<'_>; 4]) {
    let [first, second, third, fourth] = words;
    c.call(
        Item::Sanitizer(Part::Stop),
        &[&frame, &template, &first, &second, &third, &fourth],
    );
}

/// Gives the finding to `mach test` if this is the process of a test, and else prints it.
pub(super) fn stop(has_record: bool) -> Routine {
    Code::function(|c, [frame, template, first, second, third, fourth]| {
        // Any other thread with a finding waits here for the end.
        let reporting = c
            .word(Item::Sanitizer(Part::Map))
            .plus_words(map::REPORTING);
        c.repeat_while(|| exchange(c, reporting, 0, 1), || {});

        let words = c.buffer(4);
        for (index, word) in (0i64..).zip([first, second, third, fourth]) {
            words.put(index, word);
        }
        let format =
            |to: Word<'_>| c.call(Item::Sanitizer(Part::Format), &[&to, &template, &words]);

        let process = c.system(SystemCall::Getpid, &[]);
        if has_record {
            // Run by hand, the executable may have a record that nobody explains.
            let shared = c.word(Item::Shared);
            let is_watched =
                process.is(shared.at(Field::Process)) & shared.at(Field::Attached).is(1);
            c.when(is_watched, || {
                record_frames(c, shared, frame);
                format(shared.plus_words(finding::TEXT as i64));
                abort(c, process);
            });
        }

        let line = c.buffer((finding::TEXT_SIZE / WORD_SIZE) as u32);
        let length = format(line);
        text::write_fixed(c, linux::STDERR, "sanitizer: ");
        c.call(Item::Write, &[&linux::STDERR, &line, &length]);
        text::write_fixed(c, linux::STDERR, "\n  backtrace:\n");
        c.call(Item::Sanitizer(Part::Backtrace), &[&frame]);
        abort(c, process);
    })
}

/// Fills in the record as if the call that made `frame` had raised a signal.
fn record_frames(c: &Code, shared: Word<'_>, frame: Word<'_>) {
    shared.put(Field::Signal, linux::SIGABRT);
    shared.put(Field::SignalCode, finding::CODE as i64);
    shared.put(Field::ProgramCounter, frame.at(RETURN_ADDRESS) - 1);
    shared.put(Field::StackPointer, frame.plus_words(RETURN_ADDRESS + 1));
    shared.put(Field::FramePointer, frame.at(CALLER_FRAME));
    shared.put(Field::LinkRegister, 0);
    c.call(Item::Trace, &[]);

    let (copied, room) = (shared.at(Field::StackCount), finding::TEXT - record::STACK);
    let kept = c.select(copied.below(room as i64), copied, room as i64);
    shared.put(Field::StackCount, kept);
}

/// Dies of `SIGABRT`, whatever the program has done with that signal.
fn abort(c: &Code, process: Word<'_>) {
    let (default_action, set) = (c.buffer(linux::action::WORDS), c.buffer(1));
    let (signal, set_size) = (linux::SIGABRT, linux::SIGNAL_SET_SIZE);
    set.put(0, 1 << (signal - 1));
    c.system(
        SystemCall::RtSigaction,
        &[&signal, &default_action, &0, &set_size],
    );
    c.system(
        SystemCall::RtSigprocmask,
        &[&linux::SIG_UNBLOCK, &set, &0, &set_size],
    );
    c.system(SystemCall::Kill, &[&process, &signal]);

    // The first process of a PID namespace does not get its own signals.
    c.system(SystemCall::ExitGroup, &[&(128 + signal)]);
}

/// Writes a template, filled in with the words at an address, and a zero byte. Gives the length.
pub(super) fn format() -> Routine {
    Code::function(|c, [to, template, words]| {
        let line = Line {
            c,
            start: to,
            length: c.local(0),
        };
        let (cursor, next_word) = (c.local(template), c.local(words));
        let next_byte = || {
            cursor.add(1);
            (cursor.get() - 1).byte()
        };

        let fill_in = |letter: Word<'_>| {
            let word = next_word.get().at(0);
            next_word.add(WORD_SIZE as i64);

            let is = |wanted: u8| letter.is(i64::from(wanted));
            c.when(is(b's'), || line.text(word));
            c.when(is(b'c'), || line.text(text_after(c, template, word)));
            c.when(is(b'd') | is(b'u') | is(b'b'), || {
                let is_negative = is(b'd') & word.less(0);
                c.when(is_negative, || line.byte(i64::from(b'-')));
                line.number(c.select(is_negative, c.word(0) - word, word));
            });
            c.when(is(b'b'), || {
                line.text(c.select(word.is(1), Item::Text(" byte"), Item::Text(" bytes")));
            });
        };

        let step = || {
            let (byte, percent) = (next_byte(), i64::from(b'%'));
            let placeholder = || {
                let letter = next_byte();
                c.either(letter.is(percent), || line.byte(letter), || fill_in(letter));
            };
            c.either(byte.is(percent), placeholder, || line.byte(byte));
        };
        c.repeat_while(|| cursor.get().byte(), step);

        (to + line.length).put_byte(0);
        c.ret(line.length);
    })
}

/// The text with this number after a template. An empty text ends the list.
fn text_after<'c>(c: &'c Code, template: Word<'c>, number: Word<'c>) -> Word<'c> {
    let (cursor, skipped) = (c.local(template), c.local(0));
    let is_early = || number.at_least(skipped) & cursor.get().byte().is_not(0);
    c.repeat_while(is_early, || {
        c.repeat_while(|| cursor.get().byte(), || cursor.add(1));
        cursor.add(1);
        skipped.add(1);
    });
    c.select(cursor.get().byte(), cursor, Item::Text("none of its cases"))
}

/// A line that is being written. What does not fit in [`finding::TEXT_SIZE`] is dropped.
#[derive(Clone, Copy)]
struct Line<'c> {
    c: &'c Code,
    start: Word<'c>,
    length: Local<'c>,
}

impl Line<'_> {
    fn byte(self, byte: impl Operand) {
        let has_room = self.length.get().less(finding::TEXT_SIZE as i64 - 1);
        self.c.when(has_room, || {
            (self.start + self.length).put_byte(byte);
            self.length.add(1);
        });
    }

    fn text(self, text: Word<'_>) {
        let cursor = self.c.local(text);
        let step = || {
            self.byte(cursor.get().byte());
            cursor.add(1);
        };
        self.c.repeat_while(|| cursor.get().byte(), step);
    }

    fn number(self, number: Word<'_>) {
        let c = self.c;
        let unit = c.local(1);
        c.repeat_while(
            || (c.word(number) / unit).at_least(10),
            || unit.set(unit.get() * 10),
        );

        let step = || {
            let leading = number / unit;
            self.byte(leading - leading / 10 * 10 + i64::from(b'0'));
            unit.set(unit.get() / 10);
        };
        c.repeat_while(|| unit.get(), step);
    }
}

/// Prints the callers of a frame.
pub(super) fn backtrace() -> Routine {
    Code::function(|c, [innermost]| {
        let frame = c.local(innermost);
        c.count_to(MAX_FRAMES, |_| {
            let here = frame.get();
            let is_readable = c.call(Item::IsReadable, &[&here])
                & c.call(Item::IsReadable, &[&here.plus_words(RETURN_ADDRESS)]);
            c.when(is_readable.is(0) | (here & 7).is_not(0), || c.ret(0));
            print_call(c, here.at(RETURN_ADDRESS) - 1);

            // Frames only go up the stack, so a damaged chain cannot loop.
            frame.set(here.at(CALLER_FRAME));
            c.when(here.at_least(frame), || c.ret(0));
        });
        text::write_fixed(c, linux::STDERR, "    ...\n");
    })
}

/// Prints the lines of the call at an address, if that is in one of the program's functions.
fn print_call(c: &Code, address: Word<'_>) {
    let table = c.word(Item::Sanitizer(Part::Calls));
    let function = c.local(table);
    let offset = || c.word(address) - function.get().at(row::ADDRESS);
    let is_other = || {
        let row = function.get();
        row.at(row::ADDRESS).is_not(0) & offset().at_least(row.at(row::SIZE))
    };
    c.repeat_while(is_other, || function.add(WORD_SIZE as i64 * row::WORDS));

    c.when(function.get().at(row::ADDRESS), || {
        let call = c.local(table + function.get().at(row::LIST));
        let number = |field: i32| call.get().load(Type::I32, field);
        let is_earlier = || number(entry::END).is_not(0) & offset().at_least(number(entry::END));
        c.repeat_while(is_earlier, || call.add(entry::SIZE));

        c.when(number(entry::END), || {
            let (text, length) = (table + number(entry::TEXT), number(entry::TEXT_LENGTH));
            c.call(Item::Write, &[&linux::STDERR, &text, &length]);
        });
    });
}
