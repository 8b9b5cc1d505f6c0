//! The runner's `main`, and the ways to run the executable by hand.

use mach_protocol::finding;
use mach_protocol::launch::{RUN_FLAG, SERVE_FLAG};
use mach_protocol::record::Field;
use mach_protocol::sharing::SHARE_FLAG;

use super::code::{Code, Word};
use super::sharing::Step;
use super::table::Row;
use super::{Item, Options, Routine, Suite, USAGE_STATUS, linux, process, property, text};
use crate::ir::SystemCall;

const USAGE: &str = "usage: TESTS [--list] [--filter PATTERN]...\n       TESTS INDEX\n";
const NO_PROCESS: &str = "error: cannot start a process for a test\n";
const EARLY_EXIT: &str = "warning: this test ended its process with status 0 before it returned: ";

// The bits that `options` returns.
const LIST: i64 = 1;
const FILTERED: i64 = 2;
const MATCHED: i64 = 4;
const INVALID: i64 = 8;

/// Where `main` runs each test when it is asked for several.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Isolation {
    /// In its own process, which then makes no system call but `write`. For tests that cannot end
    /// it with status 0.
    None,
    /// In a child, so that a test that exits does not end the run.
    Fork,
    /// In a new program, for foreign code, which a raw fork would leave in a wrong state.
    Exec,
}

pub(super) fn main(
    suite: &Suite<'_>,
    isolation: Isolation,
    options: &Options,
    properties: &[usize],
) -> Routine {
    Code::function(|c, [argc, argv]| {
        // A C runtime passes an `int`.
        let argc = argc & 0xffff_ffff;
        // The environment follows the null pointer that ends the arguments.
        let environment = argv.plus_words(argc + 1);
        let with_flag = |count: i64, flag: &'static str, then: &dyn Fn()| {
            c.when(argc.is(count), || {
                c.when(text::equals(c, argv.at(1), flag), then)
            });
        };

        with_flag(3, SERVE_FLAG, &|| {
            let file = c.call(Item::Number, &[&argv.at(2)]);
            c.ret(c.call(Item::Serve, &[&file]));
        });
        if options.can_share {
            with_flag(3, SHARE_FLAG, &|| {
                let file = c.call(Item::Number, &[&argv.at(2)]);
                c.ret(c.call(Item::Sharing(Step::Share), &[&file]));
            });
        }
        with_flag(4, RUN_FLAG, &|| {
            let file = c.call(Item::Number, &[&argv.at(2)]);
            c.when(c.call(Item::Attach, &[&file]).less(0), || {
                c.ret(USAGE_STATUS)
            });
            let close = || _ = c.system(SystemCall::Close, &[&file]);
            if isolation == Isolation::Exec && !properties.is_empty() {
                let index = c.call(Item::Number, &[&argv.at(3)]);
                let matches = properties.iter().map(|&it| index.is(it as i64));
                let is_property = matches.fold(c.word(0).is(1), |any, this| any | this);
                let keep = || property::keep_for_restart(c, file, argv, environment);
                c.either(is_property, keep, close);
            } else {
                close();
            }
            process::set_name(c);
            process::die_with_parent(c);
            c.ret(c.call(Item::RunOne, &[&argv.at(3)]));
        });
        c.when(argc.is(2), || {
            c.when(argv.at(1).byte().is_not(i64::from(b'-')), || {
                c.call(Item::FindChannel, &[&environment]);
                c.ret(c.call(Item::RunOne, &[&argv.at(1)]));
            })
        });

        let walk = Walk {
            c,
            suite,
            isolation,
            skip_code: options.skip_code,
            argc,
            argv,
            environment,
        };
        walk.all_tests();
    })
}

/// The walk over the table that lists or runs the tests.
struct Walk<'c> {
    c: &'c Code,
    suite: &'c Suite<'c>,
    isolation: Isolation,
    skip_code: Option<u8>,
    argc: Word<'c>,
    argv: Word<'c>,
    environment: Word<'c>,
}

impl<'c> Walk<'c> {
    fn all_tests(&self) {
        let c = self.c;
        let count = self.suite.tests.len() as i64;
        let options_for = |row: Row<'_>| c.call(Item::Options, &[&self.argc, &self.argv, &row.0]);
        let is_invalid = options_for(Row::at(c, c.word(count))) & INVALID;
        c.when(is_invalid, || text::refuse(c, USAGE));

        let status = c.local(0);
        c.count_to(count, |index| {
            let row = Row::at(c, index);
            let options = options_for(row);
            let is_selected = (options & (FILTERED | MATCHED)).is_not(FILTERED);
            c.when(row.test().is_not(0) & is_selected, || {
                c.when((options & LIST).is(0), || {
                    let result = self.run(row, index);
                    let pass_or_fail = || {
                        let failed = result.is_not(0);
                        status.set(c.select(failed, 1, status));
                        c.either(
                            failed,
                            || text::write_fixed(c, linux::STDOUT, "FAIL "),
                            || text::write_fixed(c, linux::STDOUT, "PASS "),
                        );
                    };
                    match self.skip_code {
                        Some(code) => c.either(
                            self.is_code(result, code.into()),
                            || text::write_fixed(c, linux::STDOUT, "SKIP "),
                            pass_or_fail,
                        ),
                        None => pass_or_fail(),
                    }
                });
                write_line(c, linux::STDOUT, row);
            });
        });
        c.ret(status);
    }

    /// Whether what [`Walk::run`] gave stands for this result of the test.
    fn is_code(&self, result: Word<'c>, code: i64) -> Word<'c> {
        if self.isolation == Isolation::None {
            return result.is(code);
        }
        // A child gives it in its record, as its exit status, or both.
        let status = code << 8;
        result.is(code) | result.is(status) | result.is(status | code)
    }

    /// Runs a test, and gives zero if it passed.
    fn run(&self, row: Row<'c>, index: Word<'c>) -> Word<'c> {
        let c = self.c;
        if self.isolation == Isolation::None {
            return c.call_test(row.test());
        }

        // An inherited "ignore" of `SIGCHLD` would discard the child's status.
        let default_action = c.buffer(linux::action::WORDS);
        c.system(
            SystemCall::RtSigaction,
            &[
                &linux::SIGCHLD,
                &default_action,
                &0,
                &linux::SIGNAL_SET_SIZE,
            ],
        );
        // A new record, in which a forked child says whether the test returned.
        let shared = process::map_shared(c, self.suite, linux::MAP_ANONYMOUS, c.word(-1));
        c.when(shared.less(0), || text::refuse(c, NO_PROCESS));
        shared.put(Field::Attached, finding::UNWATCHED as i64);

        let child = c.system(SystemCall::Clone, &[&linux::SIGCHLD, &0, &0, &0, &0]);
        c.when(child.less(0), || text::refuse(c, NO_PROCESS));
        c.when(child.is(0), || {
            process::die_with_parent(c);
            if self.isolation == Isolation::Exec {
                self.exec(index);
            }
            c.ret(c.call(Item::Enter, &[&row.test(), &index]));
        });

        let status = wait_for(c, child);
        let has_exited_early =
            status.is(0) & shared.at(Field::Began).is_not(0) & shared.at(Field::Returned).is(0);
        c.when(has_exited_early, || {
            text::write_fixed(c, linux::STDERR, EARLY_EXIT);
            write_line(c, linux::STDERR, row);
        });
        // A `_start` may drop the result of `main`.
        status | shared.at(Field::Result)
    }

    /// Becomes `<executable> <index>`. Under an emulator that may fail, and the code that follows
    /// runs instead.
    fn exec(&self, index: Word<'c>) {
        let c = self.c;
        let arguments = c.buffer(3);
        arguments.put(0, self.argv.at(0));
        arguments.put(1, text::decimal(c, index));
        let path = Item::Text("/proc/self/exe");
        c.system(SystemCall::Execve, &[&path, &arguments, &self.environment]);
    }
}

/// The child's status from `wait4`, which is not zero if the wait failed.
fn wait_for<'c>(c: &'c Code, child: Word<'c>) -> Word<'c> {
    let status = c.buffer(1);
    status.put(0, 1);
    let wait = || c.system(SystemCall::Wait4, &[&child, &status, &0, &0]);
    c.repeat_while(|| wait().is(-linux::EINTR), || {});
    status.at(0)
}

fn write_line(c: &Code, file: i64, row: Row<'_>) {
    let (line, length) = row.line();
    c.call(Item::Write, &[&file, &line, &length]);
}

/// Reads the command line, and matches its filters against the label of a row.
pub(super) fn options() -> Routine {
    Code::function(|c, [argc, argv, row]| {
        let (found, index) = (c.local(0), c.local(0));
        let next_argument = || {
            index.add(1);
            c.select(index.get().less(argc), argv.plus_words(index).at(0), 0)
        };

        let read_argument = || {
            let argument = next_argument();
            let pattern = c.local(c.call(Item::After, &[&argument, &Item::Text("--filter=")]));
            c.when(text::equals(c, argument, "--filter"), || {
                pattern.set(next_argument())
            });

            let apply_filter = || {
                found.set(found.get() | FILTERED);
                let (label, length) = Row(row).label();
                c.count_to(length + 1, |start| {
                    let is_here = c.call(Item::After, &[&(label + start), &pattern]);
                    found.set(found.get() | c.select(is_here, MATCHED, 0));
                });
            };
            c.either(pattern.get(), apply_filter, || {
                let is_list = text::equals(c, argument, "--list");
                found.set(found.get() | c.select(is_list, LIST, INVALID));
            });
        };
        c.repeat_while(|| (index.get() + 1).less(argc), read_argument);
        c.ret(found);
    })
}
