//! The fork server that `mach test` starts, and a test's own process. `docs/runner.md` describes the protocol.

use super::code::{Code, Word};
use super::{Item, Routine, Suite, crash, record, standalone};
use crate::ir::SystemCall;

// The words of the server's own page. The passes that it logs follow them.
const QUEUE_FD: i64 = 0;
const SOCKET_FD: i64 = 1;
const JOB: i64 = 2;
const PID: i64 = 3;
const ATTENTION: i64 = 4;
const STOP: i64 = 5;
const STATUS: i64 = 6;
const NANOSECONDS: i64 = 7;
const STRAYS: i64 = 8;
const READY: i64 = 9;
const PASSES: i64 = 16;
/// A logged pass is its duration above this many bits of its job.
const POSITION_BITS: i64 = 24;

// These have the same value on every Linux target.
const PROT_READ_WRITE: i64 = 3;
const MAP_SHARED: i64 = 1;
const MAP_FIXED: i64 = 0x10;
const MADV_DONTFORK: i64 = 10;
const PR_SET_PDEATHSIG: i64 = 1;
const PR_SET_NAME: i64 = 15;
const PR_SET_CHILD_SUBREAPER: i64 = 36;
const SIGCHLD: i64 = 17;
const CLONE_PARENT_SETTID: i64 = 0x10_0000;
const WNOHANG: i64 = 1;
const WALL: i64 = 0x4000_0000;
const CLOCK_MONOTONIC: i64 = 1;
const FIONREAD: i64 = 0x541b;
const F_SETFL: i64 = 4;

/// Runs tests until the queue ends. Each test's process returns from here too, with its exit status.
pub(super) fn serve(suite: &Suite<'_>) -> Routine {
    let (offset, size) = (
        suite.shared_size() as i64,
        8 * (PASSES + suite.tests.len() as i64),
    );
    Code::function(|c, [file]| {
        let control = c.system(
            SystemCall::Mmap,
            &[&0, &size, &PROT_READ_WRITE, &MAP_SHARED, &file, &offset],
        );
        c.when(
            control.less(0) | c.call(Item::Attach, &[&file]).less(0),
            || c.ret(2),
        );
        c.system(SystemCall::Close, &[&file]);
        c.system(SystemCall::Madvise, &[&control, &size, &MADV_DONTFORK]);
        c.system(SystemCall::Prctl, &[&PR_SET_NAME, &Item::Text("mach-test")]);
        c.system(SystemCall::Prctl, &[&PR_SET_CHILD_SUBREAPER, &1]);
        die_with_parent(c);
        let server = Server {
            c,
            control,
            scratch: c.buffer(2),
        };
        let log = c.local(control + 8 * PASSES);
        c.forever(|| {
            let job = server.take_job();
            server.run(job);
            let pass = || {
                log.get().put(
                    0,
                    control.at(NANOSECONDS) << POSITION_BITS | job & 0xffff_ffff,
                );
                log.add(8);
                control.put(PID, 0);
                control.put(JOB, 0);
                // A test can change the flags of its stdout, which the next test shares.
                c.system(SystemCall::Fcntl, &[&1, &F_SETFL, &0]);
            };
            c.either(server.passed_in_silence(job), pass, || server.hand_over());
        });
    })
}

struct Server<'c> {
    c: &'c Code,
    control: Word<'c>,
    scratch: Word<'c>,
}

impl<'c> Server<'c> {
    /// Reads straight into the shared page, so that no job is lost if the server dies.
    fn take_job(&self) -> Word<'c> {
        let Server { c, control, .. } = *self;
        c.when(control.at(JOB).is(0), || {
            _ = c.system(
                SystemCall::Read,
                &[&control.at(QUEUE_FD), &(control + 8 * JOB), &8],
            )
        });
        control.put(READY, 1);
        c.when(control.at(JOB).is(0), || c.ret(0));
        control.at(JOB)
    }

    fn run(&self, job: Word<'c>) {
        let Server { c, control, .. } = *self;
        // What the child needs is read here, where it costs no page fault.
        let (test, descriptors) = (
            standalone::row(c, job >> 32).at(0),
            [control.at(QUEUE_FD), control.at(SOCKET_FD)],
        );
        c.word(Item::Shared).clear(record::HEADER_WORDS);
        let started = self.now();
        c.when(control.at(STOP), || c.ret(0));
        let child = c.system(
            SystemCall::Clone,
            &[
                &(CLONE_PARENT_SETTID | SIGCHLD),
                &0,
                &(control + 8 * PID),
                &0,
                &0,
            ],
        );
        c.when(child.is(0), || {
            c.system(SystemCall::Setpgid, &[&0, &0]);
            die_with_parent(c);
            descriptors
                .iter()
                .for_each(|descriptor| _ = c.system(SystemCall::Close, &[descriptor]));
            c.ret(c.call(Item::Enter, &[&test]));
        });
        let wait = || {
            // Orphans of the test come to us, and are reaped on the way.
            let reaped = c.local(0);
            let reap = || {
                reaped.set(c.system(
                    SystemCall::Wait4,
                    &[&-1, &(control + 8 * STATUS), &WALL, &0],
                ))
            };
            control.put(STATUS, 0);
            c.repeat_while(
                || reaped.get().is_not(child) & c.word(-1).less(reaped),
                reap,
            );
            c.when(reaped.get().less(0), || control.put(STATUS, reaped));
        };
        c.either(child.less(0), || control.put(STATUS, child), wait);
        control.put(NANOSECONDS, self.now() - started);
        control.put(STRAYS, c.select(self.reap_all(WNOHANG).is(0), 1, 0));
    }

    fn passed_in_silence(&self, job: Word<'c>) -> Word<'c> {
        let Server {
            c,
            control,
            scratch,
        } = *self;
        let shared = c.word(Item::Shared);
        scratch.put(0, 0);
        let failed_to_ask = c.system(SystemCall::Ioctl, &[&1, &FIONREAD, &scratch]);
        // `mach test` asks for attention before it reads the pipe, so this is read after the pipe was found empty.
        let output = failed_to_ask | scratch.at(0) | control.at(ATTENTION);
        let failure = control.at(STATUS)
            | shared.at(record::SIGNAL)
            | (shared.at(record::RETURNED) - 1)
            | shared.at(record::RESULT);
        let overflow =
            control.at(NANOSECONDS) >> (64 - POSITION_BITS) | (job & 0xffff_ffff) >> POSITION_BITS;
        (output | failure | overflow | control.at(STRAYS)).is(0)
    }

    /// Waits for `mach test` to read the result. If it closes the socket, it is killing our children.
    fn hand_over(&self) {
        let Server {
            c,
            control,
            scratch,
        } = *self;
        c.system(SystemCall::Write, &[&control.at(SOCKET_FD), &scratch, &1]);
        c.when(
            c.system(SystemCall::Read, &[&control.at(SOCKET_FD), &scratch, &1])
                .is_not(1),
            || {
                self.reap_all(0);
                c.ret(0);
            },
        );
    }

    /// Gives 0 if a child is still alive.
    fn reap_all(&self, flags: i64) -> Word<'c> {
        let (c, reaped) = (self.c, self.c.local(1));
        c.repeat_while(
            || c.word(0).less(reaped),
            || reaped.set(c.system(SystemCall::Wait4, &[&-1, &0, &(flags | WALL), &0])),
        );
        reaped.get()
    }

    fn now(&self) -> Word<'c> {
        self.c
            .system(SystemCall::ClockGettime, &[&CLOCK_MONOTONIC, &self.scratch]);
        self.scratch.at(0) * 1_000_000_000 + self.scratch.at(1)
    }
}

/// Maps a file over the record and the counters, and starts to catch crashes. Negative if the mapping failed.
pub(super) fn attach(suite: &Suite<'_>) -> Routine {
    let size = suite.shared_size() as i64;
    Code::function(|c, [file]| {
        let flags = MAP_SHARED | MAP_FIXED;
        let shared = c.system(
            SystemCall::Mmap,
            &[&Item::Shared, &size, &PROT_READ_WRITE, &flags, &file, &0],
        );
        c.when(shared.less(0), || c.ret(shared));
        shared.put(record::ATTACHED, 1);
        crash::install(c);
    })
}

/// Runs a test, records its result, and returns the exit status that stands for it.
pub(super) fn enter() -> Routine {
    Code::function(|c, [test]| {
        let (shared, process) = (c.word(Item::Shared), c.local(0));
        c.when(shared.at(record::ATTACHED), || {
            process.set(c.system(SystemCall::Getpid, &[]))
        });
        shared.put(record::PID, process);
        let result = c.call_test(test);
        // A child that the test forked may come back through here too.
        c.when(process.get(), || {
            c.when(c.system(SystemCall::Getpid, &[]).is(process), || {
                shared.put(record::RESULT, result);
                shared.put(record::RETURNED, 1);
            });
        });
        c.ret(c.select(result.below(256), result, 255));
    })
}

fn die_with_parent(c: &Code) {
    c.system(SystemCall::Prctl, &[&PR_SET_PDEATHSIG, &crash::SIGKILL]);
}
