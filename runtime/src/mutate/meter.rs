//! Holds a running test to its allowance of time, memory and output.
//!
//! Time counts while the test is asleep or has a processor, and not while it waits for one. So a
//! loaded machine, or Ctrl-Z, makes no test time out.

use std::time::{Duration, Instant};

use super::board::UNLIMITED_STEPS;
use super::report::Catch;
use super::usage::Usage;

/// When a test is first looked at. Most have ended by then.
const FIRST_TICK: Duration = Duration::from_millis(8);
/// The longest time between two looks at a test that is working, which may be taking memory.
const BUSY_TICK: Duration = Duration::from_millis(25);
/// The same for a test that is asleep.
const IDLE_TICK: Duration = Duration::from_millis(150);

/// What one run of a test may use.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub steps: u64,
    pub time: Duration,
    /// In bytes that are resident, of all its processes.
    pub memory: u64,
    /// In bytes.
    pub output: u64,
}

impl Allowance {
    /// That of unmutated code, which has only the timeout that `mach test` would give it.
    pub fn unmutated(timeout: Option<Duration>) -> Allowance {
        Allowance {
            steps: UNLIMITED_STEPS,
            time: timeout.unwrap_or(Duration::MAX),
            memory: u64::MAX,
            output: u64::MAX,
        }
    }
}

/// What a test has used so far.
pub(super) struct Meter {
    /// The most memory that it held at any look.
    pub memory: u64,
    /// It was asleep at some look.
    pub has_slept: bool,
    /// How long it has been asleep or had a processor.
    pub time: Duration,
    processor_time: Option<Duration>,
    last_look: Instant,
    tick: Duration,
}

impl Meter {
    pub fn start() -> Meter {
        Meter {
            memory: 0,
            has_slept: false,
            time: Duration::ZERO,
            processor_time: None,
            last_look: Instant::now(),
            tick: FIRST_TICK,
        }
    }

    /// Zero if a look is due.
    pub fn until_next_look(&self) -> Duration {
        self.tick.saturating_sub(self.last_look.elapsed())
    }

    /// Charges the time since the last look. `usage` is absent where `/proc` does not tell it.
    pub fn look(&mut self, usage: Option<Usage>, has_stepped: bool) {
        let elapsed = std::mem::replace(&mut self.last_look, Instant::now()).elapsed();
        self.charge(elapsed, usage, has_stepped);
    }

    fn charge(&mut self, elapsed: Duration, usage: Option<Usage>, has_stepped: bool) {
        // Beyond this we were stopped or starved ourselves, and saw nothing of the test.
        let mut charged = elapsed.min(2 * self.tick);
        let mut is_asleep = !has_stepped;

        if let Some(usage) = usage {
            let before = self.processor_time.replace(usage.processor_time);
            if usage.is_runnable {
                let before = before.unwrap_or(usage.processor_time);
                charged = elapsed.min(usage.processor_time.saturating_sub(before));
            }
            is_asleep = !usage.is_runnable;
            self.memory = self.memory.max(usage.resident_bytes);
        }

        self.time += charged;
        self.has_slept |= is_asleep;
        self.tick = (2 * self.tick).min(if is_asleep { IDLE_TICK } else { BUSY_TICK });
    }

    /// The part of the allowance that the test has exceeded, if any. It has written `output` bytes.
    pub fn excess(&self, allowance: &Allowance, output: u64) -> Option<Catch> {
        if output > allowance.output {
            Some(Catch::Output)
        } else if self.memory > allowance.memory {
            Some(Catch::Memory)
        } else if self.time > allowance.time {
            Some(Catch::Timeout)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Whether a second is exceeded after 100 looks, each `elapsed` after the last, between which
    /// the test gets `progress` of processor time.
    fn times_out(elapsed: Duration, is_runnable: bool, progress: Duration) -> bool {
        let mut meter = Meter::start();
        for look in 0..100 {
            let usage = Usage {
                is_runnable,
                processor_time: look * progress,
                resident_bytes: 0,
            };
            meter.charge(elapsed, Some(usage), false);
        }
        meter.excess(&Allowance::unmutated(Some(SECOND)), 0) == Some(Catch::Timeout)
    }

    #[test]
    fn sleep_and_work_count_and_waiting_for_a_processor_does_not() {
        assert!(times_out(BUSY_TICK, false, Duration::ZERO));
        assert!(times_out(BUSY_TICK, true, BUSY_TICK));
        assert!(!times_out(SECOND, true, SECOND / 1000));
    }

    #[test]
    fn a_suspension_counts_as_two_ticks() {
        let mut meter = Meter::start();
        meter.charge(60 * SECOND, None, false);
        assert_eq!(meter.time, 2 * FIRST_TICK);
    }
}
