//! Waits for a worker, and stops it if one input goes on for too long.
//!
//! The limit is on processor time, so a busy machine does not shorten it. It is multiplied by how
//! slow the machine or the emulator proves to be.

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
        let (used_before, last_used, idle) = (c.local(0), c.local(0), c.local(0));
        let look = || {
            let (used, running) = (read_clock(c, clock_of(c, worker)), shared.at(Field::Input));
            c.when(running.is_not(number), || {
                number.set(running);
                used_before.set(used);
            });

            // One whose output has not been read may be waiting for that.
            let is_idle = used.is(last_used) & unread_output(c).is(0);
            idle.set(c.select(is_idle, idle.get() + TICK, 0));
            last_used.set(used);
            c.when(shared.at(Field::BlockedLimit).less(idle), || {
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
