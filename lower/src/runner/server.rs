//! The fork server that `mach test` starts. `docs/runner.md` describes the protocol.

use mach_protocol::control::{self, Field, Job, Pass};
use mach_protocol::{WORD_SIZE, record};

use super::code::{Code, Word};
use super::linux::{self, time};
use super::{Item, Options, Routine, Suite, USAGE_STATUS, process};
use crate::ir::SystemCall;

/// The bits of a job that hold its position plus one.
const JOB_POSITION: i64 = (1 << Job::POSITION_BITS) - 1;

/// Runs tests until the queue ends. Each test's process returns from here too, with its exit
/// status.
pub(super) fn serve(suite: &Suite<'_>, options: &Options) -> Routine {
    let offset = suite.shared_size() as i64;
    let size = (WORD_SIZE * (control::PASSES + suite.tests.len())) as i64;
    Code::function(|c, [file]| {
        let control = c.system(
            SystemCall::Mmap,
            &[
                &0,
                &size,
                &linux::PROT_READ_WRITE,
                &linux::MAP_SHARED,
                &file,
                &offset,
            ],
        );
        let has_failed = control.less(0) | c.call(Item::Attach, &[&file]).less(0);
        c.when(has_failed, || c.ret(USAGE_STATUS));
        c.system(SystemCall::Close, &[&file]);

        // No test inherits the page, so none can forge a pass.
        c.system(
            SystemCall::Madvise,
            &[&control, &size, &linux::MADV_DONTFORK],
        );
        c.system(SystemCall::Prctl, &[&linux::PR_SET_CHILD_SUBREAPER, &1]);
        process::set_name(c);
        process::die_with_parent(c);

        let server = ForkServer {
            c,
            control,
            scratch: c.buffer(time::WORDS),
        };
        if options.mutants.is_some() {
            // This tells the steps and the marks of `_start` from those of the first test.
            server.hand_over();
        }
        let log = c.local(control.plus_words(control::PASSES as i64));
        c.forever(|| {
            let job = server.take_job();
            server.run(job);
            let log_pass = || {
                let duration = control.at(Field::Nanoseconds) << i64::from(Pass::POSITION_BITS);
                log.get().put(0, duration | job & JOB_POSITION);
                log.add(WORD_SIZE as i64);
                control.put(Field::Process, 0);
                control.put(Field::Job, 0);
                // A test can change the flags of its stdout, which the next test shares.
                c.system(SystemCall::Fcntl, &[&linux::STDOUT, &linux::F_SETFL, &0]);
            };
            c.either(server.passed_in_silence(job), log_pass, || {
                server.hand_over()
            });
            // The same goes for its stdin.
            c.system(SystemCall::Fcntl, &[&linux::STDIN, &linux::F_SETFL, &0]);
        });
    })
}

#[derive(Clone, Copy)]
struct ForkServer<'c> {
    c: &'c Code,
    control: Word<'c>,
    scratch: Word<'c>,
}

impl<'c> ForkServer<'c> {
    /// Reads straight into the shared page, so that no job is lost if the server dies.
    fn take_job(self) -> Word<'c> {
        let ForkServer { c, control, .. } = self;
        c.when(control.at(Field::Job).is(0), || {
            let queue = control.at(Field::QueueDescriptor);
            let job = control.plus_words(Field::Job as i64);
            c.system(SystemCall::Read, &[&queue, &job, &(WORD_SIZE as i64)]);
        });
        control.put(Field::Ready, 1);
        c.when(control.at(Field::Job).is(0), || c.ret(0));
        control.at(Field::Job)
    }

    /// Forks for a job, and leaves how it ended in the page.
    fn run(self, job: Word<'c>) {
        let ForkServer { c, control, .. } = self;
        // What the child needs is read here, where it costs no page fault.
        let index = job >> i64::from(Job::POSITION_BITS);
        let test = process::test_at(c, index);
        let descriptors =
            [Field::QueueDescriptor, Field::SocketDescriptor].map(|it| control.at(it));
        process::clear_header(c);

        let started = self.now();
        c.when(control.at(Field::Stop), || c.ret(0));
        let flags = linux::CLONE_PARENT_SETTID | linux::SIGCHLD;
        let process_word = control.plus_words(Field::Process as i64);
        let child = c.system(SystemCall::Clone, &[&flags, &0, &process_word, &0, &0]);
        c.when(child.is(0), || {
            c.system(SystemCall::Setpgid, &[&0, &0]);
            process::die_with_parent(c);
            for descriptor in descriptors {
                c.system(SystemCall::Close, &[&descriptor]);
            }
            c.ret(c.call(Item::Enter, &[&test, &index]));
        });

        c.either(
            child.less(0),
            || control.put(Field::Status, child),
            || self.wait_for(child),
        );
        control.put(Field::Nanoseconds, self.now() - started);
        control.put(Field::Strays, c.select(self.has_live_child(), 1, 0));
    }

    /// Orphans of the test come to us, and are reaped on the way.
    fn wait_for(self, child: Word<'c>) {
        let ForkServer { c, control, .. } = self;
        let status_word = control.plus_words(Field::Status as i64);
        control.put(Field::Status, 0);

        let reaped = c.local(0);
        let goes_on = || reaped.get().is_not(child) & c.word(-1).less(reaped);
        c.repeat_while(goes_on, || {
            let flags = linux::WALL | linux::WUNTRACED;
            reaped.set(c.system(SystemCall::Wait4, &[&-1, &status_word, &flags, &0]));

            // A test that the terminal stopped would wait for ever, so that counts as its end.
            // Other stops do not.
            let status = control.at(Field::Status);
            let is_other_stop = (status & 0xff).is(linux::STATUS_STOPPED)
                & (status >> 8).is_not(linux::SIGTTIN)
                & (status >> 8).is_not(linux::SIGTTOU);
            c.when(is_other_stop & reaped.get().is(child), || reaped.set(0));
        });
        c.when(reaped.get().less(0), || control.put(Field::Status, reaped));
    }

    fn passed_in_silence(self, job: Word<'c>) -> Word<'c> {
        let ForkServer {
            c,
            control,
            scratch,
        } = self;
        let shared = c.word(Item::Shared);

        // Each of these is zero in a silent pass.
        scratch.put(0, 0);
        let failed_to_ask = c.system(
            SystemCall::Ioctl,
            &[&linux::STDOUT, &linux::FIONREAD, &scratch],
        );
        // `mach test` asks for attention before it reads the pipe, so this is read after the pipe
        // was found empty.
        let output = failed_to_ask | scratch.at(0) | control.at(Field::Attention);
        let failure = control.at(Field::Status)
            | shared.at(record::Field::Signal)
            | (shared.at(record::Field::Returned) - 1)
            | shared.at(record::Field::Result);
        let position_bits = i64::from(Pass::POSITION_BITS);
        let too_large_to_log = control.at(Field::Nanoseconds) >> (64 - position_bits)
            | (job & JOB_POSITION) >> position_bits;

        (output | failure | too_large_to_log | control.at(Field::Strays)).is(0)
    }

    /// Waits for `mach test` to read the result, and ends the server if it has gone.
    fn hand_over(self) {
        let ForkServer {
            c,
            control,
            scratch,
        } = self;
        let socket = control.at(Field::SocketDescriptor);
        c.system(SystemCall::Write, &[&socket, &scratch, &1]);
        let length = c.system(SystemCall::Read, &[&socket, &scratch, &1]);
        c.when(length.is_not(1), || c.ret(0));
    }

    /// Reaps the children that have ended, and says whether any is left.
    fn has_live_child(self) -> Word<'c> {
        let c = self.c;
        let reaped = c.local(1);
        let flags = linux::WNOHANG | linux::WALL;
        c.repeat_while(
            || c.word(0).less(reaped),
            || reaped.set(c.system(SystemCall::Wait4, &[&-1, &0, &flags, &0])),
        );
        reaped.get().is(0)
    }

    fn now(self) -> Word<'c> {
        let ForkServer { c, scratch, .. } = self;
        c.system(
            SystemCall::ClockGettime,
            &[&linux::CLOCK_MONOTONIC, &scratch],
        );
        scratch.at(time::SECONDS) * 1_000_000_000 + scratch.at(time::NANOSECONDS)
    }
}
