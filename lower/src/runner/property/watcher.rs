//! Forks a worker for each input, and ends as the first that fails did.

use mach_protocol::property::{BLOCKED_FACTOR, Field, KEPT_ONE_IN, SERVING, Trouble};
use mach_protocol::{STOP_SIGNAL, WORD_SIZE, record};

use super::hangs::{self, state};
use super::{Stage, table, worker};
use crate::ir::SystemCall;
use crate::runner::code::{Code, Local, Word};
use crate::runner::{Item, Routine, Suite, USAGE_STATUS, linux, process, text};

const INPUT_FAILED: &str = "an input of the property failed; `mach test` shrinks it and shows it\n";
const INPUT_HUNG: &str = "an input of the property hung; `mach test` shrinks it and shows it\n";
const ALL_DISCARDED: &str = "the property discarded nearly all of its inputs\n";
const NO_WORKER: &str = "error: no process or memory is left for an input of the property\n";

/// For how many ticks a fork is tried again.
const FORK_ATTEMPTS: i64 = 1000;
/// A shell reports a death by a signal as this plus the signal.
const SIGNAL_STATUS: i64 = 128;

/// Takes a property's table, and returns as a test does. Each worker returns from here too.
pub(super) fn watch(suite: &Suite<'_>) -> Routine {
    Code::function(|c, [table]| {
        let shared = c.word(Item::Shared);
        let process = c.system(SystemCall::Getpid, &[]);
        c.when(shared.at(Field::Restarted).is(process), || {
            shared.put(Field::Restarted, 0);
            c.ret(c.call(Item::Property(Stage::Work), &[&table]));
        });

        let watcher = Watcher {
            c,
            table,
            shared,
            process,
            state: c.buffer(state::WORDS),
            signal_mask: c.buffer(1),
            child_action: c.buffer(linux::action::WORDS),
        };
        // Run by hand, the executable has no record that a worker would share.
        c.when(shared.at(record::Field::Attached).is(0), || {
            let mapped = process::map_shared(c, suite, linux::MAP_ANONYMOUS, c.word(-1));
            c.when(mapped.less(0), || watcher.give_up());
        });

        shared.put(Field::Test, shared.at(record::Field::Began));
        watcher.take_signals();
        c.when(shared.at(Field::Mode).is(SERVING as i64), || {
            watcher.serve()
        });
        watcher.run_table();
    })
}

#[derive(Clone, Copy)]
struct Watcher<'c> {
    c: &'c Code,
    table: Word<'c>,
    shared: Word<'c>,
    process: Word<'c>,
    state: Word<'c>,
    /// The signals that the test had blocked, and what it did at `SIGCHLD`. Workers get them back.
    signal_mask: Word<'c>,
    child_action: Word<'c>,
}

impl<'c> Watcher<'c> {
    /// Runs the inputs that `mach test` sends, until it closes the socket.
    fn serve(self) {
        let Watcher { c, shared, .. } = self;
        let (answer, size) = (c.buffer(1), WORD_SIZE as i64);
        c.forever(|| {
            let request = shared.plus_words(Field::ImageSize as i64);
            let length = c.system(SystemCall::Read, &[&linux::STDIN, &request, &size]);
            c.when(length.is_not(size), || c.ret(0));

            answer.put(0, self.run_worker());
            c.system(SystemCall::Write, &[&linux::STDIN, &answer, &size]);
        });
    }

    fn run_table(self) {
        let Watcher {
            c, table, shared, ..
        } = self;
        for field in [Field::Input, Field::Discarded, Field::Trouble] {
            shared.put(field, 0);
        }
        let limit = table.at(table::BUSY_LIMIT);
        shared.put(Field::BusyLimit, limit);
        shared.put(Field::BlockedLimit, limit * i64::from(BLOCKED_FACTOR));

        // The number of the first input that ended its process with status 0, if any.
        let exited_early = c.local(0);
        let has_more = || c.select(worker::is_done(c, table), 0, 1);
        c.repeat_while(has_more, || {
            shared.put(Field::Input, shared.at(Field::Input) + 1);
            self.judge(self.run_worker(), exited_early);
        });

        let generated = shared.at(Field::Input) - table.at(table::SAVED);
        let kept = generated - shared.at(Field::Discarded);
        c.when((kept * KEPT_ONE_IN as i64).below(generated), || {
            shared.put(Field::Trouble, Trouble::Discards as i64);
            self.say(ALL_DISCARDED);
            c.ret(c.select(table.at(table::SKIP_CODE).is(1), 2, 1));
        });
        c.when(exited_early.get(), || {
            self.clear_evidence();
            shared.put(Field::Input, exited_early);
            self.exit(c.word(0));
        });
        c.ret(0);
    }

    /// Goes on only if the worker that ended with this status has not failed.
    fn judge(self, status: Word<'c>, exited_early: Local<'c>) {
        let Watcher {
            c, table, shared, ..
        } = self;
        let trouble = shared.at(Field::Trouble);
        c.when(trouble.is(Trouble::Shortage as i64), || self.give_up());

        // The input may have returned while another of its threads was dying.
        let caught = shared.at(record::Field::Signal);
        let signal = c.select(caught, caught, status & linux::STATUS_SIGNAL);
        c.when(signal, || {
            c.either(trouble, || self.say(INPUT_HUNG), || self.say(INPUT_FAILED));
            self.die_of(signal);
        });
        c.when(self.state.at(state::IS_STOPPED), || {
            self.die_of(c.word(i64::from(STOP_SIGNAL)))
        });
        // It ended by itself before our signal came.
        shared.put(Field::Trouble, 0);

        let result = shared.at(record::Field::Result);
        c.when(result, || {
            self.say(INPUT_FAILED);
            c.ret(result);
        });

        let (code, number) = (status >> 8 & 0xff, shared.at(Field::Input));
        let has_exited = shared.at(record::Field::Returned).is(0);
        c.when(has_exited & code.is(0) & exited_early.get().is(0), || {
            exited_early.set(number)
        });
        c.when(code, || {
            let is_discarded = has_exited & code.is(table.at(table::SKIP_CODE));
            let fail = || {
                self.say(INPUT_FAILED);
                self.exit(code);
            };
            let discard = || worker::count_discard(c, table, number);
            c.either(is_discarded, discard, fail);
        });
    }

    /// Gives the status of a new worker, which itself returns from the routine.
    fn run_worker(self) -> Word<'c> {
        let Watcher { c, shared, .. } = self;
        self.clear_evidence();
        shared.put(Field::Trouble, 0);

        let fork = || c.system(SystemCall::Clone, &[&linux::SIGCHLD, &0, &0, &0, &0]);
        let (worker, attempts) = (c.local(fork()), c.local(0));
        let try_again = || {
            attempts.add(1);
            c.when(attempts.get().is(FORK_ATTEMPTS), || self.give_up());
            hangs::await_signal(c);
            worker.set(fork());
        };
        c.repeat_while(|| worker.get().less(0), try_again);

        c.when(worker.get().is(0), || {
            process::die_with_parent(c);
            self.restore_signals();
            worker::restart(c);
            c.ret(c.call(Item::Property(Stage::Work), &[&self.table]));
        });
        c.call(Item::Property(Stage::AwaitWorker), &[&worker, &self.state])
    }

    /// Forgets all that the last worker recorded, but that the test began.
    fn clear_evidence(self) {
        let began = self.shared.at(record::Field::Began);
        process::clear_header(self.c);
        self.shared.put(record::Field::Began, began);
    }

    /// An inherited "ignore" of `SIGCHLD` would discard a worker's status.
    fn take_signals(self) {
        let c = self.c;
        let (default_action, awaited) = (c.buffer(linux::action::WORDS), c.buffer(1));
        awaited.put(0, hangs::AWAITED);
        self.set_child_action(default_action, self.child_action);
        self.set_signal_mask(linux::SIG_BLOCK, awaited, self.signal_mask);
    }

    fn restore_signals(self) {
        let nowhere = self.c.word(0);
        self.set_child_action(self.child_action, nowhere);
        self.set_signal_mask(linux::SIG_SETMASK, self.signal_mask, nowhere);
    }

    fn set_child_action(self, new: Word<'_>, old: Word<'_>) {
        self.c.system(
            SystemCall::RtSigaction,
            &[&linux::SIGCHLD, &new, &old, &linux::SIGNAL_SET_SIZE],
        );
    }

    fn set_signal_mask(self, how: i64, new: Word<'_>, old: Word<'_>) {
        self.c.system(
            SystemCall::RtSigprocmask,
            &[&how, &new, &old, &linux::SIGNAL_SET_SIZE],
        );
    }

    /// Where the record has the signal already, a status is enough, and dumps no second core.
    fn die_of(self, signal: Word<'c>) {
        let Watcher { c, shared, .. } = self;
        c.when(shared.at(record::Field::Signal).is(0), || {
            self.restore_signals();
            c.system(SystemCall::Kill, &[&self.process, &signal]);
        });
        self.exit(signal + SIGNAL_STATUS);
    }

    fn exit(self, status: Word<'_>) {
        self.c.system(SystemCall::ExitGroup, &[&status]);
    }

    fn give_up(self) {
        let skip_code = self.table.at(table::SKIP_CODE);
        self.shared.put(Field::Trouble, Trouble::Shortage as i64);
        self.say(NO_WORKER);
        self.exit(self.c.select(skip_code.is(USAGE_STATUS), 1, USAGE_STATUS));
    }

    /// Writes what `mach test` would say better, if it does not read the record.
    fn say(self, message: &'static str) {
        let is_unread = self.shared.at(record::Field::Attached).is_not(1);
        self.c.when(is_unread, || {
            text::write_fixed(self.c, linux::STDERR, message)
        });
    }
}
