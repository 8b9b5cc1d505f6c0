//! Waits for a worker, and stops it if one input goes on for too long.
//!
//! One limit is on processor time, and is multiplied by how slow the machine or the emulator proves
//! to be. The other is on the time for which the worker sleeps. Waiting for a processor counts for
//! neither, so a busy machine shortens neither.

use mach_protocol::STOP_SIGNAL;
use mach_protocol::property::{Field, Trouble};

use super::Stage;
use crate::ir::SystemCall;
use crate::runner::code::{Code, Word};
use crate::runner::linux::{self, time};
use crate::runner::{Item, Routine};

/// The words that the watcher keeps from one worker to the next.
pub(super) mod state {
    pub const WORDS: u32 = 2;
    /// How many times the limit is multiplied, or 0 until that is needed.
    pub const SLOWNESS: i64 = 0;
    /// 1 once `mach test` has asked the test to stop.
    pub const IS_STOPPED: i64 = 1;
}

/// The signals that the watcher blocks and waits for. Bit 0 stands for signal 1.
pub(super) const AWAITED: i64 = 1 << (linux::SIGCHLD - 1) | 1 << (STOP_SIGNAL - 1);

/// How often the worker is looked at, in nanoseconds. Time is counted in ticks, so that it stands
/// still while the run is suspended.
const TICK: i64 = 2_000_000;
/// How many ticks a worker has to record where it is, before it is killed.
const GRACE_TICKS: i64 = 250;

const CALIBRATION_STEPS: i64 = 4_000_000;
/// Any recent machine takes less than this many nanoseconds for them.
const CALIBRATION_TIME: i64 = 20_000_000;

/// Takes a worker's process id and the watcher's [`state`], and returns the worker's status.
pub(super) fn await_worker() -> Routine {
    Code::function(|c, [worker, state]| {
        let (shared, status) = (c.word(Item::Shared), c.buffer(1));
        // If the wait fails, this is what counts.
        status.put(0, linux::SIGKILL);

        // The ticks since the worker was told to stop, or 0.
        let stopping = c.local(0);
        let stop = || {
            c.system(SystemCall::Kill, &[&worker, &i64::from(STOP_SIGNAL)]);
            stopping.add(1);
        };
        let stop_for = |trouble: Trouble| {
            shared.put(Field::Trouble, trouble as i64);
            stop();
        };

        let number = c.local(shared.at(Field::Input));
        let (used_before, last_used, blocked) = (c.local(0), c.local(0), c.local(0));
        let look = || {
            let (used, running) = (read_clock(c, clock_of(c, worker)), shared.at(Field::Input));
            c.when(running.is_not(number), || {
                number.set(running);
                used_before.set(used);
                blocked.set(0);
            });

            // Its other threads may be at work, or it may wait for its output to be read.
            let is_quiet = (used - last_used).less(TICK / 2) & unread_output(c).is(0);
            c.when(is_quiet, || {
                let state = process_state(c, worker);
                let is_asleep = state.is_not(i64::from(b'R')) & state.is_not(i64::from(b'D'));
                c.when(is_asleep, || blocked.add(TICK));
                // Without `/proc`, only a worker that does not run at all is known to be blocked.
                c.when(state.is(0) & used.is_not(last_used), || blocked.set(0));
            });
            last_used.set(used);
            c.when(shared.at(Field::BlockedLimit).less(blocked), || {
                stop_for(Trouble::Blocked)
            });

            let (busy, limit) = (used - used_before, shared.at(Field::BusyLimit));
            c.when(limit.less(busy), || {
                c.when(state.at(state::SLOWNESS).is(0), || {
                    let slowness = c.call(Item::Property(Stage::Calibrate), &[]);
                    state.put(state::SLOWNESS, slowness);
                });
                let is_over = limit.less(busy / state.at(state::SLOWNESS));
                c.when(is_over & shared.at(Field::Input).is(number), || {
                    stop_for(Trouble::Busy)
                });
            });
        };
        let count_down = || {
            stopping.add(1);
            c.when(stopping.get().at_least(GRACE_TICKS), || {
                c.system(SystemCall::Kill, &[&worker, &linux::SIGKILL]);
            });
        };

        c.forever(|| {
            let signal = await_signal(c);
            c.when(signal.is(i64::from(STOP_SIGNAL)), || {
                state.put(state::IS_STOPPED, 1);
                stop();
            });
            let reaped = c.system(SystemCall::Wait4, &[&worker, &status, &linux::WNOHANG, &0]);
            c.when(reaped, || c.ret(status.at(0)));
            c.when(signal.is(-linux::EAGAIN), || {
                c.either(stopping.get(), count_down, look)
            });
        });
    })
}

/// One of the [`AWAITED`] signals, or `-EAGAIN` after a tick.
pub(super) fn await_signal(c: &Code) -> Word<'_> {
    let (signals, tick) = (c.buffer(1), c.buffer(time::WORDS));
    signals.put(0, AWAITED);
    tick.put(time::NANOSECONDS, TICK);
    c.system(
        SystemCall::RtSigtimedwait,
        &[&signals, &0, &tick, &linux::SIGNAL_SET_SIZE],
    )
}

/// Returns how many times slower than a recent machine this one is, at least 1.
pub(super) fn calibrate() -> Routine {
    Code::function(|c, []| {
        let now = || read_clock(c, c.word(linux::CLOCK_THREAD_CPUTIME_ID));
        let (counter, started) = (c.buffer(1), now());
        // Calls and accesses to memory are what emulators and checkers are slow at.
        c.count_to(CALIBRATION_STEPS, |_| {
            c.call(Item::Property(Stage::CalibrationStep), &[&counter]);
        });
        c.ret((now() - started) / CALIBRATION_TIME + 1);
    })
}

pub(super) fn calibration_step() -> Routine {
    Code::function(|_, [counter]| counter.put(0, counter.at(0) + 1))
}

/// The letter by which `/proc` gives the state of a process, or 0 if it does not.
fn process_state<'c>(c: &'c Code, process: Word<'c>) -> Word<'c> {
    // The path is written backwards from its middle, since the number's length is not known.
    let middle = c.buffer(4).plus_words(3);
    middle.put(0, i64::from_le_bytes(*b"/stat\0\0\0"));
    let (path, rest) = (c.local(middle), c.local(process));
    let add_digit = || {
        let tens = rest.get() / 10;
        path.add(-1);
        path.get()
            .put_byte(rest.get() - tens * 10 + i64::from(b'0'));
        rest.set(tens);
    };
    c.repeat_while(|| rest.get(), add_digit);
    path.add(-8);
    path.get().put(0, i64::from_le_bytes(*b"///proc/"));

    // The file starts `123 (name) S`, and a name of at most 15 bytes may hold anything.
    const START: i64 = 32;
    let (text, state) = (c.buffer(START as u32 / 8 + 1), c.local(0));
    let file = c.system(SystemCall::Openat, &[&linux::AT_FDCWD, &path, &0, &0]);
    c.when(c.word(-1).less(file), || {
        c.system(SystemCall::Read, &[&file, &text, &START]);
        c.system(SystemCall::Close, &[&file]);
    });
    c.count_to(START, |at| {
        let is_end_of_name = (text + at).byte().is(i64::from(b')'));
        c.when(is_end_of_name, || state.set((text + at + 2).byte()));
    });
    state.get()
}

/// The kernel's id for the clock of all the processor time of a process.
fn clock_of<'c>(c: &'c Code, process: Word<'c>) -> Word<'c> {
    const SCHEDULER_TIME: i64 = 2;
    (c.word(-1) - process) << 3 | SCHEDULER_TIME
}

/// In nanoseconds.
fn read_clock<'c>(c: &'c Code, clock: Word<'c>) -> Word<'c> {
    let now = c.buffer(time::WORDS);
    c.system(SystemCall::ClockGettime, &[&clock, &now]);
    now.at(time::SECONDS) * 1_000_000_000 + now.at(time::NANOSECONDS)
}

/// How many bytes wait in the pipe that is stdout.
fn unread_output(c: &Code) -> Word<'_> {
    let count = c.buffer(1);
    c.system(
        SystemCall::Ioctl,
        &[&linux::STDOUT, &linux::FIONREAD, &count],
    );
    count.at(0)
}
